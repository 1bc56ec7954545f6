// Pulsar's payload codecs. Each library is loaded when it is first needed.

import { promisify } from 'node:util';
import { constants, deflate, deflateSync, inflate } from 'node:zlib';
import { asBuffer } from '../../platform/bytes.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { FieldReader } from '../varint.ts';
import type { MessageMetadata } from './structures.ts';

export type Compression = NonNullable<MessageMetadata['compression']>;

export const compressions: readonly Compression[] = ['None', 'LZ4', 'ZLib', 'ZStd', 'Snappy'];

/** A small payload may claim any size, and nothing is allocated for a claim above this. */
export const maxUncompressedBytes = 128 * 1024 * 1024;

interface Codec {
  compress(plain: Buffer): Promise<Uint8Array>;
  /** Must not produce, or allocate for, more than `size` bytes. */
  uncompress(packed: Buffer, size: number): Promise<Uint8Array>;
}

function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => (loaded ??= load());
}

const lz4 = once(() => import('lz4-napi'));
const snappy = once(() => import('snappy'));
const zstd = once(() => import('@bokuweb/zstd-wasm').then((library) => library.init().then(() => library)));

/** The size in a zstd frame's header, if it states one. */
function zstdContentSize(frame: Buffer): number | undefined {
  if (frame.readUInt32LE(0) !== 0xfd2fb528) throw new Error('it is not a zstd frame');
  const descriptor = frame.readUInt8(4);
  const singleSegment = (descriptor & 0x20) !== 0;
  const at = 5 + (singleSegment ? 0 : 1) + [0, 1, 2, 4][descriptor & 3]!;
  const width = [singleSegment ? 1 : 0, 2, 4, 8][descriptor >> 6]!;
  if (width === 0) return undefined;
  return width === 8
    ? Number(frame.readBigUInt64LE(at))
    : frame.readUIntLE(at, width) + (width === 2 ? 256 : 0);
}

function requireSize(found: unknown, size: number): void {
  if (found !== size) throw new Error(`it holds ${String(found)} bytes, and its metadata says ${size}`);
}

const codecs: Record<Exclude<Compression, 'None'>, Codec> = {
  // Pulsar sends a bare LZ4 block, and the library puts the size in front of one.
  LZ4: {
    compress: async (plain) => (await (await lz4()).compress(plain)).subarray(4),
    async uncompress(packed, size) {
      const sized = Buffer.concat([Buffer.alloc(4), packed]);
      sized.writeUInt32LE(size);
      return (await lz4()).uncompress(sized);
    },
  },
  ZLib: {
    compress: (plain) => promisify(deflate)(plain),
    // The Java client flushes its stream without ending it.
    uncompress: (packed, size) =>
      promisify(inflate)(packed, { maxOutputLength: Math.max(size, 1), finishFlush: constants.Z_SYNC_FLUSH }),
  },
  ZStd: {
    compress: async (plain) => (await zstd()).compress(plain, 3),
    async uncompress(packed, size) {
      requireSize(zstdContentSize(packed) ?? size, size);
      return (await zstd()).decompress(packed, { defaultHeapSize: size });
    },
  },
  Snappy: {
    compress: async (plain) => (await snappy()).compress(plain),
    async uncompress(packed, size) {
      const header = new FieldReader();
      header.reset(packed, 0, packed.length);
      requireSize(header.int64(), size);
      return (await (await snappy()).uncompress(packed)) as Buffer;
    },
  },
};

/** Loads a codec for a caller that cannot wait between one payload and the next. */
export async function compressorOf(
  compression: Exclude<Compression, 'None'>,
): Promise<(plain: Uint8Array) => Uint8Array> {
  switch (compression) {
    case 'LZ4': {
      const { compressSync } = await lz4();
      return (plain) => compressSync(asBuffer(plain)).subarray(4);
    }
    case 'ZLib':
      return (plain) => deflateSync(plain);
    case 'ZStd': {
      const library = await zstd();
      return (plain) => library.compress(plain, 3);
    }
    case 'Snappy': {
      const { compressSync } = await snappy();
      return (plain) => compressSync(plain);
    }
  }
}

export async function compress(compression: Compression | undefined, plain: Buffer): Promise<Buffer> {
  return compression === undefined || compression === 'None'
    ? plain
    : asBuffer(await codecs[compression].compress(plain));
}

/** Throws `DataDamaged` if the payload is not what its metadata says. */
export async function uncompress(
  { compression = 'None', uncompressedSize = 0 }: Pick<MessageMetadata, 'compression' | 'uncompressedSize'>,
  payload: Buffer,
): Promise<Buffer> {
  if (compression === 'None' || (payload.length === 0 && uncompressedSize === 0)) return payload;
  try {
    if (uncompressedSize > maxUncompressedBytes)
      throw new Error(`it claims more than ${maxUncompressedBytes} bytes`);
    const plain = await codecs[compression].uncompress(payload, uncompressedSize);
    requireSize(plain.length, uncompressedSize);
    return asBuffer(plain);
  } catch (cause) {
    throw new GemingaError('DataDamaged', `Cannot open a ${compression} payload: ${messageOf(cause)}`, {
      cause,
    });
  }
}

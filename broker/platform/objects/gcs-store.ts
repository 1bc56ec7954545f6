import { addAbortSignal } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { type Bucket, type CRC32CValidator, Storage } from '@google-cloud/storage';
import { crc32c } from '../crc32c.ts';
import { GemingaError, messageOf } from '../errors.ts';
import type { ObjectStore, StoreSpec } from './object-store.ts';

/** The parts of a resumable upload are multiples of this. */
const partUnitBytes = 256 * 1024;

/** The SDK's own is written in JavaScript, and would take most of an upload's time. */
function checksummer(): CRC32CValidator {
  const sum = Buffer.alloc(4);
  return {
    update: (bytes) => void sum.writeUInt32BE(crc32c(bytes, 0, bytes.length, sum.readUInt32BE())),
    toString: () => sum.toString('base64'),
    validate: (expected) => expected === sum.toString('base64'),
  };
}

const statusOf = (error: unknown): number => Number((error as { code?: unknown }).code);

function explained(error: unknown): never {
  if (error instanceof GemingaError) throw error;
  // A parser quotes the key file, and the query of an upload's URL is a credential.
  const message =
    (error as Error).name === 'SyntaxError'
      ? 'The key file, or an answer, is not JSON'
      : messageOf(error).replace(/\?\S+/g, '');
  throw new GemingaError(statusOf(error) === 404 ? 'NotFound' : 'StorageFailed', message);
}

export class GcsStore implements ObjectStore {
  readonly #bucket: Bucket;

  constructor({ bucket, endpoint }: StoreSpec, keyFile: string | undefined) {
    this.#bucket = new Storage({
      keyFilename: keyFile,
      apiEndpoint: endpoint,
      // Google's tokens work for whoever holds them, so none is sent in the clear.
      useAuthWithCustomEndpoint: endpoint?.startsWith('https:'),
      // No call on objects needs the project, and without one the SDK would search for it.
      projectId: 'unused',
      crc32cGenerator: checksummer,
    }).bucket(bucket);
  }

  async probe(): Promise<void> {
    await this.#bucket.getFiles({ maxResults: 1, autoPaginate: false }).catch((error: unknown) => {
      explained(statusOf(error) === 404 ? new Error('The bucket does not exist') : error);
    });
  }

  write(key: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal, blockBytes: number): Promise<void> {
    const upload = this.#bucket.file(key).createWriteStream({
      chunkSize: blockBytes - (blockBytes % partUnitBytes),
      contentType: 'application/octet-stream',
      // Only with a precondition does the SDK try a failed request again.
      preconditionOpts: { ifGenerationMatch: 0 },
    });
    return pipeline(pieces, upload, { signal }).catch(explained);
  }

  async read(key: string, start: number, length: number, signal: AbortSignal): Promise<Buffer> {
    const stream = this.#bucket.file(key).createReadStream({ start, end: start + length - 1 });
    try {
      return await buffer(addAbortSignal(signal, stream));
    } catch (error) {
      return statusOf(error) === 416 ? Buffer.alloc(0) : explained(error);
    }
  }

  /** An unfinished upload is no object here: it costs nothing, and expires in a week. */
  async remove(key: string): Promise<void> {
    await this.#bucket.file(key).delete({ ignoreNotFound: true }).catch(explained);
  }

  close(): void {}
}

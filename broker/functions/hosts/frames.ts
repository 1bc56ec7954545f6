//   | head size: u32 | body size: u32 | head: JSON in UTF-8 | body |      big-endian

import { GemingaError } from '../../platform/errors.ts';

const prefixBytes = 8;
export const maxFrameBytes = 64 * 1024 * 1024;

export interface Frame<Head> {
  readonly head: Head;
  readonly body: Buffer;
}

export function encodeFrame(head: unknown, values: readonly Uint8Array[] = []): Buffer {
  const json = JSON.stringify(head);
  const headBytes = Buffer.byteLength(json);
  let bodyBytes = 0;
  for (const value of values) bodyBytes += value.length;
  const frame = Buffer.allocUnsafe(prefixBytes + headBytes + bodyBytes);
  frame.writeUInt32BE(headBytes, 0);
  frame.writeUInt32BE(bodyBytes, 4);
  let at = prefixBytes + frame.write(json, prefixBytes);
  for (const value of values) {
    frame.set(value, at);
    at += value.length;
  }
  return frame;
}

export class FrameSplitter<Head> {
  readonly #limitBytes: number;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #neededBytes = prefixBytes;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  /** The frames that this chunk completes. */
  add(chunk: Buffer): Frame<Head>[] {
    this.#chunks.push(chunk);
    if ((this.#bytes += chunk.length) < this.#neededBytes) return [];
    let rest = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    const frames: Frame<Head>[] = [];
    while (rest.length >= (this.#neededBytes = this.#sizeOf(rest))) {
      const bodyAt = prefixBytes + rest.readUInt32BE(0);
      const head = JSON.parse(rest.toString('utf8', prefixBytes, bodyAt)) as Head;
      frames.push({ head, body: rest.subarray(bodyAt, this.#neededBytes) });
      rest = rest.subarray(this.#neededBytes);
    }
    this.#chunks = rest.length > 0 ? [rest] : [];
    this.#bytes = rest.length;
    return frames;
  }

  #sizeOf(start: Buffer): number {
    if (start.length < prefixBytes) return prefixBytes;
    const bytes = prefixBytes + start.readUInt32BE(0) + start.readUInt32BE(4);
    if (bytes <= this.#limitBytes) return bytes;
    throw new GemingaError(
      'FrameTooLarge',
      `${bytes} bytes at once is above the limit of ${this.#limitBytes}`,
    );
  }
}

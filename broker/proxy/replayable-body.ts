import type { Readable } from 'node:stream';
import type { Allowance } from './allowance.ts';

/** A larger body still reaches the first broker, but cannot follow a redirect. */
export const maxReplayBytes = 8 * 1024 * 1024;

/** A request's body, which streams to one broker and is kept, within limits, in case another must have it. */
export class ReplayableBody {
  readonly #source: AsyncIterator<Buffer>;
  readonly #allowance: Allowance;
  #chunks: Buffer[] = [];
  #chunksRead = 0;
  #keptBytes = 0;
  #reading: Promise<Buffer | undefined> | undefined;
  #lostTo: 'size' | 'load' | undefined;

  constructor(source: Readable, allowance: Allowance) {
    this.#source = source.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer>;
    this.#allowance = allowance;
  }

  /** Why the body cannot be read again, if it cannot. */
  get lostTo(): 'size' | 'load' | undefined {
    return this.#lostTo;
  }

  /** The whole body. A reader that was given up may still be waiting for a chunk, and both then get it. */
  async *read(): AsyncGenerator<Buffer> {
    for (let index = 0; ; index++) {
      if (index >= this.#chunks.length && index < this.#chunksRead)
        throw new Error('The body is no longer held');
      const chunk = this.#chunks[index] ?? (await (this.#reading ??= this.#next()));
      if (chunk === undefined) return;
      yield chunk;
    }
  }

  /** Reads and drops the rest, so that the client's connection can carry another request. */
  async discard(): Promise<void> {
    this.#lostTo ??= 'size';
    this.#allowance.give(this.#keptBytes);
    this.#keptBytes = 0;
    this.#chunks = [];
    try {
      while ((await (this.#reading ??= this.#next())) !== undefined);
    } catch {
      // The client has left, and with it the rest.
    }
  }

  async #next(): Promise<Buffer | undefined> {
    const next = await this.#source.next();
    this.#reading = undefined;
    if (next.done === true) return undefined;
    const chunk = next.value;
    this.#chunksRead++;
    if (this.#keptBytes + chunk.length > maxReplayBytes) this.#lostTo ??= 'size';
    if (this.#lostTo === undefined && !this.#allowance.take(chunk.length)) this.#lostTo = 'load';
    if (this.#lostTo === undefined) {
      this.#chunks.push(chunk);
      this.#keptBytes += chunk.length;
    }
    return chunk;
  }
}

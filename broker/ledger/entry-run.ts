/** An entry of this size travels alone and is never copied: a copy would cost more than a run of its own. */
export const largeEntryBytes = 32 * 1024;

/** Entries on their way into a ledger, each still lying in the buffer that it arrived in. */
export class EntryGroup {
  readonly buffers: Buffer[] = [];
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** The CRC32C of a lone large entry, if it is known already. */
  readonly largeCrc: number | undefined;
  bytes = 0;

  constructor(largeCrc?: number) {
    this.largeCrc = largeCrc;
  }

  get count(): number {
    return this.buffers.length;
  }

  add(buffer: Buffer, start = 0, end = buffer.length): this {
    this.buffers.push(buffer);
    this.starts.push(start);
    this.ends.push(end);
    this.bytes += end - start;
    return this;
  }
}

/**
 * Consecutive entries of one ledger in one buffer, as they were sent to a bookie or came from one.
 * The buffer never changes, so anyone may keep it or write parts of it to a socket.
 */
export class EntryRun {
  readonly ledgerId: number;
  readonly firstEntryId: number;
  readonly count: number;
  readonly buffer: Buffer;
  /** Entry `i`, with the framing before it, spans `bounds[i]` to `bounds[i + 1]`. */
  readonly bounds: readonly number[];
  /** The framing of a lone large entry, which stands apart from it. */
  readonly head: Buffer | undefined;
  readonly #framingBytes: number;

  constructor(
    ledgerId: number,
    firstEntryId: number,
    buffer: Buffer,
    bounds: readonly number[],
    framingBytes: number,
    head?: Buffer,
  ) {
    this.ledgerId = ledgerId;
    this.firstEntryId = firstEntryId;
    this.count = bounds.length - 1;
    this.buffer = buffer;
    this.bounds = bounds;
    this.head = head;
    this.#framingBytes = framingBytes;
  }

  get lastEntryId(): number {
    return this.firstEntryId + this.count - 1;
  }

  /** The size of the entries alone. */
  get bytes(): number {
    return this.bounds[this.count]! - this.bounds[0]! - this.count * this.#framingBytes;
  }

  start(index: number): number {
    return this.bounds[index]! + this.#framingBytes;
  }

  end(index: number): number {
    return this.bounds[index + 1]!;
  }

  entry(index: number): Buffer {
    return this.buffer.subarray(this.start(index), this.end(index));
  }

  toGroup(): EntryGroup {
    const group = new EntryGroup();
    for (let index = 0; index < this.count; index++)
      group.add(this.buffer, this.start(index), this.end(index));
    return group;
  }
}

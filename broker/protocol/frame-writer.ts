import { copyBytes } from '../platform/bytes.ts';
import type { Clock } from '../platform/clock.ts';
import type { Connection } from '../platform/network.ts';

const minSlabBytes = 256;
const maxSlabBytes = 64 * 1024;
/** From this size on, bytes are sent from where they lie rather than copied. */
const referenceFromBytes = 4096;
/** So much gathered output counts as congestion, even before the socket has seen it. */
const maxGatheredBytes = 1024 * 1024;
const noSlab = Buffer.alloc(0);

/**
 * Gathers all that is written to a connection in one turn of the event loop into one write.
 * An encoder calls `reserve`, writes into `buffer` at `offset`, and moves `offset` on.
 * Between writes it holds no memory.
 */
export class FrameWriter {
  buffer: Buffer = noSlab;
  offset = 0;
  readonly #connection: Connection;
  readonly #clock: Clock;
  readonly #onWritable: () => void;
  #pieces: Buffer[] = [];
  #pieceBytes = 0;
  #pieceStart = 0;
  #slabBytes = minSlabBytes;
  #scheduled = false;
  #blocked = false;

  /** `onWritable` is called when `congested` turns false again. */
  constructor(connection: Connection, clock: Clock, onWritable: () => void = () => {}) {
    this.#connection = connection;
    this.#clock = clock;
    this.#onWritable = onWritable;
  }

  /** Whoever can wait should write nothing more now. */
  get congested(): boolean {
    return this.#blocked || this.#pieceBytes >= maxGatheredBytes;
  }

  /** Whether the peer has yet to take an earlier write. */
  get blocked(): boolean {
    return this.#blocked;
  }

  reserve(bytes: number): void {
    if (this.offset + bytes <= this.buffer.length) return;
    this.#cut();
    if (this.buffer !== noSlab) this.#slabBytes = Math.min(this.#slabBytes * 4, maxSlabBytes);
    this.buffer = Buffer.allocUnsafe(Math.max(bytes, this.#slabBytes));
    this.offset = this.#pieceStart = 0;
    this.#schedule();
  }

  /** The bytes must not change afterwards. */
  write(source: Buffer, start = 0, end = source.length): void {
    const length = end - start;
    if (length < referenceFromBytes) {
      this.reserve(length);
      copyBytes(source, start, end, this.buffer, this.offset);
      this.offset += length;
      return;
    }
    this.#cut();
    this.#pieces.push(length === source.length ? source : source.subarray(start, end));
    this.#pieceBytes += length;
    this.#schedule();
  }

  /** Sends what has gathered. It happens by itself; call it only before ending the connection. */
  readonly flush = (): void => {
    this.#scheduled = false;
    this.#cut();
    const wasCongested = this.congested;
    const pieces = this.#pieces;
    if (this.offset < this.#slabBytes / 4) this.#slabBytes = Math.max(this.#slabBytes / 2, minSlabBytes);
    this.#pieces = [];
    this.buffer = noSlab;
    this.offset = this.#pieceStart = this.#pieceBytes = 0;
    if (pieces.length === 0) return;
    if (!this.#connection.write(pieces)) this.#blocked = true;
    // From a timer, so that a fast reader of a long backlog cannot keep the event loop to itself.
    else if (wasCongested && !this.#blocked) this.#clock.after(0, this.#onWritable);
  };

  /** The connection's handler passes `onDrain` on to this. */
  drained(): void {
    // A socket also drains after writes that held no one up, and waking may cost a step for each consumer.
    if (!this.#blocked) return;
    this.#blocked = false;
    this.#onWritable();
  }

  #cut(): void {
    if (this.offset === this.#pieceStart) return;
    this.#pieces.push(this.buffer.subarray(this.#pieceStart, this.offset));
    this.#pieceBytes += this.offset - this.#pieceStart;
    this.#pieceStart = this.offset;
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    this.#clock.defer(this.flush);
  }
}

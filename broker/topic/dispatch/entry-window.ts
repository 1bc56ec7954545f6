import { type AckSet, unackedIn } from '../../log/ack-set.ts';
import type { Cursor } from '../../log/cursor.ts';
import type { OffsetSet } from '../../log/offset-set.ts';
import { type LogRun, stableOffset, type TopicLog } from '../../log/topic-log.ts';
import { messageOf } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { Verdict } from '../../plugins/entry-judge.ts';
import { EntrySummary } from '../../protocol/pulsar/entry-summary.ts';
import type { Delivery } from '../../protocol/pulsar/message-path.ts';
import type { PlacedEntry } from '../compaction/compacted-view.ts';
import type { Consumer } from '../consumer.ts';
import type { DeliveryGate } from './delivery-gate.ts';

const retryMs = 1000;
const noBuffer = Buffer.alloc(0);

/** Dispatch is synchronous, so all windows share one summary, which then pins one buffer at most. */
const summary = new EntrySummary();

/** Reading over a gap of this many entries costs about as much as one more read. */
const maxGap = 128;
/** Where wanted entries lie close together for this long, a read is not cut short. */
const denseSpan = 512;

/** How much to read from the offset on, so that scattered entries do not each cost a full read. */
function spanOf(offset: number, wanted: OffsetSet): number {
  for (let last = offset; last - offset < denseSpan;) {
    const next = wanted.next(last + 1);
    if (next < 0 || next - last > maxGap) return last - offset + 1;
    last = next;
  }
  return Infinity;
}

export interface WindowParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly log: TopicLog;
  readonly cursor: Cursor;
  readonly gate: DeliveryGate;
  /** What a move had to wait for is there. */
  onFetched(): void;
}

/** A dispatcher's view of the log: one entry at a time, without waiting. What is not in memory is fetched. */
export class EntryWindow implements Delivery {
  readonly summary: EntrySummary = summary;
  offset = 0;
  ledgerId = 0;
  entryId = 0;
  buffer: Buffer = noBuffer;
  start = 0;
  end = 0;
  redeliveryCount = 0;
  ackSet: AckSet | undefined;
  readonly #parts: WindowParts;
  readonly #gate: DeliveryGate;
  #current: LogRun | undefined;
  /** Held until the dispatch that they were fetched for, since the cache may drop them at once. */
  #fetched: readonly LogRun[] | undefined;
  #fetching = false;
  #readAheadOffset = -1;

  constructor(parts: WindowParts) {
    this.#parts = parts;
    this.#gate = parts.gate;
  }

  get endOffset(): number {
    return stableOffset(this.#parts.log);
  }

  get fetching(): boolean {
    return this.#fetching;
  }

  /**
   * False if the entry is not in memory, or a rate limit is reached. Another dispatch then follows by itself.
   * `wanted` holds the entries that will be asked for next, if that is not simply all that follow.
   */
  moveTo(offset: number, wanted?: OffsetSet): boolean {
    if (!this.#gate.isOpen()) return false;
    let current = this.#current;
    if (current === undefined || offset < current.offset || offset >= current.offset + current.run.count) {
      current = this.#current = this.#find(offset, wanted);
      if (current === undefined) return false;
    }
    const { run } = current;
    const index = offset - current.offset;
    this.#show(offset, run.ledgerId, run.firstEntryId + index, run.buffer, run.start(index), run.end(index));
    return true;
  }

  /** Like `moveTo`, for an entry of a compacted view. */
  moveToCompacted({ offset, ledgerId, entryId, entry }: PlacedEntry): boolean {
    if (!this.#gate.isOpen()) return false;
    this.#show(offset, ledgerId, entryId, entry, 0, entry.length);
    return true;
  }

  /** Asks the entry filters about the current entry. One that they reject is acknowledged here. */
  screen(consumer: Consumer): Verdict {
    // If the transaction that has acknowledged it aborts, it is offered again.
    if (this.#parts.cursor.holds?.covers(this.offset) === true) return 'reject';
    const verdict = this.#gate.judge(this, consumer);
    if (verdict === 'reject') this.#parts.cursor.ack(this.offset);
    return verdict;
  }

  /** Delivers the current entry, and gives the number of messages in it that are still unacknowledged. */
  deliverTo(consumer: Consumer, redeliveryCount: number): number {
    const { cursor } = this.#parts;
    const ackSet = (this.ackSet = cursor.holds?.ackSet(this.offset) ?? cursor.ackSet(this.offset));
    const messages =
      ackSet === undefined ? summary.messageCount : Math.min(unackedIn(ackSet), summary.messageCount);
    this.redeliveryCount = redeliveryCount;
    consumer.permits -= messages;
    consumer.delivered.add(messages, this.end - this.start);
    this.#gate.passed(messages, this.end - this.start);
    consumer.link.deliver(this, consumer.epoch);
    return messages;
  }

  /** Between dispatches only the cache, which is bounded, holds entries. */
  release(): void {
    this.#current = this.#fetched = undefined;
    this.buffer = noBuffer;
  }

  /** Starts a read, unless one is under way, and dispatches when it has ended. */
  fetch(read: () => Promise<readonly LogRun[] | void>): void {
    if (this.#fetching) return;
    const { clock, logger } = this.#parts.runtime;
    const done = (runs?: readonly LogRun[] | void): void => {
      this.#fetching = false;
      this.#fetched = runs ?? undefined;
      this.#parts.onFetched();
    };
    this.#fetching = true;
    read().then(done, (error) => {
      logger.warn('cannot read the log', { cause: messageOf(error) });
      clock.after(retryMs, done);
    });
  }

  #show(offset: number, ledgerId: number, entryId: number, buffer: Buffer, start: number, end: number): void {
    this.offset = offset;
    this.ledgerId = ledgerId;
    this.entryId = entryId;
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    summary.read(buffer, start, end);
  }

  #find(offset: number, wanted: OffsetSet | undefined): LogRun | undefined {
    const { log } = this.#parts;
    const found =
      log.cached(offset) ??
      this.#fetched?.find(
        (fetched) => offset >= fetched.offset && offset < fetched.offset + fetched.run.count,
      );
    if (found === undefined) this.fetch(() => log.fetch(offset, wanted && spanOf(offset, wanted)));
    else if (wanted === undefined) this.#readAhead(found.offset + found.run.count);
    return found;
  }

  /** So that a backlog's next run is read while this one is delivered. If that fails, the move to it reads again. */
  #readAhead(offset: number): void {
    const { log, cursor } = this.#parts;
    if (offset >= this.endOffset || offset === this.#readAheadOffset) return;
    this.#readAheadOffset = offset;
    if (log.cached(offset) === undefined && !cursor.isAcked(offset)) log.fetch(offset).catch(() => {});
  }
}

import { OffsetSet } from '../../log/offset-set.ts';
import type { Timer } from '../../platform/clock.ts';
import type { Consumer } from '../consumer.ts';
import { DelayIndex } from './delay-index.ts';
import type { DispatchContext } from './dispatcher.ts';

/** Entries that fall due within this time of each other are released together. */
const tickMs = 20;
/** The wall clock may step while a timer runs. */
const longestWaitMs = 30_000;

/**
 * The entries that a Shared or Key_Shared subscription may deliver next, lowest offset first:
 * those that came back, those whose delay has ended, and then new ones.
 */
export class EntrySupply {
  readonly #context: DispatchContext;
  readonly #returned = new OffsetSet();
  readonly #delayed = new DelayIndex();
  #readOffset = 0;
  #endOffset = 0;
  /** Moves only when due entries are released, so that the chunks of one message fall due together. */
  #nowMs = 0;
  /** The last dispatch ended at an entry that came back or fell due, and that had to be read. */
  #midPass = false;
  #delaysApply = true;
  #timer: { dueMs: number; timer: Timer } | undefined;

  constructor(context: DispatchContext) {
    this.#context = context;
  }

  get neededOffset(): number {
    return this.#returned.size > 0
      ? this.#returned.next()
      : this.#context.cursor.nextUnacked(this.#readOffset);
  }

  get readOffset(): number {
    return this.#readOffset;
  }

  get returnedCount(): number {
    return this.#returned.size;
  }

  get delayedCount(): number {
    return this.#delayed.size;
  }

  /** Starts a dispatch. */
  begin(): void {
    const { clock, window } = this.#context;
    this.#endOffset = window.endOffset;
    const { active } = this.#context.policies().delayedDelivery;
    const turnedOff = this.#delaysApply && !active;
    this.#delaysApply = active;
    const midPass = this.#midPass;
    this.#midPass = false;
    // If lower offsets joined a pass over the log at every read, the higher ones might never get their turn.
    if (midPass && !turnedOff) return;
    this.#nowMs = clock.nowMs();
    this.#delayed.release(turnedOff ? Infinity : this.#nowMs, this.#returned);
  }

  /** Moves the window to the next entry. It stays the next until it is taken. */
  peek(includeNew: boolean): boolean {
    const { cursor, window } = this.#context;
    for (;;) {
      let offset = this.#returned.next();
      if (offset >= 0 && cursor.isAcked(offset)) {
        this.#returned.delete(offset);
        continue;
      }
      if (offset < 0) {
        offset = includeNew ? cursor.nextUnacked(this.#readOffset) : Infinity;
        if (offset >= this.#endOffset || !window.moveTo(offset)) return false;
      } else if (!window.moveTo(offset, this.#returned)) {
        this.#midPass = window.fetching;
        return false;
      }
      if (window.summary.deliverAtMs <= this.#nowMs || !this.#delaysApply) return true;
      this.#delayed.add(offset, window.summary.deliverAtMs);
      this.take(offset);
    }
  }

  take(offset: number): void {
    if (offset >= this.#readOffset) this.#readOffset = offset + 1;
    else this.#returned.delete(offset);
  }

  /** Asks the entry filters about the window's entry, which has been taken. If they say not now, it comes again later. */
  passesFilters(consumer: Consumer): boolean {
    const verdict = this.#context.window.screen(consumer);
    if (verdict === 'reschedule') this.reschedule();
    return verdict === 'accept';
  }

  /** Has the window's entry, which has been taken, come again later. */
  reschedule(): void {
    const { window, settings } = this.#context;
    this.#delayed.add(window.offset, this.#nowMs + settings.dispatcherEntryFilterRescheduledMessageDelay);
  }

  giveBack(offset: number): void {
    if (offset < this.#readOffset) this.#returned.add(offset);
  }

  /** Lets go of all below the cursor's floor. */
  skipped(): void {
    const { floor } = this.#context.cursor;
    this.#returned.deleteBefore(floor);
    this.#delayed.deleteBefore(floor);
  }

  /** Ends a dispatch, and arranges the next for when a delay ends. */
  finish(): void {
    const dueMs = this.#delayed.nextDueMs;
    if (dueMs >= (this.#timer?.dueMs ?? Infinity)) return;
    const { clock, wake } = this.#context;
    this.#timer?.timer.cancel();
    const timer = clock.after(Math.min(Math.max(dueMs - clock.nowMs(), tickMs), longestWaitMs), () => {
      this.#timer = undefined;
      wake();
    });
    this.#timer = { dueMs, timer };
  }

  /** Without consumers there is nothing to wake for. */
  rest(): void {
    this.#midPass = false;
    this.#timer?.timer.cancel();
    this.#timer = undefined;
  }
}

import { unackedIn } from '../../log/ack-set.ts';
import { OffsetMap } from '../../log/offset-map.ts';
import type { Consumer } from '../consumer.ts';
import type { DispatchContext } from './dispatcher.ts';
import { slotCount } from './key-selectors.ts';

/** Told of each entry that a consumer no longer holds. */
export type Released = (offset: number, slot: number, holder: Consumer) => void;

/** Which consumer holds which unacknowledged entry, how often each came back, and the limits on both counts. */
export class PendingAcks {
  readonly #context: DispatchContext;
  /** For each consumer, offset to `messages * slotCount + slot`: one small number, and no object per entry. */
  readonly #held = new Map<Consumer, OffsetMap>();
  readonly #redeliveries = new OffsetMap();
  #messages = 0;
  #blocked = false;
  // A limit of 0 is none.
  #consumerLimit = Infinity;
  #subscriptionLimit = Infinity;

  constructor(context: DispatchContext) {
    this.#context = context;
    this.applyLimits();
  }

  /** The subscription is at its limit, and nothing may be delivered. */
  get full(): boolean {
    return this.#messages >= this.#subscriptionLimit;
  }

  /** The subscription has been at its limit and is not yet down to half, so it reads no new entries. */
  get blocked(): boolean {
    return this.#blocked;
  }

  /** Takes up a change of the policies, which may unblock as well as block. */
  applyLimits(): void {
    const { maxUnackedMessagesPerConsumer: each, maxUnackedMessagesPerSubscription: all } =
      this.#context.policies();
    const consumerLimit = each > 0 ? each : Infinity;
    const subscriptionLimit = all > 0 ? all : Infinity;
    if (consumerLimit === this.#consumerLimit && subscriptionLimit === this.#subscriptionLimit) return;
    this.#consumerLimit = consumerLimit;
    this.#subscriptionLimit = subscriptionLimit;
    this.#blocked = this.full;
    for (const holder of this.#held.keys()) holder.blockedOnUnacked = holder.unackedMessages >= consumerLimit;
  }

  join(consumer: Consumer): void {
    this.#held.set(consumer, new OffsetMap());
  }

  leave(consumer: Consumer, released: Released): void {
    this.#held.get(consumer)!.forEach((_packed, offset) => this.#release(consumer, offset, released));
    this.#held.delete(consumer);
    if (this.#held.size === 0) this.#redeliveries.clear();
  }

  /** Delivers the window's entry. */
  deliver(consumer: Consumer, slot: number): void {
    const { window } = this.#context;
    const { offset } = window;
    const redeliveries = this.#redeliveries.size === 0 ? 0 : (this.#redeliveries.get(offset) ?? 0);
    const delivered = window.deliverTo(consumer, redeliveries);
    // A chunk cannot be acknowledged before the last has come, so if it counted, a limit might never be left.
    const messages = window.summary.endsMessage ? delivered : 0;
    this.#held.get(consumer)!.set(offset, messages * slotCount + slot);
    this.#count(consumer, messages);
  }

  /** Some messages of a batch no longer count. */
  partlyAcknowledged(offset: number, by: Consumer | undefined): void {
    const ackSet = this.#context.cursor.ackSet(offset);
    const holder = this.#holderOf(offset, by);
    if (ackSet === undefined || holder === undefined) return;
    const held = this.#held.get(holder)!;
    const packed = held.get(offset)!;
    const change = Math.min(unackedIn(ackSet) - Math.floor(packed / slotCount), 0);
    held.set(offset, packed + change * slotCount);
    this.#count(holder, change);
  }

  acknowledged(offset: number, by: Consumer | undefined, released?: Released): void {
    if (this.#redeliveries.size > 0) this.#redeliveries.delete(offset);
    if (by !== undefined && this.#release(by, offset, released)) return;
    const holder = this.#holderOf(offset, by);
    if (holder !== undefined) this.#release(holder, offset, released);
  }

  /** Lets go of all below the cursor's floor. */
  skipped(released?: Released): void {
    const { floor } = this.#context.cursor;
    this.#redeliveries.deleteBefore(floor);
    this.forEach((offset, _slot, holder) => {
      if (offset < floor) this.#release(holder, offset, released);
    });
  }

  /** Takes entries back from a consumer that asked to get them again. Without offsets, all that it holds. */
  takeBack(consumer: Consumer, offsets: readonly number[] | undefined, released: Released): void {
    const before = consumer.unackedMessages;
    const take = (offset: number): void => {
      if (!this.#release(consumer, offset, released)) return;
      this.#redeliveries.set(offset, (this.#redeliveries.get(offset) ?? 0) + 1);
    };
    if (offsets !== undefined) offsets.forEach(take);
    else this.#held.get(consumer)!.forEach((_packed, offset) => take(offset));
    consumer.redelivered.add(before - consumer.unackedMessages, 0);
  }

  /** Takes the entry back from whichever consumer holds it. False if none does. */
  recall(offset: number, released: Released): boolean {
    const holder = this.#holderOf(offset, undefined);
    if (holder !== undefined) this.takeBack(holder, [offset], released);
    return holder !== undefined;
  }

  forEach(visit: Released): void {
    for (const [holder, held] of this.#held)
      held.forEach((packed, offset) => visit(offset, packed % slotCount, holder));
  }

  #holderOf(offset: number, likely: Consumer | undefined): Consumer | undefined {
    if (likely !== undefined && this.#held.get(likely)?.has(offset) === true) return likely;
    for (const [holder, held] of this.#held) if (held.has(offset)) return holder;
    return undefined;
  }

  #release(holder: Consumer, offset: number, released: Released | undefined): boolean {
    const held = this.#held.get(holder);
    const packed = held?.get(offset);
    if (packed === undefined) return false;
    held!.delete(offset);
    this.#count(holder, -Math.floor(packed / slotCount));
    released?.(offset, packed % slotCount, holder);
    return true;
  }

  /** As in Pulsar, what was blocked at a limit stays so until it is down to half. */
  #count(consumer: Consumer, change: number): void {
    const own = (consumer.unackedMessages += change);
    const all = (this.#messages += change);
    consumer.blockedOnUnacked = consumer.blockedOnUnacked
      ? own > this.#consumerLimit / 2
      : own >= this.#consumerLimit;
    this.#blocked = this.#blocked ? all > this.#subscriptionLimit / 2 : this.full;
  }
}

import { OffsetMap } from '../../log/offset-map.ts';
import { OffsetSet } from '../../log/offset-set.ts';
import type { KeySharedPolicy } from '../../protocol/pulsar/consumer-commands.ts';
import type { Consumer } from '../consumer.ts';
import type { DispatchContext, Dispatcher } from './dispatcher.ts';
import { EntrySupply } from './entry-supply.ts';
import {
  AutoSplitSelector,
  ConsistentHashSelector,
  type KeySelector,
  slotOf,
  StickySelector,
} from './key-selectors.ts';
import { OpenChunks } from './open-chunks.ts';
import { PendingAcks } from './pending-acks.ts';

function selectorFor(
  { settings }: DispatchContext,
  policy: KeySharedPolicy | undefined,
): KeySelector<Consumer> {
  if (policy?.mode === 'Sticky') return new StickySelector();
  return settings.subscriptionKeySharedUseConsistentHashing
    ? new ConsistentHashSelector(settings.subscriptionKeySharedConsistentHashingReplicaPoints)
    : new AutoSplitSelector();
}

/**
 * Key_Shared: each key's entries go to one consumer, in order.
 *
 * An entry that cannot go now waits: in its consumer's queue, or parked if its slot has no consumer or is
 * draining. A slot drains when it has moved and its old consumer still holds entries of it, so a key is
 * unacknowledged at one consumer at a time, and only the keys that moved wait.
 */
export class KeySharedDispatcher implements Dispatcher {
  readonly supply: EntrySupply;
  readonly pending: PendingAcks;
  readonly selector: KeySelector<Consumer>;
  readonly #context: DispatchContext;
  readonly #keepsOrder: boolean;
  readonly #chunks = new OpenChunks();
  /** The slot of each entry that waits. */
  readonly #waiting = new OffsetMap();
  /** The slot of each entry that was passed over because a transaction has acknowledged it. */
  readonly #passedOver = new OffsetMap();
  readonly #queues = new Map<Consumer, OffsetSet>();
  readonly #parked = new Map<number, number[]>();
  readonly #draining = new Map<number, { holder: Consumer; entries: number }>();
  /** Queues, parking and draining must be worked out anew before the next delivery. */
  #stale = false;

  constructor(context: DispatchContext, policy: KeySharedPolicy | undefined) {
    this.#context = context;
    this.#keepsOrder = policy?.allowOutOfOrderDelivery !== true;
    this.selector = selectorFor(context, policy);
    this.supply = new EntrySupply(context);
    this.pending = new PendingAcks(context);
  }

  get neededOffset(): number {
    let needed = this.#queues.size === 0 ? Infinity : this.supply.neededOffset;
    if (this.#waiting.size === 0) return needed;
    for (const queue of this.#queues.values()) if (queue.size > 0) needed = Math.min(needed, queue.next());
    return needed;
  }

  add(consumer: Consumer): void {
    this.selector.add(consumer);
    this.#queues.set(consumer, new OffsetSet());
    this.pending.join(consumer);
    this.#stale = true;
  }

  remove(consumer: Consumer): void {
    this.#stale = true;
    this.selector.remove(consumer);
    this.#queues.delete(consumer);
    this.#chunks.forget(consumer);
    this.pending.leave(consumer, this.#cameBack);
    if (this.#queues.size === 0) this.supply.rest();
  }

  close(): void {
    this.supply.rest();
  }

  dispatch(): void {
    if (this.#queues.size === 0) return;
    this.pending.applyLimits();
    this.supply.begin();
    do {
      if (this.#stale) this.#reroute();
      this.#deliverWaiting();
      this.#deliverNew();
    } while (this.#stale);
    this.supply.finish();
  }

  acknowledged(offset: number, by: Consumer | undefined): void {
    this.pending.acknowledged(offset, by, this.#released);
    // Its place in a queue is dropped when its turn comes.
    if (this.#waiting.size > 0) this.#waiting.delete(offset);
    if (this.#passedOver.size > 0) this.#passedOver.delete(offset);
  }

  partlyAcknowledged(offset: number, by: Consumer | undefined): void {
    this.pending.partlyAcknowledged(offset, by);
  }

  skipped(): void {
    this.supply.skipped();
    const { floor } = this.#context.cursor;
    this.#stale ||= this.#waiting.size > 0;
    this.#waiting.deleteBefore(floor);
    this.#passedOver.deleteBefore(floor);
    this.pending.skipped(this.#released);
  }

  redeliver(consumer: Consumer, offsets?: readonly number[]): void {
    this.pending.takeBack(consumer, offsets, this.#cameBack);
  }

  offerAgain(offset: number): void {
    const slot = this.#passedOver.get(offset);
    this.#passedOver.delete(offset);
    if (slot === undefined) this.pending.recall(offset, this.#cameBack);
    else this.#wait(offset, slot);
  }

  #deliverWaiting(): void {
    for (const [consumer, queue] of this.#queues) {
      while (queue.size > 0 && consumer.ready && !this.pending.full && !this.#stale) {
        const offset = queue.next();
        const slot = this.#waiting.get(offset);
        if (slot !== undefined) {
          if (!this.#context.window.moveTo(offset, queue)) break;
          this.#waiting.delete(offset);
          this.#deliver(consumer, slot);
        }
        queue.delete(offset);
      }
    }
  }

  /** Reads on for as long as some consumer has room and nothing queued. */
  #deliverNew(): void {
    const { settings, window } = this.#context;
    const lookAhead = settings.keySharedLookAheadMsgInReplayThresholdPerSubscription;
    let hungry = this.#anyHungry();
    while (
      hungry &&
      !this.pending.full &&
      !this.#stale &&
      this.#waiting.size < lookAhead &&
      this.supply.peek(!this.pending.blocked)
    ) {
      const slot = slotOf(window.summary.keyHash());
      const consumer = this.#route(slot);
      this.supply.take(window.offset);
      if (consumer === undefined || !this.#isHungry(consumer)) {
        this.#wait(window.offset, slot);
      } else {
        this.#deliver(consumer, slot);
        if (!consumer.ready) hungry = this.#anyHungry();
      }
    }
  }

  #anyHungry(): boolean {
    for (const consumer of this.#queues.keys()) if (this.#isHungry(consumer)) return true;
    return false;
  }

  #isHungry(consumer: Consumer): boolean {
    return consumer.ready && this.#queues.get(consumer)!.size === 0;
  }

  #deliver(consumer: Consumer, slot: number): void {
    const { summary, offset } = this.#context.window;
    if (!this.supply.passesFilters(consumer)) {
      if (this.#context.cursor.holds?.covers(offset) === true) this.#passedOver.set(offset, slot);
      return;
    }
    this.pending.deliver(consumer, slot);
    this.#chunks.delivered(summary, consumer, slot);
    const draining = this.#draining.size === 0 ? undefined : this.#draining.get(slot);
    if (draining?.holder !== consumer) return;
    draining.entries++;
    this.#stale ||= !this.#chunks.isOpenAt(slot, consumer);
  }

  /** A draining slot stays with its old consumer to finish a chunked message, or it could never drain. */
  #route(slot: number): Consumer | undefined {
    const draining = this.#draining.size === 0 ? undefined : this.#draining.get(slot);
    if (draining === undefined) return this.selector.select(slot);
    return this.#chunks.isOpenAt(slot, draining.holder) ? draining.holder : undefined;
  }

  #wait(offset: number, slot: number): void {
    this.#waiting.set(offset, slot);
    if (!this.#stale) this.#place(offset, slot);
  }

  #place(offset: number, slot: number): void {
    const consumer = this.#route(slot);
    if (consumer !== undefined) this.#queues.get(consumer)!.add(offset);
    else if (this.#parked.has(slot)) this.#parked.get(slot)!.push(offset);
    else this.#parked.set(slot, [offset]);
  }

  readonly #released = (_offset: number, slot: number, holder: Consumer): void => {
    const draining = this.#stale || this.#draining.size === 0 ? undefined : this.#draining.get(slot);
    if (draining?.holder !== holder || --draining.entries > 0) return;
    this.#draining.delete(slot);
    this.#stale ||= this.#chunks.isOpenAt(slot, holder);
    const parked = this.#parked.get(slot) ?? [];
    this.#parked.delete(slot);
    for (const offset of parked) if (this.#waiting.has(offset)) this.#place(offset, slot);
  };

  readonly #cameBack = (offset: number, slot: number, holder: Consumer): void => {
    this.#released(offset, slot, holder);
    this.#wait(offset, slot);
  };

  #reroute(): void {
    this.#stale = false;
    this.#draining.clear();
    this.#parked.clear();
    for (const queue of this.#queues.values()) queue.clear();
    this.pending.forEach((_offset, slot, holder) => {
      if (this.selector.select(slot) === holder) return;
      if (!this.#keepsOrder && !this.#chunks.isOpenAt(slot, holder)) return;
      this.#draining.set(slot, { holder, entries: (this.#draining.get(slot)?.entries ?? 0) + 1 });
    });
    this.#waiting.forEach((slot, offset) => this.#place(offset, slot));
  }
}

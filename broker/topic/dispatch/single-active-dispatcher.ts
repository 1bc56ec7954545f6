import { OffsetSet } from '../../log/offset-set.ts';
import type { Timer } from '../../platform/clock.ts';
import { GemingaError } from '../../platform/errors.ts';
import { murmur3 } from '../../protocol/pulsar/key-hash.ts';
import type { TopicName } from '../../protocol/pulsar/topic-name.ts';
import type { CompactedReading } from '../compaction/compacted-reading.ts';
import type { CompactedView } from '../compaction/compacted-view.ts';
import type { Consumer } from '../consumer.ts';
import type { DispatchContext, Dispatcher } from './dispatcher.ts';
import { slotOf, StickySelector } from './key-selectors.ts';

const ringPointsEach = 100;
const ringHash = (text: string): number => murmur3(Buffer.from(text)) & 0x7fffffff;

/**
 * Among the consumers of the first priority, in order of name, partitions take turns. A topic without
 * partitions goes to the next consumer on a hash ring, which spreads many such topics in the same way.
 */
export function chooseActive(consumers: readonly Consumer[], topic: TopicName): Consumer | undefined {
  const priority = consumers.reduce((first, { options }) => Math.min(first, options.priority), Infinity);
  const candidates = consumers
    .filter(({ options }) => options.priority === priority)
    .sort(
      ({ options: one }, { options: other }) => Number(one.name > other.name) - Number(one.name < other.name),
    );
  if (candidates.length < 2) return candidates[0];
  if (topic.partition >= 0) return candidates[topic.partition % candidates.length];
  const topicHash = ringHash(topic.fullName);
  let nearest = { distance: Infinity, consumer: candidates[0]! };
  for (const consumer of candidates) {
    for (let point = 0; point < ringPointsEach; point++) {
      const distance = (ringHash(`${consumer.options.name}${point}`) - topicHash) & 0x7fffffff;
      if (distance <= nearest.distance) nearest = { distance, consumer };
    }
  }
  return nearest.consumer;
}

/** Exclusive and Failover: one consumer gets every entry, in order. */
export class SingleActiveDispatcher implements Dispatcher {
  active: Consumer | undefined;
  readonly #context: DispatchContext;
  readonly #consumers: Consumer[] = [];
  #readOffset = 0;
  /** Nothing is delivered while this runs: the last active consumer may still acknowledge, or a filter said "later". */
  #pause: Timer | undefined;
  /** The view is fixed when a consumer becomes active, so a compaction meanwhile takes no tombstone from under it. */
  #compacted: CompactedReading | undefined;
  /** Entries of that view that were delivered, from the first that is unacknowledged. What lies between them is gone. */
  readonly #compactedPending = new OffsetSet();
  /** For a reader that asked for some hash ranges only. */
  #keyFilter: StickySelector<Consumer> | undefined;

  constructor(context: DispatchContext) {
    this.#context = context;
  }

  get neededOffset(): number {
    return this.active === undefined ? Infinity : this.#context.cursor.nextUnacked(this.#readOffset);
  }

  get compactedView(): CompactedView | undefined {
    return this.#compacted?.view;
  }

  add(consumer: Consumer): void {
    const { type, keyPolicy } = consumer.options;
    if (type === 'Exclusive' && this.active !== undefined) {
      this.active.link.probe();
      throw new GemingaError('ConsumerBusy', 'Exclusive consumer is already connected');
    }
    const filtered = type === 'Exclusive' && keyPolicy?.hashRanges !== undefined;
    this.#keyFilter = filtered ? new StickySelector() : undefined;
    this.#keyFilter?.add(consumer);
    this.#consumers.push(consumer);
    if (!this.#elect() && type === 'Failover') consumer.link.activeChanged(false);
  }

  remove(consumer: Consumer): void {
    this.#consumers.splice(this.#consumers.indexOf(consumer), 1);
    this.#elect();
  }

  /** If they left one by one, a standby would be told that it is active. */
  close(): void {
    this.#consumers.length = 0;
    this.#elect();
  }

  dispatch(): void {
    const { window, settings } = this.#context;
    const consumer = this.active;
    if (consumer === undefined || this.#pause !== undefined) return;
    const { endOffset } = window;
    while (consumer.ready && this.#moveToNext(endOffset)) {
      const wanted =
        this.#keyFilter === undefined ||
        this.#keyFilter.select(slotOf(window.summary.keyHash())) !== undefined;
      const verdict = wanted ? window.screen(consumer) : 'reject';
      // Going on without it would let a cumulative acknowledgement take an entry that was never delivered.
      if (verdict === 'reschedule')
        return this.#pauseFor(settings.dispatcherEntryFilterRescheduledMessageDelay);
      this.#readOffset = window.offset + 1;
      if (wanted && window.offset < (this.#compacted?.view.info.horizon ?? 0))
        this.#compactedPending.add(window.offset);
      if (verdict === 'accept') window.deliverTo(consumer, 0);
    }
    if (this.#compacted !== undefined) this.#passCompactedOut(this.#compacted);
  }

  acknowledged(): void {}

  partlyAcknowledged(): void {}

  skipped(): void {}

  /** Order matters here, so one entry cannot come again without those after it. */
  redeliver(consumer: Consumer): void {
    if (consumer === this.active) this.#readOffset = 0;
  }

  offerAgain(offset: number): void {
    this.#readOffset = Math.min(this.#readOffset, offset);
  }

  #moveToNext(endOffset: number): boolean {
    const { cursor, window } = this.#context;
    const compacted = this.#compacted;
    for (;;) {
      const offset = cursor.nextUnacked(this.#readOffset);
      if (compacted === undefined || offset >= compacted.view.info.horizon)
        return offset < endOffset && window.moveTo(offset);
      const placed = compacted.peek(offset);
      if (placed === undefined) {
        window.fetch(() => compacted.load(offset));
        return false;
      }
      if (placed !== 'end' && !cursor.isAcked(placed.offset)) return window.moveToCompacted(placed);
      this.#readOffset = placed === 'end' ? compacted.view.info.horizon : placed.offset + 1;
    }
  }

  /** No one will acknowledge what compaction took out, so the cursor is moved over it here. */
  #passCompactedOut({ view }: CompactedReading): void {
    const { cursor } = this.#context;
    let first;
    while ((first = this.#compactedPending.next()) >= 0 && cursor.isAcked(first))
      this.#compactedPending.delete(first);
    cursor.ackBefore(Math.min(first < 0 ? Infinity : first, this.#readOffset, view.info.horizon));
  }

  #pauseFor(durationMs: number): void {
    this.#pause = this.#context.clock.after(durationMs, () => {
      this.#pause = undefined;
      this.#context.wake();
    });
  }

  /** True if the active consumer changed. */
  #elect(): boolean {
    const { cursor, settings, topic } = this.#context;
    const previous = this.active;
    this.active = chooseActive(this.#consumers, topic);
    if (this.active === previous) return false;
    const inFlight = this.#pause !== undefined || this.#readOffset > cursor.floor;
    this.#readOffset = 0;
    this.#pause?.cancel();
    this.#pause = undefined;
    if (previous !== undefined && inFlight && this.#consumers.includes(previous)) {
      this.#pauseFor(settings.activeConsumerFailoverDelayTimeMillis);
    }
    this.#compacted?.close();
    this.#compacted = this.active?.options.readCompacted === true ? this.#context.readCompacted() : undefined;
    this.#compactedPending.clear();
    for (const consumer of this.#consumers) {
      if (consumer.options.type === 'Failover') consumer.link.activeChanged(consumer === this.active);
    }
    return true;
  }
}

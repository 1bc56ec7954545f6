import type { Rate, TopicPolicies } from '../catalog/policies.ts';
import { type AckSet, checkAckSet } from '../log/ack-set.ts';
import type { Cursor } from '../log/cursor.ts';
import type { TopicLog } from '../log/topic-log.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { EntryJudge, EntryJudges, Recipient } from '../plugins/entry-judge.ts';
import type { Int64 } from '../protocol/int64.ts';
import { isReplicatorName } from '../protocol/pulsar/replication.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import type { CompactedReading } from './compaction/compacted-reading.ts';
import type { CompactedView } from './compaction/compacted-view.ts';
import type { Consumer, ConsumerOptions } from './consumer.ts';
import { DeliveryGate } from './dispatch/delivery-gate.ts';
import type { DispatchContext, Dispatcher } from './dispatch/dispatcher.ts';
import { EntryWindow } from './dispatch/entry-window.ts';
import { KeySharedDispatcher } from './dispatch/key-shared-dispatcher.ts';
import { SharedDispatcher } from './dispatch/shared-dispatcher.ts';
import { SingleActiveDispatcher } from './dispatch/single-active-dispatcher.ts';
import { Meter } from './meter.ts';
import { Throttle } from './throttle.ts';

/** What the subscriptions of one topic share. */
export interface SubscriptionHost {
  readonly topic: TopicName;
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly settings: DispatchContext['settings'];
  readonly log: TopicLog;
  policies(this: void): TopicPolicies;
  /** No entry will ever be added. */
  terminated(): boolean;
  /** A subscription may have moved on, so the cache may let go of entries. */
  dispatched(): void;
  /** The newest compacted view, if there is one. The caller closes it. */
  readCompacted(this: void): CompactedReading | undefined;
  propertiesOf(subscription: Subscription): Readonly<Record<string, string>>;
  readonly entryJudges?: EntryJudges;
  /** For all subscriptions together. */
  readonly throttle: Throttle;
  readonly delivered: Meter;
  readonly published?: Meter;
}

/** Reads a subscription for the broker itself, in place of consumers. */
export interface Follower {
  /** The lowest offset that it expects to read soon. */
  readonly neededOffset: number;
  dispatch(window: EntryWindow): void;
}

const noLimit: Rate = { messages: 0, bytes: 0, periodSeconds: 1 };

/** Consumers can share a subscription only if this is the same for all. */
function kindOf({ type, keyPolicy }: ConsumerOptions): string {
  if (type !== 'Key_Shared') return type;
  return `Key_Shared (${keyPolicy?.mode ?? 'AutoSplit'}${keyPolicy?.allowOutOfOrderDelivery === true ? ', out of order' : ''})`;
}

/** A cursor, the consumers attached to it, and the dispatcher of their type. */
export class Subscription {
  readonly name: string;
  readonly durable: boolean;
  /** The cursor of a replicator. Filters and the limits on consumers do not apply to it. */
  readonly isReplicator: boolean;
  follower: Follower | undefined;
  readonly cursor: Cursor;
  readonly consumers = new Set<Consumer>();
  readonly gate: DeliveryGate;
  readonly delivered: Meter;
  /** In entries. */
  readonly expired: Meter;
  /** When it was loaded, or last had a consumer. */
  lastActiveMs: number;
  readonly #throttle: Throttle;
  readonly #host: SubscriptionHost;
  readonly #context: DispatchContext;
  /** It outlasts its consumers, and with it what is known of delays. */
  #current: { dispatcher: Dispatcher; kind: string; options: ConsumerOptions } | undefined;
  #wakeScheduled = false;

  constructor(host: SubscriptionHost, name: string, cursor: Cursor, durable: boolean) {
    this.#host = host;
    this.name = name;
    this.isReplicator = isReplicatorName(name);
    this.cursor = cursor;
    this.durable = durable;
    const { topic, runtime, settings, log, policies, readCompacted } = host;
    const { clock } = runtime;
    const { wake } = this;
    this.lastActiveMs = clock.nowMs();
    this.delivered = new Meter(this.lastActiveMs);
    this.expired = new Meter(this.lastActiveMs);
    this.#throttle = new Throttle(clock, this.#rate(), host.published);
    this.gate = new DeliveryGate({
      clock,
      wake,
      throttles: [this.isReplicator ? new Throttle(clock, noLimit) : host.throttle, this.#throttle],
      meters: [this.isReplicator ? new Meter(this.lastActiveMs) : host.delivered, this.delivered],
      recipient: (consumer) => this.#recipient(consumer),
    });
    this.gate.filters = this.#filters();
    const window = new EntryWindow({ runtime, log, cursor, gate: this.gate, onFetched: this.dispatch });
    this.#context = { topic, clock, settings, cursor, window, policies, readCompacted, wake };
  }

  get type(): ConsumerOptions['type'] | undefined {
    return this.#current?.options.type;
  }

  get dispatcher(): Dispatcher | undefined {
    return this.#current?.dispatcher;
  }

  get isRead(): boolean {
    return this.consumers.size > 0 || this.follower !== undefined;
  }

  /** In entries. */
  get backlog(): number {
    return this.cursor.backlog(this.#host.log.endOffset);
  }

  /** The compacted view that its active consumer reads. */
  get compactedView(): CompactedView | undefined {
    return this.dispatcher instanceof SingleActiveDispatcher ? this.dispatcher.compactedView : undefined;
  }

  applyPolicies(): void {
    this.#throttle.setRate(this.#rate());
    this.gate.filters = this.#filters();
    this.wake();
  }

  attach(consumer: Consumer): void {
    const { options } = consumer;
    const kind = kindOf(options);
    if (this.#current?.kind !== kind && this.consumers.size > 0) {
      throw new GemingaError(
        'ConsumerBusy',
        `The subscription is of type ${this.#current?.kind}, and this consumer of type ${kind}`,
      );
    }
    if (this.#current?.kind !== kind)
      this.#current = { dispatcher: this.#newDispatcher(options), kind, options };
    this.#current.dispatcher.add(consumer);
    this.consumers.add(consumer);
    this.wake();
  }

  detach(consumer: Consumer): void {
    if (!this.consumers.delete(consumer)) return;
    this.dispatcher?.remove(consumer);
    this.lastActiveMs = this.#host.runtime.clock.nowMs();
    this.wake();
  }

  /** Gives the consumers that it had. The caller tells them. */
  detachAll(): Consumer[] {
    const consumers = [...this.consumers];
    if (consumers.length > 0) this.lastActiveMs = this.#host.runtime.clock.nowMs();
    this.consumers.clear();
    this.dispatcher?.close();
    this.#current = undefined;
    this.wake();
    return consumers;
  }

  grant(consumer: Consumer, permits: number): void {
    consumer.permits += permits;
    consumer.lastFlowAtMs = this.#host.runtime.clock.nowMs();
    this.wake();
  }

  /** An id that names no entry of the log is ignored, as one that was acknowledged and deleted long ago must be. */
  acknowledge(consumer: Consumer, ledgerId: Int64, entryId: Int64, ackSet: AckSet | undefined): void {
    const offset = this.#host.log.offsetOf(ledgerId, entryId);
    if (offset >= 0) this.acknowledgeAt(offset, ackSet, consumer);
  }

  /** Without a consumer, it is a transaction that commits. */
  acknowledgeAt(offset: number, ackSet: AckSet | undefined, consumer?: Consumer): void {
    if (
      ackSet === undefined ? this.cursor.ack(offset) : this.cursor.ackInBatch(offset, checkAckSet(ackSet))
    ) {
      consumer?.acknowledged.add(1, 0);
      this.dispatcher?.acknowledged(offset, consumer);
    } else if (ackSet !== undefined) {
      this.dispatcher?.partlyAcknowledged(offset, consumer);
    }
    this.wake();
  }

  /** As in Pulsar, this does nothing where several consumers share the entries. */
  acknowledgeThrough(consumer: Consumer, ledgerId: Int64, entryId: Int64, ackSet: AckSet | undefined): void {
    if (this.type === 'Shared' || this.type === 'Key_Shared') return;
    // From inside a batch, clients acknowledge the entry before it, which is -1 if the batch starts its ledger.
    const offset = this.#host.log.offsetOf(ledgerId, entryId === -1 ? 0 : entryId);
    if (offset < 0) return;
    consumer.acknowledged.add(Math.max(offset - this.cursor.floor, 0), 0);
    this.skipTo(offset);
    this.acknowledge(consumer, ledgerId, entryId, ackSet);
  }

  /** Acknowledges every entry before the offset. */
  skipTo(offset: number): void {
    if (offset <= this.cursor.floor) return;
    this.cursor.ackBefore(offset);
    this.dispatcher?.skipped();
    this.wake();
  }

  expireBefore(offset: number): void {
    const { backlog } = this;
    this.skipTo(offset);
    this.expired.add(backlog - this.backlog, 0);
  }

  /** Acknowledges the oldest entries that are not yet, up to this many. */
  skip(count: number): void {
    const { endOffset, startOffset } = this.#host.log;
    if (count > 0) this.skipTo(Math.min(this.cursor.nthUnacked(startOffset, count - 1) + 1, endOffset));
  }

  /** Without ids, all that the consumer has not acknowledged. */
  redeliver(consumer: Consumer, ids?: readonly { ledgerId: Int64; entryId: Int64 }[], epoch?: Int64): void {
    if (!this.consumers.has(consumer)) return;
    if (epoch !== undefined && epoch > (consumer.epoch ?? -1)) consumer.epoch = epoch;
    const offsets = ids?.map(({ ledgerId, entryId }) => this.#host.log.offsetOf(ledgerId, entryId));
    this.dispatcher?.redeliver(consumer, offsets);
    this.wake();
  }

  /** For the entries that a transaction had acknowledged before it aborted. */
  offerAgain(offsets: readonly number[]): void {
    for (const offset of offsets) this.dispatcher?.offerAgain(offset);
    this.wake();
  }

  readonly dispatch = (): void => {
    // Below the log's start there is only the compacted view, which is not for everyone.
    if (this.isRead && this.compactedView === undefined) this.skipTo(this.#host.log.startOffset);
    this.#current?.dispatcher.dispatch();
    this.follower?.dispatch(this.#context.window);
    this.#context.window.release();
    this.#host.dispatched();
    if (this.#host.terminated() && this.backlog === 0) this.#tellEndOfTopic();
  };

  /** Dispatches once all commands of this turn have been taken in. */
  readonly wake = (): void => {
    if (this.#wakeScheduled) return;
    this.#wakeScheduled = true;
    this.#host.runtime.clock.defer(this.#awake);
  };

  readonly #awake = (): void => {
    this.#wakeScheduled = false;
    this.dispatch();
  };

  #rate(): Rate {
    return this.#host.policies()[this.isReplicator ? 'replicatorDispatchRate' : 'subscriptionDispatchRate'];
  }

  #filters(): EntryJudge | undefined {
    const { entryFilters } = this.#host.policies();
    return entryFilters.length === 0 ? undefined : this.#host.entryJudges?.chain(entryFilters);
  }

  #recipient({ options }: Consumer): Recipient {
    return {
      topic: this.#host.topic.fullName,
      subscription: this.name,
      subscriptionProperties: this.#host.propertiesOf(this),
      consumerName: options.name,
      consumerProperties: options.metadata ?? {},
    };
  }

  #tellEndOfTopic(): void {
    for (const consumer of this.consumers) {
      if (!consumer.toldEndOfTopic) consumer.link.endOfTopic();
      consumer.toldEndOfTopic = true;
    }
  }

  #newDispatcher({ type, keyPolicy }: ConsumerOptions): Dispatcher {
    if (type === 'Key_Shared') return new KeySharedDispatcher(this.#context, keyPolicy);
    return type === 'Shared'
      ? new SharedDispatcher(this.#context)
      : new SingleActiveDispatcher(this.#context);
  }
}

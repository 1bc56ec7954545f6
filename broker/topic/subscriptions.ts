import type { AckSet } from '../log/ack-set.ts';
import { Cursor } from '../log/cursor.ts';
import { GemingaError, quoted } from '../platform/errors.ts';
import { isReplicatorName, replicatorPrefix } from '../protocol/pulsar/replication.ts';
import { maxNameBytes } from '../protocol/pulsar/topic-name.ts';
import type { Consumer } from './consumer.ts';
import type { CursorStore } from './cursor-store.ts';
import { Meter } from './meter.ts';
import { Subscription, type SubscriptionHost } from './subscription.ts';
import { Throttle } from './throttle.ts';

export interface NewSubscription {
  readonly name: string;
  readonly durable: boolean;
  /** Turns the replication of its position on. Nothing but `setReplicated` turns it off. */
  readonly replicated?: boolean;
  /** Used only if the subscription does not exist yet. */
  readonly startOffset: number;
  readonly properties: Readonly<Record<string, string>>;
}

/** After a seek a reader is disconnected, and its place is kept for this long for it to come back. */
const readerGraceMs = 60_000;

export function checkSubscriptionName(name: string): void {
  if (name.trim() === '' || Buffer.byteLength(name) > maxNameBytes) {
    throw new GemingaError(
      'InvalidArgument',
      `A subscription's name must have from 1 to ${maxNameBytes} bytes`,
    );
  }
}

/** For what would break replication, which only the topic's clusters may start and end. */
export function checkNotReplicator(name: string): void {
  if (isReplicatorName(name))
    throw new GemingaError(
      'NotAllowed',
      `Names that start with ${replicatorPrefix} are kept for replication`,
    );
}

/** The subscriptions of one topic: making, finding, moving and removing them. */
export class Subscriptions {
  readonly delivered: Meter;
  readonly #host: SubscriptionHost;
  /** A non-persistent topic has none, and all its subscriptions end with their last consumer. */
  readonly #cursors: CursorStore | undefined;
  readonly #byName = new Map<string, Subscription>();
  readonly #unsaved = new Map<Subscription, Promise<void>>();
  /** A reader's properties last as long as it does. */
  readonly #readerProperties = new WeakMap<Subscription, NewSubscription['properties']>();
  readonly #keptUntilMs = new Map<Subscription, number>();
  #releaseScheduled = false;

  constructor(
    host: Omit<SubscriptionHost, 'dispatched' | 'propertiesOf' | 'throttle' | 'delivered'>,
    cursors: CursorStore | undefined,
  ) {
    const { clock } = host.runtime;
    this.delivered = new Meter(clock.nowMs());
    this.#host = {
      delivered: this.delivered,
      ...host,
      throttle: new Throttle(clock, host.policies().dispatchRate, host.published),
      dispatched: () => this.#releaseSoon(),
      propertiesOf: (subscription) => this.properties(subscription),
    };
    this.#cursors = cursors;
  }

  all(): Iterable<Subscription> {
    return this.#byName.values();
  }

  /** All but the cursors of replicators. */
  listed(): Subscription[] {
    return [...this.all()].filter(({ isReplicator }) => !isReplicator);
  }

  consumers(): Consumer[] {
    return [...this.all()].flatMap((subscription) => [...subscription.consumers]);
  }

  get hasConsumers(): boolean {
    for (const { consumers } of this.#byName.values()) if (consumers.size > 0) return true;
    return false;
  }

  applyPolicies(): void {
    this.#host.throttle.setRate(this.#host.policies().dispatchRate);
    for (const subscription of this.all()) subscription.applyPolicies();
  }

  find(name: string): Subscription | undefined {
    return this.#byName.get(name);
  }

  /** Throws `SubscriptionNotFound`. */
  get(name: string): Subscription {
    const subscription = this.find(name);
    if (subscription !== undefined) return subscription;
    throw new GemingaError('SubscriptionNotFound', `Subscription ${quoted(name)} does not exist`);
  }

  /** The first entry that some subscription has not acknowledged. */
  get floor(): number {
    let floor = this.#host.log.endOffset;
    for (const { cursor } of this.all()) floor = Math.min(floor, cursor.floor);
    return floor;
  }

  restore(journaled: ReadonlyMap<number, readonly Buffer[]>): void {
    for (const [name, cursor] of this.#cursors?.restore(journaled, this.#host.log.earliestOffset) ?? []) {
      this.#byName.set(name, new Subscription(this.#host, name, cursor, true));
    }
  }

  /** Finds or makes the subscription. It is durable by the time that this resolves. */
  async obtain(wanted: NewSubscription): Promise<Subscription> {
    const { name, properties } = wanted;
    const durable = wanted.durable && this.#cursors !== undefined;
    const subscription = this.find(name) ?? this.#create(wanted, durable);
    if (subscription.durable !== durable) {
      const kind = subscription.durable ? 'durable' : 'non-durable';
      throw new GemingaError('NotAllowed', `A ${kind} subscription with the same name already exists`);
    }
    // As in Pulsar, a consumer can give properties only to a subscription that has none.
    if (
      durable &&
      Object.keys(properties).length > 0 &&
      Object.keys(this.properties(subscription)).length === 0
    ) {
      await this.setProperties(subscription, properties);
    }
    if (durable && wanted.replicated === true) await this.setReplicated(subscription, true);
    await this.#unsaved.get(subscription);
    return subscription;
  }

  /** `check` may refuse the consumer by throwing. */
  attach(subscription: Subscription, consumer: Consumer, check: () => void): void {
    if (this.find(subscription.name) !== subscription) {
      throw new GemingaError(
        'NotReady',
        'The subscription was removed while the consumer was being attached',
      );
    }
    try {
      check();
      subscription.attach(consumer);
      this.#keptUntilMs.delete(subscription);
    } finally {
      this.#dropIfAbandoned(subscription);
    }
  }

  detach(subscription: Subscription, consumer: Consumer): void {
    subscription.detach(consumer);
    this.#dropIfAbandoned(subscription);
  }

  /** Without `force`, it is refused while any consumer but `by` is connected. */
  async delete(subscription: Subscription, force: boolean, by?: Consumer): Promise<void> {
    if (!force && [...subscription.consumers].some((consumer) => consumer !== by)) {
      throw new GemingaError('SubscriptionBusy', 'The subscription has other consumers connected');
    }
    for (const consumer of subscription.detachAll()) if (consumer !== by) consumer.link.disconnect();
    if (!this.#forget(subscription) || !subscription.durable) return;
    this.#cursors!.delete(subscription.name);
    await this.#cursors!.saved();
  }

  /** Makes the entry at the offset the next one. Consumers are disconnected, which empties their queues. */
  async seek(subscription: Subscription, offset: number, ackSet?: AckSet): Promise<void> {
    const { log, runtime } = this.#host;
    checkNotReplicator(subscription.name);
    const consumers = subscription.detachAll();
    subscription.cursor.reset(Math.max(offset, log.earliestOffset));
    this.#passAborted(subscription.cursor);
    if (ackSet !== undefined && offset < log.endOffset) subscription.cursor.ackInBatch(offset, ackSet);
    if (!subscription.durable)
      this.#keptUntilMs.set(subscription, runtime.clock.monotonicMs() + readerGraceMs);
    try {
      await this.flush(subscription);
    } finally {
      for (const consumer of consumers) consumer.link.disconnect();
    }
  }

  properties(subscription: Subscription): Readonly<Record<string, string>> {
    const { name, durable } = subscription;
    return (durable ? this.#cursors!.properties(name) : this.#readerProperties.get(subscription)) ?? {};
  }

  async setProperties(
    { name, durable }: Subscription,
    properties: Readonly<Record<string, string>>,
  ): Promise<void> {
    if (!durable) throw new GemingaError('NotAllowed', 'A non-durable subscription keeps no properties');
    this.#cursors!.setProperties(name, properties);
    await this.#cursors!.saved();
  }

  isReplicated({ name, durable }: Subscription): boolean {
    return durable && this.#cursors!.isReplicated(name);
  }

  async setReplicated(subscription: Subscription, replicated: boolean): Promise<void> {
    const { name, durable } = subscription;
    checkNotReplicator(name);
    if (!durable) throw new GemingaError('NotAllowed', 'A non-durable subscription cannot be replicated');
    if (this.isReplicated(subscription) === replicated || this.find(name) !== subscription) return;
    this.#cursors!.setReplicated(name, replicated);
    await this.#cursors!.saved();
  }

  /** Resolves once the subscription's acknowledgements so far would survive a crash. */
  async flush(subscription: Subscription): Promise<void> {
    if (subscription.durable) await this.#cursors!.flush();
  }

  dispatch(): void {
    for (const subscription of this.#byName.values()) if (subscription.isRead) subscription.dispatch();
    this.#releaseSoon();
  }

  sweep(nowMs: number): void {
    this.delivered.roll(nowMs);
    for (const { delivered, expired, consumers } of this.#byName.values()) {
      delivered.roll(nowMs);
      expired.roll(nowMs);
      for (const consumer of consumers) {
        consumer.delivered.roll(nowMs);
        consumer.acknowledged.roll(nowMs);
        consumer.redelivered.roll(nowMs);
      }
    }
    for (const [subscription, untilMs] of this.#keptUntilMs) {
      if (untilMs > this.#host.runtime.clock.monotonicMs()) continue;
      this.#keptUntilMs.delete(subscription);
      this.#dropIfAbandoned(subscription);
    }
  }

  #create({ name, startOffset, properties }: NewSubscription, durable: boolean): Subscription {
    checkSubscriptionName(name);
    const offset = Math.max(startOffset, this.#host.log.earliestOffset);
    const cursor = durable ? this.#cursors!.create(name, offset, properties) : new Cursor(offset);
    this.#passAborted(cursor);
    const subscription = new Subscription(this.#host, name, cursor, durable);
    this.#byName.set(name, subscription);
    if (!durable) {
      this.#readerProperties.set(subscription, properties);
    } else {
      const saved = this.#cursors!.saved().then(() => void this.#unsaved.delete(subscription));
      // `obtain` may fail on another save before it comes to await this one.
      saved.catch(() => {});
      this.#unsaved.set(subscription, saved);
    }
    return subscription;
  }

  #passAborted(cursor: Cursor): void {
    const { isolation } = this.#host.log;
    if (isolation !== undefined) cursor.ackAll(isolation.aborted);
  }

  #dropIfAbandoned(subscription: Subscription): void {
    if (subscription.durable || subscription.consumers.size > 0 || this.#keptUntilMs.has(subscription))
      return;
    this.#forget(subscription);
  }

  #forget(subscription: Subscription): boolean {
    return this.find(subscription.name) === subscription && this.#byName.delete(subscription.name);
  }

  #releaseSoon(): void {
    if (this.#releaseScheduled) return;
    this.#releaseScheduled = true;
    this.#host.runtime.clock.defer(this.#release);
  }

  readonly #release = (): void => {
    this.#releaseScheduled = false;
    let needed = Infinity;
    for (const { dispatcher, follower } of this.#byName.values())
      needed = Math.min(needed, (dispatcher ?? follower)?.neededOffset ?? Infinity);
    this.#host.log.releaseBefore(needed);
  };
}

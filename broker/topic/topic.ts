import { logsRoot, topicPath } from '../catalog/paths.ts';
import type { TopicPolicies } from '../catalog/policies.ts';
import { DurableLog, type LogOptions } from '../log/durable-log.ts';
import type { TopicLog } from '../log/topic-log.ts';
import { TransientLog } from '../log/transient-log.ts';
import type { BrokerAddress } from '../metadata/broker-registry.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { SettingValues } from '../platform/settings.ts';
import type { EntryJudges } from '../plugins/entry-judge.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import { isCoordinatorsTopic } from '../protocol/pulsar/transactions.ts';
import { Admission, checkRoom } from './admission.ts';
import { CompactedReading } from './compaction/compacted-reading.ts';
import type { Consumer } from './consumer.ts';
import { CursorStore } from './cursor-store.ts';
import type { dispatchSettings } from './dispatch/dispatcher.ts';
import { isDisposable } from './inactivity.ts';
import { ProducerRoster } from './producer-roster.ts';
import type { Producer } from './producer.ts';
import { Publisher } from './publisher.ts';
import type { Subscription } from './subscription.ts';
import { type NewSubscription, Subscriptions } from './subscriptions.ts';
import type { TopicReplication } from './topic-replication.ts';
import { type StorageParts, TopicStorage } from './topic-storage.ts';

/** What all topics of a broker share. */
export interface TopicServices extends Omit<LogOptions, 'runtime' | 'settings' | 'path' | 'quorum'> {
  readonly runtime: Runtime;
  readonly settings: LogOptions['settings'] &
    StorageParts['settings'] &
    SettingValues<typeof dispatchSettings>;
  readonly entryJudges?: EntryJudges;
  readonly replicate?: (topic: Topic) => TopicReplication;
}

const closingError = (): GemingaError => new GemingaError('NotReady', 'The topic is being unloaded');
const terminatedError = (): GemingaError => new GemingaError('TopicTerminated', 'The topic was terminated');

/** One topic, or one partition, on the broker that owns it. It ties its parts together and sees to their life cycle. */
export class Topic {
  readonly name: TopicName;
  readonly log: TopicLog;
  readonly producers: ProducerRoster;
  readonly publisher: Publisher;
  readonly subscriptions: Subscriptions;
  /** Absent on a non-persistent topic. */
  readonly storage: TopicStorage | undefined;
  replication: TopicReplication | undefined;
  /** Called once if storage fails in a way that only loading the topic anew can mend. */
  onBroken: (error: GemingaError) => void = () => {};
  readonly #runtime: Runtime;
  readonly #admission: Admission;
  readonly #replicate: TopicServices['replicate'];
  #policies: TopicPolicies;
  #terminated: boolean;
  #lastUsedMs: number;
  /** Set once the topic is closing: the consumers that have yet to be told. */
  #departing: Consumer[] | undefined;

  static async open(shared: TopicServices, name: TopicName, policies: TopicPolicies): Promise<Topic> {
    const runtime = { ...shared.runtime, logger: shared.runtime.logger.child({ topic: name.fullName }) };
    const services = { ...shared, runtime };
    const path = topicPath(logsRoot, name);
    const opened =
      name.domain === 'persistent'
        ? await DurableLog.open({
            path,
            ...services,
            quorum: () => topic.#policies.quorum,
            affinity: () => topic.#policies.bookieAffinity,
            offloadPolicy: () => topic.#policies,
          })
        : undefined;
    const topic: Topic = new Topic(services, name, policies, opened?.log);
    await topic.storage?.restore(opened!.journaled);
    await topic.applyPolicies(policies).catch(async (error) => {
      await topic.replication?.close();
      throw error;
    });
    return topic;
  }

  private constructor(
    services: TopicServices,
    name: TopicName,
    initial: TopicPolicies,
    durableLog?: DurableLog,
  ) {
    const { runtime, settings, entryJudges } = services;
    const log = durableLog ?? new TransientLog(runtime.clock);
    const policies = (): TopicPolicies => this.#policies;
    this.#runtime = runtime;
    this.#replicate = services.replicate;
    this.name = name;
    this.log = log;
    this.#policies = initial;
    this.#terminated = durableLog?.record.state.terminated === true;
    this.#lastUsedMs = runtime.clock.monotonicMs();
    const producers = (this.producers = new ProducerRoster(
      durableLog?.record ?? { state: {}, save: () => Promise.resolve() },
    ));
    const publisher = (this.publisher = new Publisher(log, runtime.clock, initial));
    const subscriptions = (this.subscriptions = new Subscriptions(
      {
        topic: name,
        runtime,
        settings,
        log,
        policies,
        entryJudges,
        published: publisher.published,
        terminated: () => this.#terminated,
        readCompacted: () => this.#readCompacted(),
      },
      durableLog && new CursorStore(durableLog),
    ));
    this.#admission = new Admission(runtime.clock, subscriptions, policies);
    const parts = {
      runtime,
      settings,
      producers,
      publisher,
      subscriptions,
      policies,
      checkOpen: () => this.checkOpen(),
    };
    this.storage = durableLog && new TopicStorage({ ...parts, log: durableLog });
    if (durableLog !== undefined) durableLog.onBroken = (error) => this.onBroken(error);
    publisher.onMarker = (cluster, entry) => this.replication?.onMarker(cluster, entry);
    log.listen({
      onStored: ({ offset, run }) => {
        publisher.stored(offset, run);
        subscriptions.dispatch();
        if (durableLog === undefined) for (const each of subscriptions.all()) each.skipTo(log.endOffset);
      },
      onRejected: (error) => {
        publisher.rejected();
        producers.dismissAll(error);
      },
    });
  }

  get policies(): TopicPolicies {
    return this.#policies;
  }

  get terminated(): boolean {
    return this.#terminated;
  }

  get inUse(): boolean {
    return this.producers.size > 0 || this.subscriptions.hasConsumers;
  }

  /** Whether the policy on inactive topics asks for its deletion. */
  get disposable(): boolean {
    if (!this.#inactive || this.producers.replicators > 0 || isCoordinatorsTopic(this.name)) return false;
    if ((this.storage?.transactions?.state.byId.size ?? 0) > 0) return false;
    return [...this.subscriptions.all()].every(({ isReplicator, backlog }) => !isReplicator || backlog === 0);
  }

  /** The same, as far as this cluster's own clients go. */
  get #inactive(): boolean {
    if (!this.#policies.inactiveTopics.deleted) return false;
    const nowMs = this.#runtime.clock.monotonicMs();
    if (this.inUse) {
      this.#lastUsedMs = nowMs;
      return false;
    }
    const use = {
      log: this.log,
      subscriptions: this.subscriptions.listed(),
      idleMs: nowMs - this.#lastUsedMs,
    };
    return isDisposable(this.#policies, use);
  }

  async applyPolicies(policies: TopicPolicies): Promise<void> {
    const undelayed = { ...policies.delayedDelivery, active: false };
    this.#policies = this.storage === undefined ? { ...policies, delayedDelivery: undelayed } : policies;
    this.publisher.applyPolicies(this.#policies);
    this.subscriptions.applyPolicies();
    await this.storage?.applyPolicies();
    const replicated =
      policies.replicationClusters.length > 1 ||
      [...this.subscriptions.all()].some((each) => each.isReplicator);
    if (this.#departing !== undefined || !replicated) return;
    await (this.replication ??= this.#replicate?.(this))?.applyPolicies();
  }

  /** Resolves when the producer may send. Whatever the outcome, `producers.remove` undoes it. */
  async addProducer(producer: Producer): Promise<{ topicEpoch: number | undefined; lastSequenceId: Int64 }> {
    this.#used();
    if (!this.publisher.accepting || this.#terminated) throw terminatedError();
    const isReplicator = producer.options.sourceCluster !== undefined;
    if (!isReplicator)
      checkRoom('ProducerBusy', 'topic', 'producers', this.producers.size, this.#policies.maxProducers);
    const topicEpoch = await this.producers.add(producer);
    const refusal = await this.storage?.backlog.refusal(isReplicator);
    if (refusal !== undefined) throw refusal;
    // An application goes on from the id that it is told, so that id must not be one that could still be lost.
    if (this.publisher.deduplication !== undefined) await this.publisher.settled();
    return {
      topicEpoch,
      lastSequenceId: this.publisher.deduplication?.lastSequenceId(producer.options.name) ?? -1,
    };
  }

  /** Finds the subscription, or makes it within the topic's limits. A client needs leave of the policies to make one. */
  async ensureSubscription(wanted: NewSubscription, by: 'client' | 'admin'): Promise<Subscription> {
    this.#used();
    if (by === 'client' && wanted.durable && !this.#policies.autoSubscriptionCreation)
      this.subscriptions.get(wanted.name);
    this.#admission.checkSubscription(wanted);
    return this.subscriptions.obtain(wanted);
  }

  /**
   * Attaches a consumer, and calls `attached` before anything can be delivered to it.
   * `identity` is the same each time that this consumer comes back.
   */
  async addConsumer(
    wanted: NewSubscription,
    consumer: Consumer,
    identity: string,
    attached: (subscription: Subscription) => void,
  ): Promise<void> {
    this.#admission.countAttempt(identity);
    this.#admission.checkConsumer(wanted.name, consumer.options);
    const subscription = await this.ensureSubscription(wanted, 'client');
    this.checkOpen();
    this.subscriptions.attach(subscription, consumer, () =>
      this.#admission.checkConsumer(wanted.name, consumer.options),
    );
    attached(subscription);
  }

  /** Throws on a non-persistent topic. `action` completes "A non-persistent topic cannot be …". */
  requireStorage(action: string): TopicStorage {
    this.checkOpen();
    if (this.storage === undefined)
      throw new GemingaError('NotAllowed', `A non-persistent topic cannot be ${action}`);
    return this.storage;
  }

  /** Ends the topic for good: what is stored can still be read, and nothing is added. */
  async terminate(): Promise<void> {
    const { log } = this.requireStorage('terminated');
    this.publisher.accepting = false;
    await log.seal();
    log.record.state.terminated = true;
    await log.record.save();
    this.#terminated = true;
    this.producers.dismissAll(terminatedError());
    this.subscriptions.dispatch();
  }

  /** The slow periodic work: rates, idle ledgers, and deleting what is no longer needed. A quiet topic makes no promise. */
  sweep(): Promise<void> | void {
    const nowMs = this.#runtime.clock.nowMs();
    this.publisher.published.roll(nowMs);
    for (const { published } of this.producers.all()) published.roll(nowMs);
    this.subscriptions.sweep(nowMs);
    if (this.replication !== undefined && this.#inactive) this.replication.rest();
    return this.storage?.sweep();
  }

  /** Answers what was sent, stores the cursors and closes the ledgers. Clients hear of it at `disconnectClients`. */
  async close(): Promise<void> {
    this.publisher.accepting = false;
    this.#departing ??= [...this.subscriptions.all()].flatMap((subscription) => subscription.detachAll());
    this.storage?.onClosing();
    await this.replication?.close();
    await this.publisher.settled();
    await this.storage?.close();
  }

  disconnectClients(nextOwner?: BrokerAddress): void {
    this.producers.dismissAll(closingError(), nextOwner);
    for (const consumer of this.#departing?.splice(0) ?? []) consumer.link.disconnect(nextOwner);
  }

  /** Throws `NotReady`, on which clients look the topic up again. */
  checkOpen(): void {
    if (this.#departing !== undefined) throw closingError();
  }

  #used(): void {
    this.checkOpen();
    this.#lastUsedMs = this.#runtime.clock.monotonicMs();
  }

  #readCompacted(): CompactedReading | undefined {
    const view = this.storage?.compactor.view;
    return view && new CompactedReading(view, this.storage.log.pin(view.info.ledgerId));
  }
}

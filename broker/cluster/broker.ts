import { Catalog } from '../catalog/catalog.ts';
import { namespaceSettings } from '../catalog/namespaces.ts';
import { policySettings } from '../catalog/policy-settings.ts';
import { checkDeletable } from '../catalog/topic-directory.ts';
import { LedgerClient, ledgerSettings } from '../ledger/ledger-client.ts';
import { CacheBudget } from '../log/entry-cache.ts';
import { rolloverSettings } from '../log/log-appender.ts';
import { TieredStorage, tieredStorageSettings } from '../log/offload/tiered-storage.ts';
import type { BrokerAddress } from '../metadata/broker-registry.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { withTimeout } from '../platform/clock.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import type { Durations } from '../platform/metrics/metric.ts';
import type { Network } from '../platform/network.ts';
import type { OpenStore } from '../platform/objects/object-store.ts';
import type { ProcessGauge } from '../platform/process-gauge.ts';
import type { Runtime } from '../platform/runtime.ts';
import { integerSetting, type SettingValues } from '../platform/settings.ts';
import type { EntryJudges } from '../plugins/entry-judge.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import { compactionSettings } from '../topic/compaction/compactor.ts';
import { deduplicationSettings } from '../topic/deduplication.ts';
import { dispatchSettings } from '../topic/dispatch/dispatcher.ts';
import type { Topic, TopicServices } from '../topic/topic.ts';
import { Balancer } from './balancer.ts';
import { balancingSettings } from './balancing-settings.ts';
import { type Bundle, bundleOf } from './bundles.ts';
import { Handover } from './handover.ts';
import { Health } from './health.ts';
import { Housekeeping, housekeepingSettings } from './housekeeping.ts';
import { LoadedTopics } from './loaded-topics.ts';
import { Membership } from './membership.ts';
import { OutageWatch, outageSettings } from './outage-watch.ts';
import { Ownership } from './ownership.ts';
import { Placement } from './placement.ts';

export const engineSettings = {
  ...policySettings,
  ...namespaceSettings,
  ...ledgerSettings,
  ...rolloverSettings,
  ...tieredStorageSettings,
  ...dispatchSettings,
  ...deduplicationSettings,
  ...compactionSettings,
  ...housekeepingSettings,
  ...balancingSettings,
  ...outageSettings,
  managedLedgerCacheSizeMB: integerSetting(
    64,
    { min: 0 },
    'Memory for entries that subscriptions are about to read.',
  ),

  brokerShutdownTimeoutMs: integerSetting(
    25_000,
    { min: 0 },
    'How long a stopping broker may take to hand its topics over. What is left is recovered by the next owner.',
  ),
};

export interface BrokerOptions {
  readonly runtime: Runtime;
  /** How bookies are reached. */
  readonly bookieNetwork: Network;
  readonly metadata: MetadataStore;
  readonly clusterName: string;
  readonly address: BrokerAddress;
  readonly settings: SettingValues<typeof engineSettings>;
  readonly openStore: OpenStore;
  readonly entryJudges?: EntryJudges;
  /** Without it, no topic is replicated to other clusters. */
  readonly replicate?: TopicServices['replicate'];
  /** Without one, the broker counts as idle. */
  readonly gauge?: ProcessGauge;
}

/** `owner` is false if that broker has yet to be asked, with authority, to take the topic. */
export interface Lookup {
  readonly broker: BrokerAddress;
  readonly owner: boolean;
}

/** A broker as a member of its cluster: it finds a topic's owner, serves the topics that it owns, and hands them over. */
export class Broker {
  readonly clusterName: string;
  readonly catalog: Catalog;
  readonly membership: Membership;
  readonly ownership: Ownership;
  readonly balancer: Balancer;
  readonly health: Health;
  readonly cacheBudget: CacheBudget;
  readonly #options: BrokerOptions;

  readonly #ledgers: LedgerClient;
  readonly #tiers: TieredStorage;
  readonly #housekeeping: Housekeeping;
  readonly #topics: LoadedTopics;
  readonly #placement: Placement;
  readonly #handover: Handover;
  readonly #outages: OutageWatch;
  #stopping = false;

  constructor(options: BrokerOptions) {
    const { runtime, metadata, settings } = options;
    this.#options = options;
    this.clusterName = options.clusterName;
    this.catalog = new Catalog(metadata, runtime.clock, settings);
    this.membership = new Membership(metadata, options.address);
    this.ownership = new Ownership(metadata, this.membership, runtime.clock);
    this.#ledgers = new LedgerClient({ ...runtime, network: options.bookieNetwork }, metadata, settings);
    this.health = new Health(runtime.clock, this.catalog, this.#ledgers);
    const cacheBudget = (this.cacheBudget = new CacheBudget(settings.managedLedgerCacheSizeMB * 2 ** 20));
    this.#tiers = new TieredStorage(runtime, metadata, options.openStore, settings);
    const { catalog } = this;
    const services = {
      runtime,
      metadata,
      settings,
      cacheBudget,
      ledgers: this.#ledgers,
      tiers: this.#tiers,
      entryJudges: options.entryJudges,
      replicate: options.replicate,
    };
    this.#topics = new LoadedTopics(services, catalog);
    this.#housekeeping = new Housekeeping({
      ...services,
      catalog,
      topics: this.#topics,
      adopt: (name) => this.#adopt(name),
      delete: (topic) => this.#delete(topic),
    });
    const { membership, ownership } = this;
    const members = {
      ...services,
      membership,
      ownership,
      topics: this.#topics,
      namespaces: catalog.namespaces,
    };
    const placement = (this.#placement = new Placement(members));
    const handover = (this.#handover = new Handover({ ...members, placement, logger: runtime.logger }));
    this.#outages = new OutageWatch({ ...members, handover });
    this.balancer = new Balancer({ ...members, placement, handover, gauge: options.gauge });
    this.#topics.onFenced = (name) => this.#outages.topicFenced(name);
    catalog.onNamespaceChanged = (namespace) => {
      this.#housekeeping.namespaceChanged(namespace);
      void handover.regroup(namespace);
    };
  }

  async start(): Promise<void> {
    await this.catalog.setUp(this.clusterName, this.#options.settings.defaultNumberOfNamespaceBundles);
    await this.membership.register();
    this.#housekeeping.start();
    this.balancer.start();
  }

  /** With `authoritative`, another broker has chosen this one, which keeps two views of the cluster from making a loop. */
  async lookup(name: TopicName, authoritative: boolean): Promise<Lookup> {
    const bundle = await this.#bundleOf(name);
    await this.#handover.leaving(bundle);
    const owner = await this.ownership.ownerOf(bundle);
    if (owner !== undefined) return { broker: owner, owner: true };
    if (!authoritative || !this.membership.available) {
      const chosen = await this.#placement.choose(bundle);
      if (chosen === undefined) throw new GemingaError('NotReady', 'No broker is taking topics');
      if (chosen.id !== this.membership.self.id) return { broker: chosen, owner: false };
    }
    return { broker: await this.ownership.claim(bundle), owner: true };
  }

  /** Loads the topic if need be. Throws `NotReady` unless this broker owns it or can take it. */
  async topic(name: TopicName, mayCreate: boolean): Promise<Topic> {
    const loaded = this.#topics.find(name);
    if (loaded !== undefined) return loaded;
    await this.catalog.topics.requireServable(name, mayCreate);
    return this.#load(name, () => this.catalog.topics.requireServable(name, false));
  }

  get writeDurations(): Durations {
    return this.#ledgers.writeDurations;
  }

  loadedTopics(): Topic[] {
    return this.#topics.all();
  }

  unload(name: TopicName): Promise<void> {
    return this.#topics.unload(name);
  }

  /** Hands the bundle to the broker with that id, or to the least loaded, and sends its clients there. */
  unloadBundle(bundle: Bundle, destinationId?: string): Promise<void> {
    return this.#handover.unload(bundle, destinationId);
  }

  /** Whether the broker is in the cluster and sure of every bundle that it serves. */
  get caughtUp(): boolean {
    return this.membership.registered && this.#outages.settled;
  }

  /** Hands every bundle over, and takes no others until `resume`. */
  drain(): Promise<void> {
    return this.#handover.drain();
  }

  async resume(): Promise<void> {
    if (this.#stopping) throw new GemingaError('NotReady', 'The broker is stopping');
    await this.membership.setDraining(false);
  }

  /**
   * Deletes a topic that this broker owns, with its messages and subscriptions. A partition is only emptied:
   * it ends with its topic, by `catalog.forgetTopic`. Without `force`, a topic with clients is refused.
   */
  async deleteTopic(name: TopicName, force: boolean): Promise<void> {
    checkDeletable(name);
    const verify = async (): Promise<void> => {
      if ((await this.catalog.topics.partitions(name, false)) === 0) return;
      throw new GemingaError('AlreadyExists', `${name.fullName} is a partitioned topic`);
    };
    const topic = await this.#load(name, verify);
    topic.checkOpen();
    if (topic.inUse && !force)
      throw new GemingaError('TopicBusy', 'The topic has producers or consumers connected');
    await this.#delete(topic);
  }

  /** Hands every bundle over. */
  async stop(): Promise<void> {
    const { runtime, settings } = this.#options;
    this.#stopping = true;
    this.#housekeeping.stop();
    this.balancer.stop();
    this.#outages.stop();
    const tooSlow = (): Error =>
      new GemingaError('Timeout', `it took over ${settings.brokerShutdownTimeoutMs} ms`);
    try {
      const drained = this.drain().finally(() => this.#topics.unloadWhere(() => true));
      await withTimeout(runtime.clock, settings.brokerShutdownTimeoutMs, drained, tooSlow);
    } catch (error) {
      runtime.logger.warn('not every topic was handed over', { cause: messageOf(error) });
    }
    this.catalog.close();
    this.#tiers.close();
    this.#ledgers.close();
  }

  async #load(name: TopicName, verify: () => Promise<void>): Promise<Topic> {
    const bundle = await this.#bundleOf(name);
    await this.ownership.claim(bundle);
    if (this.#stopping || !this.ownership.owns(bundle) || this.#handover.leaving(bundle) !== undefined) {
      throw new GemingaError(
        'NotReady',
        `Topic ${name.fullName} is not served by this broker: look it up again`,
      );
    }
    return this.#topics.load(name, verify);
  }

  async #adopt(name: TopicName): Promise<void> {
    if ((await this.lookup(name, false)).broker.id === this.membership.self.id) await this.topic(name, false);
  }

  #delete(topic: Topic): Promise<void> {
    topic.checkOpen();
    return this.#topics.unload(topic.name, async () => {
      await topic.storage?.log.destroy();
      if (topic.name.partition < 0) await this.catalog.forgetTopic(topic.name);
      this.#options.runtime.logger.info('topic deleted', { topic: topic.name.fullName });
    });
  }

  async #bundleOf(name: TopicName): Promise<Bundle> {
    return bundleOf(name, await this.catalog.namespaces.get(name.namespace));
  }
}

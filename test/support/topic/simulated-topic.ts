import { bookieSettings, startBookie } from '../../../broker/bookie/bookie.ts';
import type { TopicPolicies } from '../../../broker/catalog/policies.ts';
import { brokerPolicies } from '../../../broker/catalog/policy-settings.ts';
import { engineSettings } from '../../../broker/cluster/broker.ts';
import { LedgerClient } from '../../../broker/ledger/ledger-client.ts';
import { CacheBudget } from '../../../broker/log/entry-cache.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { InProcessNetwork } from '../../../broker/platform/in-process-network.ts';
import { silentLogger } from '../../../broker/platform/logger.ts';
import { defaultValues, type SettingValues } from '../../../broker/platform/settings.ts';
import { encodeEntry } from '../../../broker/protocol/pulsar/entry.ts';
import type { MessageMetadata } from '../../../broker/protocol/pulsar/structures.ts';
import { parseTopicName } from '../../../broker/protocol/pulsar/topic-name.ts';
import { Consumer, type ConsumerLink, type ConsumerOptions } from '../../../broker/topic/consumer.ts';
import { Producer } from '../../../broker/topic/producer.ts';
import { Topic, type TopicServices } from '../../../broker/topic/topic.ts';
import { seededRandom, SimulatedClock } from '../simulation/simulated-clock.ts';
import { SimulatedDisk } from '../simulation/simulated-disk.ts';

export interface SimulatedTopicOptions {
  name?: string;
  settings?: Partial<SettingValues<typeof engineSettings & typeof bookieSettings>>;
  entryJudges?: TopicServices['entryJudges'];
}

const ignore = () => {};
const wanted = { name: 'subscription', durable: true, startOffset: 0, properties: {} };

export const entryWith = (metadata: Partial<MessageMetadata> = {}, payload = '') =>
  encodeEntry({ producerName: 'p', sequenceId: 0, publishTime: 1, ...metadata }, Buffer.from(payload));

/** The production topic, log, ledger client and bookie on a simulated machine, with one durable subscription. */
export class SimulatedTopic {
  readonly disk = new SimulatedDisk();
  readonly settings;
  policies: TopicPolicies;
  clock = new SimulatedClock();
  topic!: Topic;
  readonly #options;
  readonly #random = seededRandom(1);
  #metadata = new MemoryMetadataStore();
  #services!: TopicServices;
  #producer!: Producer;

  static async start(options: SimulatedTopicOptions = {}) {
    const simulated = new SimulatedTopic(options);
    await simulated.#boot();
    await simulated.clock.run(simulated.topic.ensureSubscription(wanted, 'admin'));
    return simulated;
  }

  private constructor(options: SimulatedTopicOptions) {
    this.#options = options;
    this.settings = {
      ...defaultValues({ ...bookieSettings, ...engineSettings }),
      managedLedgerDefaultEnsembleSize: 1,
      managedLedgerDefaultWriteQuorum: 1,
      managedLedgerDefaultAckQuorum: 1,
      ...options.settings,
    };
    this.policies = brokerPolicies(this.settings);
  }

  get subscription() {
    return this.topic.subscriptions.get(wanted.name);
  }

  /** Resolves when the entries are stored, and all that follows from that without time passing has happened. */
  async publish(entries: Iterable<Buffer>, producer = this.#producer) {
    const { publisher } = this.topic;
    for (const entry of entries) publisher.publish(producer, entry, 0, entry.length, 0, -1);
    await this.clock.run(publisher.settled());
  }

  /** Publishes as another cluster's replicator, whose role is an admin of the tenant unless one is given. */
  async replicate(entries: Iterable<Buffer>, role?: string) {
    const standing = role === undefined ? { sourceCluster: 'east' } : { role };
    const options = { ...this.#producer.options, name: 'pulsar.repl.east', ...standing };
    const replicator = new Producer(options, this.#producer.link, this.clock.nowMs());
    await this.clock.run(this.topic.addProducer(replicator));
    await this.publish(entries, replicator);
    this.topic.producers.remove(replicator);
  }

  /** `attached` is called before anything can be delivered. */
  async attach(options: ConsumerOptions, link: ConsumerLink, attached: (consumer: Consumer) => void) {
    const consumer = new Consumer(options, link, this.clock.nowMs());
    await this.clock.run(this.topic.addConsumer(wanted, consumer, options.name, () => attached(consumer)));
  }

  setPolicies(changed: Partial<TopicPolicies>) {
    this.policies = { ...this.policies, ...changed };
    return this.clock.run(this.topic.applyPolicies(this.policies));
  }

  /** Resolves once the acknowledgements so far have a receipt. */
  confirm() {
    return this.clock.run(this.topic.subscriptions.flush(this.subscription));
  }

  /** Closes the topic in good order, and loads it again. */
  async reload() {
    await this.clock.run(this.topic.close());
    this.topic.disconnectClients();
    await this.#load();
  }

  /** A power cut, after which only the disk and the metadata are left. */
  async crash() {
    const elapsedMs = this.clock.monotonicMs();
    this.disk.crash(this.#random);
    await this.#metadata.close();
    this.#metadata = this.#metadata.session();
    this.clock = new SimulatedClock();
    await this.clock.advance(elapsedMs);
    await this.#boot();
  }

  async #boot() {
    const { clock, settings } = this;
    const metadata = this.#metadata;
    const runtime = {
      clock,
      network: new InProcessNetwork(clock),
      random: this.#random,
      logger: silentLogger,
    };
    const place = { directory: '/bookie', bindAddress: '::', advertisedAddress: 'bookie' };
    await clock.run(startBookie({ runtime, disk: this.disk.forProcess(), metadata, settings, ...place }));
    this.#services = {
      runtime,
      metadata,
      settings,
      ledgers: new LedgerClient(runtime, metadata, settings),
      cacheBudget: new CacheBudget(settings.managedLedgerCacheSizeMB * 2 ** 20),
      entryJudges: this.#options.entryJudges,
    };
    await this.#load();
  }

  async #load() {
    const name = parseTopicName(this.#options.name ?? 'topic');
    this.topic = await this.clock.run(Topic.open(this.#services, name, this.policies));
    this.#producer = new Producer(
      { name: 'p', nameIsGenerated: false, connectionEpoch: 0, accessMode: 'Shared' },
      {
        address: 'test',
        receipt: ignore,
        refuse: (_sequenceId, error) => {
          throw error;
        },
        charge: ignore,
        holdOff: ignore,
        waiting: ignore,
        disconnect: ignore,
        probe: ignore,
      },
      this.clock.nowMs(),
    );
    await this.clock.run(this.topic.addProducer(this.#producer));
  }
}

import { evenBoundaries } from '../catalog/namespaces.ts';
import type { Broker } from '../cluster/broker.ts';
import { every, type Timer } from '../platform/clock.ts';
import { GemingaError, hasCode, messageOf } from '../platform/errors.ts';
import { inParallel } from '../platform/in-parallel.ts';
import type { Scrape } from '../platform/metrics/scrape.ts';
import type { Int64 } from '../protocol/int64.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import type { TransactionStep } from '../protocol/pulsar/transaction-commands.ts';
import { coordinatorsTopic, coordinatorTopic, transactionBitsOf } from '../protocol/pulsar/transactions.ts';
import type { Topic } from '../topic/topic.ts';
import type { OpenTransaction } from '../topic/transactions/open-transactions.ts';
import { Coordinator, type CoordinatorParts } from './coordinator.ts';
import { reportCoordinator } from './metrics.ts';
import { Participants } from './participants.ts';
import type { TransactionSettings } from './settings.ts';
import { type RouterParts, StepRouter } from './step-router.ts';

const upkeepMs = 5000;
const checksAtOnce = 16;
const systemBundles = 16;

export interface TransactionsParts extends RouterParts {
  readonly settings: TransactionSettings;
  readonly broker: Pick<
    Broker,
    'clusterName' | 'catalog' | 'lookup' | 'membership' | 'topic' | 'loadedTopics'
  >;
}

function unlessThere(error: unknown): void {
  if (!hasCode(error, 'AlreadyExists')) throw error;
}

/** A broker's part in transactions: it runs the coordinators that fall to it, and takes their steps on its topics. */
export class Transactions {
  readonly router: StepRouter;
  readonly #parts: TransactionsParts;
  readonly #coordinatorParts: CoordinatorParts;
  readonly #coordinators = new WeakMap<Topic, Coordinator>();
  /** Those that a topic already had at the last round of checks. */
  readonly #lingering = new WeakSet<OpenTransaction>();
  #timers: Timer[] = [];

  constructor(parts: TransactionsParts) {
    const { runtime, settings, broker } = parts;
    this.#parts = parts;
    this.router = new StepRouter(parts, (step) => this.#take(step));
    const participants = new Participants(runtime, broker.catalog.topics, this.router);
    this.#coordinatorParts = { runtime, settings, participants };
  }

  /** Makes the coordinators' topic. Brokers may race to do it, and one that dies halfway does no harm. */
  async start(): Promise<void> {
    const { runtime, settings, broker } = this.#parts;
    const { tenants, namespaces, topics } = broker.catalog;
    await this.router.start();
    if ((await topics.listed(coordinatorsTopic)) === undefined) {
      await tenants
        .create('pulsar', { adminRoles: [], allowedClusters: [broker.clusterName] })
        .catch(unlessThere);
      await namespaces
        .create(coordinatorsTopic.namespace, { boundaries: evenBoundaries(systemBundles), policies: {} })
        .catch(unlessThere);
      await topics.create(coordinatorsTopic, settings.initialNumTransactionCoordinators).catch(unlessThere);
    }
    this.#timers = [
      every(runtime.clock, upkeepMs, () => this.#adoptCoordinators().catch((error) => this.#warn(error))),
      every(runtime.clock, 2 * upkeepMs, () => this.#checkLingering()),
    ];
  }

  close(): void {
    for (const timer of this.#timers.splice(0)) timer.cancel();
    this.router.close();
  }

  coordinatorCount(): Promise<number> {
    return this.#parts.broker.catalog.topics.partitions(coordinatorsTopic, false);
  }

  /** Loads it if need be. Throws `NotReady` unless this broker owns it or can take it. */
  async coordinator(id: Int64): Promise<Coordinator> {
    const unknown = (): GemingaError =>
      new GemingaError('NotFound', `There is no transaction coordinator ${id}`);
    if (typeof id !== 'number' || id < 0 || id >= 1e9) throw unknown();
    const topic = await this.#parts.broker.topic(coordinatorTopic(id), false).catch((error) => {
      throw hasCode(error, 'TopicNotFound') ? unknown() : error;
    });
    const storage = topic.requireStorage('a coordinator');
    const coordinator = this.#coordinators.get(topic) ?? new Coordinator(this.#coordinatorParts, id, storage);
    this.#coordinators.set(topic, coordinator);
    return coordinator;
  }

  /** Of the coordinators that run here now. */
  reportMetrics(scrape: Scrape): void {
    const { broker } = this.#parts;
    for (const topic of broker.loadedTopics()) {
      const coordinator = this.#coordinators.get(topic);
      if (coordinator !== undefined) reportCoordinator(scrape, broker.clusterName, coordinator);
    }
  }

  async #take({ kind, topic, transactionId: id, owner = '' }: TransactionStep): Promise<boolean> {
    if (kind === 'Check') {
      const { transactionMostBits, transactionLeastBits } = transactionBitsOf(id);
      return (await this.coordinator(transactionMostBits)).isLive(transactionLeastBits);
    }
    const loaded = await this.#parts.broker.topic(parseTopicName(topic), false);
    const transactions = loaded.requireStorage('part of a transaction').transactional();
    await (kind === 'Join' ? transactions.join(id, owner) : transactions.end(id, kind === 'Commit'));
    return kind === 'Join';
  }

  /** Timeouts must fire and decisions be carried out even if no client comes back to a coordinator. */
  async #adoptCoordinators(): Promise<void> {
    const { broker } = this.#parts;
    const adopt = async (id: number): Promise<void> => {
      const owner = (await broker.lookup(coordinatorTopic(id), false)).broker;
      if (owner.id === broker.membership.self.id) await this.coordinator(id);
    };
    for (let id = 0, count = await this.coordinatorCount(); id < count && this.#timers.length > 0; id++)
      await adopt(id).catch((error) => this.#warn(error));
  }

  /**
   * A request to join may reach a topic long after its transaction has ended. A coordinator forgets a transaction
   * only once every topic has stored its end, so one that it no longer has is such a stray, and is aborted.
   */
  async #checkLingering(): Promise<void> {
    const lingering = this.#parts.broker.loadedTopics().flatMap(({ storage }) => {
      const transactions = storage?.transactions;
      if (transactions === undefined) return [];
      const open = [...transactions.state.byId.values()];
      const old = open.filter((each) => this.#lingering.has(each));
      for (const each of open) this.#lingering.add(each);
      return old.map(({ id }) => ({ transactions, id }));
    });
    await inParallel(lingering, checksAtOnce, async ({ transactions, id }) => {
      try {
        const topic = coordinatorTopic(transactionBitsOf(id).transactionMostBits).fullName;
        const isLive = await this.router.send({ kind: 'Check', topic, transactionId: id });
        if (!isLive) await transactions.abortStray(id);
      } catch (error) {
        this.#warn(error);
      }
    });
  }

  #warn(error: unknown): void {
    if (hasCode(error, 'NotReady', 'Closed')) return;
    this.#parts.runtime.logger.warn('cannot reach a transaction coordinator', { cause: messageOf(error) });
  }
}

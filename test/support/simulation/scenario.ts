import { brokerPolicies } from '../../../broker/catalog/policy-settings.ts';
import { replicationStatus } from '../../../broker/ledger/repair/bookie-health.ts';
import { allDecommissions } from '../../../broker/ledger/repair/decommission.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import { findViolations, type Violation } from '../checker/checker.ts';
import type { HistoryEvent } from '../checker/history.ts';
import { missingCopies } from './copies.ts';
import { faultsOf, wreakHavoc } from './faults.ts';
import { requestsIn, withoutFence } from './requests.ts';
import { SimulatedBrokers } from './simulated-brokers.ts';
import { type ClusterSettings, SimulatedCluster } from './simulated-cluster.ts';
import { type ConsumerPlan, durableSubscription, SimulatedConsumer } from './simulated-consumer.ts';
import { World } from './simulated-process.ts';
import { SimulatedProducer } from './simulated-producer.ts';

/** A safeguard to take away, to show that the simulation then fails. */
export type Sabotage = 'no sync' | 'no fence' | 'no repair';

const faultsPerRun = 10;
const healingLimitMs = 90_000;
/** Bookies, ensemble size, write quorum and ack quorum. */
const shapes = [
  [1, 1, 1, 1],
  [3, 2, 2, 2],
  [3, 2, 2, 2],
  [3, 2, 2, 1],
  [3, 3, 3, 2],
  [4, 3, 3, 2],
  [4, 3, 2, 2],
  [5, 4, 3, 2],
];
/** What production code logs when it has caught an error that no fault explains. */
const signsOfBugs = /Broken invariant|Cannot read properties|is not a function|is not iterable|out of range/;

export function bugsIn(world: World) {
  return world.lines.map(({ fields }) => String(fields.cause)).filter((cause) => signsOfBugs.test(cause));
}

export function settingsFor(
  world: World,
  [, ensembleSize, writeQuorum, ackQuorum]: number[],
): Partial<ClusterSettings> {
  return {
    managedLedgerDefaultEnsembleSize: ensembleSize,
    managedLedgerDefaultWriteQuorum: writeQuorum,
    managedLedgerDefaultAckQuorum: ackQuorum,
    managedLedgerMaxEntriesPerLedger: world.pick([10, 50, 50_000]),
    managedLedgerMinLedgerRolloverTimeMinutes: 0,
    managedLedgerInactiveLedgerRolloverTimeSeconds: world.pick([1, 600]),
    brokerDeduplicationEnabled: world.oneIn(2),
    brokerDeduplicationEntriesInterval: world.pick([5, 1000]),
    bookkeeperClientTimeoutInSeconds: world.pick([1, 3]),
    lostBookieRecoveryDelay: world.pick([0, 2, 10]),
    openLedgerRereplicationGracePeriod: world.pick([0, 3000]),
    auditorPeriodicBookieCheckInterval: 30,
    logSizeLimit: world.pick([8192, 65_536]),
    gcWaitTime: 8000,
    diskCheckInterval: 2000,
  };
}

class Scenario {
  readonly world: World;
  readonly history: HistoryEvent[] = [];
  readonly #cluster: SimulatedCluster;
  readonly #shape: number[];
  readonly #plans: ConsumerPlan[];
  readonly #sabotage: Sabotage | undefined;

  constructor(seed: number, sabotage: Sabotage | undefined) {
    const world = (this.world = new World(seed));
    world.latencyMs = world.pick([1, 5, 20]);
    this.#sabotage = sabotage;
    this.#shape = world.pick(shapes);
    const settings = {
      ...settingsFor(world, this.#shape),
      autoRecoveryDaemonEnabled: sabotage !== 'no repair',
    };
    this.#cluster = new SimulatedCluster(world, settings);
    const shared = ['a', 'b'].map((name) => ({ name, subscription: 'shared', type: 'Shared' }) as const);
    this.#plans = world.oneIn(3) ? shared : [{ name: 'tail', subscription: 'tail', type: 'Exclusive' }];
    // It reads only at the end, so it notices any loss. Without it, ledgers are trimmed during the faults.
    if (world.oneIn(2)) this.#plans.push({ name: 'late', subscription: 'late', type: 'Exclusive' });
    world.note('scenario', 'begins', { shape: this.#shape, latencyMs: world.latencyMs, ...settings });
  }

  async play() {
    const { world, history } = this;
    const cluster = this.#cluster;
    const brokers = await this.#setUp();
    const producers = ['p', 'q'].map((name) => new SimulatedProducer(world, brokers, name, history).start());
    const consumers = this.#plans.map((plan) => new SimulatedConsumer(world, brokers, plan, history));
    const startConsumers = (late: boolean) =>
      consumers.forEach((each, at) => (this.#plans[at].name === 'late') === late && each.start());
    startConsumers(false);

    const [bookieCount, ensembleSize, , ackQuorum] = this.#shape;
    const budget = {
      victim: ackQuorum > 1 ? world.pick(cluster.bookies) : undefined,
      hasSpare: bookieCount > ensembleSize,
    };
    await wreakHavoc(cluster, faultsOf(cluster, brokers, budget), faultsPerRun);
    history.push({ type: 'healed' });
    world.note('scenario', 'healed');

    for (const producer of producers) producer.quota = 3;
    await cluster.reaches(() => producers.every(({ done }) => done), healingLimitMs);
    // What only the last owner's memory holds must not count.
    brokers.owner.process.die('killed');
    brokers.restart(brokers.owner);
    for (const consumer of consumers) {
      consumer.hurried = true;
      consumer.reconnect();
    }
    startConsumers(true);
    await sleep(world.clock, 1000);
    await cluster.reaches(
      () => !this.#violations().some(({ rule }) => rule === 'lost'),
      healingLimitMs,
      1000,
    );
    const violations = this.#violations();
    const troubles = violations.length > 0 ? [] : await this.#unrepaired();
    return { violations, troubles: [...troubles, ...bugsIn(world)] };
  }

  async #setUp() {
    const cluster = this.#cluster;
    for (const { disk } of await cluster.addBookies(this.#shape[0]))
      disk.skipsSyncs = this.#sabotage === 'no sync';
    if (this.#sabotage === 'no fence')
      cluster.network.tamper = (bytes) => Buffer.concat(requestsIn(bytes).map(withoutFence));
    const cacheBytes = this.world.pick([0, 2 ** 16, 2 ** 26]);
    const brokers = new SimulatedBrokers(cluster, 3, brokerPolicies(cluster.settings), cacheBytes);
    const topic = await brokers.owner.topic(brokers.term);
    for (const { subscription } of this.#plans)
      await topic.ensureSubscription(durableSubscription(subscription), 'admin');
    return brokers;
  }

  #violations(): Violation[] {
    const subscriptions = this.#plans.map(({ subscription, type }) => ({
      name: subscription,
      ordered: type === 'Exclusive',
    }));
    return findViolations(this.history, {
      deduplication: this.#cluster.settings.brokerDeduplicationEnabled,
      subscriptions,
    });
  }

  /** Every copy must come back. The bookies themselves are asked, so a repair that only claims success is caught. */
  async #unrepaired() {
    const { store } = this.#cluster;
    let troubles: string[] = [];
    const whole = async () => {
      const { underReplicated } = await replicationStatus(store);
      const moving = (await allDecommissions(store)).filter(({ state }) => state === 'moving');
      troubles = [...underReplicated, ...moving].map((each) => `awaits repair: ${JSON.stringify(each)}`);
      if (troubles.length === 0) troubles = await missingCopies(this.#cluster);
      return troubles.length === 0;
    };
    await this.#cluster.reaches(whole, healingLimitMs, 2000);
    return troubles;
  }
}

/** One run: a cluster under load and faults, which then heals and is judged. The seed decides everything. */
export async function simulate(seed: number, sabotage?: Sabotage) {
  const scenario = new Scenario(seed, sabotage);
  const { world, history } = scenario;
  const verdict = await world.clock.run(scenario.play()).catch((error: Error) => ({
    violations: [] as Violation[],
    troubles: [`crashed: ${error.stack}`],
  }));
  return { ...verdict, world, history };
}

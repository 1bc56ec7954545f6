import { sleep } from '../../../broker/platform/clock.ts';
import type { TransactionStep } from '../../../broker/protocol/pulsar/transaction-commands.ts';
import type { Violation } from '../checker/checker.ts';
import { TransformWorkload } from '../transform-workload.ts';
import { faultsOf, wreakHavoc } from './faults.ts';
import { bugsIn, settingsFor } from './scenario.ts';
import { SimulatedCluster } from './simulated-cluster.ts';
import { World } from './simulated-process.ts';
import { WholeBrokers } from './whole-brokers.ts';

/** Coordinators that tell topics the wrong thing, to show that the simulation then fails. */
const sabotages = {
  'aborts commit': (step) => (step.kind === 'Abort' ? { ...step, kind: 'Commit' } : step),
  'commits abort': (step) => (step.kind === 'Commit' ? { ...step, kind: 'Abort' } : step),
  'one topic aborts': (step) =>
    step.kind === 'Commit' && step.topic.endsWith('left') ? { ...step, kind: 'Abort' } : step,
} satisfies Record<string, (step: TransactionStep) => TransactionStep>;
export type TransactionSabotage = keyof typeof sabotages;

const faultsPerRun = 6;
const healingLimitMs = 120_000;

async function wreakHavocOn(cluster: SimulatedCluster, brokers: WholeBrokers) {
  await wreakHavoc(cluster, faultsOf(cluster, brokers, { victim: undefined, hasSpare: false }), faultsPerRun);
  cluster.world.note('scenario', 'healed');
  // What only a broker's memory holds must not count.
  for (const broker of brokers.all.filter(({ process }) => process.alive)) {
    broker.process.die('killed');
    void brokers.restart(broker);
  }
}

async function play(world: World, sabotage: TransactionSabotage | undefined) {
  world.latencyMs = world.pick([1, 5, 20]);
  const shape = world.pick([
    [1, 1, 1, 1],
    [3, 2, 2, 2],
  ]);
  const settings = {
    ...settingsFor(world, shape),
    brokerDeduplicationEnabled: true,
    autoRecoveryDaemonEnabled: false,
    retentionCheckIntervalInSeconds: 3,
  };
  const cluster = new SimulatedCluster(world, settings);
  const brokers = new WholeBrokers(cluster);
  if (sabotage !== undefined) {
    brokers.prepare = ({ transactions: { router } }) => {
      const send = router.send.bind(router);
      router.send = (step) => send(sabotages[sabotage](step));
    };
  }
  await cluster.addBookies(shape[0]);
  await brokers.start(3);
  const workload = new TransformWorkload({
    ...world,
    pauseMs: 1200,
    transactionTimeoutMs: world.pick([4000, 15_000]),
    newClient: () => brokers.newClient(),
  });
  await workload.start();
  if (sabotage === undefined) await wreakHavocOn(cluster, brokers);
  else await sleep(world.clock, 5000);
  const violations = await workload.finish(sabotage ? 3000 : healingLimitMs);
  return { violations, troubles: bugsIn(world), history: workload.history };
}

/** One run of whole brokers and clients that consume, transform and produce under faults. The seed decides everything. */
export async function simulateTransactions(seed: number, sabotage?: TransactionSabotage) {
  const world = new World(seed);
  const verdict = await world.clock.run(play(world, sabotage)).catch((error: Error) => ({
    violations: [] as Violation[],
    troubles: [`crashed: ${error.stack}`],
    history: [],
  }));
  return { ...verdict, world };
}

import { startDecommission } from '../../../broker/ledger/repair/decommission.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import type { BookieMachine, SimulatedCluster } from './simulated-cluster.ts';
import { metadataHost } from './simulated-metadata.ts';
import type { SimulatedProcess } from './simulated-process.ts';

/** A fault begins when it is called, and gives the function that ends it. */
type Fault = () => (() => void) | void;

interface BrokerProcess {
  readonly process: SimulatedProcess;
  unload(): Promise<void>;
}

interface Brokers {
  readonly all: readonly BrokerProcess[];
  readonly owner: BrokerProcess;
  moveLease(): void;
  restart(broker: BrokerProcess): unknown;
}

export interface FaultBudget {
  /** The one bookie whose synced data may be destroyed. There is none if an entry may have only one copy. */
  readonly victim: BookieMachine | undefined;
  /** Whether the cluster can do without one bookie for good. */
  readonly hasSpare: boolean;
}

/** Everything that can go wrong, by name. */
export function faultsOf(cluster: SimulatedCluster, brokers: Brokers, { victim, hasSpare }: FaultBudget) {
  const { world, network } = cluster;
  let departed: BookieMachine | undefined;
  let spareUsed = !hasSpare;
  const about = <T extends { host: string }>(target: T) => (
    world.note('fault', 'hits', { host: target.host }),
    target
  );
  const bookie = () => about(world.pick(cluster.bookies));
  const host = () => about(world.pick([...cluster.bookies, ...brokers.all.map((each) => each.process)])).host;
  const restart = (machine: BookieMachine) => () => {
    if (!machine.process.alive && machine !== departed) void machine.start();
  };
  const stopOwner = (stop: (owner: BrokerProcess) => () => void) => {
    const end = stop(brokers.owner);
    if (!world.oneIn(4)) world.clock.after(world.between(0, 1500), () => brokers.moveLease());
    return end;
  };

  const always: Record<string, Fault> = {
    'bookie killed': () => {
      const machine = bookie();
      machine.kill();
      return restart(machine);
    },
    'bookie loses power': () => {
      const machine = bookie();
      machine.powerCut();
      return restart(machine);
    },
    'all lose power': () => {
      const running = brokers.all.filter(({ process }) => process.alive);
      for (const machine of cluster.bookies) machine.powerCut();
      for (const { process } of running) process.die('powerCut');
      return () => {
        for (const machine of cluster.bookies) restart(machine)();
        for (const broker of running) brokers.restart(broker);
      };
    },
    'bookie paused': () => {
      const { process } = bookie();
      if (process.paused) return;
      process.pause();
      return () => process.resume();
    },
    'syncs fail': () => {
      const { disk } = bookie();
      disk.failsSyncs = true;
      return () => (disk.failsSyncs = false);
    },
    'disk full': () => {
      const { disk } = bookie();
      disk.capacityBytes = disk.usedBytes + world.between(1, 3000);
      return () => (disk.capacityBytes = 2 ** 40);
    },
    'owner killed': () =>
      stopOwner((owner) => {
        if (!owner.process.alive) return () => {};
        owner.process.die('killed');
        return () => brokers.restart(owner);
      }),
    'owner paused': () =>
      stopOwner(({ process }) => {
        if (process.paused) return () => {};
        process.pause();
        return () => process.resume();
      }),
    'lease moves from a live owner': () => brokers.moveLease(),
    'topic handed over': () => {
      const { owner } = brokers;
      owner.process.after(0, () => void owner.unload().then(() => brokers.moveLease()));
    },
    'host isolated': () => network.isolate(host()),
    'link cut one way': () => network.cut(host(), host()),
    'host slow': () => network.slowDown(host(), world.between(50, 1500)),
    'connections reset': () => network.resetConnections(host()),
    'metadata outage': () => network.isolate(metadataHost),
    'metadata answers lost': () => network.cut(metadataHost, host()),
    'bookie decommissioned': () => {
      if (spareUsed) return;
      spareUsed = true;
      startDecommission(world.clock, cluster.store, bookie().id).catch(() => {});
    },
  };
  if (victim === undefined) return always;

  const destructive: Record<string, Fault> = {
    'disk wiped': () => {
      victim.wipe();
      return restart(victim);
    },
    'bit flipped': () => {
      const path = world.pick(world.oneIn(4) ? victim.disk.paths() : victim.logPaths());
      const size = path === undefined ? 0 : victim.disk.contents(path).length;
      if (size > 0) victim.disk.flipBit(path, world.random.below(size), world.random.below(8));
    },
    'sealed log cut short': () => {
      const path = world.pick(victim.logPaths().slice(0, -1));
      const bytes = path === undefined ? undefined : victim.disk.contents(path);
      if (bytes !== undefined)
        victim.disk.overwrite(path, bytes.subarray(0, world.random.below(bytes.length)));
    },
    'bookie lost for good': () => {
      if (spareUsed) return;
      spareUsed = true;
      (departed = victim).wipe();
    },
  };
  return { ...always, ...destructive };
}

/** Lets faults loose, several at once, and resolves when the last has ended. */
export async function wreakHavoc({ world }: SimulatedCluster, faults: Record<string, Fault>, count: number) {
  // With only some kinds in each run, those meet each other far more often.
  const kinds = Object.keys(faults).filter(() => !world.oneIn(2));
  const ends: Promise<void>[] = [];
  for (let left = kinds.length === 0 ? 0 : count; left > 0; left--) {
    if (!world.oneIn(3)) await sleep(world.clock, world.between(0, 3000));
    await world.duringStep(world.between(1, 40), 1000);
    await sleep(world.clock, 0);
    const kind = world.pick(kinds);
    world.note('fault', kind);
    const end = faults[kind]();
    if (end === undefined) continue;
    ends.push(
      sleep(world.clock, world.between(1, world.pick([100, 2000, 8000]))).then(() => {
        world.note('fault', 'ends', { kind });
        end();
      }),
    );
  }
  await Promise.all(ends);
  // A lease that a fault has set moving has moved by then.
  await sleep(world.clock, 1500);
}

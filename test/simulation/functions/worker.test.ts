// What a worker stores and cleans up, on simulated bookies. The functions are stopped, so no process runs.

import { randomBytes } from 'node:crypto';
import { newConfig } from '../../../broker/functions/config/config.ts';
import type { WorkerParts } from '../../../broker/functions/worker/parts.ts';
import { Presence } from '../../../broker/functions/worker/presence.ts';
import { workerSettings } from '../../../broker/functions/worker/settings.ts';
import { Worker } from '../../../broker/functions/worker/worker.ts';
import { LedgerClient } from '../../../broker/ledger/ledger-client.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import { GemingaError } from '../../../broker/platform/errors.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { SimulatedCluster } from '../../support/simulation/simulated-cluster.ts';
import { World } from '../../support/simulation/simulated-process.ts';

const name = { kind: 'function', tenant: 't', namespace: 'n', name: 'f' } as const;
const content = randomBytes(600_000);

async function* upload() {
  yield content;
}

/** Node's own needs a turn of the real event loop, which the simulated clock does not wait for. */
async function buffer(chunks: AsyncIterable<Buffer>) {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

async function stage() {
  const cluster = new SimulatedCluster(new World(1));
  await cluster.run(cluster.addBookies(2));
  const outside = { hasNamespace: true, cleanUps: 0, cleanUp: async () => {} };

  async function startWorker(id: string) {
    const { process, runtime, metadata } = cluster.spawn(id);
    const self = { id, webServiceUrl: '' };
    const parts = {
      runtime,
      metadata,
      self,
      settings: defaultValues(workerSettings),
      ledgers: new LedgerClient(runtime, metadata, cluster.settings),
      quorum: { ensembleSize: 2, writeQuorum: 2, ackQuorum: 2 },
      state: { cleanUp: () => (outside.cleanUps++, outside.cleanUp()) },
      async requireNamespace() {
        if (!outside.hasNamespace) throw new GemingaError('NotFound', 'No such namespace');
      },
    } as unknown as WorkerParts;
    const presence = new Presence(runtime, metadata, self, async () => new Worker(parts));
    await cluster.run(presence.join());
    return { process, worker: await presence.worker() };
  }

  const store = ({ packages }: Worker) => cluster.run(packages.store('f.js', upload()));
  async function deploy(worker: Worker) {
    const stored = await store(worker);
    const config = await newConfig(name, { inputs: ['in'], cleanupSubscription: false }, 'f.js');
    const component = { kind: name.kind, config, package: stored, version: 'v', stopped: [0], restarts: {} };
    await cluster.run(worker.components.create(component));
    return stored;
  }
  const exists = async ({ ledgerId }: { ledgerId: number }) => (await cluster.ledger(ledgerId)) !== undefined;
  const pass = (durationMs: number) => cluster.run(sleep(cluster.world.clock, durationMs));
  const isGone = async () => (await cluster.store.children('/functions/components')).length === 0;
  return { cluster, outside, startWorker, store, deploy, exists, pass, isGone };
}

test('a package outlasts its worker and a bookie, and other bytes are not taken for it', async () => {
  const { cluster, startWorker, deploy } = await stage();
  const first = await startWorker('a');
  const stored = await deploy(first.worker);
  first.process.die('killed');
  cluster.bookies[0].wipe();

  const { packages } = (await startWorker('b')).worker;
  expect((await cluster.run(buffer(packages.read(stored)))).equals(content)).toBe(true);
  await expect(cluster.run(buffer(packages.read({ ...stored, sha256: '00' })))).rejects.toMatchObject({
    code: 'DataDamaged',
  });
});

test('a package that nothing names is deleted once it is old', async () => {
  const { cluster, startWorker, store, deploy, exists } = await stage();
  const { process, worker } = await startWorker('a');
  const [named, abandoned] = [await deploy(worker), await store(worker)];
  await cluster.run(worker.sweep());
  expect(await exists(abandoned)).toBe(true);

  const laterMs = process.nowMs() + 2 * 3_600_000;
  process.nowMs = () => laterMs;
  await cluster.run(worker.sweep());
  expect([await exists(named), await exists(abandoned)]).toEqual([true, false]);
});

test('a deletion that its worker does not survive is finished by another', async () => {
  const { cluster, outside, startWorker, deploy, exists, pass, isGone } = await stage();
  const first = await startWorker('a');
  const stored = await deploy(first.worker);
  outside.cleanUp = () => Promise.reject(new Error('The state is out of reach'));
  await cluster.run(first.worker.components.change(name, () => ({ deleting: true })));
  await pass(2000);
  expect(outside.cleanUps).toBeGreaterThan(1);
  expect([await isGone(), await exists(stored)]).toEqual([false, true]);

  first.process.die('killed');
  outside.cleanUp = async () => {};
  await startWorker('b');
  await pass(10_000);
  expect([await isGone(), await exists(stored)]).toEqual([true, false]);
});

test('a function goes with its namespace', async () => {
  const { cluster, outside, startWorker, deploy, exists, pass, isGone } = await stage();
  const { worker } = await startWorker('a');
  const stored = await deploy(worker);
  await cluster.run(worker.sweep());
  await pass(1000);
  expect(await isGone()).toBe(false);

  outside.hasNamespace = false;
  await pass(61_000);
  expect([await isGone(), await exists(stored), outside.cleanUps]).toEqual([true, false, 1]);
});

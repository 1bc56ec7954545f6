import { Presence } from '../../../broker/functions/worker/presence.ts';
import { componentsPath } from '../../../broker/functions/worker/registry.ts';
import { Scheduler } from '../../../broker/functions/worker/scheduler.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import { silentLogger } from '../../../broker/platform/logger.ts';
import type { Runtime } from '../../../broker/platform/runtime.ts';
import { SimulatedClock } from '../../support/simulation/simulated-clock.ts';

function cluster(jobCount: number) {
  const clock = new SimulatedClock();
  const runtime = { clock, logger: silentLogger } as unknown as Runtime;
  const store = new MemoryMetadataStore();
  const editions = new Map(Array.from({ length: jobCount }, (_, index) => [`job-${index}`, 'first']));
  const running = new Set<{ job: string; edition: string; worker: string }>();
  const seen = { starts: 0, overlaps: 0, loaded: 0 };

  async function join(worker: string) {
    const metadata = store.session();
    const jobOf = (job: string, edition: string) => ({
      edition,
      start() {
        const run = { job, edition, worker };
        seen.starts++;
        if ([...running].some((other) => other.job === job)) seen.overlaps++;
        running.add(run);
        return () => sleep(clock, 100).then(() => void running.delete(run));
      },
    });
    const jobs = async () => new Map([...editions].map(([job, edition]) => [job, jobOf(job, edition)]));
    const presence = new Presence(runtime, metadata, { id: worker, webServiceUrl: '' }, async () => {
      seen.loaded++;
      const scheduler = new Scheduler({ runtime, metadata, workerId: worker, jobs });
      scheduler.review();
      return scheduler;
    });
    await clock.run(presence.join());
    return { metadata, presence };
  }

  async function settle() {
    for (let round = 0; round < 30; round++) await clock.advance(100);
    const loads: Record<string, number> = {};
    for (const { worker } of running) loads[worker] = (loads[worker] ?? 0) + 1;
    return loads;
  }

  const deploy = () => store.put(`${componentsPath}/f`, Buffer.from('{}'));
  return { clock, editions, running, seen, join, settle, deploy };
}

test('workers start with the first function, share its instances, and move no more than they must', async () => {
  const { clock, seen, join, settle, deploy } = cluster(6);
  const first = await join('a');
  await join('b');
  await settle();
  expect(seen.loaded).toBe(0);

  await deploy();
  expect(await settle()).toEqual({ a: 3, b: 3 });
  await join('c');
  expect(await settle()).toEqual({ a: 2, b: 2, c: 2 });
  await clock.run(first.presence.close());
  expect(await settle()).toEqual({ b: 3, c: 3 });
  expect(seen).toMatchObject({ starts: 6 + 2 + 2, overlaps: 0 });
});

test('a new edition starts only when the old has stopped', async () => {
  const { editions, running, seen, join, settle, deploy } = cluster(2);
  await deploy();
  const { presence } = await join('a');
  await settle();
  editions.set('job-0', 'second').delete('job-1');
  (await presence.worker()).review();
  await settle();
  expect([...running]).toEqual([{ job: 'job-0', edition: 'second', worker: 'a' }]);
  expect(seen.overlaps).toBe(0);
});

test('a worker that loses its session stops its jobs, and gets its share again', async () => {
  const { running, join, settle, deploy } = cluster(4);
  await deploy();
  const { metadata } = await join('a');
  await join('b');
  await settle();
  const before = [...running].filter(({ worker }) => worker === 'a');
  metadata.expireSession();
  expect(await settle()).toEqual({ a: 2, b: 2 });
  expect(before.filter((run) => running.has(run))).toEqual([]);
});

test('a worker removes the claims that an earlier process left in its name', async () => {
  const { join, settle, deploy, clock, seen } = cluster(2);
  await deploy();
  const killed = await join('a');
  await settle();
  killed.metadata.delete = () => Promise.reject(new Error('killed'));
  await clock.run((await killed.presence.worker()).close());
  await join('a');
  expect(await settle()).toEqual({ a: 2 });
  expect(seen.starts).toBe(4);
});

// Two workers of their own beside a broker that is none, which passes the admin API on to them. The function is
// that of a tenant's admin, so the broker and the workers all have to act for a role that is not theirs.

import { Client } from '../../broker/client/index.ts';
import { adminAt } from '../support/admin-cli.ts';
import { type Cluster, longSessions, startCluster } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { writeFunctionPackages } from '../support/function-packages.ts';
import { type RunningRole, type Settings, startRole, temporaryDirectory } from '../support/geminga.ts';
import { testSecurity } from '../support/security.ts';

interface InstanceStatus {
  running: boolean;
  workerId: string;
  pid: number;
  numReceived: number;
  numRestarts: number;
}

const directory = temporaryDirectory();
const packages = writeFunctionPackages(directory.path);
const security = testSecurity(directory.path);
const workers: RunningRole[] = [];
let cluster: Cluster;
let client: Client;
let secureSettings: Settings;

/** Flags that come before the group may follow the URL. */
const adminAs = (token: string) =>
  adminAt(() => `${cluster.brokers[0].webServiceUrl} --auth-plugin token --auth-params token:${token}`);
const ownerToken = await security.token('owner');
const { run, json, attempt } = adminAs(ownerToken);
const superuser = adminAs(await security.token('admin'));

const idOf = (worker: RunningRole) => new URL(worker.webServiceUrl).host;

async function addWorker() {
  const worker = await startRole('functions-worker', {
    settings: {
      ...secureSettings,
      metadataStoreUrl: cluster.metadataStoreUrl,
      metadataStoreSessionTimeoutMillis: 4000,
      downloadDirectory: directory.path,
      managedLedgerDefaultEnsembleSize: 1,
      managedLedgerDefaultWriteQuorum: 1,
      managedLedgerDefaultAckQuorum: 1,
    },
  });
  workers.push(worker);
  return worker;
}

/** Waits until both instances run, one on each of these workers or both on the one. */
function runningOn(...expected: RunningRole[]) {
  return eventually(async () => {
    const { instances } = await json('functions status --name count');
    const all: InstanceStatus[] = instances.map(({ status }: { status: InstanceStatus }) => status);
    expect(all).toMatchObject([{ running: true }, { running: true }]);
    expect(new Set(all.map(({ workerId }) => workerId))).toEqual(new Set(expected.map(idOf)));
    return all;
  });
}

const ledgersNoted = async () => {
  const range = { key: btoa('/functions/packages/'), range_end: btoa('/functions/packages0') };
  const answer = await fetch(`${cluster.etcd.url}/v3/kv/range`, {
    method: 'POST',
    body: JSON.stringify(range),
  });
  return Number((await answer.json()).count ?? 0);
};

beforeAll(async () => {
  secureSettings = { ...security.accessSettings, ...(await security.clientSettings('broker')) };
  cluster = await startCluster({ settings: longSessions, brokerSettings: secureSettings });
  await superuser.run('tenants update public --admin-roles owner');
  client = new Client(cluster.brokers[0].serviceUrl, { token: ownerToken });
}, 600_000);

afterAll(async () => {
  await client?.close();
  await Promise.all(workers.map((worker) => worker.stop('SIGKILL')));
  await cluster?.stop();
  directory.remove();
});

test('a word count stays exact through kill -9 of an instance and of a worker, and instances move', async () => {
  expect((await attempt('functions list')).stderr).toContain('No functions worker is running');
  const [first, second] = await Promise.all([addWorker(), addWorker()]);
  await run('topics create-partitioned-topic sentences -p 2');
  await run('topics create-subscription counted -s check');
  const flags = '-i sentences -o counted --parallelism 2 --processing-guarantees EFFECTIVELY_ONCE';
  await run(`functions create --js ${packages.count} ${flags}`);
  await runningOn(first, second);

  const producer = await client.createProducer({ topic: 'sentences' });
  const sent: string[] = [];
  let publishing = true;
  const published = (async () => {
    while (publishing) {
      const sentences = Array.from(
        { length: 10 },
        (_, index) => `all word${index % 2} all n${(sent.length + index) % 7}`,
      );
      await Promise.all(
        sentences.map((data, index) =>
          producer.send({ data, key: `key${index}`, properties: { n: String(sent.push(data)) } }),
        ),
      );
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  })();
  const atWork = (...on: RunningRole[]) =>
    eventually(async () => {
      const all = await runningOn(...on);
      expect(Math.min(...all.map(({ numReceived }) => numReceived))).toBeGreaterThan(20);
      return all;
    });

  try {
    const [{ pid }] = await atWork(first, second);
    process.kill(pid, 'SIGKILL');
    await eventually(async () => expect((await runningOn(first, second))[0].pid).not.toBe(pid));

    const orphan = (await atWork(first, second)).find(({ workerId }) => workerId === idOf(first))!;
    await first.stop('SIGKILL');
    await runningOn(second);
    await eventually(() => expect(() => process.kill(orphan.pid, 0)).toThrow('ESRCH'));

    await atWork(second, await addWorker());
  } finally {
    publishing = false;
    await published;
  }

  await eventually(async () => {
    const { subscriptions } = await json('topics partitioned-stats sentences');
    expect(subscriptions['public/default/count'].msgBacklog).toBe(0);
  });
  const words = sent.flatMap((sentence) => sentence.split(' '));
  for (const word of new Set(words)) {
    const { numberValue } = await json(`functions querystate --name count --key ${word}`);
    expect([word, numberValue]).toEqual([word, words.filter((each) => each === word).length]);
  }
  await (await client.createProducer({ topic: 'counted' })).send({ data: 'end' });
  const results: number[] = [];
  for await (const { data, properties } of await client.subscribe({
    topic: 'counted',
    subscription: 'check',
  })) {
    if (data.toString() === 'end') break;
    results.push(Number(properties.n));
  }
  expect(results.sort((one, other) => one - other)).toEqual(sent.map((_, index) => index + 1));

  expect(await ledgersNoted()).toBe(1);
  await run('functions delete --name count');
  expect(await ledgersNoted()).toBe(0);
  expect(await superuser.json('functions-worker get-function-assignments')).toEqual({});
}, 240_000);

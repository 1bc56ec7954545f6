// Two clusters with TLS and tokens, on which everything is set up by resources alone.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { V1ConfigMap, V1Pod } from '@kubernetes/client-node';
import { parse, parseAllDocuments } from 'yaml';
import type { ClusterStatus } from '../../operator/api/status.ts';
import { run } from '../support/command.ts';
import { eventually } from '../support/eventually.ts';
import { projectRoot, temporaryDirectory } from '../support/geminga.ts';
import { chart, installChart } from '../support/kubernetes/operator-process.ts';
import { buildProductImage } from '../support/kubernetes/product-images.ts';
import { etcdImage } from '../support/kubernetes/stand-in-images.ts';
import { setUpTimeoutMs, startTestCluster, type TestCluster } from '../support/kubernetes/test-cluster.ts';
import { installPythonClient } from '../support/peers/python-client.ts';

type Site = 'east' | 'west';

const testTimeoutMs = 6 * 60_000;
const directory = temporaryDirectory();
const trustFile = (site: Site) => join(directory.path, `${site}.crt`);
const hostOf = (site: Site) => `${site}-proxy.default.svc.cluster.local`;
const adminTokens = { east: '', west: '' };
let cluster: TestCluster;
let python: string;

const until = <T>(check: () => Promise<T>) => eventually(check, 120_000, 500);
const untilReady = (...what: string[]) =>
  cluster.kubectl('wait', '--for=condition=Ready', '--timeout=4m', ...what);
const patch = (what: string, spec: object, namespace = 'default') =>
  cluster.kubectl('patch', what, '-n', namespace, '--type=merge', '-p', JSON.stringify({ spec }));
const statusOf = async (what: string, namespace = 'default') =>
  (await cluster.get<{ status: ClusterStatus }>(what, '-n', namespace)).status;
const configMap = async (name: string) => (await cluster.get<V1ConfigMap>('configmap', name)).data!;

async function tokenOf(account: string, site: Site) {
  const [namespace, name] = account.split('/');
  return (
    await cluster.kubectl('create', 'token', name, '-n', namespace, `--audience=geminga:default:${site}`)
  ).trim();
}

async function client(
  site: Site,
  account: string,
  request: { topic: string; send?: string[]; receive?: number },
) {
  const script = fileURLToPath(new URL('../support/kubernetes/exchange.py', import.meta.url));
  const access = {
    url: `pulsar+ssl://${hostOf(site)}:6651`,
    trustFile: trustFile(site),
    token: await tokenOf(account, site),
  };
  const input = JSON.stringify({ ...access, ...request });
  return JSON.parse(await run(...cluster.node.command(python, script), { input })) as {
    received: string[];
    error?: string;
  };
}

/** What an administrator does without Kubernetes. */
async function byHand(site: Site, method: string, path: string, body?: unknown) {
  const script = `const { url, body, ca, ...options } = JSON.parse(fs.readFileSync(0));
    https.request(url, { ...options, ca: fs.readFileSync(ca) }, (answer) => {
      process.exitCode = answer.statusCode < 300 ? 0 : 1;
      answer.pipe(process.exitCode ? process.stderr : process.stdout);
    }).end(JSON.stringify(body));`;
  const headers = { authorization: `Bearer ${adminTokens[site]}`, 'content-type': 'application/json' };
  const url = `https://${hostOf(site)}:8443/admin/v2/${path}`;
  const input = JSON.stringify({ url, method, headers, body, ca: trustFile(site) });
  return JSON.parse(
    (await run(...cluster.node.command(process.execPath, '-e', script), { input })) || 'null',
  );
}

function applyIn(namespace: string, kind: string, name: string, spec: object) {
  return cluster.apply({
    apiVersion: 'pulsar.geminga.dev/v1alpha1',
    kind,
    metadata: { namespace, name },
    spec: { cluster: { namespace: 'default', name: 'east' }, ...spec },
  });
}

const reaches = (reason: string, what: string, namespace: string) =>
  until(async () => expect((await statusOf(what, namespace))?.conditions).toMatchObject([{ reason }]));

beforeAll(async () => {
  python = await installPythonClient();
  const values = parse(await readFile(join(projectRoot, chart, 'values.yaml'), 'utf8'));
  cluster = await startTestCluster({
    [values.image]: await buildProductImage('operator'),
    [values.defaultImages.broker]: await buildProductImage('broker'),
    [values.defaultImages.etcd]: await etcdImage(),
  });
  await cluster.explained(async () => {
    await installChart(cluster, 'system');
    const example = parseAllDocuments(await readFile(join(projectRoot, 'examples/replication.yaml'), 'utf8'));
    const items = example.map((document) => document.toJS());
    for (const { kind, spec } of items) if (kind === 'PulsarCluster') spec.driftCheckSeconds = 3;
    items[0].spec.functionsWorker = { stateOnly: true };
    await cluster.apply({ apiVersion: 'v1', kind: 'List', items });
    await cluster.kubectl('create', 'serviceaccount', 'checkout');
    await untilReady('pulsarclusters', '--all');
    for (const site of ['east', 'west'] as const) {
      await writeFile(trustFile(site), (await configMap(`${site}-trust`))['ca.crt']);
      adminTokens[site] = await tokenOf('system/geminga-operator', site);
    }
    await untilReady('pulsarnamespaces', '--all');
  });
}, setUpTimeoutMs);

afterAll(async () => {
  await cluster?.stop();
  directory.remove();
});

function explainedTest(name: string, steps: () => Promise<void>) {
  test(name, () => cluster.explained(steps), testTimeoutMs);
}

explainedTest('two PulsarClusters replicate through SNI from their specs alone', async () => {
  await cluster.kubectl('wait', '--for=condition=PeersReady', '--timeout=2m', 'pulsarclusters', '--all');
  expect((await statusOf('pulsar/east')).peers).toMatchObject([{ name: 'west', state: 'Connected' }]);

  const topic = 'persistent://shop/orders/placed';
  const numbered = (site: Site) => Array.from({ length: 100 }, (_, index) => `${site} ${index}`);
  const exchange = (site: Site) =>
    client(site, 'default/checkout', { topic, send: numbered(site), receive: 200 });
  for (const { received, error } of await Promise.all([exchange('east'), exchange('west')])) {
    expect(error).toBeUndefined();
    for (const site of ['east', 'west'] as const) {
      expect(received.filter((text) => text.startsWith(site))).toEqual(numbered(site));
    }
  }

  const sockets = await cluster.node.exec(await cluster.pod('east-broker-0'), 'cat', '/proc/net/tcp');
  const remotePorts = [...sockets.matchAll(/:\w{4} \w{8}:(\w{4}) 01 /g)].map(([, port]) =>
    parseInt(port, 16),
  );
  expect(remotePorts).toContain(6652);
  expect(remotePorts).not.toContain(6651);
});

explainedTest("a team's resources work within its allowance, and nowhere else", async () => {
  await cluster.kubectl('create', 'namespace', 'search');
  await cluster.kubectl('create', 'serviceaccount', 'indexer', '-n', 'search');
  const deletes = { deletionPolicy: 'Delete' };
  const grants = [{ serviceAccount: 'indexer', actions: ['produce', 'consume'] }];
  await applyIn('search', 'PulsarTopic', 'pages', {
    tenant: 'search',
    namespace: 'web',
    partitions: 2,
    grants,
    ...deletes,
  });
  await applyIn('search', 'PulsarNamespace', 'web', {
    tenant: 'search',
    policies: { retention: { time: '1d' } },
    ...deletes,
  });
  await applyIn('search', 'PulsarTenant', 'search', deletes);
  await applyIn('search', 'PulsarTopic', 'placed', {
    tenant: 'shop',
    namespace: 'orders',
    grants,
    ...deletes,
  });
  await reaches('NotAllowed', 'pulsartenant/search', 'search');

  await patch('pulsar/east', { applications: [{ namespace: 'search', manages: ['search'] }] });
  await untilReady('-n', 'search', 'pulsartopic/pages', 'pulsarnamespace/web');
  const pages = { topic: 'search/web/pages', send: ['one'], receive: 1 };
  expect(await client('east', 'search/indexer', pages)).toEqual({ received: ['one'] });
  expect(await client('east', 'default/checkout', pages)).toMatchObject({ error: 'AuthorizationError' });

  await reaches('NotAllowed', 'pulsartopic/placed', 'search');
  const placed = { topic: 'shop/orders/placed', send: ['intruding'] };
  expect(await client('east', 'search/indexer', placed)).toMatchObject({ error: 'AuthorizationError' });
});

explainedTest(
  "a team's function runs as its own Pods, and counts exactly though they are killed",
  async () => {
    const inSearch = (...args: string[]) => cluster.kubectl(...args, '-n', 'search');
    const code = `export default async (page, context) => {
    await context.incrCounter('pages', 1);
    return context.secrets.prefix + page;
  };`;
    await inSearch('label', 'namespace', 'search', 'pod-security.kubernetes.io/enforce=restricted');
    await inSearch('create', 'configmap', 'count', `--from-literal=count.js=${code}`);
    await inSearch('create', 'secret', 'generic', 'words', '--from-literal=prefix=seen ');
    await inSearch('label', 'secret', 'words', 'pulsar.geminga.dev/for-functions=true');
    const place = { tenant: 'search', namespace: 'web' };
    await applyIn('search', 'PulsarTopic', 'counted', {
      ...place,
      policies: { deduplication: true },
      grants: [{ serviceAccount: 'indexer', actions: ['consume'] }],
      deletionPolicy: 'Delete',
    });
    await applyIn('search', 'PulsarFunction', 'count', {
      ...place,
      code: { configMap: { name: 'count', key: 'count.js' } },
      inputs: ['pages'],
      output: 'counted',
      guarantee: 'EffectivelyOnce',
      state: true,
      secrets: [{ name: 'prefix', secret: 'words', key: 'prefix' }],
      parallelism: 2,
    });
    await inSearch('wait', '--for=condition=Ready', '--timeout=3m', 'pulsarfunction/count');

    const pages = Array.from({ length: 20 }, (_, index) => `page ${index}`);
    const send = (texts: string[]) =>
      client('east', 'search/indexer', { topic: 'search/web/pages', send: texts });
    await send(pages.slice(0, 10));
    for (const name of ['count-function-0', 'count-function-1'])
      await cluster.node.kill(await cluster.get<V1Pod>('pod', name, '-n', 'search'));
    await send(pages.slice(10));
    const { received } = await client('east', 'search/indexer', { topic: 'search/web/counted', receive: 20 });
    expect(received.sort()).toEqual(pages.map((page) => `seen ${page}`).sort());
    const counter = () =>
      byHand('east', 'POST', '../v3/functions/search/web/count/state-store', { call: 'get', key: 'pages' });
    await until(async () =>
      expect(Buffer.from((await counter()).state.value, 'base64').readBigInt64BE()).toBe(20n),
    );

    await inSearch('delete', 'pulsarfunction/count', '--timeout=3m');
    expect(await counter()).toEqual({});
    expect(await byHand('east', 'GET', 'persistent/search/web/pages/subscriptions')).not.toContain(
      'search/web/count',
    );
  },
);

explainedTest('a topic, policy, tenant and peer that are changed by hand are put back', async () => {
  const peer = await byHand('east', 'GET', 'clusters/west');
  await byHand('east', 'POST', 'clusters/west', { ...peer, proxyProtocol: '', peerClusterNames: ['east'] });
  await byHand('east', 'POST', 'tenants/search', { adminRoles: ['eve'], allowedClusters: ['east'] });
  await byHand('east', 'DELETE', 'namespaces/search/web/retention');
  await byHand('east', 'DELETE', 'persistent/search/web/pages/partitions?force=true');
  await until(async () => {
    expect(await byHand('east', 'GET', 'persistent/search/web/pages/permissions')).toEqual({
      'system:serviceaccount:search:indexer': ['produce', 'consume'],
    });
    expect(await byHand('east', 'GET', 'clusters/west')).toEqual({ ...peer, peerClusterNames: ['east'] });
    expect(await byHand('east', 'GET', 'tenants/search')).toMatchObject({ adminRoles: [] });
    expect(await byHand('east', 'GET', 'namespaces/search/web/retention')).toMatchObject({
      retentionTimeInMinutes: 1440,
    });
    expect(await cluster.kubectl('describe', 'pulsarnamespace/web', '-n', 'search')).toMatch(
      /DriftRepaired.*policy retention/,
    );
  });
});

explainedTest('a peer that is given by URL is reached with its CA, its token and its SNI proxy', async () => {
  await cluster.kubectl(
    'create',
    'secret',
    'generic',
    'west-token',
    `--from-literal=token=${adminTokens.west}`,
  );
  const external = {
    serviceUrl: `pulsar+ssl://${hostOf('west')}:6651`,
    sniProxyUrl: `pulsar+ssl://${hostOf('west')}:6652`,
    trust: { configMap: 'west-trust' },
    credentials: { token: { secret: 'west-token' } },
  };
  await patch('pulsar/east', { peers: [{ name: 'west', external }] });
  await until(async () => {
    const { spec, status } = await cluster.get<V1Pod>('pod', 'east-broker-0');
    expect(JSON.stringify(spec!.volumes)).toContain('west-token');
    expect(status!.containerStatuses![0].ready).toBe(true);
    expect((await statusOf('pulsar/west')).peers).toMatchObject([{ state: 'NotAccepted' }]);
  });
  const topic = 'shop/orders/shipped';
  expect(await client('west', 'default/checkout', { topic, receive: 0 })).toEqual({ received: [] });
  expect(await client('east', 'default/checkout', { topic, send: ['by URL'] })).toEqual({ received: [] });
  expect(await client('west', 'default/checkout', { topic, receive: 1 })).toEqual({ received: ['by URL'] });
});

explainedTest('deleting resources removes only what they may delete, and say to', async () => {
  await cluster.kubectl(
    'delete',
    'pulsartopics,pulsarnamespaces,pulsartenants',
    '--all',
    '-n',
    'search',
    '--timeout=2m',
  );
  await cluster.kubectl('delete', 'pulsarnamespace/orders-east', 'pulsartenant/shop-east');
  expect((await byHand('east', 'GET', 'tenants')).sort()).toEqual(['public', 'shop']);
  const { received } = await client('east', 'default/checkout', {
    topic: 'shop/orders/placed',
    receive: 200,
  });
  expect(new Set(received).size).toBe(200);
});

explainedTest("a peer's new CA reaches the other cluster before it is used", async () => {
  await patch('pulsar/east', { tls: { ca: { generation: 2 } } });
  await until(async () =>
    expect((await configMap('west-peers'))['east.ca'].match(/BEGIN CERTIFICATE/g)).toHaveLength(2),
  );
});

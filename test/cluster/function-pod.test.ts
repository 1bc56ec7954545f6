// The command of a PulsarFunction's Pod, outside Kubernetes, with no more rights than the operator grants.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { Client } from '../../broker/client/index.ts';
import { functionSpec } from '../../operator/api/pulsar-function.ts';
import { functionConfigMap, functionStatefulSet } from '../../operator/resources/function.ts';
import { askInstance } from '../../operator/runtime/function-instance.ts';
import { startDaemon } from '../support/daemon.ts';
import { eventually } from '../support/eventually.ts';
import {
  freePort,
  gemingaMain,
  startRole,
  temporaryDirectory,
  type RunningRole,
} from '../support/geminga.ts';
import { testSecurity } from '../support/security.ts';
import { clusterOf } from '../unit/operator/fixtures.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const [code, , example] = parseAllDocuments(readFileSync('examples/function.yaml', 'utf8')).map((each) =>
  each.toJS(),
);
const stateOf = (name: string) => `v3/functions/public/default/${name}/state-store`;
let broker: RunningRole;

const call = async (role: string, method: string, path: string, body?: unknown) =>
  security.call(`${broker.webServiceUrl}/admin/${path}`, { method, body, token: await security.token(role) });

beforeAll(async () => {
  const settings = {
    ...security.accessSettings,
    ...security.tlsSettings,
    ...(await security.clientSettings('broker')),
    brokerServicePortTls: 0,
    webServicePortTls: 0,
    functionsWorkerEnabled: true,
    functionsMaxParallelism: 0,
  };
  broker = await startRole('standalone', { dataDir: join(directory.path, 'data'), settings });
  for (const [topic, action] of Object.entries({ placed: 'consume', counted: 'produce' })) {
    await call('admin', 'PUT', `v2/persistent/public/default/${topic}`);
    await call('admin', 'POST', `v2/persistent/public/default/${topic}/permissions/pod`, [action]);
  }
  await call('admin', 'PUT', 'v2/namespaces/public/default/statePermissions/count-orders/pod');
});
afterAll(async () => {
  await broker?.stop('SIGKILL');
  directory.remove();
});

async function startPod(source: string) {
  const spec = functionSpec.parse({
    ...example.spec,
    tenant: 'public',
    namespace: 'default',
    secrets: [{ name: 'word', secret: 'words', key: 'one' }],
  });
  const owner = { ...example.metadata, namespace: 'apps', uid: 'uid', spec };
  const inRoot = (text: string) => text.replace(/\/(etc|var)\//, `${directory.path}$&`);
  const { data } = functionConfigMap(owner, security.authority.own.chainPem);
  for (const [path, content] of Object.entries({
    '/etc/geminga/function.json': inRoot(data!['function.json']),
    '/etc/geminga/ca.crt': data!['ca.crt'],
    '/etc/geminga-code/count.js': source,
    '/etc/geminga-secrets/function/word': 'hush',
    '/var/run/secrets/geminga/token': await security.token('pod'),
  })) {
    mkdirSync(dirname(inRoot(path)), { recursive: true });
    writeFileSync(inRoot(path), content);
  }
  const port = await freePort();
  const here: Record<string, string> = {
    'https://demo-proxy.apps.svc.cluster.local:8443': broker.webServiceUrlTls,
    'pulsar+ssl://demo-proxy.apps.svc.cluster.local:6651': broker.serviceUrlTls,
    '$(POD_INDEX)': '0',
    9094: String(port),
  };
  const set = functionStatefulSet(owner, clusterOf({ tls: {}, authentication: {} }), []);
  const args = set.spec!.template.spec!.containers[0].args!.map((word) => here[word] ?? inRoot(word));
  return {
    port,
    ...(await startDaemon(process.execPath, [gemingaMain, ...args], (log) => log.includes('started'))),
  };
}

test('the example counts with its own state', async () => {
  const authentication = { plugin: 'token', parameters: await security.token('admin') };
  const client = new Client(broker.serviceUrl, { authentication });
  const pod = await startPod(code.data['count.js']);
  try {
    const results = await client.subscribe({ topic: 'counted', subscription: 'test' });
    const orders = await client.createProducer({ topic: 'placed' });
    for (const order of ['tea', 'jam']) await orders.send({ data: order });
    const next = async () => String((await results.receive()).data);
    expect([await next(), await next()]).toEqual(['1: tea', '2: jam']);
    expect(await askInstance('127.0.0.1', pod.port)).toBeUndefined();
  } finally {
    await pod.stop();
    await client.close();
  }
});

test('the operator learns why code does not load', async () => {
  const pod = await startPod('throw new Error("no such shop")');
  await eventually(async () =>
    expect(await askInstance('127.0.0.1', pod.port)).toContain('no such shop'),
  ).finally(() => pod.stop());
});

test("a permission for one function's state gives nothing else, and can be taken back", async () => {
  const read = { call: 'get', key: 'orders' };
  const statusOf = async (...request: [string, string, unknown?]) => (await call('pod', ...request)).status;
  expect(await statusOf('POST', stateOf('count-orders'), read)).toBe(200);
  expect(await statusOf('POST', stateOf('other'), read)).toBe(403);
  expect(await statusOf('DELETE', stateOf('count-orders'))).toBe(403);
  expect(await statusOf('POST', 'v3/functions/public/default/count-orders', {})).toBe(403);
  expect((await call('stranger', 'POST', stateOf('count-orders'), read)).status).toBe(403);
  await call('admin', 'DELETE', 'v2/namespaces/public/default/statePermissions/count-orders/pod');
  await eventually(async () => expect(await statusOf('POST', stateOf('count-orders'), read)).toBe(403));
});

test('a worker that only keeps state takes no code', async () => {
  const body = new FormData();
  body.set('data', new Blob(['export default (text) => text']), 'echo.js');
  body.set('functionConfig', JSON.stringify({ inputs: ['placed'] }));
  const headers = { authorization: `Bearer ${await security.token('admin')}` };
  const url = `${broker.webServiceUrl}/admin/v3/functions/public/default/echo`;
  const answer = await fetch(url, { method: 'POST', headers, body });
  expect([answer.status, await answer.text()]).toEqual([400, expect.stringContaining('only keeps state')]);
});

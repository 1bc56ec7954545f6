// What holds for all operations: both APIs, their description, and bad input.

import { functionOperations } from '../../../broker/admin/functions/all.ts';
import { operations } from '../../../broker/admin/operations/all.ts';
import { publish, readAll } from '../../support/admin/traffic.ts';
import { adminSuite, expectStatuses } from './server.ts';

const scenario = adminSuite();
const v4Of = (namespace: string) => `/admin/v4/tenants/${namespace.replace('/', '/namespaces/')}`;

scenario('v4 and v2 are two ways to the same things', async ({ rest, client }) => {
  const namespace = '/admin/v4/tenants/four/namespaces/n';
  const topic = `${namespace}/topics/a+b%20c`;
  await rest.put('/admin/v4/tenants/four', { allowedClusters: ['standalone'] });
  await rest.put(namespace);
  await rest.post(`${namespace}/messageTTL`, 3600);
  await rest.put(`${topic}/subscriptions/50%25`);
  await rest.put(`${topic}?domain=non-persistent`);
  await publish(client, 'four/n/a+b c', ['hello']);
  expect(await rest.get('/admin/v4/clusters/standalone/tenants')).toContain('four');
  expect(await rest.get('/admin/v4/tenants/four/namespaces')).toEqual(['four/n']);
  expect(await rest.get(`${namespace}/topics?mode=ALL`)).toEqual([
    'persistent://four/n/a+b c',
    'non-persistent://four/n/a+b c',
  ]);
  expect(await rest.get(`${topic}/subscriptions/50%25/position/1`)).toBe('hello');
  expect(await rest.get('persistent/four/n/a%2Bb+c/subscription/50%2525/position/1')).toBe('hello');
  expect(await rest.get('namespaces/four/n/messageTTL')).toBe(3600);
  expect(Object.keys(await rest.get(`${namespace}/resource-quotas`))).toHaveLength(16);
  expect(await rest.get('/admin/v4/broker/status')).toMatchObject({ cluster: 'standalone', ready: true });
  expect(Object.keys(await rest.get('/admin/v4/broker/stats'))).toContain('four/n');
  expect(await rest.get('/admin/v4/metrics')).toContain(
    'pulsar_msg_backlog{cluster="standalone",namespace="four/n"} 1\n',
  );
});

scenario('a request for another cluster is sent there', async ({ rest }) => {
  await rest.post('/admin/v4/clusters', { name: 'far', serviceUrl: 'http://far.invalid:8080/' });
  const answers = [];
  for (const [method, path] of [
    ['GET', '/admin/v4/clusters/far'],
    ['GET', '/admin/v4/clusters/far/brokers'],
    ['DELETE', '/admin/v4/clusters/far/bookies/racks-info/b:1?x=1'],
    ['GET', '/admin/v2/brokers/far'],
  ]) {
    const { status, headers } = await rest.send(method, path);
    answers.push(status);
    expect(headers.location).toBe(`http://far.invalid:8080${path}`);
  }
  expect(answers).toEqual([301, 301, 308, 307]);
  await expectStatuses(rest, [
    ['GET', '/admin/v4/clusters/standalone/brokers', 200],
    ['GET', '/admin/v4/clusters/unknown/brokers', 404],
    ['GET', '/admin/v2/clusters/far', 200],
    ['DELETE', '/admin/v4/clusters/far?local=true', 204],
  ]);
});

scenario(
  'the OpenAPI document has every operation of both APIs, with the parameters of its path',
  async ({ rest }) => {
    const { paths } = await rest.get('/admin/openapi.json');
    type Described = { operationId: string; parameters: { name: string; in: string }[] };
    const described = Object.entries<Record<string, Described>>(paths).flatMap(([path, methods]) =>
      Object.values(methods).map((each) => ({ path, ...each })),
    );
    const declared = [...operations, ...functionOperations].flatMap((each) =>
      (['v2', 'v4'] as const).flatMap((api) => (each[api] ? `${api}.${each.name}` : [])),
    );
    expect(described.map(({ operationId }) => operationId).sort()).toEqual(declared.sort());
    expect(new Set(declared).size).toBe(declared.length);
    for (const { path, parameters } of described) {
      const inPath = parameters.filter((each) => each.in === 'path').map(({ name }) => `{${name}}`);
      expect(inPath.sort()).toEqual((path.match(/\{\w+\}/g) ?? []).sort());
    }
    const retention = paths['/admin/v2/namespaces/{tenant}/{namespace}/retention'].post.requestBody;
    expect(retention.content['application/json'].schema.properties).toHaveProperty('retentionSizeInMB');
  },
);

scenario(
  'a body that is broken, too large or too deep is refused, and creates nothing',
  async ({ rest, path }) => {
    await expectStatuses(rest, [
      ['PUT', path, Buffer.from('{"a":'), 400],
      ['PUT', path, Buffer.from('{"__proto__":{"a":"b"}}'), 400],
      ['PUT', path, { a: 1 }, 400],
      ['PUT', path, { a: 'x'.repeat(60_000), b: 'x'.repeat(60_000) }, 400],
      ['PUT', `${path}/partitions`, { partitions: 2, properties: [] }, 400],
      ['PUT', `${path}/subscription/s`, { ledgerId: 'first' }, 400],
      ['PUT', `${path}/subscription/${'s'.repeat(513)}`, 400],
      ['PUT', `${path}%zz`, 400],
      ['PATCH', path, 405],
      ['GET', `${path}/nothing`, 404],
    ]);
    const deep = await rest.send('PUT', path, Buffer.from('['.repeat(100_000)));
    expect(deep).toMatchObject({ status: 400, body: { reason: expect.stringContaining('32 levels') } });
    expect(await rest.status('PUT', path, 'x'.repeat(2 ** 20))).toBe(413);
    expect((await rest.send('PUT', path, {}, 'text/plain')).status).toBe(415);
    expect(await rest.status('GET', `${path}/partitions`)).toBe(404);
    await rest.put(path, { brackets: '['.repeat(100) });
  },
);

scenario('no name leaves its place', async ({ rest, client, namespace }) => {
  const base = `persistent/${namespace}`;
  await expectStatuses(rest, [
    ['PUT', 'tenants/..', { allowedClusters: ['standalone'] }, 412],
    ['PUT', 'tenants/a%2Fb', { allowedClusters: ['standalone'] }, 412],
    ['PUT', 'namespaces/public/%2E%2E', 412],
    ['PUT', 'clusters/a%00', {}, 412],
    ['PUT', `${base}/..%2F..%2Fdefault%2Fescaped`, 412],
    ['PUT', `${base}/${'x'.repeat(513)}`, 412],
  ]);
  const names = ['..', '.', '%2F', 'a\0b', '__proto__', 'ünï 名'];
  for (const name of names) {
    const path = `${v4Of(namespace)}/topics/${encodeURIComponent(name)}`;
    await rest.put(`${path}/subscriptions/${encodeURIComponent(name)}`);
    await publish(client, `persistent://${namespace}/${name}`, [name]);
    expect(Object.keys((await rest.get(`${path}/stats`)).subscriptions)).toEqual([name]);
  }
  await rest.delete(`${base}/..`);
  expect((await rest.get(base)).sort()).toEqual(
    names
      .slice(1)
      .map((name) => `persistent://${namespace}/${name}`)
      .sort(),
  );
  for (const name of names.slice(1))
    expect(await readAll(client, `persistent://${namespace}/${name}`)).toEqual([name]);
});

scenario(
  'no operation on a namespace or below fails on bad input without saying why',
  async ({ rest, namespace }) => {
    const names: Record<string, string> = {
      tenant: 'public',
      namespace: namespace.split('/')[1],
      topic: 't',
      subscription: 's',
      bundle: '0x00000000_0x10000000',
    };
    const failures = [];
    for (const { v4, method, body } of operations.filter(({ v4 }) => v4?.includes(':namespace'))) {
      const path = v4!.replace(/:(\w+)/g, (_, name) => names[name] ?? '-1');
      await rest.send('PUT', `namespaces/${namespace}`);
      await rest.send('PUT', `persistent/${namespace}/t/subscription/s`);
      for (const sent of body === undefined
        ? [undefined]
        : [null, 'x', -1e30, [[]], { ledgerId: {}, policy: 7 }]) {
        const answer = await rest.send(method, path, sent);
        if (answer.status >= 500 || (answer.status >= 400 && !answer.body.reason))
          failures.push([method, path, sent, answer.body]);
      }
    }
    expect(failures).toEqual([]);
  },
);

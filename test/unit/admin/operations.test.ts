import type { AdminHost } from '../../../broker/admin/operation.ts';
import { execute } from '../../../broker/admin/execution.ts';
import { operations } from '../../../broker/admin/operations/all.ts';
import { RouteTable } from '../../../broker/admin/route-table.ts';
import { Catalog } from '../../../broker/catalog/catalog.ts';
import { brokerSettings } from '../../../broker/cli/start-broker.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { SystemClock } from '../../../broker/platform/clock.ts';
import { defaultValues, secretSetting } from '../../../broker/platform/settings.ts';
import { parseTopicName } from '../../../broker/protocol/pulsar/topic-name.ts';
import { scriptedApi } from '../cli/admin/scripted-api.ts';

const routes = new RouteTable(operations);

async function hostWith(clock: SystemClock, more: Partial<AdminHost> = {}) {
  const settings = defaultValues(brokerSettings);
  const catalog = new Catalog(new MemoryMetadataStore(), clock, settings);
  await catalog.setUp('c', 4);
  return { broker: { catalog }, runtime: { clock }, settings, ...more } as AdminHost;
}

test('every path leads to its own operation', () => {
  for (const operation of operations) {
    for (const pattern of [operation.v2, operation.v4]) {
      const path = pattern?.replace(':domain', 'persistent').replace(/:\w+/g, 'name');
      if (path !== undefined) expect(routes.find(operation.method, path).operation.name).toBe(operation.name);
    }
  }
});

test('an operation that runs at the owner can be called there', () => {
  expect(operations.filter(({ atOwner, v4 }) => atOwner && v4 === undefined)).toEqual([]);
});

test("what Pulsar has and Geminga does not is refused as such, and not as something that isn't there", () => {
  expect(() => routes.find('GET', '/admin/v2/namespaces/t/n/antiAffinity')).toThrow(
    expect.objectContaining({ statusCode: 501 }),
  );
  expect(() => routes.find('GET', '/admin/v2/namespaces/t/n/nonsense')).toThrow(
    expect.objectContaining({ statusCode: 404 }),
  );
});

test('the configuration shows no secret', async () => {
  const host = await hostWith(new SystemClock(), {
    declaredSettings: {
      ...brokerSettings,
      metadataStoreUrl: brokerSettings.entryFilterNames,
      token: secretSetting(''),
    },
    settings: {
      metadataStoreUrl: 'etcd:http://root:hunter2@etcd:2379',
      token: 'hunter2',
      undeclared: 'hunter2',
    },
  });
  for (const path of ['configuration/runtime', 'internal-configuration']) {
    const { operation } = routes.find('GET', `/admin/v2/brokers/${path}`);
    const shown = await execute(host, operation, {}, { params: {}, body: undefined }, false);
    expect(shown).toMatchObject({ metadataStoreUrl: 'etcd:http://etcd:2379' });
    expect(JSON.stringify(shown)).not.toContain('hunter2');
  }
});

test('a list of 10,000 topics is made in slices, between which other work runs', async () => {
  // Each look at this clock is one topic's worth of time: 0.01 ms.
  let looks = 0;
  const clock = Object.assign(new SystemClock(), { monotonicMs: () => ++looks / 100 });
  const host = await hostWith(clock);
  for (let index = 0; index < 10_000; index++)
    await host.broker.catalog.topics.create(parseTopicName(`t${index}`));
  const slices: number[] = [];
  let listing = true;
  const turn = (before: number) => {
    slices.push(looks - before);
    if (listing) setImmediate(turn, looks);
  };
  turn((looks = 0));
  const { operation } = routes.find('GET', '/admin/v2/namespaces/public/default/topics');
  const input = { params: { mode: 'ALL' }, body: undefined };
  expect(await execute(host, operation, { namespace: 'public/default' }, input, false)).toHaveLength(10_000);
  listing = false;
  await new Promise(setImmediate);
  expect(looks).toBeGreaterThanOrEqual(20_000);
  expect(slices.reduce((most, each) => Math.max(most, each))).toBeLessThan(2000);
});

test("the HOT bundle is the namespace's busiest on any broker", async () => {
  const other = await scriptedApi();
  const traffic = (msgThroughputIn: number, msgThroughputOut: number) => ({
    msgThroughputIn,
    msgThroughputOut,
  });
  const lastStats = {
    'public/default/0x00000000_0x40000000': traffic(30, 0),
    'public/default/0x40000000_0x80000000': traffic(20, 20),
    'public/default-2/0x00000000_0x40000000': traffic(900, 900),
  };
  other.answers = [{ body: JSON.stringify({ lastStats }) }];
  const host = await hostWith(new SystemClock(), { brokerClient: {} as AdminHost['brokerClient'] });
  Object.assign(host.broker, {
    membership: { self: { id: 'self' }, brokers: async () => [{ id: 'other', webServiceUrl: other.url }] },
    ownership: { ownerOf: async () => undefined },
  });
  const { operation } = routes.find('PUT', '/admin/v2/namespaces/public/default/HOT/split');
  const input = { params: {}, body: undefined };
  await execute(host, operation, { namespace: 'public/default' }, input, false).finally(other.close);
  expect(other.asked).toEqual(['GET /admin/v4/broker/load-report?authoritative=true']);
  expect((await host.broker.catalog.namespaces.getLatest('public/default')).boundaries).toEqual([
    0, 0x40000000, 0x60000000, 0x80000000, 0xc0000000, 0xffffffff,
  ]);
});

import { decodeEntry } from '../../broker/protocol/pulsar/entry.ts';
import { numbered } from '../interop/harness/messages.ts';
import { openWire } from '../interop/harness/wire.ts';
import { adminAt } from '../support/admin-cli.ts';
import { pathOf } from '../support/admin/rest.ts';
import { eventually } from '../support/eventually.ts';
import { RawClient } from '../support/protocol/raw-client.ts';
import { introduce, publish, readAll, type Region, shareNamespace, startRegion } from '../support/regions.ts';
import { expectStatuses } from './admin/server.ts';

let all: Region[];
let east: Region;
let west: Region;
let north: Region;
let count = 0;

beforeAll(async () => {
  const settings = {
    brokerDeleteInactiveTopicsEnabled: false,
    retentionCheckIntervalInSeconds: 1,
    backlogQuotaCheckIntervalInSeconds: 1,
    transactionCoordinatorEnabled: true,
    initialNumTransactionCoordinators: 1,
  };
  all = await Promise.all(['east', 'west', 'north'].map((name) => startRegion(name, settings)));
  [east, west, north] = all;
  await introduce(all);
});

afterEach(() => all.forEach(({ link }) => link.set('pass')));
afterAll(() => Promise.all(all.map((region) => region.stop())));

async function sharedTopic(regions: Region[], policies = {}) {
  const namespace = `geo/n${++count}`;
  await shareNamespace(regions, namespace, policies);
  return `persistent://${namespace}/t`;
}

const namespaceOf = (topic: string) => `namespaces/${topic.split('/').slice(2, 4).join('/')}`;
const drained = { connected: true, replicationBacklog: 0, replicationDelayInSeconds: 0 };
const metadata = (sequenceId: number) => ({ producerName: 'p', sequenceId, publishTime: Date.now() });

async function settle(topic: string, regions: Region[]) {
  for (const from of regions)
    for (const to of regions) if (from !== to) await from.replicator(topic, to, drained);
}

async function wireTo(region: Region, topic: string, producerName = 'p') {
  const wire = await openWire(region.serviceUrl);
  await wire.request('producer', { topic, producerId: 1, producerName });
  return wire;
}

test("in a mesh of three, every cluster gets each message once, in its source's order", async () => {
  const topic = await sharedTopic(all);
  await Promise.all(all.map(({ client, name }) => publish(client, topic, numbered(1100, name))));
  await settle(topic, all);
  for (const { client } of all) {
    const texts = await readAll(client, topic);
    expect(texts).toHaveLength(3300);
    for (const { name } of all)
      expect(texts.filter((text) => text.startsWith(name))).toEqual(numbered(1100, name));
  }
  const stats = await east.stats(topic);
  expect(stats).toMatchObject({ publishers: [], msgInCounter: 3300 });
  expect(stats.subscriptions).toEqual({});
  expect(stats.replication.west).toMatchObject({ msgOutCount: 1100, msgInCount: 1100 });
  await eventually(async () => {
    await publish(east.client, topic, ['more']);
    expect((await east.stats(topic)).replication.west.msgRateOut).toBeGreaterThan(0);
  });
});

test('an entry keeps its payload and metadata, and goes only to the clusters that it names', async () => {
  const topic = await sharedTopic(all);
  const wire = await wireTo(east, topic);
  // Nothing could open this payload. The position is one that an application has passed on.
  const sealed = { ...metadata(0), compression: 'ZStd', numMessagesInBatch: 3, partitionKey: 'k' } as const;
  const own = { key: 'own', value: 'kept' };
  const position = '__MSG_PROP_REPL_SOURCE_POSITION';
  const properties = [{ key: position, value: '999999:9' }, own];
  const receipt = await wire.publish({ ...sealed, properties, replicateTo: ['west'] }, 'opaque');
  await wire.publish({ ...metadata(3), replicateTo: ['__local__'] }, 'local');
  await wire.publish(metadata(4), 'everywhere');
  wire.close();
  await Promise.all([west, north].map((to) => east.replicator(topic, to, drained)));
  expect(await readAll(north.client, topic)).toEqual(['everywhere']);

  const raw = await RawClient.connect(west.serviceUrl);
  const subscribe = {
    topic,
    subscription: 's',
    subscriptionType: 'Exclusive',
    initialPosition: 'Earliest',
  } as const;
  await raw.send('subscribe', { ...subscribe, consumerId: 1, requestId: 1 }).next('success');
  const first = decodeEntry((await raw.send('flow', { consumerId: 1, permits: 9 }).next('message')).entry);
  const second = decodeEntry((await raw.next('message')).entry);
  raw.socket.destroy();
  const { ledgerId, entryId } = receipt.messageId as { ledgerId: number; entryId: number };
  expect([first, second].map(({ payload }) => payload.toString())).toEqual(['opaque', 'everywhere']);
  expect(first.metadata).toEqual({
    ...sealed,
    replicateTo: ['west'],
    replicatedFrom: 'east',
    properties: [own, { key: position, value: `${ledgerId}:${entryId}` }],
  });
});

test('what is sent again is stored once, though sequence ids interleave and both sides crash', async () => {
  const topic = await sharedTopic([east, west], { deduplicationEnabled: true });
  const producers = await Promise.all(
    ['one', 'other'].map((name) => east.client.createProducer({ topic, name, batching: false })),
  );
  const texts = numbered(300);
  const send = async (from: number, to: number) => {
    await Promise.all(
      texts.slice(from, to).map((data, index) => producers[index % 5 ? 0 : 1].send({ data })),
    );
  };
  /** They are stored in the west, and the east never hears of it. */
  const sendUnconfirmed = async (from: number, to: number) => {
    await east.replicator(topic, west, drained);
    west.link.set('drop-answers');
    await send(from, to);
    await eventually(async () => expect(await readAll(west.client, topic)).toHaveLength(to));
    await east.replicator(topic, west, { replicationBacklog: to - from });
  };

  await sendUnconfirmed(0, 100);
  west.link.set('pass');
  await sendUnconfirmed(100, 200);
  await west.rest.put(`${pathOf(topic)}/unload`);
  west.link.set('pass');
  await sendUnconfirmed(200, 290);
  await Promise.all([east.crash(), west.crash()]);
  west.link.set('pass');
  await send(290, 300);
  await east.replicator(topic, west, drained);
  const source = await readAll(east.client, topic);
  expect(source.toSorted()).toEqual(texts.toSorted());
  expect(await readAll(west.client, topic)).toEqual(source);

  // A producer of the same name in the other cluster has sequence ids of its own.
  const namesake = await west.client.createProducer({ topic, name: 'one' });
  await namesake.send({ data: 'from the west' });
  await Promise.all([namesake, ...producers].map((producer) => producer.close()));
  await west.replicator(topic, east, drained);
  expect(await readAll(east.client, topic)).toEqual([...source, 'from the west']);
});

test('a backlog for a cluster that is cut off shows in the stats, and blocks neither side for good', async () => {
  const quota = { limitSize: 500, policy: 'producer_exception' };
  const topic = await sharedTopic([east, west]);
  for (const { link } of [east, west]) link.set('refuse');
  const wire = await wireTo(east, topic);
  await wire.publish({ ...metadata(0), publishTime: Date.now() - 100_000 }, Buffer.alloc(1000, 'e'));
  wire.close();
  await publish(west.client, topic, ['w'.repeat(1000)]);
  await east.replicator(topic, west, {
    connected: false,
    replicationBacklog: 1,
    failure: expect.any(String),
  });
  expect((await east.stats(topic)).replication.west.replicationDelayInSeconds).toBeGreaterThanOrEqual(100);
  expect(await east.rest.get('clusters/west/connectivity')).toMatchObject({ reachable: false });

  for (const { rest, client } of [east, west]) {
    await rest.post(`${namespaceOf(topic)}/backlogQuota`, quota);
    await eventually(() => expect(publish(client, topic, [])).rejects.toThrow('over its quota'));
  }
  for (const { link } of [east, west]) link.set('pass');
  await settle(topic, [east, west]);
  for (const { client } of [east, west]) expect(await readAll(client, topic)).toHaveLength(2);
  expect(await east.rest.get('clusters/west/connectivity')).toMatchObject({ reachable: true });
});

test('partitions are created in the other clusters, also in one that was away', async () => {
  const topic = await sharedTopic(all);
  const partitions = async ({ rest }: Region) => (await rest.get(`${pathOf(topic)}/partitions`)).partitions;
  north.link.set('refuse');
  await east.rest.put(`${pathOf(topic)}/partitions`, 2);
  await east.rest.post(`${pathOf(topic)}/partitions`, 3);
  expect(await partitions(west)).toBe(3);
  for (const index of [0, 1, 2])
    await publish(east.client, `${topic}-partition-${index}`, numbered(5, `p${index}-`));
  expect((await east.rest.get(`${pathOf(topic)}/partitioned-stats`)).replication.north).toMatchObject({
    replicationBacklog: 15,
  });
  north.link.set('pass');
  for (const index of [0, 1, 2]) {
    const partition = `${topic}-partition-${index}`;
    for (const to of [west, north]) {
      await east.replicator(partition, to, drained);
      expect(await readAll(to.client, partition)).toEqual(numbered(5, `p${index}-`));
    }
  }
  expect(await partitions(north)).toBe(3);
});

test('a topic of another shape, or an entry that is refused, holds replication up and says why', async () => {
  const topic = await sharedTopic([east, west]);
  await west.rest.put(`${pathOf(topic)}/partitions?createLocalTopicOnly=true`, 2);
  await publish(east.client, topic, ['held']);
  await east.replicator(topic, west, {
    replicationBacklog: 1,
    failure: expect.stringContaining('has 2 partitions'),
  });
  await west.rest.delete(`${pathOf(topic)}/partitions?force=true`);
  await east.replicator(topic, west, drained);

  await west.rest.post(`${namespaceOf(topic)}/isAllowAutoUpdateSchema`, false);
  const wire = await openWire(east.serviceUrl);
  const schema = { name: 's', type: 'String', data: Buffer.alloc(0) } as const;
  const { schemaVersion } = await wire.request('producer', { topic, producerId: 1, schema });
  await wire.publish({ ...metadata(0), schemaVersion: schemaVersion as Buffer }, 'typed');
  await wire.publish(metadata(1), 'after it');
  wire.close();
  await east.replicator(topic, west, { replicationBacklog: 2, failure: expect.stringContaining('schema') });
  await east.rest.post(`${pathOf(topic)}/subscription/pulsar.repl.west/skip/1`);
  await east.replicator(topic, west, drained);
  expect(await readAll(west.client, topic)).toEqual(['held', 'after it']);
});

test("a topic's own clusters win over its namespace's, and a cluster that is taken away leaves no cursor", async () => {
  const topic = await sharedTopic(all);
  const { run } = adminAt(() => east.webServiceUrl);
  await publish(east.client, topic, ['for all']);
  await east.replicator(topic, north, drained);
  await run(`topics set-replication-clusters ${topic} --clusters east,west`);
  expect(await run(`topics get-replication-clusters ${topic}`)).toBe('east\nwest');
  const cursors = async () => Object.keys((await east.rest.get(`${pathOf(topic)}/internalStats`)).cursors);
  await eventually(async () => expect(await cursors()).toEqual(['pulsar.repl.west']));
  await publish(east.client, topic, ['not for the north']);
  await run(`topics remove-replication-clusters ${topic}`);
  await east.replicator(topic, north, drained);
  await publish(east.client, topic, ['for all again']);
  await settle(topic, all);
  expect(await readAll(north.client, topic)).toEqual(['for all', 'for all again']);
  expect(await readAll(west.client, topic)).toHaveLength(3);
});

test('the dispatch rate of replicators holds them back, and that of subscriptions does not', async () => {
  const rate = { dispatchThrottlingRateInMsg: 5, ratePeriodInSecond: 3600 };
  const topic = await sharedTopic([east, west], {
    replicatorDispatchRate: { east: rate },
    topicDispatchRate: { east: { ...rate, dispatchThrottlingRateInMsg: 1 } },
  });
  await publish(east.client, topic, numbered(20));
  await east.replicator(topic, west, { msgOutCount: 5, replicationBacklog: 15 });
  await east.rest.delete(`${namespaceOf(topic)}/replicatorDispatchRate`);
  await east.replicator(topic, west, drained);
  expect(await readAll(west.client, topic)).toEqual(numbered(20));
});

test("a replicator is not in the way of an exclusive producer, or of a topic's limits", async () => {
  const topic = await sharedTopic([east, west]);
  await west.rest.post(`${namespaceOf(topic)}/maxProducersPerTopic`, 1);
  await publish(east.client, topic, ['before']);
  await east.replicator(topic, west, drained);
  const wire = await openWire(west.serviceUrl);
  const answer = await wire.request('producer', { topic, producerId: 1, accessMode: 'Exclusive' });
  expect(answer.type).toBe('producerSuccess');
  await east.rest.put(`${pathOf(topic)}/unload`);
  await publish(east.client, topic, ['after']);
  await east.replicator(topic, west, drained);
  wire.close();
  expect(await readAll(west.client, topic)).toEqual(['before', 'after']);
});

test('a non-persistent topic is replicated while the link stands', async () => {
  const topic = `non-${await sharedTopic([east, west])}`;
  const consumer = await west.client.subscribe({ topic, subscription: 's' });
  await publish(east.client, topic, []);
  await east.replicator(topic, west, { connected: true });
  await publish(east.client, topic, ['passing']);
  expect((await consumer.receive()).data.toString()).toBe('passing');
  await consumer.close();
});

test('a topic that no cluster uses is deleted in all, and one with a backlog for another is not', async () => {
  const inactive_topic_policies = {
    inactiveTopicDeleteMode: 'delete_when_no_subscriptions',
    maxInactiveDurationSeconds: 0,
    deleteWhileInactive: true,
  };
  const policies = { inactive_topic_policies, retention_policies: undefined };
  const [unused, held] = [
    await sharedTopic([east, west], policies),
    await sharedTopic([east, north], policies),
  ];
  const listed = ({ rest }: Region, topic: string) => rest.get(`${namespaceOf(topic)}/topics`);
  north.link.set('refuse');
  await publish(east.client, held, ['waiting']);
  const producer = await east.client.createProducer({ topic: unused });
  await producer.send({ data: 'gone' });
  await settle(unused, [east, west]);
  await producer.close();
  await eventually(async () =>
    expect([await listed(east, unused), await listed(west, unused)]).toEqual([[], []]),
  );
  await east.replicator(held, north, { replicationBacklog: 1 });
});

test('a replicated subscription goes on in another cluster, and misses nothing that was late', async () => {
  const topic = await sharedTopic(all);
  const subscription = `${pathOf(topic)}/subscription/s`;
  const backlogIs = (region: Region, msgBacklog: number) =>
    eventually(async () =>
      expect((await region.stats(topic)).subscriptions.s).toMatchObject({ msgBacklog, isReplicated: true }),
    );
  await east.rest.put(`${subscription}?replicated=true`);
  expect(await east.rest.get(`${subscription}/replicatedSubscriptionStatus`)).toEqual({ [topic]: true });
  const consumer = await east.client.subscribe({ topic, subscription: 's', ackReceipts: true });
  const consume = async (messages: number) => {
    for (let left = messages; left > 0; left--) await consumer.ack(await consumer.receive());
  };
  await Promise.all(all.map(({ client, name }) => publish(client, topic, numbered(5, name))));
  await consume(15);
  await settle(topic, all);
  for (const region of all) await backlogIs(region, 0);

  // In the west, the north's message now comes before the east's. The east has yet to see it.
  east.link.set('refuse');
  await publish(north.client, topic, ['late']);
  await north.replicator(topic, west, drained);
  await publish(east.client, topic, ['early']);
  await consume(1);
  await east.replicator(topic, west, drained);
  east.link.set('pass');
  await settle(topic, all);
  await backlogIs(east, 1);
  const standby = await west.client.subscribe({ topic, subscription: 's' });
  expect((await standby.receive()).data.toString()).toBe('late');
  await standby.close();
  await consume(1);
  for (const region of all) await backlogIs(region, 0);
  await consumer.close();
  expect(await readAll(west.client, topic)).toHaveLength(17);

  const { run, json } = adminAt(() => east.webServiceUrl);
  await run(`topics set-replicated-subscription-status ${topic} -s s --disable`);
  expect(await json(`topics get-replicated-subscription-status ${topic} -s s`)).toEqual({ [topic]: false });
});

test('what would break replication is refused', async () => {
  const topic = await sharedTopic([east, west]);
  const [namespace, path] = [namespaceOf(topic), pathOf(topic)];
  await publish(east.client, topic, ['one']);
  await east.rest.put('clusters/south', {});
  await expectStatuses(east.rest, [
    ['POST', `${namespace}/replication`, ['west'], 412],
    ['POST', `${namespace}/replication`, ['east', 'south'], 403],
    ['POST', `${path}/replication`, ['east', 'south'], 403],
    ['POST', `${path}/replication`, [], 412],
    ['POST', 'tenants/geo', { allowedClusters: ['east', 'north'] }, 409],
    ['DELETE', 'clusters/west', 412],
    ['GET', 'clusters/nowhere/connectivity', 404],
    ['PUT', `${path}/subscription/pulsar.repl.north`, 412],
    ['DELETE', `${path}/subscription/pulsar.repl.west`, 405],
    ['POST', `${path}/subscription/pulsar.repl.west/resetcursor/0`, 405],
  ]);
  expect(await east.rest.get(`${namespace}/replication`)).toEqual(['east', 'west']);
  expect(await east.rest.get('clusters/south/connectivity')).toEqual({
    reachable: false,
    reason: 'Cluster south has no brokerServiceUrl',
  });
  await expect(east.client.subscribe({ topic, subscription: 'pulsar.repl.west' })).rejects.toThrow(
    'kept for',
  );
  const wire = await wireTo(east, topic);
  expect(await wire.publish({ ...metadata(0), markerType: 13 }, '')).toMatchObject({
    message: 'Only brokers send markers',
  });
  wire.close();
});

test('only what is committed is replicated, without the id of its transaction', async () => {
  const topic = await sharedTopic([east, west]);
  const producer = await east.client.createProducer({ topic });
  const [kept, dropped] = [await east.client.beginTransaction(), await east.client.beginTransaction()];
  await producer.send('before');
  await producer.send('dropped', { transaction: dropped });
  await producer.send('kept', { transaction: kept });
  await east.replicator(topic, west, { replicationBacklog: 2 });
  expect(await readAll(west.client, topic)).toEqual(['before']);
  await Promise.all([kept.commit(), dropped.abort()]);
  await settle(topic, [east, west]);
  expect(await readAll(west.client, topic)).toEqual(['before', 'kept']);

  const raw = await RawClient.connect(west.serviceUrl);
  const subscribe = { topic, subscription: 'raw', consumerId: 1, requestId: 1 };
  await raw
    .send('subscribe', { ...subscribe, subscriptionType: 'Exclusive', initialPosition: 'Earliest' })
    .next('success');
  await raw.send('flow', { consumerId: 1, permits: 2 }).next('message');
  expect(decodeEntry((await raw.next('message')).entry).metadata.transactionLeastBits).toBeUndefined();
  raw.socket.destroy();
});

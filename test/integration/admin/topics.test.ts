import { numbered } from '../../interop/harness/messages.ts';
import { backlogOf, publish, readAll, take, textsOf } from '../../support/admin/traffic.ts';
import { eventually } from '../../support/eventually.ts';
import { adminSuite, expectStatuses } from './server.ts';

const scenario = adminSuite();
const place = ({ ledgerId, entryId }: { ledgerId: unknown; entryId: unknown }) => ({
  ledgerId: Number(ledgerId),
  entryId: Number(entryId),
});

scenario('topics are refused as Pulsar refuses them', async ({ rest, path }) => {
  const [plain, parted, absent] = [path, `${path}p`, `${path}x`];
  await expectStatuses(rest, [
    ['PUT', plain, 204],
    ['PUT', plain, 409],
    ['PUT', `${plain}/partitions`, 2, 409],
    ['PUT', `${parted}/partitions`, 0, 406],
    ['PUT', `${parted}/partitions`, 10_001, 400],
    ['PUT', `${parted}/partitions`, 2, 204],
    ['PUT', `${parted}-partition-0`, 409],
    ['PUT', `${parted}-partition-7`, 412],
    ['POST', `${parted}/partitions`, 1, 422],
    ['POST', `${parted}/partitions`, 2, 204],
    ['POST', `${plain}/partitions`, 3, 409],
    ['DELETE', parted, 409],
    ['DELETE', `${plain}/partitions`, 409],
    ['DELETE', absent, 404],
    ['GET', `${absent}/stats`, 404],
    ['PUT', `${absent}/unload`, 404],
    ['GET', `${parted}/stats`, 404],
    ['GET', `${plain}/partitioned-stats`, 404],
    ['POST', `${parted}/terminate`, 405],
    ['POST', `${plain}/terminate/partitions`, 405],
    ['GET', `${plain}/examinemessage`, 412],
    ['PUT', `${parted}/subscription/s`, 204],
    ['PUT', `${parted}/subscription/s`, 409],
    ['POST', `${parted}/subscription/s/skip/1`, 405],
    ['DELETE', `${parted}/subscription/absent`, 404],
    ['POST', `${plain}/subscription/absent/skip_all`, 404],
    ['PUT', `non-${plain}`, 204],
    ['PUT', `non-${plain}/subscription/s`, 400],
    ['PUT', `non-${plain}/compaction`, 405],
    ['DELETE', `non-${plain}/truncate`, 412],
    ['GET', `non-${plain}/stats`, 200],
    ['GET', `non-${plain}/internalStats`, 200],
  ]);
});

scenario('stats give what happened', async ({ rest, client, topic, path }) => {
  await rest.put(`${path}/subscription/idle`);
  const consumer = await client.subscribe({
    topic,
    subscription: 'busy',
    type: 'Shared',
    name: 'c',
    ackReceipts: true,
  });
  const producer = await client.createProducer({ topic, name: 'p', batching: false });
  for (let count = 0; count < 6; count++) await producer.send('x'.repeat(1000));
  const messages = await take(consumer, 6);
  for (const index of [0, 2, 3]) await consumer.ack(messages[index]);

  const stats = await rest.get(`${path}/stats?getEarliestTimeInBacklog=true`);
  expect(stats).toMatchObject({
    msgInCounter: 6,
    msgOutCounter: 6,
    storageSize: stats.bytesInCounter,
    backlogSize: stats.bytesInCounter,
    earliestMsgPublishTimeInBacklogs: messages[0].publishTime,
    publishers: [{ producerName: 'p', accessMode: 'Shared' }],
    subscriptions: {
      idle: { type: 'None', msgBacklog: 6, msgOutCounter: 0, consumers: [] },
      busy: {
        type: 'Shared',
        msgBacklog: 3,
        unackedMessages: 3,
        nonContiguousDeletedMessagesRanges: 1,
        earliestMsgPublishTimeInBacklog: messages[1].publishTime,
        consumers: [{ consumerName: 'c', msgOutCounter: 6, unackedMessages: 3 }],
      },
    },
  });
  expect(Math.floor(stats.bytesInCounter / 1000)).toBe(6);
  expect(stats.msgRateIn).toBeGreaterThan(0);
  const ledger = messages[0].id.ledgerId;
  expect(await rest.get(`${path}/internalStats`)).toMatchObject({
    numberOfEntries: 6,
    lastConfirmedEntry: `${ledger}:5`,
    ledgers: [{ ledgerId: Number(ledger), entries: 6, size: stats.storageSize }],
    cursors: {
      idle: {
        markDeletePosition: `${ledger}:-1`,
        readPosition: `${ledger}:0`,
        individuallyDeletedMessages: '[]',
      },
      busy: {
        markDeletePosition: `${ledger}:0`,
        readPosition: `${ledger}:6`,
        individuallyDeletedMessages: `[(${ledger}:1..${ledger}:3]]`,
      },
    },
  });
});

scenario(
  'stats tell when a topic was made and last used, also after an unload',
  async ({ rest, client, topic, path }) => {
    const startMs = Date.now();
    await rest.put(`${path}/partitions`, 2);
    const fresh = await rest.get(`${path}/partitioned-stats`);
    const madeAtMs = Object.values<{ topicCreationTimeStamp: number }>(fresh.partitions).map(
      (each) => each.topicCreationTimeStamp,
    );
    expect(Math.min(...madeAtMs)).toBeGreaterThanOrEqual(startMs);
    expect(fresh).toMatchObject({ topicCreationTimeStamp: Math.min(...madeAtMs), lastPublishTimeStamp: 0 });

    const consumer = await client.subscribe({ topic, subscription: 's' });
    for (const index of [0, 1]) await publish(client, `${topic}-partition-${index}`, ['one']);
    const publishTimes = (await take(consumer, 2)).map(({ publishTime }) => publishTime);
    const { s } = (await rest.get(`${path}-partition-0/stats`)).subscriptions;
    expect(s.consumers[0].lastConsumedFlowTimestamp).toBeGreaterThanOrEqual(startMs);
    expect(s.consumersAfterMarkDeletePosition).toEqual({});

    await rest.put(`${path}/unload`);
    expect(await rest.get(`${path}/partitioned-stats`)).toMatchObject({
      topicCreationTimeStamp: fresh.topicCreationTimeStamp,
      lastPublishTimeStamp: Math.max(...publishTimes),
    });
  },
);

scenario(
  "a partitioned topic's stats add up, and new partitions get its subscriptions",
  async ({ rest, client, topic, path }) => {
    await rest.put(`${path}/partitions`, 2);
    await rest.put(`${path}/subscription/publishers`, { properties: { team: 'a' } });
    await rest.post(`${path}/partitions`, 3);
    for (const index of [0, 1, 2]) await publish(client, `${topic}-partition-${index}`, numbered(index + 1));
    const stats = await rest.get(`${path}/partitioned-stats`);
    expect(stats).toMatchObject({
      msgInCounter: 6,
      backlogQuotaLimitSize: -1,
      metadata: { partitions: 3 },
      subscriptions: { publishers: { msgBacklog: 6, subscriptionProperties: { team: 'a' } } },
    });
    expect(stats.partitions[`${topic}-partition-2`].subscriptions.publishers).toMatchObject({
      msgBacklog: 3,
      subscriptionProperties: { team: 'a' },
    });
  },
);

scenario(
  'a partitioned topic with one client stays whole, unless it is deleted by force',
  async ({ rest, client, topic, path, namespace }) => {
    await rest.post(`namespaces/${namespace}/autoTopicCreation`, { allowAutoTopicCreation: false });
    await rest.put(`${path}/partitions`, 3);
    await publish(client, `${topic}-partition-0`, ['kept']);
    await client.createProducer({ topic: `${topic}-partition-2` });
    expect(await rest.status('DELETE', `${path}/partitions`)).toBe(412);
    expect(await readAll(client, `${topic}-partition-0`)).toEqual(['kept']);
    await rest.delete(`${path}/partitions?force=true`);
    expect(await rest.get(`persistent/${namespace}`)).toEqual([]);
  },
);

scenario(
  'peek and skip pass over what is acknowledged, and the move outlasts the owner',
  async ({ rest, client, topic, path }) => {
    const consumer = await client.subscribe({ topic, subscription: 's', type: 'Shared', ackReceipts: true });
    await publish(client, topic, numbered(7));
    const messages = await take(consumer, 7);
    for (const index of [1, 2, 4]) await consumer.ack(messages[index]);
    await consumer.close();
    const peeked = await Promise.all(
      [1, 2, 3, 4].map((position) => rest.get(`${path}/subscription/s/position/${position}`)),
    );
    expect(peeked).toEqual(['m0', 'm3', 'm5', 'm6']);
    expect(await rest.status('GET', `${path}/subscription/s/position/5`)).toBe(404);
    await rest.post(`${path}/subscription/s/skip/2`);
    await rest.put(`${path}/unload`);
    expect(await backlogOf(client, topic, 's')).toEqual(['m5', 'm6']);
  },
);

scenario('a cursor is reset to a message, also one inside a batch', async ({ rest, client, topic, path }) => {
  await rest.put(`${path}/subscription/s`);
  const [single] = await publish(client, topic, ['single']);
  const [batch] = await publish(client, topic, numbered(70), true);
  const after = async (body: object) => {
    await rest.post(`${path}/subscription/s/resetcursor`, body);
    return backlogOf(client, topic, 's');
  };
  expect(await after({ ...place(batch), batchIndex: 66 })).toEqual(['m66', 'm67', 'm68', 'm69']);
  expect(await after({ ...place(batch), batchIndex: 31, excluded: true })).toEqual(numbered(70).slice(32));
  expect(await after({ ...place(batch), batchIndex: 69, excluded: true })).toEqual([]);
  expect(await after({ ...place(single), excluded: true })).toEqual(numbered(70));
  expect(await after({ ledgerId: -1, entryId: -1 })).toEqual(['single', ...numbered(70)]);
  await rest.post(`${path}/subscription/s/expireMessages`, place(single));
  expect(await backlogOf(client, topic, 's')).toEqual(numbered(70));
});

scenario(
  "any text in a message's key and properties stays inside its header",
  async ({ rest, client, topic, path }) => {
    const properties = { 'ключ\r\nX-Injected: 1': '値\n' };
    const [id] = await publish(client, topic, [
      { data: '<b>payload</b>', key: 'k\r\nX-Injected: 1', properties },
    ]);
    const { headers, body } = await rest.send('GET', `${path}/ledger/${id.ledgerId}/entry/${id.entryId}`);
    expect(body).toBe('<b>payload</b>');
    expect(JSON.parse(headers['x-pulsar-property'] as string)).toEqual(properties);
    expect(headers).toMatchObject({
      'content-type': 'application/octet-stream',
      'x-pulsar-partition-key': 'k%0d%0aX-Injected: 1',
    });
    expect(headers['x-injected']).toBeUndefined();
  },
);

scenario('truncating empties a topic that goes on working', async ({ rest, client, topic, path }) => {
  await rest.put(`${path}/subscription/s`);
  await rest.post(`${path}/retention`, { retentionTimeInMinutes: -1, retentionSizeInMB: -1 });
  const producer = await client.createProducer({ topic });
  await producer.send('old');
  await rest.delete(`${path}/truncate`);
  expect(await rest.get(`${path}/stats`)).toMatchObject({
    storageSize: 0,
    subscriptions: { s: { msgBacklog: 0 } },
  });
  await producer.send('new');
  expect(await readAll(client, topic)).toEqual(['new']);
  expect(await backlogOf(client, topic, 's')).toEqual(['new']);
});

scenario(
  "a namespace's backlog is cleared for one subscription or for all",
  async ({ rest, client, topic, path, namespace }) => {
    await rest.put(`${path}p/partitions`, 2);
    await rest.put(`${path}-without`);
    for (const name of ['', 'p']) {
      for (const subscription of ['a b', 'c'])
        await rest.put(`${path}${name}/subscription/${encodeURIComponent(subscription)}`);
      await publish(client, topic + name, numbered(2));
    }
    const backlogs = async () =>
      [await rest.get(`${path}/stats`), await rest.get(`${path}p/partitioned-stats`)].flatMap(
        ({ subscriptions }) => ['a b', 'c'].map((name) => subscriptions[name]?.msgBacklog),
      );
    await rest.post(`namespaces/${namespace}/clearBacklog/a+b`);
    expect(await backlogs()).toEqual([0, 2, 0, 2]);
    await rest.post(`namespaces/${namespace}/clearBacklog`);
    await rest.post(`namespaces/${namespace}/unsubscribe/c`);
    expect(await backlogs()).toEqual([0, undefined, 0, undefined]);
  },
);

scenario('a subscription with a consumer is deleted only by force', async ({ rest, client, topic, path }) => {
  const consumer = await client.subscribe({ topic, subscription: 's' });
  await publish(client, topic, ['old']);
  await take(consumer, 1);
  await expectStatuses(rest, [
    ['DELETE', path, 412],
    ['DELETE', `${path}/subscription/s`, 412],
    ['DELETE', `${path}/subscription/s?force=true`, 204],
  ]);
  await eventually(async () =>
    expect((await rest.get(`${path}/stats`)).subscriptions.s.consumers).toHaveLength(1),
  );
  await publish(client, topic, ['new']);
  expect(textsOf(await take(consumer, 1))).toEqual(['new']);
});

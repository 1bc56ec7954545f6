import { readFileSync } from 'node:fs';
import { backlogOf, publish, take } from '../support/admin/traffic.ts';
import { eventually } from '../support/eventually.ts';
import { type Admin, adminClientSuite, expectRefusal } from './harness/admin-clients.ts';
import { functionScenarios } from './harness/admin-functions.ts';
import * as values from './harness/admin-values.ts';
import { numbered } from './harness/messages.ts';

const scenario = adminClientSuite('java', { transactionCoordinatorEnabled: true });
const { lowerBundle } = values;
const textsIn = (messages: { text: string }[]) => messages.map(({ text }) => text);

scenario('clusters and tenants', async ({ admin: { clusters, tenants, namespaces }, name }) => {
  await clusters.createCluster(name, values.otherCluster);
  await expectRefusal(409, clusters.createCluster(name, values.otherCluster));
  await clusters.updateCluster(name, { ...values.otherCluster, listenerName: 'outside' });
  await clusters.updatePeerClusterNames(name, ['standalone']);
  expect(await clusters.getCluster(name)).toMatchObject({ ...values.otherCluster, listenerName: 'outside' });
  expect(await clusters.getPeerClusterNames(name)).toEqual(['standalone']);
  expect(await clusters.getClusters()).toEqual(expect.arrayContaining(['standalone', name]));
  await clusters.deleteCluster(name);
  await expectRefusal(404, clusters.getCluster(name));

  const info = { adminRoles: ['ops'], allowedClusters: ['standalone'] };
  await expectRefusal(412, tenants.createTenant(name, { allowedClusters: [name] }));
  await tenants.createTenant(name, { allowedClusters: ['standalone'] });
  await tenants.updateTenant(name, info);
  expect(await tenants.getTenantInfo(name)).toEqual(info);
  await namespaces.createNamespace(`${name}/n`, ['standalone']);
  expect(await namespaces.getNamespaces(name)).toEqual([`${name}/n`]);
  await expectRefusal(409, tenants.deleteTenant(name));
  await expectRefusal(405, tenants.deleteTenant(name, true));
  await namespaces.deleteNamespace(`${name}/n`);
  await tenants.deleteTenant(name);
  expect(await tenants.getTenants()).not.toContain(name);
});

scenario(
  'namespaces and bundles',
  async ({ admin: { namespaces, lookups, topics }, client, namespace, topic }) => {
    await namespaces.createNamespace(`${namespace}-b`, 3);
    expect((await namespaces.getBundles(`${namespace}-b`)).numBundles).toBe(3);
    await namespaces.setProperties(namespace, { a: '1', b: '2' });
    await namespaces.setProperty(namespace, 'c', '3');
    expect(await namespaces.removeProperty(namespace, 'a')).toBe('1');
    expect(await namespaces.getProperties(namespace)).toEqual({ b: '2', c: '3' });

    for (const subscription of ['a', 'b']) await topics.createSubscription(topic, subscription, 'earliest');
    await publish(client, topic, ['x']);
    expect(await namespaces.getTopics(namespace)).toEqual([topic]);
    await namespaces.clearNamespaceBacklogForSubscription(namespace, 'a');
    expect((await topics.getStats(topic)).subscriptions).toMatchObject({
      a: { msgBacklog: 0 },
      b: { msgBacklog: 1 },
    });
    await namespaces.clearNamespaceBundleBacklog(namespace, await lookups.getBundleRange(topic));
    await namespaces.unsubscribeNamespace(namespace, 'a');
    expect((await topics.getStats(topic)).subscriptions).toEqual({
      b: expect.objectContaining({ msgBacklog: 0 }),
    });

    expect(await lookups.lookupTopic(topic)).toMatch(/^pulsar:\/\/127\.0\.0\.1:/);
    await namespaces.unloadNamespaceBundle(namespace, lowerBundle);
    await namespaces.splitNamespaceBundle(namespace, lowerBundle, true, 'range_equally_divide');
    await namespaces.unload(namespace);
    expect((await namespaces.getPolicies(namespace)).bundles.boundaries).toEqual([
      '0x00000000',
      '0x40000000',
      '0x80000000',
      '0xffffffff',
    ]);
  },
);

/** What follows `get`, `set` and `remove`, and a value. */
const atBothLevels: [string, unknown][] = [
  ['Retention', values.retention],
  ['Persistence', values.persistence],
  ['InactiveTopicPolicies', values.inactivity],
  ['PublishRate', values.publishRate],
  ['DispatchRate', values.dispatchRate],
  ['SubscriptionDispatchRate', values.dispatchRate],
  ['SubscribeRate', values.subscribeRate],
  ['AutoSubscriptionCreation', values.autoSubscriptions],
  ['DeduplicationStatus', true],
  ['CompactionThreshold', 5_000_000_000],
  ['SubscriptionExpirationTime', 90],
  ['MaxConsumersPerSubscription', 7],
  ['MaxSubscriptionsPerTopic', 8],
];

async function roundTrip(
  group: Admin[string],
  target: string,
  name: string,
  value: unknown,
  ...getArguments: unknown[]
) {
  const read = async () => ({ [name]: await group[`get${name}`](target, ...getArguments) });
  await group[`set${name}`](target, value);
  await eventually(async () => expect(await read()).toMatchObject({ [name]: value }), 20_000);
  await group[`remove${name}`](target);
  await eventually(async () => expect(await read()).toEqual({ [name]: null }), 20_000);
}

scenario("a namespace's policies", async ({ admin: { namespaces }, namespace }) => {
  const only: [string, unknown][] = [
    ['NamespaceMessageTTL', 120],
    ['AutoTopicCreation', values.autoTopics],
    ['MaxProducersPerTopic', 3],
    ['MaxConsumersPerTopic', 4],
    ['MaxUnackedMessagesPerConsumer', 5],
    ['MaxUnackedMessagesPerSubscription', 6],
  ];
  for (const [name, value] of [...atBothLevels, ...only]) await roundTrip(namespaces, namespace, name, value);
  await namespaces.setBacklogQuota(namespace, values.sizeQuota);
  await namespaces.setBacklogQuota(namespace, values.ageQuota, 'message_age');
  await namespaces.setDelayedDeliveryMessages(namespace, {
    active: true,
    tickTime: 500,
    maxDeliveryDelayInMillis: 9000,
  });
  await namespaces.setSchemaCompatibilityStrategy(namespace, 'BACKWARD');
  await namespaces.setSchemaValidationEnforced(namespace, true);
  await namespaces.setIsAllowAutoUpdateSchema(namespace, false);
  await namespaces.setMaxTopicsPerNamespace(namespace, 99);
  await namespaces.setBookieAffinityGroup(namespace, values.affinity);
  expect(await namespaces.getBookieAffinityGroup(namespace)).toEqual(values.affinity);
  expect(await namespaces.getPolicies(namespace)).toMatchObject({
    backlog_quota_map: { destination_storage: values.sizeQuota, message_age: values.ageQuota },
    delayed_delivery_policies: { active: true, tickTime: 500, maxDeliveryDelayInMillis: 9000 },
    schema_compatibility_strategy: 'BACKWARD',
    schema_validation_enforced: true,
    is_allow_auto_update_schema: false,
    max_topics_per_namespace: 99,
  });
  await namespaces.removeBacklogQuota(namespace);
  expect(Object.keys(await namespaces.getBacklogQuotaMap(namespace))).toEqual(['message_age']);
  await expectRefusal(412, namespaces.setNamespaceMessageTTL(namespace, -1));
});

scenario("a topic's policies", async ({ admin: { namespaces, topics, topicPolicies }, namespace, topic }) => {
  await topics.createPartitionedTopic(topic, 2);
  const only: [string, unknown][] = [
    ['MessageTTL', 120],
    ['MaxProducers', 3],
    ['MaxConsumers', 4],
    ['MaxUnackedMessagesOnConsumer', 5],
    ['MaxUnackedMessagesOnSubscription', 6],
    ['MaxMessageSize', 1000],
    ['DelayedDeliveryPolicy', { active: false, tickTime: 500 }],
    ['SchemaCompatibilityStrategy', 'FORWARD'],
  ];
  for (const [name, value] of [...atBothLevels, ...only]) {
    const needsApplied = name === 'AutoSubscriptionCreation' || name === 'SchemaCompatibilityStrategy';
    await roundTrip(topicPolicies, topic, name, value, ...(needsApplied ? [false] : []));
  }
  expect(await topicPolicies.getMaxUnackedMessagesOnConsumer(topic, true)).toBe(50_000);
  await namespaces.setRetention(namespace, values.retention);
  expect(await topicPolicies.getRetention(topic, true)).toEqual(values.retention);
  await topicPolicies.setBacklogQuota(topic, values.sizeQuota);
  await eventually(async () =>
    expect((await topicPolicies.getBacklogQuotaMap(topic)).destination_storage).toMatchObject(
      values.sizeQuota,
    ),
  );
});

scenario('a topic from its creation to its end', async ({ admin: { topics }, client, namespace }) => {
  const topic = `persistent://${namespace}/a b+ü`;
  await topics.createNonPartitionedTopic(topic, { a: '1' });
  await expectRefusal(409, topics.createNonPartitionedTopic(topic));
  await topics.updateProperties(topic, { b: '2' });
  await topics.removeProperties(topic, 'a');
  expect(await topics.getProperties(topic)).toEqual({ b: '2' });
  expect(await topics.getList(namespace)).toEqual([topic]);
  const consumer = await client.subscribe({ topic, subscription: 's', type: 'Key_Shared', name: 'c' });
  const ids = await publish(
    client,
    topic,
    numbered(4).map((data) => ({ data, key: 'k' })),
  );
  await take(consumer, 4);
  const last = { ledgerId: Number(ids[3].ledgerId), entryId: 3 };
  expect(await topics.getStats(topic)).toMatchObject({
    msgInCounter: 4,
    subscriptions: {
      s: {
        type: 'Key_Shared',
        msgBacklog: 4,
        isDurable: true,
        consumers: [{ consumerName: 'c', unackedMessages: 4 }],
      },
    },
  });
  expect(await topics.getInternalStats(topic)).toMatchObject({
    numberOfEntries: 4,
    cursors: { s: { markDeletePosition: `${last.ledgerId}:-1` } },
  });
  expect(JSON.parse(await topics.getInternalInfo(topic)).ledgers).toMatchObject([
    { ledgerId: last.ledgerId },
  ]);
  await expectRefusal(412, topics.delete(topic));
  await consumer.close();

  await topics.triggerCompaction(topic);
  await eventually(async () => expect((await topics.compactionStatus(topic)).status).toBe('SUCCESS'));
  expect((await topics.getInternalStats(topic)).compactedLedger.entries).toBe(1);
  expect(await topics.getLastMessageId(topic)).toEqual(last);
  expect(await topics.terminateTopic(topic)).toEqual(last);
  await topics.unload(topic);
  await expect(client.createProducer({ topic })).rejects.toMatchObject({ code: 'TopicTerminated' });
  await topics.delete(topic);
  await expectRefusal(404, topics.getStats(topic));
});

scenario('a partitioned topic', async ({ admin: { topics }, client, namespace, topic }) => {
  await topics.createPartitionedTopic(topic, 2, { a: '1' });
  await topics.createSubscription(topic, 's', 'latest');
  await topics.updatePartitionedTopic(topic, 3);
  expect(await topics.getPartitionedTopicMetadata(topic)).toMatchObject({
    partitions: 3,
    properties: { a: '1' },
  });
  expect(await topics.getPartitionedTopicList(namespace)).toEqual([topic]);
  for (const index of [0, 2]) await publish(client, `${topic}-partition-${index}`, numbered(2));
  const stats = await topics.getPartitionedStats(topic, true);
  expect(stats).toMatchObject({
    msgInCounter: 4,
    metadata: { partitions: 3 },
    subscriptions: { s: { msgBacklog: 4 } },
  });
  expect(stats.partitions[`${topic}-partition-2`].msgInCounter).toBe(2);
  expect(
    (await topics.getPartitionedInternalStats(topic)).partitions[`${topic}-partition-0`].numberOfEntries,
  ).toBe(2);
  await topics.truncate(topic);
  expect((await topics.getPartitionedStats(topic, false)).subscriptions.s.msgBacklog).toBe(0);
  await topics.unload(topic);
  await topics.deletePartitionedTopic(topic);
  expect(await topics.getList(namespace)).toEqual([]);
});

scenario('subscriptions and messages', async ({ admin: { topics }, client, topic }) => {
  const name = 'a b/50%';
  await topics.createSubscription(topic, name, 'earliest');
  await expectRefusal(409, topics.createSubscription(topic, name, 'earliest'));
  await topics.updateSubscriptionProperties(topic, name, { team: 'a' });
  expect(await topics.getSubscriptionProperties(topic, name)).toEqual({ team: 'a' });
  const first = { key: 'k', properties: { colour: 'red' }, eventTime: 5000 };
  const ids = await publish(client, topic, [{ data: 'first', ...first }, 'second', 'third']);
  await publish(client, topic, ['b0', 'b1'], true);
  const id = (entryId: number) => ({ ledgerId: Number(ids[0].ledgerId), entryId });
  await topics.createSubscription(topic, 'from-second', id(1));
  await topics.createSubscription(topic, 'from-now', 'latest');
  expect((await topics.getSubscriptions(topic)).sort()).toEqual([name, 'from-now', 'from-second']);
  expect((await topics.getStats(topic)).subscriptions).toMatchObject({
    'from-now': { msgBacklog: 0 },
    'from-second': { msgBacklog: 3 },
  });

  const peeked = await topics.peekMessages(topic, name, 10);
  expect(textsIn(peeked)).toEqual(['first', 'second', 'third', 'b0', 'b1']);
  expect(peeked[0]).toMatchObject(first);
  expect((await topics.examineMessage(topic, 'earliest', 2)).text).toBe('second');
  expect((await topics.examineMessage(topic, 'latest', 2)).text).toBe('third');
  expect(textsIn(await topics.getMessagesById(topic, id(3).ledgerId, 3))).toEqual(['b0', 'b1']);
  expect(await topics.getMessageIdByTimestamp(topic, 1)).toEqual(id(0));
  expect(await topics.getBacklogSizeByMessageId(topic, id(0))).toBeGreaterThan(0);

  const next = async () => textsIn(await topics.peekMessages(topic, name, 1));
  await topics.skipMessages(topic, name, 2);
  expect(await next()).toEqual(['third']);
  await topics.resetCursor(topic, name, id(1));
  expect(await next()).toEqual(['second']);
  await topics.resetCursor(topic, name, id(1), true);
  expect(await next()).toEqual(['third']);
  await topics.skipAllMessages(topic, name);
  expect(await next()).toEqual([]);
  await topics.resetCursor(topic, name, 1);
  await topics.expireMessages(topic, name, id(0), false);
  await eventually(async () => expect(await next()).toEqual(['second']));
  await topics.expireMessages(topic, 'from-second', 0);
  await eventually(async () =>
    expect((await topics.getStats(topic)).subscriptions['from-second'].msgBacklog).toBe(0),
  );
  expect(await backlogOf(client, topic, name)).toEqual(['second', 'third', 'b0', 'b1']);
  await topics.deleteSubscription(topic, name);
  await expectRefusal(404, topics.deleteSubscription(topic, name));
});

scenario('schemas', async ({ admin: { schemas, topics }, topic }) => {
  await topics.createNonPartitionedTopic(topic);
  await schemas.createSchema(topic, values.avroSchema([{ name: 'a', type: 'int' }]));
  expect(await schemas.getSchemaInfoWithVersion(topic)).toMatchObject({
    version: 0,
    schemaInfo: { type: 'AVRO' },
  });
  await expectRefusal(409, schemas.createSchema(topic, values.avroSchema([{ name: 'b', type: 'int' }])));
  await schemas.deleteSchema(topic);
  await expectRefusal(404, schemas.getSchemaInfo(topic));
});

scenario(
  'brokers and their stats',
  async ({ admin: { brokers, brokerStats, lookups }, client, namespace, topic }) => {
    await publish(client, topic, ['x']);
    await brokers.healthcheck();
    const [id, ...others] = await brokers.getActiveBrokers('standalone');
    expect(others).toEqual([]);
    expect((await brokers.getLeaderBroker()).brokerId).toBe(id);
    expect(await brokers.getVersion()).toMatch(/^\d+\.\d+\.\d+$/);
    expect(Object.keys(await brokers.getOwnedNamespaces('standalone', id))).toContain(
      `${namespace}/${await lookups.getBundleRange(topic)}`,
    );
    expect(await brokers.getRuntimeConfigurations()).toMatchObject({
      clusterName: 'standalone',
      managedLedgerDefaultAckQuorum: '1',
    });
    expect((await brokers.getInternalConfigurationData()).ledgersRootPath).toBe('/ledgers');
    expect(await brokerStats.getLoadReport()).toMatchObject({ webServiceUrl: `http://${id}` });
    // Pulsar gathers these once a minute, so they need not have this topic yet.
    expect(JSON.parse(await brokerStats.getTopics())).toEqual(expect.any(Object));
    expect(JSON.parse(await brokerStats.getMetrics())[0].dimensions).toEqual(expect.any(Object));
  },
);

scenario(
  'what is set for the whole cluster: settings, racks and resource quotas',
  async ({ admin, namespace }) => {
    const { brokers, bookies, resourceQuotas } = admin;
    expect(await brokers.getDynamicConfigurationNames()).toContain('maxPublishRatePerTopicInMessages');
    await brokers.updateDynamicConfiguration('maxPublishRatePerTopicInMessages', '100000');
    expect(await brokers.getAllDynamicConfigurations()).toEqual({
      maxPublishRatePerTopicInMessages: '100000',
    });
    await brokers.deleteDynamicConfiguration('maxPublishRatePerTopicInMessages');
    await expectRefusal(412, brokers.updateDynamicConfiguration('clusterName', 'other'));

    const [{ bookieId }] = (await bookies.getBookies()).bookies;
    const rack = { rack: '/rack-1', hostname: 'host' };
    await bookies.updateBookieRackInfo(bookieId, 'default', rack);
    expect(await bookies.getBookiesRackInfo()).toEqual({ default: { [bookieId]: rack } });
    expect(await bookies.getBookieRackInfo(bookieId)).toEqual(rack);
    await bookies.deleteBookieRackInfo(bookieId);
    await expectRefusal(404, bookies.getBookieRackInfo(bookieId));

    const quota = () => resourceQuotas.getNamespaceBundleResourceQuota(namespace, lowerBundle);
    await resourceQuotas.setDefaultResourceQuota({ ...values.resourceQuota, memory: 77 });
    await resourceQuotas.setNamespaceBundleResourceQuota(namespace, lowerBundle, values.resourceQuota);
    expect(await quota()).toMatchObject(values.resourceQuota);
    await resourceQuotas.resetNamespaceBundleResourceQuota(namespace, lowerBundle);
    expect((await quota()).memory).toBe(77);
  },
);

const withPackages = functionScenarios(scenario);

withPackages('functions', async ({ admin: { functions, worker }, name: namespace, topic }, packages) => {
  const names = { tenant: 'public', namespace, name: 'f' };
  const id = Object.values(names);
  const config = { ...names, inputs: [topic], output: `${topic}-out`, userConfig: { a: 1 } };
  await functions.createFunction(config, packages.exclaim);
  await expectRefusal(400, functions.createFunction(config, packages.exclaim));
  expect(await functions.getFunctions('public', namespace)).toEqual(['f']);
  expect(await functions.getFunction(...id)).toMatchObject({ ...config, parallelism: 1 });
  expect(await functions.triggerFunction(...id, topic, 'hello', null)).toBe('hello!');
  await eventually(async () => {
    expect(await functions.getFunctionStatus(...id, 0)).toMatchObject({
      running: true,
      numSuccessfullyProcessed: 1,
    });
    expect(await functions.getFunctionStats(...id)).toMatchObject({
      receivedTotal: 1,
      instances: [{ metrics: { userMetrics: { user_metric_length_count: 1 } } }],
    });
  });
  const { workerId } = await worker.getClusterLeader();
  expect(await worker.getCluster()).toMatchObject([{ workerId }]);
  expect((await worker.getAssignments())[workerId]).toContain(`public/${namespace}/f:0`);

  await functions.updateFunction(await functions.getFunction(...id), packages.shout, null);
  await functions.restartFunction(...id, 0);
  expect(await functions.triggerFunction(...id, topic, 'hello', null)).toBe('HELLO');
  await functions.downloadFunction(`${packages.directory}/saved`, ...id);
  expect(readFileSync(`${packages.directory}/saved`)).toEqual(readFileSync(packages.shout));
  await functions.putFunctionState(...id, { key: 'k', stringValue: 'v' });
  expect(await functions.getFunctionState(...id, 'k')).toMatchObject({ stringValue: 'v' });
  await functions.stopFunction(...id);
  expect(await functions.getFunctionStatus(...id)).toMatchObject({ numInstances: 1, numRunning: 0 });
  await functions.deleteFunction(...id);
  await expectRefusal(404, functions.getFunction(...id));
});

withPackages('sources and sinks', async ({ admin: { sources, sinks }, name: namespace, topic }) => {
  expect(await sources.getBuiltInSources()).toMatchObject([{ name: 'file' }]);
  expect(await sinks.getBuiltInSinks()).toMatchObject([{ name: 'http' }]);
  const source = { tenant: 'public', namespace, name: 'in', archive: 'builtin://file', topicName: topic };
  await sources.createSource({ ...source, configs: { inputDirectory: 'files' } }, source.archive);
  expect(await sources.getSource('public', namespace, 'in')).toMatchObject(source);
  expect(await sinks.listSinks('public', namespace)).toEqual([]);
  await eventually(async () =>
    expect(await sources.getSourceStatus('public', namespace, 'in', 0)).toMatchObject({
      running: false,
      error: expect.stringContaining('file source'),
    }),
  );
  await sources.deleteSource('public', namespace, 'in');
});

scenario('transactions', async ({ admin: { transactions, topics }, client, topic }) => {
  const consumer = await client.subscribe({ topic, subscription: 's' });
  const producer = await client.createProducer({ topic, batching: false });
  const first = await producer.send('plain');
  const transaction = await client.beginTransaction();
  const sent = await producer.send('hidden', { transaction });
  await consumer.ackCumulative(await consumer.receive(), { transaction });
  const [mostSigBits, leastSigBits] = transaction.id.match(/\d+/g)!.map(Number);
  const [firstPlace, sentPlace] = [first, sent].map(({ ledgerId, entryId }) => `${ledgerId}:${entryId}`);

  const slow = await transactions.getSlowTransactionsByCoordinatorId(mostSigBits, 0, 'MILLISECONDS');
  expect(slow[transaction.id]).toMatchObject({
    status: 'OPEN',
    timeoutAt: 60_000,
    producedPartitions: { [topic]: { startPosition: sentPlace, aborted: false } },
    ackedPartitions: { [topic]: { s: { cumulativeAckPosition: firstPlace } } },
  });
  expect(await transactions.listTransactionCoordinators()).toContainEqual(
    expect.objectContaining({ id: mostSigBits }),
  );
  const stats = (await transactions.getCoordinatorStats())[mostSigBits];
  expect(stats.state).toBe('Ready');
  expect(stats.leastSigBits).toBeGreaterThanOrEqual(leastSigBits);
  expect(await transactions.getTransactionBufferStats(topic)).toMatchObject({
    state: 'Ready',
    maxReadPosition: firstPlace,
    ongoingTxnSize: 1,
  });
  expect(await transactions.getPendingAckStats(topic, 's')).toMatchObject({ state: 'Ready' });
  expect(textsIn(await topics.peekMessages(topic, 's', 2))).toEqual(['plain']);
});

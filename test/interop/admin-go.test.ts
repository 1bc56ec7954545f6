import { backlogOf, publish, take } from '../support/admin/traffic.ts';
import { eventually } from '../support/eventually.ts';
import { type Admin, adminClientSuite, expectRefusal } from './harness/admin-clients.ts';
import { functionScenarios } from './harness/admin-functions.ts';
import * as values from './harness/admin-values.ts';
import { numbered } from './harness/messages.ts';

const scenario = adminClientSuite('go');
const { lowerBundle } = values;

scenario('clusters and tenants', async ({ admin: { Clusters, Tenants, Namespaces }, name }) => {
  await Clusters.Create({ name, ...values.otherCluster });
  await Clusters.Update({ name, ...values.otherCluster, serviceUrlTls: 'https://127.0.0.1:3' });
  await Clusters.UpdatePeerClusters(name, ['standalone']);
  expect(await Clusters.Get(name)).toMatchObject({
    ...values.otherCluster,
    serviceUrlTls: 'https://127.0.0.1:3',
  });
  expect(await Clusters.GetPeerClusters(name)).toEqual(['standalone']);
  await Clusters.Delete(name);
  expect(await Clusters.List()).not.toContain(name);

  const info = { adminRoles: ['ops'], allowedClusters: ['standalone'] };
  await Tenants.Create({ name, allowedClusters: ['standalone'] });
  await Tenants.Update({ name, ...info });
  expect(await Tenants.Get(name)).toEqual(info);
  expect(await Tenants.List()).toContain(name);
  await Namespaces.CreateNsWithPolices(`${name}/n`, {
    bundles: { numBundles: 3 },
    replication_clusters: ['standalone'],
  });
  expect(await Namespaces.GetNamespaces(name)).toEqual([`${name}/n`]);
  expect((await Namespaces.GetPolicies(`${name}/n`)).bundles.numBundles).toBe(3);
  await expectRefusal(409, Tenants.Delete(name));
  await Namespaces.DeleteNamespace(`${name}/n`);
  await Tenants.Delete(name);
});

scenario(
  'namespaces and bundles',
  async ({ admin: { Namespaces, Topics, Subscriptions }, client, namespace, topic }) => {
    await Namespaces.UpdateProperties(namespace, { a: '1' });
    expect(await Namespaces.GetProperties(namespace)).toEqual({ a: '1' });
    await Namespaces.SetNamespaceReplicationClusters(namespace, ['standalone']);
    expect(await Namespaces.GetNamespaceReplicationClusters(namespace)).toEqual(['standalone']);
    for (const subscription of ['a', 'b'])
      await Subscriptions.Create(topic, subscription, { ledgerId: -1, entryId: -1 });
    await publish(client, topic, ['x']);
    expect(await Namespaces.GetTopics(namespace)).toEqual([topic]);
    await Namespaces.ClearNamespaceBacklog(namespace);
    await Namespaces.UnsubscribeNamespaceBundle(namespace, await Topics.GetBundleRange(topic), 'a');
    expect((await Topics.GetStats(topic)).subscriptions).toEqual({
      b: expect.objectContaining({ msgBacklog: 0 }),
    });
    await Namespaces.UnloadNamespaceBundle(namespace, lowerBundle);
    await Namespaces.SplitNamespaceBundle(namespace, lowerBundle, false);
    await Namespaces.Unload(namespace);
    expect((await Namespaces.GetPolicies(namespace)).bundles.numBundles).toBe(3);
  },
);

/** What follows `Get` and `Set`, a value, and what else `Get` takes. */
async function expectKept(group: Admin[string], target: string, policies: [string, unknown, ...unknown[]][]) {
  for (const [name, value, ...more] of policies) {
    await group[`Set${name}`](target, value);
    const read = async () => ({ [name]: await group[`Get${name}`](target, ...more) });
    await eventually(async () => expect(await read()).toMatchObject({ [name]: value }), 20_000);
  }
}

const atBothLevels: [string, unknown][] = [
  ['Persistence', values.persistence],
  ['PublishRate', values.publishRate],
  ['DispatchRate', values.dispatchRate],
  ['SubscriptionDispatchRate', values.dispatchRate],
  ['SubscribeRate', values.subscribeRate],
  ['MaxConsumersPerSubscription', 7],
  ['SchemaValidationEnforced', true],
  ['SchemaCompatibilityStrategy', 'BACKWARD'],
];

scenario("a namespace's policies", async ({ admin: { Namespaces }, namespace }) => {
  expect(await Namespaces.GetRetention(namespace)).toBeNull();
  expect(await Namespaces.GetNamespaceMessageTTL(namespace)).toBe(-1);
  await expectKept(Namespaces, namespace, [
    ...atBothLevels,
    ['Retention', values.retention],
    ['NamespaceMessageTTL', 120],
    ['InactiveTopicPolicies', values.inactivity],
    ['TopicAutoCreation', values.autoTopics],
    ['CompactionThreshold', 5_000_000_000],
    ['SubscriptionExpirationTime', 90],
    ['MaxProducersPerTopic', 3],
    ['MaxConsumersPerTopic', 4],
    ['MaxTopicsPerNamespace', 99],
    ['IsAllowAutoUpdateSchema', false],
    ['BookieAffinityGroup', values.affinity],
  ]);
  await Namespaces.SetDeduplicationStatus(namespace, true);
  await Namespaces.SetBacklogQuota(namespace, values.ageQuota, 'message_age');
  expect(await Namespaces.GetBacklogQuotaMap(namespace)).toEqual({ message_age: values.ageQuota });
  await Namespaces.RemoveNamespaceMessageTTL(namespace);
  expect(await Namespaces.GetPolicies(namespace)).toMatchObject({
    retention_policies: values.retention,
    deduplicationEnabled: true,
    message_ttl_in_seconds: null,
    publishMaxMessageRate: { standalone: values.publishRate },
  });
});

scenario("a topic's policies", async ({ admin: { Topics }, topic }) => {
  await Topics.Create(topic, 0);
  await expectKept(Topics, topic, [
    ...atBothLevels,
    ['Retention', values.retention, false],
    ['InactiveTopicPolicies', values.inactivity, false],
    ['CompactionThreshold', 5_000_000_000, false],
    ['MessageTTL', 120],
    ['DeduplicationStatus', true],
    ['DelayedDelivery', { active: true, tickTime: 500 }],
    ['AutoSubscriptionCreation', values.autoSubscriptions],
    ['MaxProducers', 3],
    ['MaxConsumers', 4],
    ['MaxSubscriptionsPerTopic', 8],
    ['MaxUnackMessagesPerConsumer', 5],
    ['MaxUnackMessagesPerSubscription', 6],
    ['MaxMessageSize', 1000],
  ]);
  await Topics.SetBacklogQuota(topic, values.sizeQuota, 'destination_storage');
  await Topics.RemoveRetention(topic);
  await eventually(async () => {
    expect(await Topics.GetBacklogQuotaMap(topic, false)).toEqual({ destination_storage: values.sizeQuota });
    expect(await Topics.GetRetention(topic, true)).toEqual({
      retentionTimeInMinutes: 0,
      retentionSizeInMB: 0,
    });
  });
});

scenario('topics, with and without partitions', async ({ admin: { Topics }, client, namespace, topic }) => {
  const parted = `${topic}p`;
  await Topics.CreateWithProperties(parted, 2, { a: '1' });
  await Topics.Update(parted, 3);
  await Topics.CreateWithProperties(topic, 0, { b: '2' });
  await expectRefusal(409, Topics.Create(topic, 0));
  expect(await Topics.GetMetadata(parted)).toMatchObject({ partitions: 3 });
  expect([await Topics.GetProperties(parted), await Topics.GetProperties(topic)]).toEqual([
    { a: '1' },
    { b: '2' },
  ]);
  expect(await Topics.List(namespace)).toEqual([
    [parted],
    expect.arrayContaining([topic, `${parted}-partition-2`]),
  ]);
  expect((await Topics.Lookup(topic)).brokerUrl).toMatch(/^pulsar:\/\/127\.0\.0\.1:/);

  const consumer = await client.subscribe({ topic, subscription: 's', type: 'Shared', name: 'c' });
  const producer = await client.createProducer({ topic, name: 'p', batching: false });
  const ids = await Promise.all(numbered(3).map((data) => producer.send({ data, key: 'k' })));
  await publish(client, parted, numbered(5));
  await take(consumer, 3);
  const last = { ledgerId: Number(ids[2].ledgerId), entryId: 2 };
  expect(await Topics.GetStats(topic)).toMatchObject({
    msgInCounter: 3,
    publishers: [{ producerName: 'p' }],
    subscriptions: {
      s: { type: 'Shared', msgBacklog: 3, consumers: [{ consumerName: 'c', unackedMessages: 3 }] },
    },
  });
  expect(await Topics.GetInternalStats(topic)).toMatchObject({
    numberOfEntries: 3,
    lastConfirmedEntry: `${last.ledgerId}:2`,
  });
  expect((await Topics.GetInternalInfo(topic)).ledgers).toMatchObject([{ ledgerId: last.ledgerId }]);
  expect(Object.keys((await Topics.GetPartitionedStats(parted, true)).partitions)).toHaveLength(3);
  await Promise.all([consumer.close(), producer.close()]);

  expect(await Topics.GetMessageID(topic, 1)).toMatchObject({ ...last, entryId: 0 });
  await Topics.Compact(topic);
  await eventually(async () => expect((await Topics.CompactStatus(topic)).status).toBe('SUCCESS'));
  expect(await Topics.GetLastMessageID(topic)).toMatchObject(last);
  expect(await Topics.Terminate(topic)).toMatchObject(last);
  await Topics.Unload(topic);
  await Topics.Delete(topic, false, true);
  await Topics.Delete(parted, false, false);
  await expectRefusal(404, Topics.GetStats(topic));
});

scenario('subscriptions and messages', async ({ admin: { Subscriptions }, client, topic }) => {
  const name = 'a b';
  await Subscriptions.Create(topic, name, { ledgerId: -1, entryId: -1 });
  expect(await Subscriptions.List(topic)).toEqual([name]);
  const ids = await publish(client, topic, [
    { data: 'first', properties: { colour: 'red' } },
    'second',
    'third',
  ]);
  await publish(client, topic, ['b0', 'b1'], true);
  const ledgerId = Number(ids[0].ledgerId);
  const next = async () => (await Subscriptions.PeekMessages(topic, name, 1))[0];
  expect(await next()).toMatchObject({ text: 'first', properties: { colour: 'red' } });
  expect(await Subscriptions.GetMessagesByID(topic, ledgerId, 3)).toMatchObject([
    { text: 'b0' },
    { text: 'b1' },
  ]);
  await Subscriptions.SkipMessages(topic, name, 2);
  expect((await next()).text).toBe('third');
  await Subscriptions.ClearBacklog(topic, name);
  await expectRefusal(404, next());
  await Subscriptions.ResetCursorToTimestamp(topic, name, 1);
  expect((await next()).text).toBe('first');
  await Subscriptions.ExpireAllMessages(topic, 0);
  await eventually(() => expectRefusal(404, next()));
  await Subscriptions.ResetCursorToMessageID(topic, name, { ledgerId, entryId: 2 });
  expect(await backlogOf(client, topic, name)).toEqual(['third', 'b0', 'b1']);
  await Subscriptions.Delete(topic, name);
  expect(await Subscriptions.List(topic)).toEqual([]);
});

scenario('schemas', async ({ admin: { Schemas, Topics }, topic }) => {
  await Topics.Create(topic, 0);
  await Schemas.CreateSchemaByPayload(topic, values.avroSchema([{ name: 'a', type: 'int' }]));
  expect(await Schemas.GetSchemaInfoWithVersion(topic)).toMatchObject({
    version: 0,
    schemaInfo: { type: 'AVRO' },
  });
  await Schemas.DeleteSchema(topic);
  await expectRefusal(404, Schemas.GetSchemaInfo(topic));
});

scenario(
  'brokers and their stats',
  async ({ admin: { Brokers, BrokerStats, Topics }, client, namespace, topic }) => {
    await publish(client, topic, ['x']);
    await Brokers.HealthCheck();
    const [id] = await Brokers.GetActiveBrokers('standalone');
    expect(await Brokers.GetListActiveBrokers()).toEqual([id]);
    expect((await Brokers.GetLeaderBroker()).brokerId).toBe(id);
    expect(Object.keys(await Brokers.GetOwnedNamespaces('standalone', id))).toContain(
      `${namespace}/${await Topics.GetBundleRange(topic)}`,
    );
    expect((await Brokers.GetRuntimeConfigurations()).clusterName).toBe('standalone');
    expect((await Brokers.GetInternalConfigurationData()).ledgersRootPath).toBe('/ledgers');
    expect(await BrokerStats.GetLoadReport()).toMatchObject({ webServiceUrl: `http://${id}` });
    expect((await BrokerStats.GetMetrics())[0].dimensions).toEqual(expect.any(Object));
  },
);

scenario(
  'what is set for the whole cluster: settings and resource quotas',
  async ({ admin: { Brokers, ResourceQuotas }, namespace }) => {
    await Brokers.UpdateDynamicConfiguration('maxPublishRatePerTopicInMessages', '100000');
    expect(await Brokers.GetAllDynamicConfigurations()).toEqual({
      maxPublishRatePerTopicInMessages: '100000',
    });
    await Brokers.DeleteDynamicConfiguration('maxPublishRatePerTopicInMessages');
    await ResourceQuotas.SetDefaultResourceQuota({ ...values.resourceQuota, memory: 77 });
    await ResourceQuotas.SetNamespaceBundleResourceQuota(namespace, lowerBundle, values.resourceQuota);
    expect(await ResourceQuotas.GetNamespaceBundleResourceQuota(namespace, lowerBundle)).toEqual(
      values.resourceQuota,
    );
    await ResourceQuotas.ResetNamespaceBundleResourceQuota(namespace, lowerBundle);
    expect((await ResourceQuotas.GetDefaultResourceQuota()).memory).toBe(77);
  },
);

const withPackages = functionScenarios(scenario);

withPackages(
  'functions',
  async ({ admin: { Functions, FunctionsWorker }, client, name: namespace, topic }, packages) => {
    const names = { tenant: 'public', namespace, name: 'f' };
    const id = Object.values(names);
    const config = { ...names, inputs: [topic], output: `${topic}-out`, autoAck: true };
    await Functions.CreateFunc(config, packages.exclaim);
    expect(await Functions.GetFunctions('public', namespace)).toEqual(['f']);
    expect(await Functions.GetFunction(...id)).toMatchObject({ ...config, runtime: 'JAVASCRIPT' });
    const results = await client.subscribe({ topic: config.output, subscription: 's' });
    // This client drops the body of the answer.
    const trigger = async (input: string) => {
      await Functions.TriggerFunction(...id, input, 'hello', '');
      return (await results.receive()).data.toString();
    };
    expect(await trigger('')).toBe('hello!');
    await eventually(async () => {
      expect(await Functions.GetFunctionStatus(...id)).toMatchObject({ numRunning: 1 });
      expect(await Functions.GetFunctionStatsWithInstanceID(...id, 0)).toMatchObject({ receivedTotal: 1 });
    });
    const [{ workerId }] = await FunctionsWorker.GetCluster();
    expect((await FunctionsWorker.GetAssignments())[workerId]).toContain(`public/${namespace}/f:0`);

    await Functions.UpdateFunction(config, packages.shout, { updateAuthData: true });
    expect(await trigger(topic)).toBe('HELLO');
    await Functions.PutFunctionState(...id, { key: 'k', numberValue: 7 });
    expect(await Functions.GetFunctionState(...id, 'k')).toMatchObject({ numberValue: 7 });
    await Functions.StopFunctionWithID(...id, 0);
    expect(await Functions.GetFunctionStatusWithInstanceID(...id, 0)).toMatchObject({ running: false });
    await expectRefusal(403, Functions.UpdateFunctionWithURL(config, `file://${packages.count}`, null));
    await Functions.DeleteFunction(...id);
    await expectRefusal(404, Functions.GetFunction(...id));
  },
);

withPackages('sinks', async ({ admin: { Sinks }, name: namespace, topic }) => {
  const id = ['public', namespace, 'out'];
  const sink = {
    tenant: 'public',
    namespace,
    name: 'out',
    archive: 'builtin://http',
    inputs: [topic],
    autoAck: true,
  };
  await Sinks.CreateSink({ ...sink, configs: { url: 'http://127.0.0.1:1/' } }, sink.archive);
  expect(await Sinks.ListSinks('public', namespace)).toEqual(['out']);
  expect(await Sinks.GetSink(...id)).toMatchObject(sink);
  await Sinks.StopSink(...id);
  expect(await Sinks.GetSinkStatus(...id)).toMatchObject({ numInstances: 1, numRunning: 0 });
  await Sinks.DeleteSink(...id);
});

// The passes over tenants, namespaces and topics, against a real broker. test/kubernetes has the watches and CRDs.
import { Client } from '../../broker/client/index.ts';
import { silentLogger } from '../../broker/platform/logger.ts';
import type { ApplicationStatus } from '../../operator/api/application/fields.ts';
import { namespacePolicies, topicPolicies } from '../../operator/api/application/policies.ts';
import { claimOf, Claims } from '../../operator/reconcile/application/claims.ts';
import { finalizer } from '../../operator/reconcile/application/finalizer.ts';
import { applicationKinds, type ApplicationKind } from '../../operator/reconcile/application/kinds.ts';
import { reconcileApplication } from '../../operator/reconcile/application/reconcile.ts';
import type { ApiObject } from '../../operator/runtime/kinds.ts';
import { Objects } from '../../operator/runtime/objects.ts';
import { restAt } from '../support/admin/rest.ts';
import { publish, readAll } from '../support/admin/traffic.ts';
import { freePort, startRole, temporaryDirectory, type RunningRole } from '../support/geminga.ts';
import { adminAt } from '../support/kubernetes/local-admin.ts';
import { StoredObjects } from '../support/kubernetes/stored-objects.ts';
import { clusterOf, simulatedRuntime } from '../unit/operator/fixtures.ts';

const [Tenant, Namespace, Topic] = applicationKinds;
const directory = temporaryDirectory();
const stored = new StoredObjects();
const claims = new Claims();
stored.onChange = (current, previous) =>
  claims.replace(current && claimOf(current), previous && claimOf(previous));

let broker: RunningRole;
let rest: ReturnType<typeof restAt>;
let client: Client;
let cluster: ApiObject | undefined;
let adminUrl: string;
let brokerWrites = 0;

function setCluster(spec: object, readyReplicas = 1) {
  cluster = {
    metadata: { namespace: 'infra', name: 'standalone' },
    spec,
    status: { broker: { readyReplicas } },
  };
}

/** A resource in the Kubernetes namespace before the slash. */
function resource(kind: ApplicationKind, id: string, identity: object = {}) {
  const [namespace, name] = id.split('/');
  const key = { namespace, name };
  const read = () => stored.get(kind, key);
  const reconciler = {
    objects: new Objects(stored, 'test', new AbortController().signal),
    claims,
    cache: () => cluster,
    adminOf: () => adminAt(adminUrl, () => brokerWrites++),
    installation: clusterOf().installation,
    clock: simulatedRuntime().clock,
    logger: silentLogger,
  };
  /** Gives the condition, or nothing once the resource is gone. */
  async function pass() {
    await reconcileApplication(reconciler, kind, key).catch((error) => expect(error.code).toBe('NotReady'));
    return (read()?.status as ApplicationStatus | undefined)?.conditions?.[0];
  }
  return {
    read,
    pass,
    apply(spec: object = {}) {
      stored.put(kind, key, {
        spec: { cluster: { namespace: 'infra', name: 'standalone' }, ...identity, ...spec },
      });
      return pass();
    },
    delete() {
      stored.delete(kind, key);
      return pass();
    },
    async expectNoWrites() {
      const before = [brokerWrites, stored.writes];
      await pass();
      expect([brokerWrites, stored.writes]).toEqual(before);
    },
  };
}

const inStep = { status: 'True', reason: 'InStep' };
const held = (reason: string, cause: string) => ({
  status: 'False',
  reason,
  message: expect.stringContaining(cause),
});
const topicIn = (id: string) => resource(Topic, id, { tenant: 'public', namespace: 'default' });
const topics = 'persistent/public/default';

beforeAll(async () => {
  broker = await startRole('standalone', {
    dataDir: directory.path,
    settings: { entryFilterNames: 'match-properties' },
  });
  rest = restAt(broker.webServiceUrl);
  client = new Client(broker.serviceUrl);
});
beforeEach(() => {
  setCluster({});
  adminUrl = broker.webServiceUrl;
});
afterAll(async () => {
  await client?.close();
  await broker?.stop('SIGKILL');
  directory.remove();
});

const everyPolicy = {
  retention: { time: '7d', size: '10Gi' },
  messageTTL: '2h',
  backlogSizeQuota: { limit: '1Gi' },
  backlogAgeQuota: { limit: '1d', action: 'consumer_backlog_eviction' },
  subscriptionExpiration: '90s',
  compactionThreshold: '100M',
  deduplication: true,
  quorums: { ensembleSize: 1, writeQuorum: 1, ackQuorum: 1 },
  publishRate: { messages: 1000 },
  dispatchRate: { bytes: '1Mi', periodSeconds: 2 },
  subscriptionDispatchRate: { messages: 5, relativeToPublishRate: true },
  replicatorDispatchRate: { messages: 7 },
  subscribeRate: { times: 3 },
  delayedDelivery: { maxDelay: '1h' },
  entryFilters: ['match-properties'],
  maxProducers: 1,
  maxConsumers: 2,
  maxConsumersPerSubscription: 3,
  maxSubscriptions: 4,
  maxUnackedMessagesPerConsumer: 5,
  maxUnackedMessagesPerSubscription: 0,
  autoSubscriptionCreation: false,
  schemaCompatibility: 'BACKWARD',
  schemaValidationEnforced: false,
};

describe('policies', () => {
  test.each([
    {
      level: 'namespace',
      it: resource(Namespace, 'infra/all', { tenant: 'public' }),
      path: 'namespaces/public/all',
      schema: namespacePolicies,
      own: {
        autoTopicCreation: { partitions: 3 },
        inactiveTopics: { deleteAfter: '1h' },
        bookieAffinity: { primary: ['fast'], secondary: ['slow'] },
        maxTopics: 9,
        schemaAutoUpdate: true,
      },
      left: [],
    },
    {
      level: 'topic',
      it: topicIn('infra/all'),
      path: `${topics}/all`,
      schema: topicPolicies,
      own: { maxMessageSize: '64Ki' },
      left: ['inactiveTopicPolicies'],
    },
  ])('each one of a $level is set, left alone, and removed', async ({ it, path, schema, own, left }) => {
    const policies = { ...everyPolicy, ...own };
    expect(Object.keys(policies).sort()).toEqual(Object.keys(schema.shape).sort());
    expect(await it.apply({ policies })).toMatchObject(inStep);
    await it.expectNoWrites();
    expect(await rest.get(`${path}/retention`)).toEqual({
      retentionTimeInMinutes: 10_080,
      retentionSizeInMB: 10_240,
    });
    expect(await rest.get(`${path}/policies`)).toMatchObject({
      messageTTL: 7200,
      subscriptionExpirationTime: 2,
      compactionThreshold: 1e8,
      backlogQuota: {
        destination_storage: { limitSize: 2 ** 30, policy: 'producer_request_hold' },
        message_age: { limitTime: 86_400, policy: 'consumer_backlog_eviction' },
      },
      dispatchRate: {
        dispatchThrottlingRateInMsg: -1,
        dispatchThrottlingRateInByte: 2 ** 20,
        ratePeriodInSecond: 2,
      },
    });

    expect(await it.apply()).toMatchObject(inStep);
    expect(Object.keys(await rest.get(`${path}/policies`))).toEqual(left);
    await it.expectNoWrites();
  });

  test('a quota and the retention above it move together, either way', async () => {
    const it = topicIn('infra/quota');
    for (const [size, limit] of [
      ['2Gi', '1Gi'],
      ['20Mi', '10Mi'],
      ['8Gi', '4Gi'],
    ]) {
      expect(
        await it.apply({ policies: { retention: { size }, backlogSizeQuota: { limit } } }),
      ).toMatchObject(inStep);
    }
  });

  test('one that the broker refuses is named, and holds up nothing else', async () => {
    const spec = {
      policies: { entryFilters: ['absent'], messageTTL: '1m' },
      grants: [{ role: 'r', actions: ['consume'] }],
    };
    expect(await topicIn('infra/partly').apply(spec)).toMatchObject(held('Refused', 'policy entryFilters: '));
    expect(await rest.get(`${topics}/partly/messageTTL`)).toBe(60);
    expect(await rest.get(`${topics}/partly/permissions`)).toEqual({ r: ['consume'] });
  });
});

test('a tenant, namespace and topic come up in any order, and are put back after edits by hand', async () => {
  const tenant = resource(Tenant, 'infra/shop');
  const namespace = resource(Namespace, 'infra/shop-orders', { tenant: 'shop', name: 'orders' });
  const topic = resource(Topic, 'infra/placed', { tenant: 'shop', namespace: 'orders' });
  const web = { serviceAccount: 'web', actions: ['produce'] };
  const audit = { serviceAccount: 'audit', namespace: 'legal', actions: ['consume'] };
  expect(
    await topic.apply({
      partitions: 2,
      grants: [web, { ...web, actions: ['consume'] }],
      properties: { team: 'a/b é' },
    }),
  ).toMatchObject(held('ParentMissing', 'shop/orders'));
  expect(await namespace.apply({ bundles: 2, grants: [audit], policies: { retention: {} } })).toMatchObject(
    held('ParentMissing', 'shop'),
  );
  await tenant.apply({ admins: [{ serviceAccount: 'deploy' }, { role: 'ada@example.com' }] });

  const topicPath = 'persistent/shop/orders/placed';
  async function expectAsSpecified() {
    for (const it of [tenant, namespace, topic]) expect(await it.pass()).toMatchObject(inStep);
    expect(await rest.get('tenants/shop')).toEqual({
      adminRoles: ['system:serviceaccount:infra:deploy', 'ada@example.com'],
      allowedClusters: ['standalone'],
    });
    expect(await rest.get('namespaces/shop/orders/policies')).toEqual({
      retention: { retentionTimeInMinutes: -1, retentionSizeInMB: -1 },
    });
    expect(await rest.get('namespaces/shop/orders/bundles')).toMatchObject({ numBundles: 2 });
    expect(await rest.get(`${topicPath}/partitions`)).toMatchObject({ partitions: 2 });
    expect(await rest.get(`${topicPath}/properties`)).toEqual({ team: 'a/b é' });
    expect(await rest.get(`${topicPath}/inactiveTopicPolicies`)).toMatchObject({
      deleteWhileInactive: false,
    });
    expect(await rest.get(`${topicPath}/permissions`)).toEqual({
      'system:serviceaccount:infra:web': ['produce', 'consume'],
      'system:serviceaccount:legal:audit': ['consume'],
    });
    for (const it of [tenant, namespace, topic]) await it.expectNoWrites();
  }
  await expectAsSpecified();
  expect(topic.read()!.status).toMatchObject({ name: 'persistent://shop/orders/placed' });

  await rest.post('tenants/shop', { adminRoles: ['eve'], allowedClusters: ['standalone'] });
  await rest.delete('namespaces/shop/orders/retention');
  await rest.post('namespaces/shop/orders/messageTTL', 1);
  await rest.post('namespaces/shop/orders/permissions/a%2Fb', ['produce']);
  await rest.post(`${topicPath}/permissions/system:serviceaccount:infra:web`, ['consume']);
  await rest.post(`${topicPath}/permissions/eve`, ['consume']);
  await rest.put(`${topicPath}/properties`, { team: 'other', extra: '' });
  await expectAsSpecified();
  expect(
    stored.events.filter(({ reason }) => reason === 'DriftRepaired').map(({ message }) => message),
  ).toEqual([
    expect.stringContaining('admins eve'),
    expect.stringContaining('policy retention; policy messageTTL; the grant to a/b'),
    expect.stringContaining('property extra'),
  ]);

  for (const path of [`${topicPath}/partitions`, 'namespaces/shop/orders', 'tenants/shop'])
    await rest.delete(path);
  await expectAsSpecified();
});

test('partitions are added, and never taken away', async () => {
  const it = topicIn('infra/growing');
  await it.apply({ partitions: 1 });
  expect(await it.apply({ partitions: 3 })).toMatchObject(inStep);
  expect(await rest.get(`${topics}/growing/partitions`)).toMatchObject({ partitions: 3 });
  await rest.post(`${topics}/growing/partitions`, 5);
  expect(await it.pass()).toMatchObject(held('Refused', 'has 5 partitions'));
  await rest.put(`${topics}/plain`);
  expect(await topicIn('infra/plain').apply({ partitions: 2 })).toMatchObject(
    held('Refused', 'is not partitioned'),
  );
});

test.each([0, 2])('a non-persistent topic with %d partitions converges', async (partitions) => {
  const it = topicIn(`infra/fleeting-${partitions}`);
  expect(await it.apply({ persistent: false, partitions, policies: { maxProducers: 1 } })).toMatchObject(
    inStep,
  );
  expect(await rest.get(`non-${topics}/fleeting-${partitions}/maxProducers`)).toBe(1);
  await it.expectNoWrites();
});

test('what exists is taken over only if that removes nothing, or the spec says so', async () => {
  const forEver = { retentionTimeInMinutes: -1, retentionSizeInMB: -1 };
  for (const name of ['old', 'older'])
    await rest.put(`namespaces/public/${name}`, { retention_policies: forEver });
  const it = resource(Namespace, 'infra/old', { tenant: 'public' });
  expect(await it.apply({ policies: { messageTTL: '1s' } })).toMatchObject(
    held('AdoptionHeld', 'policy retention'),
  );
  expect(await rest.get('namespaces/public/old/policies')).toEqual({ retention: forEver });
  expect(await it.apply({ policies: { retention: {} } })).toMatchObject(inStep);

  expect(
    await resource(Namespace, 'infra/older', { tenant: 'public' }).apply({ adoptionPolicy: 'Always' }),
  ).toMatchObject(inStep);
  expect(await rest.get('namespaces/public/older/policies')).toEqual({});
});

describe('deleting', () => {
  const deletes = { deletionPolicy: 'Delete' };

  test('keeps the messages by default, and needs no finalizer', async () => {
    const it = topicIn('infra/kept');
    await it.apply({ policies: { retention: {} } });
    await publish(client, 'kept', ['one']);
    expect(it.read()!.metadata!.finalizers).toBeUndefined();
    expect(await it.delete()).toBeUndefined();
    expect(await readAll(client, 'kept')).toEqual(['one']);
  });

  test('waits for clients, and then for what is inside', async () => {
    const tenant = resource(Tenant, 'infra/brief');
    const namespace = resource(Namespace, 'infra/brief', { tenant: 'brief' });
    const topic = resource(Topic, 'infra/brief', { tenant: 'brief', namespace: 'brief', partitions: 2 });
    for (const it of [tenant, namespace, topic]) await it.apply(deletes);
    expect(topic.read()!.metadata!.finalizers).toEqual([finalizer]);
    const producer = await client.createProducer({ topic: 'brief/brief/brief' });
    expect(await tenant.delete()).toMatchObject(held('DeletionHeld', 'still has namespaces'));
    expect(await namespace.delete()).toMatchObject(held('DeletionHeld', 'still has topics'));
    expect(await topic.delete()).toMatchObject(held('DeletionHeld', 'producers or consumers'));
    await producer.close();
    for (const it of [topic, namespace, tenant]) expect(await it.pass()).toBeUndefined();
    expect(await rest.get('tenants')).not.toContain('brief');
  });

  test('lets go of a held resource once its policy is Retain, or its cluster is gone', async () => {
    const [first, second] = [topicIn('infra/spared'), topicIn('infra/orphan')];
    for (const it of [first, second]) await it.apply(deletes);
    setCluster({}, 0);
    for (const it of [first, second]) expect(await it.delete()).toMatchObject({ reason: 'ClusterNotReady' });
    expect(await first.apply({ deletionPolicy: 'Retain' })).toBeUndefined();
    cluster = undefined;
    expect(await second.pass()).toBeUndefined();
    for (const name of ['spared', 'orphan'])
      expect(await rest.status('GET', `${topics}/${name}/partitions`)).toBe(200);
  });

  test('of two resources for one topic, the first has it, and neither deletes it from under the other', async () => {
    const [first, second, third] = ['z', 'b', 'a'].map((name) => topicIn(`infra/twin-${name}`));
    const spec = (maxProducers: number) => ({ ...deletes, name: 'twin', policies: { maxProducers } });
    await first.apply(spec(1));
    expect(await second.apply(spec(2))).toMatchObject(held('Conflict', 'PulsarTopic infra/twin-z'));
    expect(await third.apply(spec(3))).toMatchObject({ reason: 'Conflict' });
    expect(await third.delete()).toBeUndefined();
    expect(await first.delete()).toBeUndefined();
    expect(await rest.get(`${topics}/twin/maxProducers`)).toBe(1);
    expect(await second.pass()).toMatchObject(inStep);
    expect(await rest.get(`${topics}/twin/maxProducers`)).toBe(2);
  });
});

describe('a resource in another Kubernetes namespace', () => {
  const allow = (...manages: string[]) => setCluster({ applications: [{ namespace: 'team', manages }] });
  let count = 0;

  test.each([
    [Tenant, { name: 'team' }, 'team', true],
    [Tenant, { name: 'team-b' }, 'team*', true],
    [Tenant, { name: 'team-c' }, 'team', false],
    [Tenant, { name: 'public' }, 'public/*', false],
    [Namespace, { tenant: 'public', name: 'team-a' }, 'public/team-*', true],
    [Namespace, { tenant: 'public', name: 'other' }, 'public/team-*', false],
    [Namespace, { tenant: 'public', name: 'default' }, 'public/default/*', false],
    [Topic, { tenant: 'public', namespace: 'default', name: 'a' }, 'public', true],
    [Topic, { tenant: 'public', namespace: 'default', name: 'b' }, '*/default/b', true],
    [Topic, { tenant: 'public', namespace: 'default', name: 'bc' }, 'public/default/b', false],
  ])('case %#: %j %j under %s is allowed: %s', async (kind, spec, pattern, allowed) => {
    allow(pattern);
    const before = brokerWrites;
    expect((await resource(kind, `team/r${count++}`).apply(spec))!.reason).toBe(
      allowed ? 'InStep' : 'NotAllowed',
    );
    expect(brokerWrites > before).toBe(allowed);
  });

  test("gets nothing from another's allowance, and cannot block the one who has it", async () => {
    allow('public');
    const spec = { name: 'contested', deletionPolicy: 'Delete' };
    const outsider = topicIn('outsider/contested');
    expect(await outsider.apply(spec)).toMatchObject(
      held('NotAllowed', 'namespace outsider manage persistent://public/default/contested'),
    );
    expect(await topicIn('team/contested').apply(spec)).toMatchObject(inStep);
    expect(await outsider.delete()).toBeUndefined();
    expect(await rest.status('GET', `${topics}/contested/partitions`)).toBe(200);
  });

  test('deletes nothing once the allowance is withdrawn', async () => {
    allow('public');
    const it = topicIn('team/withdrawn');
    await it.apply({ deletionPolicy: 'Delete' });
    setCluster({});
    expect(await it.delete()).toBeUndefined();
    expect(await rest.status('GET', `${topics}/withdrawn/partitions`)).toBe(200);
  });

  test('names only the peers that it is allowed', async () => {
    await rest.put('clusters/west', {});
    allow('spread');
    const it = resource(Tenant, 'team/spread');
    expect(await it.apply({ allowedClusters: ['west'] })).toMatchObject(held('NotAllowed', 'the peer west'));
    setCluster({ applications: [{ namespace: 'team', manages: ['spread'], peers: ['west'] }] });
    expect(await it.pass()).toMatchObject(inStep);
    expect(await rest.get('tenants/spread')).toMatchObject({ allowedClusters: ['standalone', 'west'] });
  });
});

test("a topic's replication clusters replace its namespace's while they are set", async () => {
  await rest.put('clusters/south', {});
  await resource(Tenant, 'infra/wide').apply({ allowedClusters: ['south'] });
  await resource(Namespace, 'infra/wide', { tenant: 'wide' }).apply({ replicationClusters: ['south'] });
  const it = resource(Topic, 'infra/local', { tenant: 'wide', namespace: 'wide' });
  const applied = () => rest.get('persistent/wide/wide/local/replication?applied=true');
  expect(await it.apply({ replicationClusters: [] })).toMatchObject(inStep);
  expect(await applied()).toEqual(['standalone']);
  await it.expectNoWrites();
  await it.apply();
  expect(await applied()).toEqual(['standalone', 'south']);
  expect(await it.apply({ replicationClusters: ['north'] })).toMatchObject(held('Refused', 'north'));
});

test('the status says why nothing can be done', async () => {
  const it = topicIn('infra/patient');
  expect(await it.apply({ fromTheFuture: true })).toMatchObject({ reason: 'SpecNotUnderstood' });
  adminUrl = `http://127.0.0.1:${await freePort()}`;
  expect(await it.apply()).toMatchObject(held('ClusterUnreachable', 'Cannot reach'));
  setCluster({ paused: true });
  expect(await it.pass()).toMatchObject({ reason: 'Paused' });
  cluster = undefined;
  expect(await it.pass()).toMatchObject(held('ClusterNotFound', 'infra/standalone'));
});

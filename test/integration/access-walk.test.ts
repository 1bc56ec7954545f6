// Every route and every command, as no one, as a stranger and as another tenant's admin. One that is added
// without a rule, or with one that lets these in, fails here.

import { functionOperations } from '../../broker/admin/functions/all.ts';
import { parametersOf } from '../../broker/admin/operation.ts';
import { operations } from '../../broker/admin/operations/all.ts';
import { commandTypes, protocolVersion } from '../../broker/protocol/pulsar/commands.ts';
import { startRole, temporaryDirectory } from '../support/geminga.ts';
import { RawClient } from '../support/protocol/raw-client.ts';
import { testSecurity } from '../support/security.ts';
import { handshakeStatus, webSocketUrl } from '../support/websocket.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const namespace = 'acme/shop';
const topic = `persistent://${namespace}/orders`;
let broker;

const http = async (role, method, path, body = undefined) =>
  security.call(broker.webServiceUrl + path, { method, body, token: role && (await security.token(role)) });

async function connectAs(role) {
  const client = await RawClient.dial(broker.serviceUrl);
  const credentials = { authMethodName: 'token', authData: Buffer.from(await security.token(role)) };
  await client.send('connect', { clientVersion: 'raw', protocolVersion, ...credentials }).next('connected');
  return client;
}

beforeAll(async () => {
  broker = await startRole('standalone', { dataDir: directory.path, settings: security.accessSettings });
  for (const [path, body] of [
    ['tenants/acme', { adminRoles: ['acme-admin'], allowedClusters: ['standalone'] }],
    ['tenants/other', { adminRoles: ['other-admin'], allowedClusters: ['standalone'] }],
    [`namespaces/${namespace}`],
    [`persistent/${namespace}/orders`],
  ]) {
    expect(await http('admin', 'PUT', `/admin/v2/${path}`, body)).toMatchObject({ status: 204 });
  }
  await http('admin', 'POST', `/admin/v2/namespaces/${namespace}/permissions/writer`, ['produce']);
});

afterAll(async () => {
  await broker?.stop();
  directory.remove();
});

describe('routes', () => {
  const forAnyone = ['brokers.caughtUp', 'brokers.ready', 'brokers.safeToStop'];
  const forTheAuthenticated = [
    'brokers.version',
    'clusters.list',
    'connectors.list',
    'connectors.listSinks',
    'connectors.listSources',
    'transactions.get',
  ];
  const names = {
    cluster: 'standalone',
    tenant: 'acme',
    namespace: 'shop',
    domain: 'persistent',
    topic: 'orders',
    bundle: '0x00000000_0x10000000',
  };
  const routes = [...operations, ...functionOperations].flatMap(({ name, method, access, v2, v4 }) =>
    [v2, v4].flatMap((pattern) => {
      if (pattern === undefined) return [];
      const fill = (path, parameter) => path.replace(`:${parameter}`, names[parameter] ?? 'x');
      return { name, method, access, path: parametersOf(pattern).reduce(fill, pattern) };
    }),
  );

  async function notRefusedWith(status, role, chosen = routes) {
    const admitted = new Set();
    for (const { name, method, path } of chosen)
      if ((await http(role, method, path)).status !== status) admitted.add(name);
    return [...admitted].sort();
  }

  test('no one gets only what a probe or a scraper needs', async () => {
    expect(routes.length).toBeGreaterThan(300);
    expect(await notRefusedWith(401, undefined)).toEqual(forAnyone);
    for (const path of ['/admin/openapi.json', '/anything'])
      expect(await http(undefined, 'GET', path)).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': 'Bearer' },
      });
    for (const path of ['/status.html', '/metrics'])
      expect(await http(undefined, 'GET', path)).toMatchObject({ status: 200 });
  });

  test.each(['stranger', 'other-admin'])('%s gets nothing of the tenant or the cluster', async (role) => {
    expect(await notRefusedWith(403, role)).toEqual([...forAnyone, ...forTheAuthenticated].sort());
  });

  test("a tenant's admin gets nothing that is the superuser's, and reads all else", async () => {
    const reserved = routes.filter(({ access }) => access === 'superuser');
    expect(await notRefusedWith(403, 'acme-admin', reserved)).toEqual([]);
    const reading = routes.filter(({ access, method }) => access !== 'superuser' && method === 'GET');
    expect(await notRefusedWith(403, 'acme-admin', reading)).toEqual(
      [...new Set(reading.map(({ name }) => name))].sort(),
    );
  });

  test('a producer changes nothing but schemas', async () => {
    const changing = routes.filter(({ method }) => method !== 'GET');
    expect(
      (await notRefusedWith(403, 'writer', changing)).filter((name) => !name.startsWith('schemas.')),
    ).toEqual([]);
  });
});

test.each([
  [undefined, [401, 401, 401]],
  ['stranger', [403, 403, 403]],
  ['other-admin', [403, 403, 403]],
  ['writer', [101, 403, 403]],
  ['acme-admin', [101, 101, 101]],
])('the WebSocket producer, consumer and reader answer %s with %j', async (role, statuses) => {
  const parameters = role === undefined ? {} : { token: await security.token(role) };
  const paths = { producer: 'orders', consumer: 'orders/web', reader: 'orders' };
  const answers = Object.entries(paths).map(([endpoint, path]) =>
    handshakeStatus(webSocketUrl(broker.webServiceUrl, endpoint, `${namespace}/${path}`, parameters)),
  );
  expect(await Promise.all(answers)).toEqual(statuses);
});

describe('commands', () => {
  const requestId = 7;
  const schema = { name: 's', type: 'String', data: Buffer.alloc(0) };
  /** They name a topic or a namespace. */
  const guarded = {
    lookup: { topic },
    partitionMetadata: { topic },
    producer: { topic, producerId: 1 },
    subscribe: { topic, consumerId: 1, subscription: 's', subscriptionType: 'Shared' },
    getSchema: { topic },
    getOrCreateSchema: { topic, schema },
    getTopicsOfNamespace: { namespace },
    watchTopicList: { namespace, watcherId: 1, topicsPattern: `persistent://${namespace}/.*` },
  };
  /** They act on a consumer of the same connection, which the guarded commands alone can open. */
  const throughConsumer = {
    seek: { publishTime: 1 },
    unsubscribe: {},
    getLastMessageId: {},
    consumerStats: {},
  };
  const touchingOnlyTheConnection =
    `connect authResponse ping pong send ack flow redeliver closeProducer closeConsumer
    watchTopicListClose`.split(/\s+/);
  /** Refused while transactions are off. transactions.test.ts walks them with transactions on. */
  const alwaysRefused =
    'coordinatorConnect newTransaction addPartitions addSubscriptions endTransaction transactionStep'.split(
      ' ',
    );
  const fromTheBroker =
    /Response$|Success$|^(connected|success|error|sendReceipt|sendError|message|authChallenge|reachedEndOfTopic|activeConsumerChange|watchTopicUpdate)$/;

  test('each is known to this test', () => {
    const known = [
      ...Object.keys({ ...guarded, ...throughConsumer }),
      ...touchingOnlyTheConnection,
      ...alwaysRefused,
    ];
    expect(commandTypes.filter((type) => !known.includes(type) && !fromTheBroker.test(type))).toEqual([]);
  });

  test('no one is let in, and what follows its connect is not looked at', async () => {
    const client = await RawClient.dial(broker.serviceUrl);
    const refusal = await client.send('connect', { clientVersion: 'raw', protocolVersion }).next('error');
    expect(refusal).toMatchObject({ error: 'AuthenticationError', message: 'Authentication is required' });
    await client.closed;
    for (const [type, body] of Object.entries(guarded)) {
      const hasty = await RawClient.dial(broker.serviceUrl);
      hasty.socket.cork();
      hasty.send('connect', { clientVersion: 'raw', protocolVersion }).send(type, { ...body, requestId });
      hasty.socket.uncork();
      await hasty.closed;
      expect(hasty.unread.filter((frame) => frame.body.requestId === requestId)).toEqual([]);
    }
  });

  async function errorsOf(role, commands) {
    const client = await connectAs(role);
    const errors = {};
    for (const [type, body] of Object.entries(commands)) {
      client.send(type, { consumerId: 1, ...body, requestId });
      errors[type] = (await client.find((frame) => frame.body.requestId === requestId)).body.error;
    }
    client.socket.destroy();
    return errors;
  }

  test.each(['stranger', 'other-admin'])('%s is refused each', async (role) => {
    const errors = await errorsOf(role, { ...guarded, ...throughConsumer });
    for (const type of Object.keys(guarded))
      expect([type, errors[type]]).toEqual([type, 'AuthorizationError']);
    for (const type of Object.keys(throughConsumer))
      expect([type, errors[type]]).toEqual([type, expect.stringMatching(/ConsumerNotFound|MetadataError/)]);
  });

  test("the tenant's admin is refused none, and a producer only the subscription", async () => {
    const refused = async (role) =>
      Object.entries(await errorsOf(role, guarded)).flatMap(([type, error]) =>
        error === 'AuthorizationError' ? type : [],
      );
    expect(await refused('acme-admin')).toEqual([]);
    expect(await refused('writer')).toEqual(['subscribe']);
  });
});

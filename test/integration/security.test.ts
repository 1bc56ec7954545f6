import { Client } from '../../broker/client/index.ts';
import { protocolVersion } from '../../broker/protocol/pulsar/commands.ts';
import { eventually } from '../support/eventually.ts';
import { freePort, startRole, temporaryDirectory } from '../support/geminga.ts';
import { replaceFile, TestAuthority } from '../support/pki.ts';
import { RawClient } from '../support/protocol/raw-client.ts';
import { testSecurity } from '../support/security.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const clients = [];
let broker, secureUrl, secureWebUrl, outsidePort;
let namespaces = 0;

beforeAll(async () => {
  const [port, webPort] = [await freePort(), await freePort()];
  outsidePort = await freePort();
  [secureUrl, secureWebUrl] = [`pulsar+ssl://localhost:${port}`, `https://localhost:${webPort}`];
  const settings = {
    ...security.tlsSettings,
    ...security.accessSettings,
    brokerServicePortTls: port,
    webServicePortTls: webPort,
    proxyRoles: 'proxy',
    authorizationAllowWildcardsMatching: true,
    authenticationRefreshCheckSeconds: 20,
    tlsCertRefreshCheckDurationSec: 1,
    advertisedListeners:
      'outside:pulsar+ssl://broker-0.example.test:443,outside:https://broker-0.example.test:8443',
    bindAddresses: `outside:pulsar://127.0.0.1:${outsidePort}`,
  };
  broker = await startRole('standalone', { dataDir: directory.path, settings });
});

afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await broker?.stop();
  directory.remove();
});

async function admin(method, path, body = undefined) {
  const answer = await security.call(`${secureWebUrl}/admin/v2/${path}`, {
    method,
    body,
    token: await security.token('admin'),
  });
  if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${answer.text}`);
  return answer.text && JSON.parse(answer.text);
}

async function newNamespace(grants = {}) {
  const namespace = `public/secure-${++namespaces}`;
  await admin('PUT', `namespaces/${namespace}`, { auth_policies: { namespace_auth: grants } });
  return { namespace, topic: `${namespace}/orders` };
}

function clientWith(options) {
  clients.push(
    new Client(secureUrl, { ...options, tls: { trustFile: security.authority.trustPath, ...options.tls } }),
  );
  return clients.at(-1);
}

const clientAs = async (role) => clientWith({ token: await security.token(role) });

async function rawAs(token, more = {}, url = broker.serviceUrl) {
  const client = await RawClient.dial(url);
  const credentials = { authMethodName: 'token', authData: Buffer.from(await token) };
  return client.send('connect', { clientVersion: 'raw', protocolVersion, ...credentials, ...more });
}

const forbidden = { code: 'Forbidden' };

test.concurrent('a certificate and a token each get what their role was granted', async () => {
  const { topic } = await newNamespace({ writer: ['produce'], reader: ['consume'] });
  const { certificatePath: certificateFile, keyPath: keyFile } = security.authority.issue('writer');
  const [writer, reader] = [clientWith({ tls: { certificateFile, keyFile } }), await clientAs('reader')];
  const consumer = await reader.subscribe({ topic, subscription: 's' });
  await (await writer.createProducer({ topic })).send('hello');
  expect(Buffer.from((await consumer.receive()).data).toString()).toBe('hello');
  await expect(writer.subscribe({ topic, subscription: 't' })).rejects.toMatchObject(forbidden);
  await expect(reader.createProducer({ topic })).rejects.toThrow('The role "reader" may not produce on');
});

test.concurrent('a certificate is a role over HTTPS too, but only a trusted one', async () => {
  const status = async (certificate) =>
    (await security.call(`${secureWebUrl}/admin/v2/tenants`, { certificate })).status;
  expect(await status(security.authority.issue('admin'))).toBe(200);
  expect(await status(security.authority.issue('stranger'))).toBe(403);
  expect(
    await status(new TestAuthority(directory.path, 'forger').issue('admin', { fileName: 'forged' })),
  ).toBe(401);
});

test.concurrent('a grant on a topic covers its partitions, no other topic, and ends with it', async () => {
  const { namespace, topic } = await newNamespace();
  await admin('PUT', `persistent/${topic}/partitions`, 2);
  await admin('POST', `persistent/${topic}/permissions/team-*`, ['produce']);
  expect(await admin('GET', `persistent/${topic}-partition-1/permissions`)).toEqual({
    'team-*': ['produce'],
  });
  const client = await clientAs('team-a');
  await (await client.createProducer({ topic })).close();
  await expect(client.createProducer({ topic: `${topic}-2` })).rejects.toMatchObject(forbidden);
  await admin('DELETE', `persistent/${topic}/partitions`);
  expect((await admin('GET', `namespaces/${namespace}`)).auth_policies.destination_auth).toEqual({});
});

test.concurrent(
  'a subscription can be kept for some roles, or for names that start with the role',
  async () => {
    const { namespace, topic } = await newNamespace({ audit: ['consume'], billing: ['consume'] });
    const [audit, billing] = [await clientAs('audit'), await clientAs('billing')];
    await admin('POST', `namespaces/${namespace}/permissions/subscription/ledger`, ['audit']);
    await audit.subscribe({ topic, subscription: 'ledger', type: 'Shared' });
    await expect(billing.subscribe({ topic, subscription: 'ledger', type: 'Shared' })).rejects.toMatchObject(
      forbidden,
    );
    for (const path of [
      `persistent/${topic}/subscription/ledger/skip_all`,
      `namespaces/${namespace}/clearBacklog/ledger`,
    ]) {
      const skip = { method: 'POST', token: await security.token('billing') };
      expect(await security.call(`${secureWebUrl}/admin/v2/${path}`, skip)).toMatchObject({ status: 403 });
    }
    await admin('DELETE', `namespaces/${namespace}/permissions/ledger/audit`);
    await admin('POST', `namespaces/${namespace}/subscriptionAuthMode`, 'Prefix');
    await billing.subscribe({ topic, subscription: 'billing-daily' });
    await expect(billing.subscribe({ topic, subscription: 'daily' })).rejects.toMatchObject(forbidden);
  },
);

test.concurrent('revoking disconnects those who used the grant, and no one else', async () => {
  const { namespace, topic } = await newNamespace({ app: ['produce', 'consume'] });
  const client = await rawAs(security.token('app'));
  await client.next('connected');
  await client.send('producer', { topic, producerId: 1, requestId: 1 }).next('producerSuccess');
  await client
    .send('subscribe', { topic, consumerId: 1, requestId: 2, subscription: 's', subscriptionType: 'Shared' })
    .next('success');
  await admin('POST', `namespaces/${namespace}/permissions/app`, ['produce']);
  await client.next('closeConsumer');
  await client.ping();
  await admin('DELETE', `namespaces/${namespace}/permissions/app`);
  await client.next('closeProducer');
  client.socket.destroy();
});

test.concurrent("that a tenant is missing is told to other tenants' admins, and to no one else", async () => {
  const status = async (role, tenant) =>
    (
      await security.call(`${secureWebUrl}/admin/v2/namespaces/${tenant}/default/retention`, {
        token: await security.token(role),
      })
    ).status;
  const statuses = async (role) => [await status(role, 'public'), await status(role, 'absent')];
  const produce = async (role) => (await clientAs(role)).createProducer({ topic: 'absent/default/t' });
  expect(await statuses('landlord')).toEqual([403, 403]);
  await admin('PUT', 'tenants/estate', { adminRoles: ['landlord'], allowedClusters: ['standalone'] });
  await eventually(async () => expect(await statuses('landlord')).toEqual([403, 404]));
  await expect(produce('landlord')).rejects.toMatchObject({ code: 'TopicNotFound' });
  await expect(produce('stranger')).rejects.toMatchObject(forbidden);
  await admin('DELETE', 'tenants/estate');
  await eventually(async () => expect(await statuses('landlord')).toEqual([403, 403]));
});

test.concurrent('an admin who is taken off the tenant is disconnected', async () => {
  await admin('PUT', 'tenants/acme', { adminRoles: ['boss'], allowedClusters: ['standalone'] });
  await admin('PUT', 'namespaces/acme/shop');
  const consumer = await (await clientAs('boss')).subscribe({ topic: 'acme/shop/orders', subscription: 's' });
  const receiving = expect(consumer.receive()).rejects.toMatchObject(forbidden);
  await admin('POST', 'tenants/acme', { adminRoles: [], allowedClusters: ['standalone'] });
  await receiving;
});

test.concurrent("a proxy's client gets only what both may do", async () => {
  const { topic } = await newNamespace({ app: ['produce', 'consume'], proxy: ['produce'] });
  const client = await rawAs(security.token('proxy'), { originalPrincipal: 'app' });
  await client.next('connected');
  await client.send('producer', { topic, producerId: 1, requestId: 1 }).next('producerSuccess');
  const subscribe = { topic, consumerId: 1, requestId: 2, subscription: 's', subscriptionType: 'Shared' };
  expect((await client.send('subscribe', subscribe).next('error')).message).toContain(
    'The role "proxy" may not consume',
  );
  client.socket.destroy();

  const impostor = await rawAs(security.token('app'), { originalPrincipal: 'admin' });
  expect(await impostor.next('error')).toMatchObject({ error: 'AuthenticationError' });
  const asAdmin = { token: await security.token('app'), headers: { 'x-original-principal': 'admin' } };
  expect(await security.call(`${secureWebUrl}/admin/v2/tenants`, asAdmin)).toMatchObject({ status: 401 });
});

test.concurrent(
  'a client whose token expires is challenged, and stays only with a fresh one of its role',
  async () => {
    const challenged = async (nextRole) => {
      const client = await rawAs(security.token('app', 8), { featureFlags: { authRefresh: true } });
      await client.next('connected');
      expect((await client.next('authChallenge')).challenge).toEqual({
        method: 'token',
        data: Buffer.from('PulsarAuthRefresh'),
      });
      return client.send('authResponse', {
        response: { method: 'token', data: Buffer.from(await security.token(nextRole, 8)) },
      });
    };
    const unable = await rawAs(security.token('app', 8));
    const [same, other] = await Promise.all([challenged('app'), challenged('admin')]);
    await Promise.all([other.closed, unable.closed, same.next('authChallenge')]);
    expect(unable.unread.map(({ type }) => type)).toEqual(['connected']);
    same.socket.destroy();
  },
);

test.concurrent('a lookup gives the listener that it names, or that its port stands for', async () => {
  const lookup = async (url, advertisedListenerName = undefined) => {
    const client = await rawAs(security.token('admin'), {}, url);
    await client.next('connected');
    const answer = await client
      .send('lookup', { topic: 'looked-up', requestId: 1, advertisedListenerName })
      .next('lookupResponse');
    client.socket.destroy();
    return [answer.brokerServiceUrl, answer.brokerServiceUrlTls, answer.message];
  };
  const outside = [undefined, 'pulsar+ssl://broker-0.example.test:443', undefined];
  expect(await lookup(broker.serviceUrl)).toEqual([
    broker.serviceUrl,
    secureUrl.replace('localhost', '127.0.0.1'),
    undefined,
  ]);
  expect(await lookup(broker.serviceUrl, 'outside')).toEqual(outside);
  expect(await lookup(`pulsar://127.0.0.1:${outsidePort}`)).toEqual(outside);
  expect((await lookup(broker.serviceUrl, 'moon'))[2]).toContain('has no listener "moon"');
  expect(
    await admin('GET', '../../lookup/v2/topic/persistent/public/default/looked-up?listenerName=outside'),
  ).toMatchObject({
    brokerUrlTls: outside[1],
    httpUrlTls: 'https://broker-0.example.test:8443',
  });
});

test('a new certificate and trust bundle take effect, and no connection drops', async () => {
  const { topic } = await newNamespace({ app: ['produce'] });
  const producer = await (await clientAs('app')).createProducer({ topic });
  const connectedSince = async () =>
    (await admin('GET', `persistent/${topic}/stats`)).publishers[0].connectedSince;
  const before = await connectedSince();

  const next = new TestAuthority(directory.path, 'next-ca');
  const certificate = next.issue('admin', { fileName: 'next-admin' });
  replaceFile(security.authority.trustPath, security.authority.own.chainPem + next.own.chainPem);
  await eventually(async () =>
    expect(await security.call(`${secureWebUrl}/admin/v2/tenants`, { certificate })).toMatchObject({
      status: 200,
    }),
  );
  await producer.send('between');
  expect(await connectedSince()).toBe(before);

  next.issueForLoopback();
  const token = await security.token('app');
  await eventually(() => clientWith({ token, tls: { trustFile: next.trustPath } }).connect());
  await expect(security.call(`${secureWebUrl}/status.html`)).rejects.toThrow('certificate');
  await producer.send('after');
  const stats = await security.call(`${broker.webServiceUrl}/admin/v2/persistent/${topic}/stats`, { token });
  expect(JSON.parse(stats.text).publishers).toMatchObject([{ connectedSince: before }]);
});

test('no token or key reaches the log or the admin API', async () => {
  await (
    await rawAs(`${await security.token('app')}x`)
  ).closed;
  await eventually(() => expect(broker.log.join('\n')).toContain('The token is not valid'));
  expect(broker.log.join('\n')).not.toMatch(/eyJ|PRIVATE KEY/);
  const settings = await security.call(`${broker.webServiceUrl}/admin/v2/brokers/configuration/runtime`, {
    token: await security.token('admin'),
  });
  expect(JSON.parse(settings.text)).toHaveProperty('authenticationProviders', 'token,tls');
  expect(settings.text).not.toContain('tokenSecretKey');
});

test('with authentication off, a web page can change nothing', async () => {
  const open = await startRole('standalone', { dataDir: `${directory.path}/open` });
  try {
    const url = `${open.webServiceUrl}/admin/v2/persistent/public/default`;
    const pages = [
      { origin: 'https://example.test' },
      { origin: 'null' },
      { origin: open.webServiceUrl },
      { 'sec-fetch-site': 'cross-site' },
      { referer: 'http://example.test/' },
    ];
    for (const headers of pages) {
      for (const token of [undefined, 'anything'])
        expect(await security.call(`${url}/made`, { method: 'PUT', headers, token })).toMatchObject({
          status: 403,
        });
      expect(
        await security.call(`${url}/made/partitions?checkAllowAutoCreation=true`, { headers }),
      ).toMatchObject({ status: 403 });
    }
    expect(await security.call(url, { headers: { 'sec-fetch-site': 'none' } })).toMatchObject({
      status: 200,
      text: '[]',
    });
  } finally {
    await open.stop();
  }
});

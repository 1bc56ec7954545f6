import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, type ClientOptions, type Credentials } from '../interop/harness/client.ts';
import { type Driver, type Language, languages, startDriver } from '../interop/harness/driver.ts';
import { texts } from '../interop/harness/messages.ts';
import { startSniHaproxy } from '../support/peers/haproxy.ts';
import { replaceFile } from '../support/pki.ts';
import {
  appPassword,
  bootstrapName,
  brokerNames,
  type SecureCluster,
  startSecureCluster,
} from '../support/secure-cluster.ts';

const graceSeconds = 5;
const drivers = {} as Record<Language, Driver>;
let cluster: SecureCluster;
let topics: string[];
let subscriptions = 0;

beforeAll(async () => {
  cluster = await startSecureCluster(
    { authenticationRefreshCheckSeconds: graceSeconds },
    { transactionCoordinatorEnabled: true, initialNumTransactionCoordinators: 2 },
  );
  topics = await cluster.topicOnEachBroker('orders');
  for (const language of languages) drivers[language] = await startDriver(language);
}, 1_800_000);
afterAll(() => Promise.all([cluster?.stop(), ...Object.values(drivers).map((driver) => driver.stop())]));

const fileWith = (name: string, content: string) => replaceFile(join(cluster.directory, name), content);

const methods = {
  certificate(role: string) {
    const { certificatePath, keyPath } = cluster.security.authority.issue(role);
    return { certificateFile: certificatePath, keyFile: keyPath };
  },
  token: async (role: string) => ({ tokenFile: fileWith(`${role}.jwt`, await cluster.security.token(role)) }),
  password: (role: string) => ({ user: role, password: appPassword }),
  oauth2: (role: string) => ({
    issuerUrl: cluster.openId.issuer,
    audience: 'pulsar',
    clientFile: fileWith(`${role}.json`, cluster.openId.keyFileOf(role)),
  }),
} satisfies Record<string, (role: string) => Credentials | Promise<Credentials>>;

const connect = (language: Language, options: ClientOptions) =>
  Client.connect(drivers[language], { trustFile: cluster.security.authority.trustPath, ...options });

async function useBothBrokers(client: Client) {
  const subscription = `s${++subscriptions}`;
  for (const topic of topics) {
    const consumer = await client.subscribe(topic, { subscription });
    await client.publish(topic, [subscription, `end of ${subscription}`]);
    expect(texts(await consumer.receiveUntil(`end of ${subscription}`))).toContain(subscription);
  }
  await client.close();
}

describe.each(languages)('the %s client', (language) => {
  test.each(Object.keys(methods) as (keyof typeof methods)[])('has its role by %s', async (method) => {
    const credentials = await methods[method]('app');
    const { proxy, brokers } = cluster;
    const urls = [brokers[0], proxy].flatMap((each) => [each.serviceUrlTls, each.webServiceUrlTls]);
    for (const serviceUrl of urls) await useBothBrokers(await connect(language, { serviceUrl, credentials }));
    const stranger = await connect(language, {
      serviceUrl: proxy.serviceUrlTls,
      credentials: await methods[method]('stranger'),
    });
    await expect(stranger.createProducer(topics[0])).rejects.toThrow(/Authoriz|may not/);
    await stranger.close();
  });
});

test('each client keeps its connections through the proxy while its tokens come and go', async () => {
  const lifeSeconds = 5;
  const tokenFile = join(cluster.directory, 'short.jwt');
  const rotate = async () => replaceFile(tokenFile, await cluster.security.token('app', lifeSeconds));
  await rotate();
  const rotation = setInterval(rotate, 250);
  const logged = cluster.proxy.log.length;
  try {
    await Promise.all(
      languages.map(async (language) => {
        const serviceUrl = cluster.proxy.serviceUrlTls;
        const client = await connect(language, { serviceUrl, credentials: { tokenFile } });
        const topic = `refreshed-${language}`;
        const producer = await client.createProducer(topic);
        const publishers = async () =>
          (await cluster.admin('GET', `persistent/public/default/${topic}/stats`)).publishers;
        const [{ connectedSince }] = await publishers();
        // By then a connection that had shown no fresh token would be closed.
        await sleep((lifeSeconds + graceSeconds + 2) * 1000);
        await producer.send(['still here']);
        await client.createProducer(`${topic}-looked-up-later`);
        expect(await publishers()).toMatchObject([{ connectedSince }]);
        await client.close();
      }),
    );
    expect(cluster.proxy.log.slice(logged).filter((line) => line.includes('"warn"'))).toEqual([]);
  } finally {
    clearInterval(rotation);
  }
});

describe('the Java client in SNI mode reaches both brokers', () => {
  const through = (sniProxyUrl: string) =>
    connect('java', {
      serviceUrl: `pulsar+ssl://${bootstrapName}:6651`,
      listenerName: 'outside',
      sniProxyUrl,
      credentials: methods.certificate('app'),
    });

  test('through our proxy', async () => useBothBrokers(await through(cluster.proxy.serviceUrlSni)));

  test('through HAProxy', async () => {
    const [first, second] = cluster.brokers.map(({ serviceUrlTls }) => new URL(serviceUrlTls).host);
    const routes = { [bootstrapName]: first, [brokerNames[0]]: first, [brokerNames[1]]: second };
    const haproxy = await startSniHaproxy(cluster.directory, routes);
    try {
      await useBothBrokers(await through(haproxy.url));
    } finally {
      await haproxy.stop('SIGKILL');
    }
  }, 600_000);
});

test.each(['java', 'go'] as const)(
  'through the proxy, a transaction of the %s client spans both brokers and follows its coordinator',
  async (language) => {
    const credentials = await methods.token('app');
    const client = await connect(language, {
      serviceUrl: cluster.proxy.serviceUrlTls,
      credentials,
      transactions: true,
    });
    const subscription = `s${++subscriptions}`;
    const consumers = await Promise.all(topics.map((topic) => client.subscribe(topic, { subscription })));
    const transaction = await client.beginTransaction();
    for (const topic of topics)
      await (await client.createProducer(topic, { sendTimeoutMs: 0 })).send([subscription], transaction);
    await cluster.admin('PUT', 'namespaces/pulsar/system/unload');
    await transaction.commit();
    for (const consumer of consumers) expect(texts(await consumer.receive(1))).toEqual([subscription]);
    await client.close();
  },
);

import { join } from 'node:path';
import { startCluster } from './cluster.ts';
import { eventually } from './eventually.ts';
import { type Settings, temporaryDirectory } from './geminga.ts';
import { startOpenIdProvider } from './peers/openid-provider.ts';
import { replaceFile } from './pki.ts';
import { testSecurity } from './security.ts';

/** The names under which the brokers are known outside. Nothing resolves them. */
export const bootstrapName = 'cluster.example.test';
export const brokerNames = ['broker-0.example.test', 'broker-1.example.test'];
export const appPassword = 'open-sesame';

/**
 * Two brokers and a proxy that have only TLS ports, and take every kind of credentials. In `public/default`,
 * `app` may produce and consume.
 */
export async function startSecureCluster(settings: Settings = {}, brokerSettings: Settings = {}) {
  const directory = temporaryDirectory();
  const security = testSecurity(directory.path);
  security.authority.issue('server', { hosts: ['localhost', '127.0.0.1', bootstrapName, ...brokerNames] });
  const openId = await startOpenIdProvider({ clients: ['app', 'stranger'] });
  const users = ['app', 'stranger'].map((user) => `${user}:$apr1$Zt5/ab01$kigq3dohJxUQp3epXSVgC1\n`);
  const shared = {
    ...security.tlsSettings,
    ...security.accessSettings,
    authenticationProviders: 'token,tls,basic,openid',
    basicAuthConf: replaceFile(join(directory.path, 'htpasswd'), users.join('')),
    openIDAllowedTokenIssuers: openId.issuer,
    openIDAllowedAudiences: 'pulsar',
    openIDRequireIssuersUseHttps: false,
    metadataStoreSessionTimeoutMillis: 30_000,
    webServicePort: '',
    webServicePortTls: 0,
    ...settings,
  };
  const cluster = await startCluster({
    brokers: 0,
    proxies: 1,
    bookieSettings: { metadataStoreSessionTimeoutMillis: 30_000 },
    brokerSettings: {
      ...shared,
      ...(await security.clientSettings('broker')),
      brokerServicePort: '',
      brokerServicePortTls: 0,
      brokerClientTlsEnabled: true,
      superUserRoles: 'admin,broker,proxy',
      proxyRoles: 'proxy',
      ...brokerSettings,
    },
    proxySettings: {
      ...shared,
      ...(await security.clientSettings('proxy')),
      servicePort: '',
      servicePortTls: 0,
      servicePortSni: 0,
      webServicePortSni: 0,
      sniBootstrapNames: bootstrapName,
      tlsEnabledWithBroker: true,
      brokerProxyConnectTimeoutMs: 20_000,
    },
  }).catch(async (error) => {
    await openId.stop();
    throw error;
  });
  const stop = async () => {
    await Promise.all([cluster.stop(), openId.stop()]);
    directory.remove();
  };
  const abandon = async (error: unknown): Promise<never> => {
    await stop();
    throw error;
  };
  const brokers = await Promise.all(
    brokerNames.map((name) =>
      cluster.addBroker({
        advertisedListeners: `outside:pulsar+ssl://${name}:6651,outside:https://${name}:8443`,
      }),
    ),
  ).catch(abandon);
  const [proxy] = cluster.proxies;

  /** As a superuser, through the proxy unless another base is given. */
  async function admin(method: string, path: string, body?: unknown, base = proxy.webServiceUrlTls) {
    const token = await security.token('admin');
    const answer = await security.call(`${base}/admin/v2/${path}`, { method, body, token });
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${answer.text}`);
    return answer.text && JSON.parse(answer.text);
  }

  /** A topic for each broker, which owns it. */
  async function topicOnEachBroker(prefix: string) {
    const byOwner = new Map<string, string>();
    for (let index = 0; byOwner.size < brokers.length; index++) {
      if (index === 200) throw new Error('One broker owns every topic');
      const path = `/lookup/v2/topic/persistent/public/default/${prefix}-${index}?listenerName=outside`;
      const token = await security.token('admin');
      let answer = await security.call(brokers[0].webServiceUrlTls + path, { token });
      while (answer.status === 307) {
        const { hostname, pathname, search } = new URL(answer.headers.location!);
        const next = brokers[brokerNames.indexOf(hostname)]?.webServiceUrlTls;
        answer = await security.call(next ? next + pathname + search : answer.headers.location!, { token });
      }
      byOwner.set(new URL(JSON.parse(answer.text).brokerUrlTls).hostname, `${prefix}-${index}`);
    }
    return brokerNames.map((name) => byOwner.get(name)!);
  }

  await eventually(() =>
    admin('POST', 'namespaces/public/default/permissions/app', ['produce', 'consume']),
  ).catch(abandon);
  return {
    ...cluster,
    brokers,
    proxy,
    security,
    openId,
    directory: directory.path,
    admin,
    topicOnEachBroker,
    stop,
  };
}

export type SecureCluster = Awaited<ReturnType<typeof startSecureCluster>>;

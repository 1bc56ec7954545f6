import { command, type Values } from '../command.ts';
import { boolean, list, mistake, oneOf, required, text, toggle } from '../flags.ts';
import { cluster, domains, fullName, readNamespace, readTopic } from '../names.ts';
import type { Session } from '../session.ts';
import { readYamlMap } from '../yaml-file.ts';

/** By their members in a cluster's entry. */
const details = {
  serviceUrl: text('--url', 'its HTTP URL'),
  serviceUrlTls: text('--url-secure', 'its HTTPS URL'),
  brokerServiceUrl: text('--broker-url', 'its pulsar:// URL'),
  brokerServiceUrlTls: text('--broker-url-secure', 'its pulsar+ssl:// URL'),
  proxyServiceUrl: text('--proxy-url', 'a proxy through which it is reached'),
  proxyProtocol: oneOf('--proxy-protocol', 'how that proxy routes', ['SNI']),
  authenticationPlugin: text('--auth-plugin', 'how to authenticate to it'),
  authenticationParameters: text('--auth-parameters', 'the parameters for that'),
  brokerClientTlsEnabled: boolean('--tls-enable', 'whether to reach it over TLS'),
  tlsAllowInsecureConnection: boolean('--tls-allow-insecure', 'whether to accept any certificate of its'),
  brokerClientTrustCertsFilePath: text('--tls-trust-certs-filepath', 'the certificates to trust'),
  brokerClientKeyFilePath: text('--tls-key-filepath', 'the key to show it'),
  brokerClientCertificateFilePath: text('--tls-certs-filepath', 'the certificate of that key'),
  listenerName: text('--listener-name', 'the advertised listener to use'),
};

const takesEntry = {
  cluster,
  ...details,
  file: text('--cluster-config-file', 'the entry as YAML or JSON, which flags override'),
};

async function entryOf(values: Values<typeof takesEntry>): Promise<object> {
  const given = Object.entries(values).filter(([member, value]) => member in details && value !== undefined);
  return {
    ...(values.file === undefined ? {} : await readYamlMap(values.file)),
    ...Object.fromEntries(given),
  };
}

/** Partitioned topics go first, since the list of the others also has their partitions. */
async function deleteTopicsIn(path: readonly string[], session: Session): Promise<void> {
  for (const [listing, suffix] of [
    [['partitioned'], ['partitions']],
    [[], []],
  ] as const) {
    for (const topic of (await session.admin.get<string[]>([...path, ...listing])).map(readTopic)) {
      session.progress(`Deleting ${fullName(topic)}`);
      await session.admin.delete([...topic, ...suffix], { query: { force: true } });
    }
  }
}

/** Only tenants that are on no other cluster: the rest are not this cluster's to delete. */
async function deleteTenantsOf(name: string, session: Session): Promise<void> {
  const { admin } = session;
  const doomed: string[] = [];
  for (const tenant of await admin.get<string[]>(['tenants'])) {
    const { allowedClusters } = await admin.get<{ allowedClusters: string[] }>(['tenants', tenant]);
    if (!allowedClusters.includes(name)) continue;
    if (allowedClusters.length > 1) mistake(`The tenant ${tenant} is on other clusters too: update it first`);
    doomed.push(tenant);
  }
  if (doomed.length > 0) await session.confirmIfInteractive(`Delete all data of ${doomed.join(', ')}?`);
  for (const tenant of doomed) {
    for (const namespace of (await admin.get<string[]>(['namespaces', tenant])).map(readNamespace)) {
      for (const domain of domains) await deleteTopicsIn([domain, ...namespace], session);
      await admin.delete(['namespaces', ...namespace]);
    }
    await admin.delete(['tenants', tenant]);
  }
}

async function ownCluster({ admin }: Session): Promise<string> {
  return (await admin.get<{ clusterName: string }>(['brokers', 'configuration', 'runtime'])).clusterName;
}

export const clusterCommands = [
  command(
    'list',
    'list the clusters',
    { current: toggle('-c --current', 'mark this one with (*)') },
    async ({ current }, session) => {
      const own = current ? await ownCluster(session) : undefined;
      return (await session.admin.get<string[]>(['clusters'])).map((name) =>
        name === own ? `${name}(*)` : name,
      );
    },
  ),
  command('get', "get a cluster's entry", { cluster }, ({ cluster }, { admin }) =>
    admin.get(['clusters', cluster]),
  ),
  command(
    'create',
    'make a cluster known',
    takesEntry,
    async (values, { admin }) => admin.put(['clusters', values.cluster], { body: await entryOf(values) }),
    '--url http://west:8080 --broker-url pulsar://west:6650',
  ),
  command(
    'update',
    "replace a cluster's entry",
    takesEntry,
    async (values, { admin }) => admin.post(['clusters', values.cluster], { body: await entryOf(values) }),
    '--url http://west:8081 --broker-url pulsar://west:6650',
  ),
  command(
    'delete',
    'forget a cluster',
    { cluster, all: toggle('-a --all', 'first delete its tenants, with all that they hold') },
    async ({ cluster, all }, session) => {
      if (all) await deleteTenantsOf(cluster, session);
      await session.admin.delete(['clusters', cluster]);
    },
  ),
  command(
    'connectivity',
    'tell whether a broker can reach a cluster and sign in there',
    { cluster },
    ({ cluster }, { admin }) => admin.get(['clusters', cluster, 'connectivity']),
  ),
  command('get-peer-clusters', "list a cluster's peers", { cluster }, ({ cluster }, { admin }) =>
    admin.get(['clusters', cluster, 'peers']),
  ),
  command(
    'update-peer-clusters',
    "replace a cluster's peers",
    { cluster, peers: required(list('--peer-clusters', "the peers; '' is none")) },
    ({ cluster, peers }, { admin }) => admin.post(['clusters', cluster, 'peers'], { body: peers }),
    '--peer-clusters standalone',
  ),
];

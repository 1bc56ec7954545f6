import type { ClusterData } from '../../catalog/clusters.ts';
import { urlsOf } from '../../metadata/broker-registry.ts';
import { GemingaError, quoted } from '../../platform/errors.ts';
import { type AdminHost, type Operation, operation } from '../operation.ts';
import { HttpRefusal } from '../refusal.ts';
import { plainName } from '../request-target.ts';
import { boolean, object, oneOf, optional, type Shape, text, textList } from '../shape.ts';
import { useOfClusters } from './replication-clusters.ts';

const urlSchemes = {
  serviceUrl: ['http'],
  serviceUrlTls: ['https'],
  brokerServiceUrl: ['pulsar'],
  brokerServiceUrlTls: ['pulsar+ssl'],
  proxyServiceUrl: ['pulsar', 'pulsar+ssl'],
};

const members = (names: string[], shape: Shape): Record<string, Shape> =>
  Object.fromEntries(names.map((name) => [name, shape]));

const clusterMembers = {
  ...members(Object.keys(urlSchemes), optional(text)),
  ...members(['authenticationPlugin', 'authenticationParameters', 'listenerName'], optional(text)),
  ...members(
    [
      'TlsTrustStore',
      'TlsTrustStorePassword',
      'TlsKeyStore',
      'TlsKeyStorePassword',
      'TrustCertsFilePath',
      'KeyFilePath',
      'CertificateFilePath',
      'SslFactoryPlugin',
      'SslFactoryPluginParams',
    ].map((name) => `brokerClient${name}`),
    optional(text),
  ),
  ...members(['brokerClientTlsTrustStoreType', 'brokerClientTlsKeyStoreType'], optional(text, 'JKS')),
  ...members(
    ['brokerClientTlsEnabled', 'tlsAllowInsecureConnection', 'brokerClientTlsEnabledWithKeyStore'],
    optional(boolean, false),
  ),
  proxyProtocol: optional(oneOf(['', 'SNI'])),
  peerClusterNames: optional(textList),
};

const clusterData = object(clusterMembers) as Shape<ClusterData>;

function checked(data: ClusterData): ClusterData {
  for (const [member, schemes] of Object.entries(urlSchemes)) {
    const [scheme = '', hosts = ''] = ((data[member] as string | undefined) ?? '').split('://');
    const valid =
      schemes.includes(scheme) && hosts.split(',').every((host) => URL.canParse(`http://${host}`));
    if (!data[member] || valid) continue;
    throw new GemingaError(
      'InvalidArgument',
      `${member} must be a URL that starts with ${schemes.join(':// or ')}://`,
    );
  }
  return { ...data, proxyProtocol: data.proxyProtocol || undefined };
}

/** A cluster that was never told its own address is reached at whichever broker is asked. */
async function entryOf({ broker }: AdminHost, cluster: string): Promise<ClusterData> {
  const data = clusterData.parse(await broker.catalog.clusters.get(cluster), 'cluster');
  if (cluster !== broker.clusterName || Object.keys(urlSchemes).some((member) => data[member])) return data;
  const urls = urlsOf(broker.membership.self);
  return {
    serviceUrl: urls.webServiceUrl,
    serviceUrlTls: urls.webServiceUrlTls,
    brokerServiceUrl: urls.serviceUrl,
    brokerServiceUrlTls: urls.serviceUrlTls,
    ...data,
  };
}

async function tenantsOn({ broker: { catalog } }: AdminHost, cluster: string): Promise<string[]> {
  const using: string[] = [];
  for (const tenant of await catalog.tenants.list()) {
    if ((await catalog.tenants.find(tenant))?.allowedClusters.includes(cluster) === true) using.push(tenant);
  }
  return using;
}

const onCluster = { on: 'cluster', access: 'superuser' } as const;

export const clusterOperations: Operation[] = [
  operation({
    name: 'clusters.list',
    summary: 'Lists the clusters.',
    method: 'GET',
    on: 'broker',
    v2: '/admin/v2/clusters',
    v4: '/admin/v4/clusters',
    access: 'authenticated',
    returns: textList,
    run: ({ broker }) => broker.catalog.clusters.list(),
  }),
  operation({
    name: 'clusters.add',
    summary: 'Creates the cluster that the body names.',
    method: 'POST',
    on: 'broker',
    v2: false,
    v4: '/admin/v4/clusters',
    access: 'superuser',
    body: object({ name: text, ...clusterMembers }),
    run: ({ broker, body: { name, ...data } }) =>
      broker.catalog.clusters.create(plainName('cluster', name), checked(data)),
  }),
  operation({
    ...onCluster,
    name: 'clusters.create',
    summary: 'Creates a cluster.',
    method: 'PUT',
    body: clusterData,
    run: ({ broker, cluster, body }) => broker.catalog.clusters.create(cluster, checked(body)),
  }),
  operation({
    ...onCluster,
    name: 'clusters.get',
    summary: 'Gets how a cluster is reached.',
    method: 'GET',
    returns: clusterData,
    run: (call) => entryOf(call, call.cluster),
  }),
  operation({
    ...onCluster,
    name: 'clusters.update',
    summary: "Replaces a cluster's entry.",
    method: 'POST',
    body: clusterData,
    run: ({ broker, cluster, body }) => broker.catalog.clusters.change(cluster, () => checked(body)),
  }),
  operation({
    ...onCluster,
    name: 'clusters.delete',
    summary: 'Deletes a cluster that no namespace is on. The own one must not be used by any tenant.',
    method: 'DELETE',
    async run(call) {
      const { broker, cluster } = call;
      await broker.catalog.clusters.get(cluster);
      const [user] = cluster === broker.clusterName ? await tenantsOn(call, cluster) : [];
      if (user !== undefined) throw new HttpRefusal(412, `Cluster ${cluster} is used by tenant ${user}`);
      const use = await useOfClusters(
        call,
        await broker.catalog.namespaces.listAll(),
        (each) => each === cluster,
      );
      if (use !== undefined) throw new HttpRefusal(412, use);
      await broker.catalog.clusters.remove(cluster);
    },
  }),
  operation({
    ...onCluster,
    name: 'clusters.getPeers',
    summary: "Gets a cluster's peers.",
    method: 'GET',
    path: '/peers',
    returns: textList,
    run: async ({ broker, cluster }) => (await broker.catalog.clusters.get(cluster)).peerClusterNames ?? null,
  }),
  operation({
    ...onCluster,
    name: 'clusters.setPeers',
    summary: "Sets a cluster's peers.",
    method: 'POST',
    path: '/peers',
    body: optional(textList),
    async run({ broker: { catalog }, cluster, body }) {
      const known = await catalog.clusters.list();
      const wrong = body?.find((peer) => peer === cluster || !known.includes(peer));
      if (wrong !== undefined) {
        throw new HttpRefusal(412, `${quoted(wrong)} is not another known cluster`);
      }
      await catalog.clusters.change(cluster, (data) => ({
        ...data,
        peerClusterNames: body && [...new Set(body)],
      }));
    },
  }),
  operation({
    name: 'clusters.tenants',
    summary: 'Lists the tenants that may use the cluster.',
    method: 'GET',
    on: 'broker',
    v2: false,
    v4: '/admin/v4/clusters/:cluster/tenants',
    access: 'superuser',
    returns: textList,
    run: (call) => tenantsOn(call, call.broker.clusterName),
  }),
];

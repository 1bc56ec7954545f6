import type { V1ObjectMeta, V1OwnerReference } from '@kubernetes/client-node';
import { apiKind, type ResourceDefinition } from '../api/definition.ts';
import { managedEtcd, type EtcdSpec } from '../api/metadata-store.ts';
import { pulsarCluster, type ClusterSpec } from '../api/pulsar-cluster.ts';
import type { EngineRole } from '../api/settings.ts';

export type Component = 'etcd' | EngineRole;

/** The engine's settings, by name. */
export type Settings = Record<string, string | number>;

/** What the operator was installed with. */
export interface Installation {
  brokerImage: string;
  etcdImage: string;
  clusterDomain: string;
  /** The operator's service account, which is a super-user of every cluster. */
  operatorAccount: { namespace: string; name: string };
}

/** All that the desired objects of one PulsarCluster are built from. */
export interface Cluster {
  name: string;
  namespace: string;
  uid: string;
  spec: ClusterSpec;
  installation: Installation;
  /** Of the trust bundle. The certificates' step fills it in, before any Pod template is built. */
  trustHash?: string;
}

export const operatorName = 'geminga-operator';
export const managedByLabel = 'app.kubernetes.io/managed-by';
export const engineSelector = 'app.kubernetes.io/name=geminga';
export const instanceLabel = 'app.kubernetes.io/instance';

export const ports = {
  pulsar: 6650,
  pulsarTls: 6651,
  sni: 6652,
  http: 8080,
  https: 8443,
  bookie: 3181,
  bookieHttp: 8000,
  etcdClient: 2379,
  etcdPeer: 2380,
  etcdMetrics: 2381,
} as const;

/** The fields that every component has. Unset for an etcd that the operator does not run. */
export function componentSpec(
  { spec }: Cluster,
  component: Component,
): Pick<EtcdSpec, 'replicas' | 'podTemplate' | 'forceUpdate'> | undefined {
  return component === 'etcd' ? managedEtcd(spec.metadataStore) : spec[component];
}

export function componentsOf({ spec }: Cluster): Component[] {
  return [...(spec.metadataStore.external ? [] : (['etcd'] as const)), 'bookie', 'broker', 'proxy'];
}

export function holdsData(component: Component): boolean {
  return component === 'bookie' || component === 'etcd';
}

export function componentName(cluster: Cluster, component: Component): string {
  return `${cluster.name}-${component}`;
}

export function podNames(cluster: Cluster, component: Component, count: number): string[] {
  return Array.from({ length: count }, (_, ordinal) => `${componentName(cluster, component)}-${ordinal}`);
}

export function headlessServiceName(cluster: Cluster, component: Component): string {
  return `${componentName(cluster, component)}-headless`;
}

export function serviceHost(cluster: Cluster, service: string): string {
  return `${service}.${cluster.namespace}.svc.${cluster.installation.clusterDomain}`;
}

/** A Pod's stable name. A bookie's is its identity in every ledger's metadata, so this form must last. */
export function podHost(cluster: Cluster, component: Component, pod: string): string {
  return `${pod}.${serviceHost(cluster, headlessServiceName(cluster, component))}`;
}

/** A StatefulSet's selector cannot change, so nothing may be added here. */
export function selectorLabels(cluster: Cluster, component: Component): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'geminga',
    [instanceLabel]: cluster.name,
    'app.kubernetes.io/component': component,
  };
}

export function selectorText(cluster: Cluster, component: Component): string {
  return Object.entries(selectorLabels(cluster, component))
    .map((label) => label.join('='))
    .join();
}

export function labels(cluster: Cluster, component: Component): Record<string, string> {
  return { ...selectorLabels(cluster, component), [managedByLabel]: operatorName };
}

export function controlledBy(
  definition: ResourceDefinition,
  { name, uid }: { name: string; uid: string },
): V1OwnerReference {
  const { apiVersion, kind } = apiKind(definition);
  return { apiVersion, kind, name, uid, controller: true };
}

export function ownedMetadata(
  cluster: Cluster,
  component: Component,
  name = componentName(cluster, component),
): V1ObjectMeta {
  return {
    name,
    namespace: cluster.namespace,
    labels: labels(cluster, component),
    ownerReferences: [controlledBy(pulsarCluster, cluster)],
  };
}

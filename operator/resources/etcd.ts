import type { V1ConfigMap, V1StatefulSet } from '@kubernetes/client-node';
import { managedEtcd, type EtcdSpec } from '../api/metadata-store.ts';
import { componentName, ownedMetadata, podHost, podNames, ports, type Cluster } from './cluster.ts';
import { urlSchemes } from './endpoints.ts';
import { etcdTlsArguments } from './security-settings.ts';
import { podName, statefulSet } from './stateful-set.ts';

const mountPath = '/var/lib/etcd';

function memberUrl(cluster: Cluster, member: string, port: number): string {
  return `${urlSchemes(cluster).web}://${podHost(cluster, 'etcd', member)}:${port}`;
}

export function metadataStoreUrl(cluster: Cluster): string {
  const store = cluster.spec.metadataStore;
  if (store.external) return store.external.url;
  const names = podNames(cluster, 'etcd', managedEtcd(store)?.replicas ?? 0);
  return `etcd:${names.map((member) => memberUrl(cluster, member, ports.etcdClient)).join(',')}`;
}

export function etcdPeerUrl(cluster: Cluster, member: string): string {
  return memberUrl(cluster, member, ports.etcdPeer);
}

/** What a member without data does. One with data ignores it. */
export interface EtcdStart {
  state: 'new' | 'existing';
  /** It exits unless it is among these. */
  members: string[];
}

const startVariables = { members: 'ETCD_INITIAL_CLUSTER', state: 'ETCD_INITIAL_CLUSTER_STATE' };

/** Apart from the Pod template, so that a change of members restarts none of the others. */
export function etcdConfigMap(cluster: Cluster, { state, members }: EtcdStart): V1ConfigMap {
  const peers = members.map((member) => `${member}=${etcdPeerUrl(cluster, member)}`);
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: ownedMetadata(cluster, 'etcd'),
    data: {
      // etcd takes an empty list to mean a new cluster of one.
      [startVariables.members]: peers.join(',') || `nobody=http://localhost:${ports.etcdPeer}`,
      [startVariables.state]: state,
    },
  };
}

export function etcdStatefulSet(cluster: Cluster, etcd: EtcdSpec): V1StatefulSet {
  return statefulSet(cluster, {
    component: 'etcd',
    replicas: etcd.replicas,
    image: etcd.image ?? cluster.installation.etcdImage,
    command: ['/usr/local/bin/etcd'],
    args: [
      `--name=${podName}`,
      `--data-dir=${mountPath}/data`,
      `--listen-client-urls=${urlSchemes(cluster).web}://0.0.0.0:${ports.etcdClient}`,
      `--listen-peer-urls=${urlSchemes(cluster).web}://0.0.0.0:${ports.etcdPeer}`,
      `--advertise-client-urls=${memberUrl(cluster, podName, ports.etcdClient)}`,
      `--initial-advertise-peer-urls=${memberUrl(cluster, podName, ports.etcdPeer)}`,
      `--initial-cluster-token=${cluster.name}.${cluster.namespace}`,
      // Without compaction, old revisions fill etcd's quota and it stops taking writes.
      '--auto-compaction-mode=periodic',
      '--auto-compaction-retention=1h',
      ...etcdTlsArguments(cluster),
    ],
    env: Object.values(startVariables).map((key) => ({
      name: key,
      valueFrom: { configMapKeyRef: { name: componentName(cluster, 'etcd'), key } },
    })),
    resources: etcd.resources,
    probes: { alive: '/livez', ready: '/readyz' },
    stopSeconds: 30,
    data: { storage: etcd.storage, mountPath },
  });
}

import type { V1ServiceAccount, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import { pulsarCluster } from '../api/pulsar-cluster.ts';
import { componentName, ownedMetadata, type Cluster, type Component } from './cluster.ts';
import { audienceOf, projectedToken, tlsSecretName } from './identities.ts';
import { peerFilesPath, peerProjections } from './peer-files.ts';

const directories = {
  tls: '/etc/geminga-tls',
  token: '/var/run/secrets/geminga',
  issuers: '/etc/geminga-issuers',
  peers: peerFilesPath,
};

export const credentialFiles = {
  certificate: `${directories.tls}/tls.crt`,
  key: `${directories.tls}/tls.key`,
  trust: `${directories.tls}/ca.crt`,
  token: `${directories.token}/token`,
  issuerTrust: `${directories.issuers}/ca.crt`,
};

/** On etcd's Pods. It reads its CAs only when it starts, so a new bundle must replace them. */
export const trustHashAnnotation = `${pulsarCluster.group}/trust-hash`;

/** The components that connect to brokers, each under a service account of its own. */
export const accountHolders: Component[] = ['broker', 'proxy'];

export function serviceAccount(cluster: Cluster, component: Component): V1ServiceAccount {
  const annotations =
    component === 'broker' ? cluster.spec.tieredStorage?.serviceAccountAnnotations : undefined;
  const metadata = { ...ownedMetadata(cluster, component), ...(annotations && { annotations }) };
  return { apiVersion: 'v1', kind: 'ServiceAccount', metadata };
}

export interface PodCredentials {
  volumes: V1Volume[];
  mounts: V1VolumeMount[];
  annotations?: Record<string, string>;
  serviceAccountName?: string;
  /** The API server gives the keys of service-account tokens only to those who show one. */
  automountServiceAccountToken: boolean;
}

export function podCredentials(cluster: Cluster, component: Component): PodCredentials {
  const { tls, authentication } = cluster.spec;
  const hasAccount = accountHolders.includes(component);
  const checksTokens = hasAccount && authentication !== undefined;
  const { trustHash } = cluster;
  const credentials: PodCredentials = {
    volumes: [],
    mounts: [],
    annotations: component === 'etcd' && trustHash ? { [trustHashAnnotation]: trustHash } : undefined,
    serviceAccountName: hasAccount ? componentName(cluster, component) : undefined,
    automountServiceAccountToken: checksTokens,
  };
  const mount = (name: keyof typeof directories, source: Omit<V1Volume, 'name'>): void => {
    credentials.volumes.push({ name, ...source });
    credentials.mounts.push({ name, mountPath: directories[name], readOnly: true });
  };
  if (tls) mount('tls', { secret: { secretName: tlsSecretName(cluster, component), defaultMode: 0o440 } });
  if (checksTokens) {
    mount('token', { projected: { sources: [projectedToken(audienceOf(cluster))] } });
    const name = authentication.oidc?.trustConfigMap;
    if (name) mount('issuers', { configMap: { name } });
  }
  const sources = component === 'broker' ? peerProjections(cluster) : [];
  if (sources.length > 0) mount('peers', { projected: { sources, defaultMode: 0o440 } });
  return credentials;
}

// What brokers read in order to reach their peers. Secrets are mounted as they are: the operator never copies one.

import { rootCertificates } from 'node:tls';
import type { V1ConfigMap, V1VolumeProjection } from '@kubernetes/client-node';
import type { ExternalPeer, Peer } from '../api/peers.ts';
import type { ObjectKey } from '../runtime/kinds.ts';
import { ownedMetadata, type Cluster } from './cluster.ts';
import { audienceOf, projectedToken } from './identities.ts';

export const peerFilesPath = '/etc/geminga-peers';

const publicCasKey = 'public-cas';

export function usesTls(serviceUrl: string): boolean {
  return serviceUrl.startsWith('pulsar+ssl:');
}

type Use = 'ca' | 'token' | 'oauth2' | 'cert' | 'key';

const fileName = (peer: string, use: Use): string => `${peer}.${use}`;

export function peerFile(peer: string, use: Use): string {
  return `${peerFilesPath}/${fileName(peer, use)}`;
}

export function peerKey({ namespace }: ObjectKey, peer: Peer): ObjectKey {
  return { namespace: peer.namespace ?? namespace, name: peer.name };
}

/** The PulsarClusters among the peers. */
export function referencedPeers(cluster: Cluster): ObjectKey[] {
  return (cluster.spec.peers ?? []).filter(({ external }) => !external).map((peer) => peerKey(cluster, peer));
}

function bundlesName({ name }: Cluster): string {
  return `${name}-peers`;
}

function trustsPublicCas({ serviceUrl, trust }: ExternalPeer): boolean {
  return !trust && usesTls(serviceUrl);
}

/**
 * Copies of the referenced peers' trust bundles, since a Pod can mount nothing from another namespace. One that is
 * missing for a moment, as while its ConfigMap is put back, is kept from `live`, so that no working link is cut.
 */
export function peerBundles(
  cluster: Cluster,
  bundles: Map<string, string | undefined>,
  live?: V1ConfigMap,
): V1ConfigMap {
  const data: Record<string, string> = {};
  for (const { name, external } of cluster.spec.peers ?? []) {
    const bundle = external ? undefined : (bundles.get(name) ?? live?.data?.[fileName(name, 'ca')]);
    if (bundle) data[fileName(name, 'ca')] = bundle;
    // An entry that names no CAs would get those of this cluster.
    if (external && trustsPublicCas(external)) data[publicCasKey] = rootCertificates.join('\n');
  }
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: ownedMetadata(cluster, 'broker', bundlesName(cluster)),
    data,
  };
}

// Every source is optional, so that what is missing for one peer keeps no broker from starting.
function from(kind: 'configMap' | 'secret', name: string, key: string, path: string): V1VolumeProjection {
  return { [kind]: { name, optional: true, items: [{ key, path }] } };
}

function ownToken(peer: string, audience: string): V1VolumeProjection {
  return projectedToken(audience, fileName(peer, 'token'));
}

function externalSources(cluster: Cluster, peer: string, external: ExternalPeer): V1VolumeProjection[] {
  const { trust, credentials = {} } = external;
  const { serviceAccountToken, token, oauth2, certificate } = credentials;
  return [
    trustsPublicCas(external) && from('configMap', bundlesName(cluster), publicCasKey, fileName(peer, 'ca')),
    trust?.configMap && from('configMap', trust.configMap, trust.key, fileName(peer, 'ca')),
    trust?.secret && from('secret', trust.secret, trust.key, fileName(peer, 'ca')),
    serviceAccountToken && ownToken(peer, serviceAccountToken.audience),
    token && from('secret', token.secret, token.key, fileName(peer, 'token')),
    oauth2 && from('secret', oauth2.secret, oauth2.key, fileName(peer, 'oauth2')),
    certificate && from('secret', certificate.secret, 'tls.crt', fileName(peer, 'cert')),
    certificate && from('secret', certificate.secret, 'tls.key', fileName(peer, 'key')),
  ].filter((source) => typeof source === 'object');
}

/** The sources of the brokers' volume. They depend on this cluster's spec alone, so nothing that happens to a peer restarts a broker here. */
export function peerProjections(cluster: Cluster): V1VolumeProjection[] {
  const peers = (cluster.spec.peers ?? []).toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return peers.flatMap((peer) => {
    if (peer.external) return externalSources(cluster, peer.name, peer.external);
    const bundle = fileName(peer.name, 'ca');
    return [
      from('configMap', bundlesName(cluster), bundle, bundle),
      ownToken(peer.name, audienceOf(peerKey(cluster, peer))),
    ];
  });
}

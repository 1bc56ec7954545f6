// A peer's entry in the cluster's metadata, which is Pulsar's `ClusterData`.

import type { ExternalPeer, Peer } from '../api/peers.ts';
import type { Cluster } from './cluster.ts';
import { clientUrls, sniProxyUrl } from './endpoints.ts';
import { peerFile, usesTls } from './peer-files.ts';

/** Every member that a peer's spec decides, also where that is to leave it unset. The others are anyone's. */
export type PeerEntry = Record<string, string | boolean | undefined>;

interface Reach {
  serviceUrl: string;
  webServiceUrl?: string;
  sniProxyUrl?: string;
  authentication?: [plugin: string, parameters: string];
}

const plugins = 'org.apache.pulsar.client.impl.auth';

function entry(peer: string, { serviceUrl, webServiceUrl, sniProxyUrl, authentication }: Reach): PeerEntry {
  const secure = usesTls(serviceUrl);
  // With no plugin named, a broker would show the peer the token that makes it a super-user here.
  const [plugin, parameters] = authentication ?? ['AuthenticationDisabled'];
  return {
    serviceUrl: secure ? undefined : webServiceUrl,
    serviceUrlTls: secure ? webServiceUrl : undefined,
    brokerServiceUrl: secure ? undefined : serviceUrl,
    brokerServiceUrlTls: secure ? serviceUrl : undefined,
    proxyServiceUrl: sniProxyUrl,
    proxyProtocol: sniProxyUrl && 'SNI',
    brokerClientTlsEnabled: secure,
    tlsAllowInsecureConnection: false,
    brokerClientTrustCertsFilePath: secure ? peerFile(peer, 'ca') : undefined,
    authenticationPlugin: `${plugins}.${plugin}`,
    authenticationParameters: parameters,
  };
}

function tokenOf(peer: string): Reach['authentication'] {
  return ['AuthenticationToken', `file://${peerFile(peer, 'token')}`];
}

function authenticationOf(peer: string, { credentials }: ExternalPeer): Reach['authentication'] {
  if (credentials?.certificate) {
    const files = { tlsCertFile: peerFile(peer, 'cert'), tlsKeyFile: peerFile(peer, 'key') };
    return ['AuthenticationTls', JSON.stringify(files)];
  }
  if (credentials?.oauth2) {
    const { issuerUrl, audience, scope } = credentials.oauth2;
    const privateKey = `file://${peerFile(peer, 'oauth2')}`;
    return ['oauth2.AuthenticationOAuth2', JSON.stringify({ issuerUrl, audience, scope, privateKey })];
  }
  return credentials && tokenOf(peer);
}

export function externalEntry(peer: string, external: ExternalPeer): PeerEntry {
  return entry(peer, {
    ...external,
    authentication: authenticationOf(peer, external),
  });
}

export function referenceEntry({ name, mode = 'SNI' }: Peer, target: Cluster): PeerEntry {
  const urls = clientUrls(target);
  if (!target.spec.tls) return entry(name, urls);
  return entry(name, {
    ...urls,
    sniProxyUrl: mode === 'SNI' ? sniProxyUrl(target) : undefined,
    authentication: target.spec.authentication && tokenOf(name),
  });
}

import type { EngineRole } from '../api/settings.ts';
import { bootstrapNames } from './certificate-names.ts';
import { ports, type Cluster, type Settings } from './cluster.ts';
import { outsideBrokerHost, outsideListener, outsidePorts } from './external.ts';
import { audienceOf, componentRole, serviceAccountRole } from './identities.ts';
import { referencedPeers } from './peer-files.ts';
import { credentialFiles as files } from './pod-credentials.ts';

const serverAndClient = {
  webServicePort: '',
  webServicePortTls: ports.https,
  tlsCertificateFilePath: files.certificate,
  tlsKeyFilePath: files.key,
  brokerClientTrustCertsFilePath: files.trust,
};

function tlsSettings(cluster: Cluster, role: EngineRole): Settings {
  switch (role) {
    case 'bookie':
      return {
        tlsProviderFactoryClass: 'org.apache.bookkeeper.tls.TLSContextFactory',
        tlsCertificatePath: files.certificate,
        tlsKeyStore: files.key,
        tlsTrustStore: files.trust,
        tlsClientAuthentication: 'true',
        httpServerTlsEnable: 'true',
      };
    case 'broker':
      return {
        ...serverAndClient,
        brokerServicePort: '',
        brokerServicePortTls: ports.pulsarTls,
        brokerClientTlsEnabled: 'true',
        bookkeeperTLSClientAuthentication: 'true',
        bookkeeperTLSCertificateFilePath: files.certificate,
        bookkeeperTLSKeyFilePath: files.key,
        bookkeeperTLSTrustCertsFilePath: files.trust,
      };
    case 'proxy':
      return {
        ...serverAndClient,
        servicePort: '',
        servicePortTls: ports.pulsarTls,
        servicePortSni: ports.sni,
        sniBootstrapNames: bootstrapNames(cluster).join(','),
        tlsEnabledWithBroker: 'true',
      };
  }
}

const etcdClient = {
  metadataStoreTlsCertificateFilePath: files.certificate,
  metadataStoreTlsKeyFilePath: files.key,
  metadataStoreTlsTrustCertsFilePath: files.trust,
};

/** A proxy is one too, because a request through it needs both its own role and its client's to be allowed. */
function superUsers(cluster: Cluster): string[] {
  return [
    componentRole(cluster, 'broker'),
    componentRole(cluster, 'proxy'),
    serviceAccountRole(cluster.installation.operatorAccount),
    ...(cluster.spec.authentication?.superUserRoles ?? []),
    ...referencedPeers(cluster)
      .map((peer) => componentRole(peer, 'broker'))
      .sort(),
  ];
}

function authenticationSettings(cluster: Cluster, role: EngineRole): Settings {
  const { authentication } = cluster.spec;
  if (!authentication || role === 'bookie') return {};
  const { oidc } = authentication;
  return {
    authenticationEnabled: 'true',
    authenticationProviders: 'openid',
    openIDFallbackDiscoveryMode: 'KUBERNETES_DISCOVER_PUBLIC_KEYS',
    openIDAllowedAudiences: [audienceOf(cluster), ...(oidc?.audiences ?? [])].join(','),
    ...(oidc && { openIDAllowedTokenIssuers: oidc.issuers.join(',') }),
    ...(oidc?.trustConfigMap && { openIDTokenIssuerTrustCertsFilePath: files.issuerTrust }),
    brokerClientAuthenticationPlugin: 'token',
    brokerClientAuthenticationParameters: `file://${files.token}`,
    ...(role === 'broker' && {
      authorizationEnabled: 'true',
      superUserRoles: superUsers(cluster).join(','),
      proxyRoles: componentRole(cluster, 'proxy'),
    }),
  };
}

/** The settings that `spec.tls` and `spec.authentication` stand for. */
export function securitySettings(cluster: Cluster, role: EngineRole): Settings {
  const { tls, metadataStore } = cluster.spec;
  if (!tls) return {};
  return {
    ...tlsSettings(cluster, role),
    ...(!metadataStore.external && etcdClient),
    ...authenticationSettings(cluster, role),
  };
}

/** The arguments that give a broker Pod its outside name. */
export function listenerArguments(cluster: Cluster, pod: string): string[] {
  const { external } = cluster.spec;
  if (external?.mode !== 'SNI') return [];
  const url = `pulsar+ssl://${outsideBrokerHost(external, pod)}:${outsidePorts(cluster, external).pulsar}`;
  return ['--set', `advertisedListeners=${outsideListener}:${url}`];
}

/** Members and clients must both show a certificate. Probes cannot, so they get a port that serves no data. */
export function etcdTlsArguments({ spec }: Cluster): string[] {
  if (!spec.tls) return [];
  return [
    ...['', 'peer-'].flatMap((side) => [
      `--${side}cert-file=${files.certificate}`,
      `--${side}key-file=${files.key}`,
      `--${side}trusted-ca-file=${files.trust}`,
      `--${side}client-cert-auth=true`,
    ]),
    `--listen-metrics-urls=http://0.0.0.0:${ports.etcdMetrics}`,
  ];
}

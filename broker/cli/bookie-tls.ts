// TLS between brokers and bookies, under BookKeeper's names on one side and Pulsar's on the other.

import { invalidSetting } from '../platform/errors.ts';
import type { Network } from '../platform/network.ts';
import { booleanSetting, choiceSetting, type SettingValues, textSetting } from '../platform/settings.ts';
import { type ServerTls, TlsNetwork } from '../platform/tls/tls-network.ts';
import { bookieTlsPrelude, skipsTls } from '../protocol/bookkeeper/start-tls.ts';
import type { RoleRuntime } from './role.ts';

const storeTypes = ['PEM', 'JKS', 'PKCS12'] as const;
const storeType = choiceSetting('PEM', storeTypes, 'The form of that file. TLS needs it to be PEM.');

export const bookieTlsSettings = {
  tlsProviderFactoryClass: choiceSetting(
    '',
    ['', 'org.apache.bookkeeper.tls.TLSContextFactory'],
    'If set, the bookie speaks TLS.',
  ),
  tlsCertificatePath: textSetting('', "The bookie's certificate, with its chain."),
  tlsKeyStore: textSetting('', 'Its key: PKCS#8, PKCS#1 or EC, without a password.'),
  tlsKeyStoreType: storeType,
  tlsTrustStore: textSetting('', "The authorities that sign brokers' certificates."),
  tlsTrustStoreType: storeType,
  tlsClientAuthentication: booleanSetting(false, 'Whether a TLS client needs a trusted certificate.'),
  tlsAllowPlaintextClients: booleanSetting(
    false,
    'Whether clients without TLS are served too, as while TLS is being turned on in a running cluster.',
  ),
  bookkeeperTLSClientAuthentication: booleanSetting(
    false,
    'Whether repair reaches other bookies by TLS even though tlsAllowPlaintextClients is on. Set it when the brokers get it.',
  ),
  httpServerTlsEnable: booleanSetting(false, 'Whether httpServerPort is HTTPS, with the same certificate.'),
};

export const bookieClientTlsSettings = {
  bookkeeperTLSClientAuthentication: booleanSetting(false, 'Whether bookies are reached by TLS.'),
  bookkeeperTLSTrustCertsFilePath: textSetting(
    '',
    "The authorities that sign bookies' certificates. Empty is the public ones.",
  ),
  bookkeeperTLSTrustCertTypes: storeType,
  bookkeeperTLSCertificateFilePath: textSetting('', 'A certificate to show to bookies.'),
  bookkeeperTLSKeyFilePath: textSetting('', 'Its key.'),
  bookkeeperTLSKeyFileType: storeType,
  bookkeeper_tlsHostnameVerificationEnabled: booleanSetting(
    true,
    "Whether a bookie's certificate must have the host of the bookie's id.",
  ),
};

type BookieTlsSettings = SettingValues<typeof bookieTlsSettings>;

function requirePem<Name extends string>(settings: Record<Name, unknown>, ...names: Name[]): void {
  const other = names.find((name) => settings[name] !== 'PEM');
  if (other !== undefined) throw invalidSetting(`${other} must be PEM: Java's key stores are not supported`);
}

async function serverTls({ tls }: RoleRuntime, settings: BookieTlsSettings): Promise<ServerTls> {
  const { tlsCertificatePath: certificate, tlsKeyStore: key, tlsTrustStore: trust } = settings;
  requirePem(settings, 'tlsKeyStoreType', ...(trust === '' ? [] : (['tlsTrustStoreType'] as const)));
  if (certificate === '' || key === '') throw invalidSetting('TLS needs tlsCertificatePath and tlsKeyStore');
  if (settings.tlsClientAuthentication && trust === '')
    throw invalidSetting('tlsClientAuthentication needs tlsTrustStore');
  const files = await tls.load({ certificate, key, trust });
  return { files, requireClientCertificate: settings.tlsClientAuthentication };
}

/** What a bookie listens on. */
export async function networkOfBookie(runtime: RoleRuntime, settings: BookieTlsSettings): Promise<Network> {
  if (settings.tlsProviderFactoryClass === '') return runtime.network;
  return new TlsNetwork({
    server: await serverTls(runtime, settings),
    prelude: bookieTlsPrelude,
    staysPlain: settings.tlsAllowPlaintextClients ? skipsTls : undefined,
    logger: runtime.logger,
  });
}

/** It demands no certificate, since a kubelet's probes have none. */
export async function httpTlsOfBookie(
  runtime: RoleRuntime,
  settings: BookieTlsSettings,
): Promise<ServerTls | undefined> {
  if (!settings.httpServerTlsEnable) return undefined;
  return { ...(await serverTls(runtime, settings)), requireClientCertificate: false };
}

/** Repair shows the bookie's own certificate. While plain clients are allowed, some bookies may not have TLS yet. */
export async function networkOfAuditor(runtime: RoleRuntime, settings: BookieTlsSettings): Promise<Network> {
  const staysPlain = settings.tlsAllowPlaintextClients && !settings.bookkeeperTLSClientAuthentication;
  if (settings.tlsProviderFactoryClass === '' || staysPlain) return runtime.network;
  const { files } = await serverTls(runtime, settings);
  return new TlsNetwork({ client: { files, verifyHostname: true }, prelude: bookieTlsPrelude });
}

/** How a broker reaches bookies. */
export async function networkToBookies(
  runtime: RoleRuntime,
  settings: SettingValues<typeof bookieClientTlsSettings>,
): Promise<Network> {
  if (!settings.bookkeeperTLSClientAuthentication) return runtime.network;
  requirePem(settings, 'bookkeeperTLSKeyFileType', 'bookkeeperTLSTrustCertTypes');
  const files = await runtime.tls.load({
    certificate: settings.bookkeeperTLSCertificateFilePath,
    key: settings.bookkeeperTLSKeyFilePath,
    trust: settings.bookkeeperTLSTrustCertsFilePath,
  });
  const verifyHostname = settings.bookkeeper_tlsHostnameVerificationEnabled;
  return new TlsNetwork({ client: { files, verifyHostname }, prelude: bookieTlsPrelude });
}

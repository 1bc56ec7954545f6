import { authenticationSettings } from '../auth/auth-settings.ts';
import { metricsAccessSettings } from '../platform/metrics/endpoint.ts';
import {
  booleanSetting,
  integerSetting,
  listSetting,
  optionalPortSetting,
  type SettingValues,
} from '../platform/settings.ts';

export const proxySettings = {
  servicePort: optionalPortSetting(6650, 'The port of the Pulsar protocol.'),
  servicePortTls: optionalPortSetting(null, 'The same with TLS, usually 6651.'),
  webServicePort: optionalPortSetting(8080, 'The port of HTTP.'),
  webServicePortTls: optionalPortSetting(null, 'The same with TLS, usually 8443.'),
  servicePortSni: optionalPortSetting(
    null,
    'A port that passes TLS on unopened, to the Pulsar port of the broker that it names.',
  ),
  webServicePortSni: optionalPortSetting(null, "The same for brokers' HTTPS."),
  sniBootstrapNames: listSetting(
    "The names that lead to any broker on those two ports. Brokers' certificates must have them.",
  ),
  ...authenticationSettings,
  ...metricsAccessSettings,
  authorizationEnabled: booleanSetting(
    false,
    'Whether the proxy uses only brokers that have this on too. It is they who check every request.',
  ),
  forwardAuthorizationCredentials: booleanSetting(
    true,
    "Whether a broker gets the client's token with its name, to check it too.",
  ),
  keepAliveIntervalSeconds: integerSetting(
    30,
    { min: 1, max: 86_400 },
    'How long a connection may be silent before it is pinged, and how long a new one may take to connect.',
  ),
  brokerProxyConnectTimeoutMs: integerSetting(
    3000,
    { min: 1 },
    'How long a broker may take to accept a connection from the proxy.',
  ),
  httpProxyTimeout: integerSetting(
    60_000,
    { min: 1 },
    'Milliseconds for which an HTTP exchange with a broker may make no progress.',
  ),
  maxConcurrentInboundConnections: integerSetting(
    10_000,
    { min: 1 },
    'The most connections that the proxy takes on each of its ports.',
  ),
  maxConcurrentInboundConnectionsPerIp: integerSetting(
    0,
    { min: 0 },
    'The most from one address, on each port but those of HTTP. 0 is no limit.',
  ),
  maxConcurrentLookupRequests: integerSetting(
    50_000,
    { min: 1 },
    'The most lookups that the proxy has open at once. It tells further ones to try again.',
  ),
};

export type ProxySettings = SettingValues<typeof proxySettings>;

import { authenticationSettings, authorizationSettings } from '../../auth/auth-settings.ts';
import { createAuthenticator } from '../../auth/authenticator.ts';
import type { GrantSource } from '../../auth/authorizer.ts';
import { brokerClientSettings, loadBrokerClient } from '../../auth/broker-client.ts';
import { checkGateSettings, Gate } from '../../auth/gate.ts';
import { noGrants } from '../../auth/grants.ts';
import { isSecure, parseServiceUrl } from '../../client/service-url.ts';
import { metadataSettings } from '../../metadata/open-store.ts';
import { invalidSetting } from '../../platform/errors.ts';
import { metricsAccessSettings, metricsEndpoint } from '../../platform/metrics/endpoint.ts';
import {
  booleanSetting,
  optionalPortSetting,
  type SettingValues,
  textSetting,
} from '../../platform/settings.ts';
import { tlsServerSettings } from '../../platform/tls/tls-settings.ts';
import { webSocketSettings } from '../../websocket/context.ts';
import { openPort } from '../../websocket/own-ports.ts';
import { readCluster, wayThroughDirectory } from '../cluster-view.ts';
import { urlOf } from '../listeners.ts';
import { advertisedAddressOf, openClusterMetadata, type Role, roleSettings } from '../role.ts';
import { dialFor } from '../way-to-brokers.ts';
import { startWebSockets } from '../websocket-parts.ts';

const declared = {
  ...roleSettings,
  configurationMetadataStoreUrl: {
    ...metadataSettings.metadataStoreUrl,
    description: 'What `websocket.conf` calls `metadataStoreUrl`.',
  },
  brokerServiceUrl: textSetting('', 'Where the brokers are. Empty finds them in the metadata store.', {
    pattern: /^(pulsar(\+ssl)?:\/\/[^@]+)?$/,
    expected: 'pulsar://host:port',
  }),
  brokerServiceUrlTls: textSetting('', 'The same with TLS. It comes first.', {
    pattern: /^(pulsar\+ssl:\/\/[^@]+)?$/,
    expected: 'pulsar+ssl://host:port',
  }),
  webServicePort: optionalPortSetting(8080, 'The port of the WebSocket API.'),
  webServicePortTls: optionalPortSetting(null, 'The same with TLS, usually 8443.'),
  ...webSocketSettings,
  ...tlsServerSettings,
  ...authenticationSettings,
  ...authorizationSettings,
  ...metricsAccessSettings,
  ...brokerClientSettings,
  brokerClientTlsEnabled: booleanSetting(false, 'Whether brokers are reached only by TLS.'),
};

type Settings = SettingValues<typeof declared>;

const noRecords: GrantSource = {
  adminRoles: () => Promise.resolve([]),
  grants: () => Promise.resolve(noGrants),
  allAdminRoles: () => Promise.resolve(new Set()),
  hasTenant: () => Promise.resolve(false),
};

function checkSettings(settings: Settings, serviceUrl: string, hasCredentials: boolean): void {
  checkGateSettings(settings);
  if ((settings.webServicePort ?? settings.webServicePortTls) === null)
    throw invalidSetting('Set webServicePort or webServicePortTls');
  if (hasCredentials && !settings.authenticationEnabled)
    throw invalidSetting(
      "Credentials for the brokers need authenticationEnabled, or anyone would have the service's rights",
    );
  if (serviceUrl === '') return;
  parseServiceUrl(serviceUrl);
  if (settings.brokerClientTlsEnabled && !isSecure(serviceUrl))
    throw invalidSetting('brokerClientTlsEnabled needs brokerServiceUrlTls in place of brokerServiceUrl');
}

export const role: Role<typeof declared> = {
  settings: declared,
  async start(context, settings) {
    const { runtime, keep, metrics } = context;
    const serviceUrl = settings.brokerServiceUrlTls || settings.brokerServiceUrl;
    const secure = settings.brokerClientTlsEnabled || isSecure(serviceUrl);
    const brokerClient = await loadBrokerClient(runtime.clock, runtime.tls, settings, secure);
    checkSettings(settings, serviceUrl, brokerClient.credentials !== undefined);
    if (brokerClient.credentials !== undefined && !settings.authorizationEnabled)
      runtime.logger.warn(
        "without authorizationEnabled, every client has this service's rights at the brokers",
      );
    const authenticator = await createAuthenticator(runtime, runtime.tls, settings);
    const tls = settings.webServicePortTls === null ? undefined : await runtime.tls.server(settings);

    const metadataStoreUrl = settings.metadataStoreUrl || settings.configurationMetadataStoreUrl;
    const cluster =
      serviceUrl === '' || settings.authorizationEnabled
        ? await readCluster(context, await openClusterMetadata(context, { ...settings, metadataStoreUrl }))
        : undefined;
    const dial = dialFor(runtime, brokerClient, secure);
    const door = await startWebSockets({
      ...context,
      clusterName: settings.clusterName,
      settings,
      gate: authenticator && new Gate(authenticator, cluster?.permissions ?? noRecords, settings),
      grants: cluster?.permissions,
      way: serviceUrl === '' ? wayThroughDirectory(cluster!.brokers, dial, secure) : { serviceUrl, dial },
    });

    const parts = {
      logger: runtime.logger,
      metrics: metricsEndpoint(metrics),
      metricsGuard: settings.authenticateMetricsEndpoint ? authenticator : undefined,
      knowsBrokers: () => serviceUrl !== '' || !cluster!.brokers.isEmpty,
    };
    const addresses: Record<string, string> = {};
    try {
      for (const [name, port, portTls] of [
        ['webServiceUrl', settings.webServicePort, undefined],
        ['webServiceUrlTls', settings.webServicePortTls, tls],
      ] as const) {
        if (port === null) continue;
        const binding = { host: settings.bindAddress, port, tls: portTls, upgrade: door.upgrade };
        const opened = keep(await openPort(parts, binding));
        addresses[name] = urlOf({ door: name, host: advertisedAddressOf(settings), port: opened.port });
        addresses.webServiceUrl ??= addresses[name];
      }
    } finally {
      // Last, so that it closes first: a port waits for its WebSockets.
      keep(door);
    }
    return { addresses };
  },
};

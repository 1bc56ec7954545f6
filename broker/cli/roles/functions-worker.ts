import { type FunctionsHost, mountFunctions } from '../../admin/functions/mount.ts';
import { callerOf } from '../../admin/http-gate.ts';
import { createHttpService } from '../../admin/http-server.ts';
import { statusUrl } from '../../admin/mount-admin.ts';
import { metricsUrl, mountMetrics } from '../../admin/mount-metrics.ts';
import { onceStarted } from '../../admin/refusal.ts';
import { authenticationSettings, authorizationSettings } from '../../auth/auth-settings.ts';
import { createAuthenticator } from '../../auth/authenticator.ts';
import { brokerClientSettings, loadBrokerClient } from '../../auth/broker-client.ts';
import { checkGateSettings, Gate } from '../../auth/gate.ts';
import { policySettings, quorumOf } from '../../catalog/policy-settings.ts';
import { workerSettings } from '../../functions/worker/settings.ts';
import { ledgerSettings } from '../../ledger/ledger-settings.ts';
import { doorUrl } from '../../metadata/broker-registry.ts';
import { invalidSetting } from '../../platform/errors.ts';
import { metricsAccessSettings } from '../../platform/metrics/endpoint.ts';
import { booleanSetting, optionalPortSetting } from '../../platform/settings.ts';
import { tlsServerSettings } from '../../platform/tls/tls-settings.ts';
import { bookieClientTlsSettings, networkToBookies } from '../bookie-tls.ts';
import { readCluster, wayThroughDirectory } from '../cluster-view.ts';
import { joinWorkers } from '../join-workers.ts';
import { urlOf } from '../listeners.ts';
import { advertisedAddressOf, openClusterMetadata, type Role, roleSettings } from '../role.ts';
import { dialFor } from '../way-to-brokers.ts';

const { managedLedgerDefaultEnsembleSize, managedLedgerDefaultWriteQuorum, managedLedgerDefaultAckQuorum } =
  policySettings;

const declared = {
  ...roleSettings,
  workerPort: optionalPortSetting(6750, 'The port of the admin API for functions, and of `/metrics`.'),
  workerPortTls: optionalPortSetting(null, 'The same with TLS, usually 6751.'),
  ...workerSettings,
  managedLedgerDefaultEnsembleSize,
  managedLedgerDefaultWriteQuorum,
  managedLedgerDefaultAckQuorum,
  ...ledgerSettings,
  ...bookieClientTlsSettings,
  ...tlsServerSettings,
  ...authenticationSettings,
  ...authorizationSettings,
  ...metricsAccessSettings,
  ...brokerClientSettings,
  brokerClientTlsEnabled: booleanSetting(false, 'Whether brokers and other workers are reached only by TLS.'),
};

export const role: Role<typeof declared> = {
  settings: declared,
  async start(context, settings) {
    const { runtime, keep, metrics } = context;
    const secure = settings.brokerClientTlsEnabled;
    checkGateSettings(settings);
    const quorum = quorumOf(settings);
    if ((settings.workerPort ?? settings.workerPortTls) === null)
      throw invalidSetting('Set workerPort or workerPortTls');
    const brokerClient = await loadBrokerClient(runtime.clock, runtime.tls, settings, secure);
    const authenticator = await createAuthenticator(runtime, runtime.tls, settings);
    if ((brokerClient.credentials === undefined) !== (authenticator === undefined))
      throw invalidSetting(
        "Set both authenticationEnabled and brokerClientAuthenticationPlugin, or neither: instances use the worker's credentials to act for their owners",
      );

    const metadata = await openClusterMetadata(context, settings);
    const { brokers, permissions, namespaces } = await readCluster(context, metadata);
    const gate = authenticator && new Gate(authenticator, permissions, settings);
    const running: { host?: FunctionsHost } = {};
    const host = (): FunctionsHost => onceStarted(running.host, 'worker');
    const http = keep(
      await createHttpService(runtime.logger, (app) => {
        app.addHook('onRequest', async (request) => {
          const { url } = request.routeOptions;
          const isOpen = url === statusUrl || (url === metricsUrl && !settings.authenticateMetricsEndpoint);
          if (!isOpen) await callerOf(gate, request);
        });
        app.get(statusUrl, () => (host(), 'OK'));
        mountMetrics(app, metrics);
        app.all('/admin/*', mountFunctions(app, host));
      }),
    );
    const open = async (
      door: 'webServiceUrl' | 'webServiceUrlTls',
      wanted: number | null,
    ): Promise<string | undefined> => {
      if (wanted === null) return undefined;
      const tls = door === 'webServiceUrl' ? undefined : await runtime.tls.server(settings);
      const port = await http.listen({ host: settings.bindAddress, port: wanted, tls });
      return urlOf({ door, host: advertisedAddressOf(settings), port });
    };
    const webServiceUrlTls = await open('webServiceUrlTls', settings.workerPortTls);
    const webServiceUrl = (await open('webServiceUrl', settings.workerPort)) ?? webServiceUrlTls!;

    const { management } = keep(
      await joinWorkers({
        ...context,
        metadata,
        settings,
        quorum,
        bindAddress: settings.bindAddress,
        clusterName: settings.clusterName,
        self: { id: webServiceUrl.split('://')[1]!, webServiceUrl, webServiceUrlTls },
        bookieNetwork: await networkToBookies(runtime, settings),
        way: wayThroughDirectory(brokers, dialFor(runtime, brokerClient, secure), secure),
        adminUrl: () =>
          brokers
            .candidates()
            .map((broker) => doorUrl(broker, 'webServiceUrl', secure))
            .filter((url, _, [first]) => url.split(':')[0] === first!.split(':')[0])
            .join(',')
            .replace(/,https?:\/\//g, ','),
        requireNamespace: (namespace) => namespaces.getLatest(namespace),
      }),
    );
    await management();
    running.host = { runtime, metadata, gate, brokerClient, management };
    return { addresses: { webServiceUrl, webServiceUrlTls } };
  },
};

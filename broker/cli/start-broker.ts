import type { FunctionsHost } from '../admin/functions/mount.ts';
import type { AdminHost } from '../admin/operation.ts';
import { onceStarted } from '../admin/refusal.ts';
import { authenticationSettings, authorizationSettings } from '../auth/auth-settings.ts';
import { createAuthenticator } from '../auth/authenticator.ts';
import { brokerClientSettings, loadBrokerClient } from '../auth/broker-client.ts';
import { checkGateSettings, Gate } from '../auth/gate.ts';
import { storeIn } from '../catalog/offload-settings.ts';
import { checkPolicySettings, quorumOf } from '../catalog/policy-settings.ts';
import { Broker, type BrokerOptions, engineSettings } from '../cluster/broker.ts';
import { brokerMetrics } from '../cluster/metrics/broker-metrics.ts';
import { topicMetricsSettings } from '../cluster/metrics/topic-metrics.ts';
import { consoleSettings } from '../console/console.ts';
import { workerSettings } from '../functions/worker/settings.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { refuseUpgrade } from '../platform/http-upgrade.ts';
import { InProcessNetwork } from '../platform/in-process-network.ts';
import { metricsAccessSettings } from '../platform/metrics/endpoint.ts';
import type { MetricRegistry } from '../platform/metrics/registry.ts';
import { credentialsIn, storeCredentialSettings, storeOpener } from '../platform/objects/open-store.ts';
import { booleanSetting, type SettingValues } from '../platform/settings.ts';
import { SystemDisk } from '../platform/system-disk.ts';
import { tlsServerSettings } from '../platform/tls/tls-settings.ts';
import { EntryFilters, entryFilterSettings } from '../plugins/entry-filters.ts';
import { Servlets, servletSettings } from '../plugins/servlets.ts';
import type { PluginHost } from '../plugins/shelf.ts';
import { EntryView } from '../protocol/pulsar/entry-view.ts';
import { Replication } from '../replication/replication.ts';
import { replicationSettings } from '../replication/settings.ts';
import { BinaryServer, binaryServerSettings } from '../server/binary-server.ts';
import { transactionSettings } from '../transactions/settings.ts';
import type { WebSocketDoor } from '../websocket/door.ts';
import { openDoors } from './broker-doors.ts';
import { type JoinedWorker, joinWorkers } from './join-workers.ts';
import { addressOf, bindingsOf, listenerSettings } from './listeners.ts';
import { type RoleRuntime, roleSettings } from './role.ts';
import { dialFor, wayFromBroker } from './way-to-brokers.ts';
import { embeddedWebSocketSettings, startWebSockets } from './websocket-parts.ts';

export const brokerSettings = {
  ...listenerSettings,
  ...binaryServerSettings,
  ...tlsServerSettings,
  ...authenticationSettings,
  ...authorizationSettings,
  ...brokerClientSettings,
  brokerClientTlsEnabled: booleanSetting(false, 'Whether other brokers are reached only by TLS.'),
  ...engineSettings,
  ...storeCredentialSettings,
  ...replicationSettings,
  ...transactionSettings,
  ...entryFilterSettings,
  ...servletSettings,
  ...metricsAccessSettings,
  ...topicMetricsSettings,
  ...embeddedWebSocketSettings,
  ...consoleSettings,
  functionsWorkerEnabled: booleanSetting(
    false,
    "Whether it runs functions and connectors: users' code, on its machine.",
  ),
  ...workerSettings,
};

export type BrokerSettings = SettingValues<typeof brokerSettings>;

/** Throws `InvalidSetting` if settings contradict each other. */
export function checkBrokerSettings(settings: BrokerSettings): void {
  checkPolicySettings(settings);
  checkGateSettings(settings);
  bindingsOf(settings, '');
  try {
    storeIn(settings);
    credentialsIn(settings);
  } catch (error) {
    throw new GemingaError('InvalidSetting', messageOf(error));
  }
}

export interface StartBrokerOptions extends Omit<
  BrokerOptions,
  'address' | 'settings' | 'openStore' | 'entryJudges'
> {
  readonly runtime: RoleRuntime;
  readonly metrics: MetricRegistry;
  readonly pluginSettings: PluginHost['pluginSettings'];
  readonly bindAddress: string;
  readonly advertisedAddress: string;
  readonly settings: BrokerSettings;
}

export interface RunningBroker {
  readonly serviceUrl: string;
  readonly webServiceUrl: string;
  readonly tlsUrls: Record<string, string | undefined>;
  close(): Promise<void>;
}

/** Filters run for as long as topics do, and servlets only while the broker serves, so that they can use it. */
export async function startBroker(options: StartBrokerOptions): Promise<RunningBroker> {
  const { runtime, clusterName, pluginSettings, settings } = options;
  const host = { ...runtime, clusterName, pluginSettings };
  const servlets = await Servlets.load(host, settings);
  const filters = new EntryFilters(host, (entry) => new EntryView(entry));
  try {
    await filters.start(settings);
    const broker = await serve({ ...options, entryJudges: filters }, servlets);
    const { serviceUrl, webServiceUrl } = broker;
    await servlets.start({ role: 'broker', serviceUrl, webServiceUrl });
    const close = async (): Promise<void> => {
      await servlets.close();
      await broker.close().finally(() => filters.close());
    };
    return { ...broker, close };
  } catch (error) {
    await filters.close();
    throw error;
  }
}

/** Opens the broker's doors, and joins the cluster once it is known which ports they got. */
async function serve(
  options: StartBrokerOptions & Pick<BrokerOptions, 'entryJudges'>,
  servlets: Servlets,
): Promise<RunningBroker> {
  const { runtime, metrics, metadata, bindAddress, advertisedAddress, settings, entryJudges } = options;
  const authenticator = await createAuthenticator(runtime, runtime.tls, settings);
  const brokerClient = await loadBrokerClient(
    runtime.clock,
    runtime.tls,
    settings,
    settings.brokerClientTlsEnabled,
  );
  const running: {
    admin?: AdminHost;
    server?: BinaryServer;
    webSockets?: WebSocketDoor;
    functions?: FunctionsHost;
    worker?: JoinedWorker;
  } = {};
  const doors = await openDoors(
    {
      runtime,
      servlets,
      metrics,
      guardsMetrics: settings.authenticateMetricsEndpoint,
      hasConsole: settings.consoleEnabled,
      serverTls: () => runtime.tls.server(settings),
      adminHost: () => onceStarted(running.admin, 'broker'),
      functionsHost: () => onceStarted(running.functions, 'broker'),
      upgrade(request, socket, head) {
        if (running.webSockets !== undefined) running.webSockets.upgrade(request, socket, head);
        else if (settings.webSocketServiceEnabled) refuseUpgrade(socket, 503, 'The broker is starting');
        else refuseUpgrade(socket, 404, 'The broker serves no WebSockets: set webSocketServiceEnabled');
      },
      accept: (connection, listenerName) =>
        running.server === undefined ? connection.destroy() : running.server.accept(connection, listenerName),
    },
    bindingsOf(settings, bindAddress),
  );

  const address = {
    ...addressOf(settings, advertisedAddress, doors.opened),
    ...(settings.authorizationEnabled && { authorizes: true }),
  };
  const broker: Broker = new Broker({
    ...options,
    address,
    openStore: storeOpener(new SystemDisk(), settings),
    replicate: (topic) => replication.attach(topic),
  });
  const replication = new Replication(runtime, settings, options.clusterName, broker.catalog);
  const gate = authenticator && new Gate(authenticator, broker.catalog.permissions, settings);
  // Only a standalone broker has its bookie in its own process.
  const standalone = options.bookieNetwork instanceof InProcessNetwork;
  const transactions = settings.transactionCoordinatorEnabled
    ? new (await import('../transactions/transactions.ts')).Transactions({ ...options, broker, brokerClient })
    : undefined;
  const server = new BinaryServer(runtime, broker, settings, { standalone, gate, transactions });
  const declaredSettings = { ...roleSettings, ...brokerSettings };
  metrics.register((scrape) => server.reportMetrics(scrape));
  metrics.register(brokerMetrics(runtime.clock, broker, settings));
  if (transactions) metrics.register((scrape) => transactions.reportMetrics(scrape));
  running.server = server;
  running.admin = {
    broker,
    runtime,
    metadata,
    settings,
    declaredSettings,
    entryJudges,
    gate,
    brokerClient,
    replication,
    transactions,
  };

  const close = async (): Promise<void> => {
    await running.worker?.close();
    await running.webSockets?.close();
    await broker.stop();
    replication.close();
    transactions?.close();
    const closing = doors.close();
    server.close();
    await closing;
  };
  const joinAsWorker = async (): Promise<JoinedWorker> => {
    const way = await wayFromBroker(runtime, brokerClient, address, (own) => server.accept(own));
    const { id, webServiceUrl, webServiceUrlTls } = address;
    // A connection within the process shows no certificate.
    const byCertificate = brokerClient.credentials?.method === 'tls';
    const secure = byCertificate || brokerClient.prefersTls;
    return joinWorkers({
      ...options,
      self: { id, webServiceUrl, webServiceUrlTls },
      quorum: quorumOf(settings),
      way: byCertificate
        ? { serviceUrl: address.serviceUrlTls ?? way.serviceUrl, dial: dialFor(runtime, brokerClient, true) }
        : way,
      adminUrl: () => (secure && webServiceUrlTls) || webServiceUrl,
      requireNamespace: (namespace) => broker.catalog.namespaces.getLatest(namespace),
    });
  };
  const start = async (): Promise<void> => {
    if (settings.webSocketServiceEnabled) {
      const way = await wayFromBroker(runtime, brokerClient, address, (own) => server.acceptOwn(own));
      running.webSockets = await startWebSockets({
        ...options,
        gate,
        grants: broker.catalog.permissions,
        way,
      });
    }
    await broker.start();
    await transactions?.start();
    if (settings.functionsWorkerEnabled) running.worker = await joinAsWorker();
    running.functions = { runtime, metadata, gate, brokerClient, management: running.worker?.management };
  };
  await start().catch(async (error) => {
    await close();
    throw error;
  });
  const { serviceUrl, webServiceUrl, serviceUrlTls, webServiceUrlTls } = address;
  return { serviceUrl, webServiceUrl, tlsUrls: { serviceUrlTls, webServiceUrlTls }, close };
}

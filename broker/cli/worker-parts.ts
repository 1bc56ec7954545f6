// Wires a functions worker, in a broker and as a role. It is loaded only when the worker is needed.

import { delegationHeaders } from '../auth/caller.ts';
import type { brokerClientSettings } from '../auth/broker-client.ts';
import { Admin, Client } from '../client/index.ts';
import { withRuntime } from '../client/runtime-option.ts';
import { startStateProvider } from '../functions/state/providers.ts';
import { removeOldDownloads } from '../functions/worker/hosted-instance.ts';
import { Management } from '../functions/worker/management.ts';
import type { WorkerParts } from '../functions/worker/parts.ts';
import { urlOfWorker } from '../functions/worker/registry.ts';
import { Worker } from '../functions/worker/worker.ts';
import { LedgerClient } from '../ledger/ledger-client.ts';
import type { LedgerSettings } from '../ledger/ledger-settings.ts';
import type { MetricRegistry } from '../platform/metrics/registry.ts';
import type { Network } from '../platform/network.ts';
import type { SettingValues } from '../platform/settings.ts';
import type { PluginHost } from '../plugins/shelf.ts';
import { ownAuthentication, type WayToBrokers } from './way-to-brokers.ts';

export interface WorkerOptions extends Omit<WorkerParts, 'ledgers' | 'state' | 'clientsAs' | 'askWorker'> {
  readonly settings: WorkerParts['settings'] &
    LedgerSettings &
    SettingValues<typeof brokerClientSettings> & { readonly brokerClientTlsEnabled: boolean };
  readonly pluginSettings: PluginHost['pluginSettings'];
  readonly metrics: MetricRegistry;
  readonly bookieNetwork: Network;
  readonly way: WayToBrokers;
  /** The admin API of one broker, or of several with commas between. */
  adminUrl(this: void): string;
}

export interface RunningWorker {
  readonly management: Management;
  close(): Promise<void>;
}

const peerTimeoutMs = 30_000;

/** Throws `InvalidSetting`. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  const { runtime, metadata, settings, self, quorum, way, clusterName, pluginSettings } = options;
  const authentication = ownAuthentication(settings);
  const tls = {
    trustFile: settings.brokerClientTrustCertsFilePath || undefined,
    certificateFile: settings.brokerClientCertificateFilePath || undefined,
    keyFile: settings.brokerClientKeyFilePath || undefined,
    verifyHostname: settings.tlsHostnameVerificationEnabled,
  };
  // One for each worker, since an OAuth2 token belongs to its client.
  const peers = new Map<string, Admin>();
  const peerAt = (url: string): Admin =>
    peers.get(url) ??
    peers.set(url, new Admin(url, { authentication, tls, timeoutMs: peerTimeoutMs })).get(url)!;
  const urlOf = (worker: typeof self): string => urlOfWorker(worker, settings.brokerClientTlsEnabled);

  const ledgers = new LedgerClient({ ...runtime, network: options.bookieNetwork }, metadata, settings);
  const state = await startStateProvider(
    {
      runtime,
      metadata,
      ledgers,
      quorum,
      host: { ...runtime, clusterName, pluginSettings },
      peers: {
        self: urlOf(self),
        call: (url, path, body) => peerAt(url).post(path as `/${string}`, { body }),
      },
    },
    settings,
  ).catch((error: unknown) => {
    ledgers.close();
    throw error;
  });
  const parts: WorkerParts = {
    ...options,
    ledgers,
    state,
    askWorker: (worker, path) => peerAt(urlOf(worker)).get(path as `/${string}`),
    clientsAs: {
      client: (actingFor) =>
        new Client(
          way.serviceUrl,
          withRuntime({ ...runtime, dial: way.dial, actingFor }, { authentication }),
        ),
      admin: (role) =>
        new Admin(options.adminUrl(), { authentication, tls, headers: delegationHeaders(role) }),
    },
  };
  await removeOldDownloads(parts);
  const worker = new Worker(parts);
  options.metrics.register((scrape) => worker.reportMetrics(scrape));
  return {
    management: new Management(worker),
    close: () =>
      worker
        .close()
        .then(() => state.close())
        .finally(() => ledgers.close()),
  };
}

import { join } from 'node:path';
import { bookieSettings, startBookie } from '../../bookie/bookie.ts';
import { GemingaError } from '../../platform/errors.ts';
import { InProcessNetwork } from '../../platform/in-process-network.ts';
import type { Setting } from '../../platform/settings.ts';
import { SystemDisk } from '../../platform/system-disk.ts';
import { greeting } from '../greeting.ts';
import { ownPortsOf } from '../listeners.ts';
import {
  advertisedAddressOf,
  openClusterMetadata,
  requireFreePorts,
  type Role,
  roleSettings,
} from '../role.ts';
import { brokerSettings, checkBrokerSettings, startBroker } from '../start-broker.ts';

function withDefault<T>(setting: Setting<T>, value: T): Setting<T> {
  return { ...setting, default: value };
}

const { bookiePort, ...storageSettings } = bookieSettings;

const declared = {
  ...roleSettings,
  ...storageSettings,
  ...brokerSettings,
  clusterName: withDefault(roleSettings.clusterName, 'standalone'),
  bindAddress: withDefault(roleSettings.bindAddress, '127.0.0.1'),
  webSocketServiceEnabled: withDefault(brokerSettings.webSocketServiceEnabled, true),
  functionsWorkerEnabled: withDefault(brokerSettings.functionsWorkerEnabled, true),
  // Standalone shares its disk with everything else on the machine.
  diskUsageThreshold: withDefault(storageSettings.diskUsageThreshold, 0.99),
  diskUsageLwmThreshold: withDefault(storageSettings.diskUsageLwmThreshold, 0.985),
  managedLedgerDefaultEnsembleSize: withDefault(brokerSettings.managedLedgerDefaultEnsembleSize, 1),
  managedLedgerDefaultWriteQuorum: withDefault(brokerSettings.managedLedgerDefaultWriteQuorum, 1),
  managedLedgerDefaultAckQuorum: withDefault(brokerSettings.managedLedgerDefaultAckQuorum, 1),
};

/** Ledgers name their bookie. With a fixed name the data directory can move to another machine. */
const bookieHost = 'standalone';
const entryHeaderRoomBytes = 10 * 1024;

export const role: Role<typeof declared> = {
  settings: declared,
  async start(context, settings) {
    const { runtime, keep } = context;
    const { clusterName, bindAddress } = settings;
    checkBrokerSettings(settings);
    if (settings.metadataStoreUrl !== '') {
      const message =
        'Standalone keeps its own metadata: unset metadataStoreUrl, or run a broker and a bookie';
      throw new GemingaError('InvalidSetting', message);
    }
    if (settings.managedLedgerDefaultEnsembleSize > 1) {
      const message = 'Standalone has one bookie, so managedLedgerDefaultEnsembleSize must be 1';
      throw new GemingaError('InvalidSetting', message);
    }
    const directory = await context.claimDataDirectory();
    await requireFreePorts(runtime, bindAddress, Object.values(ownPortsOf(settings)));
    const metadata = await openClusterMetadata(context, settings, join(directory, 'metadata'));

    const bookieNetwork = new InProcessNetwork(runtime.clock);
    const frameBytes = Math.max(
      settings.nettyMaxFrameSizeBytes,
      settings.maxMessageSize + entryHeaderRoomBytes,
    );
    const bookie = keep(
      await startBookie({
        runtime: { ...runtime, network: bookieNetwork },
        disk: new SystemDisk(),
        metadata,
        directory: join(directory, 'bookie'),
        bindAddress: bookieHost,
        advertisedAddress: bookieHost,
        settings: { ...settings, bookiePort: bookiePort.default, nettyMaxFrameSizeBytes: frameBytes },
      }),
    );
    context.metrics.register((scrape) => bookie.reportMetrics(scrape));
    const advertisedAddress = advertisedAddressOf(settings, 'localhost');
    const { serviceUrl, webServiceUrl, tlsUrls } = keep(
      await startBroker({
        runtime,
        bookieNetwork,
        metadata,
        clusterName,
        bindAddress,
        advertisedAddress,
        settings,
        metrics: context.metrics,
        pluginSettings: context.pluginSettings,
      }),
    );
    return {
      addresses: { serviceUrl, webServiceUrl, ...tlsUrls },
      greeting: greeting(serviceUrl, webServiceUrl, directory, settings.consoleEnabled),
    };
  },
};

import { systemGauge } from '../../platform/process-gauge.ts';
import { bookieClientTlsSettings, networkToBookies } from '../bookie-tls.ts';
import { ownPortsOf } from '../listeners.ts';
import {
  advertisedAddressOf,
  openClusterMetadata,
  requireFreePorts,
  type Role,
  roleSettings,
} from '../role.ts';
import { brokerSettings, checkBrokerSettings, startBroker } from '../start-broker.ts';

const declared = { ...roleSettings, ...brokerSettings, ...bookieClientTlsSettings };

export const role: Role<typeof declared> = {
  settings: declared,
  async start(context, settings) {
    const { runtime, keep } = context;
    const { clusterName, bindAddress } = settings;
    checkBrokerSettings(settings);
    await requireFreePorts(runtime, bindAddress, Object.values(ownPortsOf(settings)));
    const { serviceUrl, webServiceUrl, tlsUrls } = keep(
      await startBroker({
        runtime,
        gauge: systemGauge,
        bookieNetwork: await networkToBookies(runtime, settings),
        metadata: await openClusterMetadata(context, settings),
        clusterName,
        bindAddress,
        advertisedAddress: advertisedAddressOf(settings),
        settings,
        metrics: context.metrics,
        pluginSettings: context.pluginSettings,
      }),
    );
    return { addresses: { serviceUrl, webServiceUrl, ...tlsUrls } };
  },
};

import { createAuthenticator } from '../../auth/authenticator.ts';
import { brokerClientSettings, loadBrokerClient } from '../../auth/broker-client.ts';
import { consoleSettings, serveConsole } from '../../console/console.ts';
import { booleanSetting } from '../../platform/settings.ts';
import { tlsServerSettings } from '../../platform/tls/tls-settings.ts';
import { Servlets, servletSettings } from '../../plugins/servlets.ts';
import { startProxy } from '../../proxy/proxy.ts';
import { proxySettings } from '../../proxy/settings.ts';
import {
  advertisedAddressOf,
  openClusterMetadata,
  requireFreePorts,
  type Role,
  roleSettings,
} from '../role.ts';

const declared = {
  ...roleSettings,
  ...proxySettings,
  ...tlsServerSettings,
  ...brokerClientSettings,
  tlsEnabledWithBroker: booleanSetting(false, 'Whether brokers are reached only by TLS.'),
  ...servletSettings,
  ...consoleSettings,
};

export const role: Role<typeof declared> = {
  settings: declared,
  async start(context, settings) {
    const { runtime, keep, pluginSettings } = context;
    const { bindAddress, clusterName } = settings;
    const servlets = await Servlets.load({ ...runtime, clusterName, pluginSettings }, settings);
    const authenticator = await createAuthenticator(runtime, runtime.tls, settings);
    const brokerClient = await loadBrokerClient(
      runtime.clock,
      runtime.tls,
      settings,
      settings.tlsEnabledWithBroker,
    );
    await requireFreePorts(runtime, bindAddress, [
      settings.servicePort,
      settings.servicePortTls,
      settings.servicePortSni,
      settings.webServicePort,
      settings.webServicePortTls,
      settings.webServicePortSni,
    ]);
    const endsTls = (settings.servicePortTls ?? settings.webServicePortTls) !== null;
    const serverTls = endsTls ? await runtime.tls.server(settings) : undefined;
    const metadata = await openClusterMetadata(context, settings);
    const advertisedAddress = advertisedAddressOf(settings);
    const advertiseAsReached = settings.advertisedAddress === '';
    const { serviceUrl, webServiceUrl, tlsUrls } = keep(
      await startProxy({
        runtime,
        metadata,
        registry: context.metrics,
        bindAddress,
        advertisedAddress,
        advertiseAsReached,
        settings,
        servlets: servlets.serve,
        publicPages: settings.consoleEnabled ? serveConsole : undefined,
        authenticator,
        brokerClient,
        serverTls,
      }),
    );
    await keep(servlets).start({ role: 'proxy', serviceUrl, webServiceUrl });
    return { addresses: { serviceUrl, webServiceUrl, ...tlsUrls } };
  },
};

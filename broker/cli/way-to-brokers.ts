// How the clients of the WebSocket service and of a functions worker reach the brokers.

import type { BrokerClient, brokerClientSettings } from '../auth/broker-client.ts';
import type { Address } from '../client/service-url.ts';
import { type BrokerAddress, doorUrl } from '../metadata/broker-registry.ts';
import { InProcessNetwork } from '../platform/in-process-network.ts';
import { type Connection, joinHostPort } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { SettingValues } from '../platform/settings.ts';
import { TlsNetwork } from '../platform/tls/tls-network.ts';

export type Dial = (address: Address, timeoutMs: number) => Promise<Connection>;

export interface WayToBrokers {
  readonly serviceUrl: string;
  readonly dial: Dial;
}

export function dialFor(runtime: Runtime, { tls }: BrokerClient, secure: boolean): Dial {
  const network = secure ? new TlsNetwork({ client: tls }) : runtime.network;
  return ({ host, port }, timeoutMs) => network.connect(host, port, timeoutMs);
}

/** A broker reaches itself in its own process, where it needs neither credentials nor a certificate that it trusts. */
export async function wayFromBroker(
  runtime: Runtime,
  brokerClient: BrokerClient,
  own: BrokerAddress,
  acceptOwn: (connection: Connection) => void,
): Promise<WayToBrokers> {
  const serviceUrl = doorUrl(own, 'serviceUrl', brokerClient.prefersTls && own.serviceUrlTls !== undefined);
  const inProcess = new InProcessNetwork(runtime.clock);
  const listener = await inProcess.listen('', 0, acceptOwn);
  const dialOther = dialFor(
    runtime,
    brokerClient,
    brokerClient.prefersTls || serviceUrl === own.serviceUrlTls,
  );
  const dial: Dial = (address, timeoutMs) =>
    serviceUrl.endsWith(`://${joinHostPort(address.host, address.port)}`)
      ? inProcess.connect(address.host, listener.port)
      : dialOther(address, timeoutMs);
  return { serviceUrl, dial };
}

export function ownAuthentication(settings: SettingValues<typeof brokerClientSettings>): {
  plugin: string;
  parameters: string;
} {
  return {
    plugin: settings.brokerClientAuthenticationPlugin,
    parameters: settings.brokerClientAuthenticationParameters,
  };
}

import { GemingaError, quoted } from '../platform/errors.ts';
import { RecordKind } from './records.ts';

/** The URLs of one way to a broker. A door that is closed has none. */
export interface BrokerUrls {
  readonly serviceUrl?: string;
  readonly serviceUrlTls?: string;
  readonly webServiceUrl?: string;
  readonly webServiceUrlTls?: string;
}

/** Another way to a broker, for clients that ask for it by name. */
export interface AdvertisedListener extends BrokerUrls {
  readonly name: string;
}

/** How a broker is reached. Its id is the `host:port` of its web service. */
export interface BrokerAddress extends BrokerUrls {
  readonly id: string;
  /** These two are always there: where the plain port is closed, they repeat the URL with TLS. */
  readonly serviceUrl: string;
  readonly webServiceUrl: string;
  readonly listeners?: readonly AdvertisedListener[];
  /** It lets a role do only what was granted. */
  readonly authorizes?: boolean;
}

/** Each running broker holds an ephemeral record below this path, named by its id. */
export const brokersPath = '/loadbalance/brokers';

/** A draining broker still serves the topics that it has, and takes no others. */
export const brokerRecord = new RecordKind<BrokerAddress & { readonly draining: boolean }>(1);

/** What a client is told: the URLs of the named listener, or else the broker's own. Throws `NotAllowed`. */
export function urlsOf(broker: BrokerAddress, listenerName?: string): BrokerUrls {
  if (listenerName) {
    const listener = broker.listeners?.find(({ name }) => name === listenerName);
    if (listener !== undefined) return listener;
    throw new GemingaError('NotAllowed', `Broker ${broker.id} has no listener ${quoted(listenerName)}`);
  }
  const { serviceUrl, serviceUrlTls, webServiceUrl, webServiceUrlTls } = broker;
  return {
    serviceUrl: serviceUrl === serviceUrlTls ? undefined : serviceUrl,
    webServiceUrl: webServiceUrl === webServiceUrlTls ? undefined : webServiceUrl,
    serviceUrlTls,
    webServiceUrlTls,
  };
}

/** The URL of one of a broker's own doors. What asks for TLS never falls back to the clear. */
export function doorUrl(
  broker: BrokerAddress,
  door: 'serviceUrl' | 'webServiceUrl',
  needsTls: boolean,
): string {
  const url = needsTls ? broker[`${door}Tls`] : broker[door];
  if (url === undefined) throw new GemingaError('NotAllowed', `Broker ${broker.id} has no TLS port for this`);
  return url;
}

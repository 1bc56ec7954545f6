// A broker's ports, and the names under which it advertises them.

import type { AdvertisedListener, BrokerAddress, BrokerUrls } from '../metadata/broker-registry.ts';
import { invalidSetting } from '../platform/errors.ts';
import { joinHostPort, splitHostPort } from '../platform/network.ts';
import { listSetting, optionalPortSetting, type SettingValues, textSetting } from '../platform/settings.ts';

export type Door = keyof BrokerUrls;

const schemes: Record<Door, string> = {
  serviceUrl: 'pulsar',
  serviceUrlTls: 'pulsar+ssl',
  webServiceUrl: 'http',
  webServiceUrlTls: 'https',
};

export interface Binding {
  readonly door: Door;
  readonly host: string;
  readonly port: number;
  /** Lookups that come this way and name no listener get this one. */
  readonly listenerName?: string;
}

export const urlOf = ({ door, host, port }: Binding): string =>
  `${schemes[door]}://${joinHostPort(host, port)}`;

const namedUrls = {
  expected: 'name:scheme://host:port, where the scheme is pulsar, pulsar+ssl, http or https',
  read(item: string): Binding | undefined {
    const [, listenerName, scheme, authority = ''] = /^([\w.-]+):([a-z+]+):\/\/([^/]+)\/?$/.exec(item) ?? [];
    const door = (Object.keys(schemes) as Door[]).find((each) => schemes[each] === scheme);
    const address = splitHostPort(authority);
    return door && address && Object.assign({ door, listenerName, ...address }, { toString: () => item });
  },
};

export const listenerSettings = {
  brokerServicePort: optionalPortSetting(6650, "The port of Pulsar's binary protocol."),
  brokerServicePortTls: optionalPortSetting(null, 'The same with TLS, usually 6651.'),
  webServicePort: optionalPortSetting(8080, 'The port of the admin API and of lookup over HTTP.'),
  webServicePortTls: optionalPortSetting(null, 'The same with TLS, usually 8443.'),
  advertisedListeners: listSetting('Other ways to this broker, which a client asks for by name.', namedUrls),
  internalListenerName: textSetting(
    '',
    'The one of `advertisedListeners` that is given to those who name none.',
  ),
  bindAddresses: listSetting(
    'More ports. A lookup that comes through one gets the listener of that name.',
    namedUrls,
  ),
};

type Settings = SettingValues<typeof listenerSettings>;

export function ownPortsOf(settings: Settings): Record<Door, number | null> {
  return {
    serviceUrl: settings.brokerServicePort,
    serviceUrlTls: settings.brokerServicePortTls,
    webServiceUrl: settings.webServicePort,
    webServiceUrlTls: settings.webServicePortTls,
  };
}

/** Every port to open, the broker's own first. Throws `InvalidSetting`. */
export function bindingsOf(settings: Settings, host: string): Binding[] {
  const ports = ownPortsOf(settings);
  if ((ports.serviceUrl ?? ports.serviceUrlTls) === null)
    throw invalidSetting('Set brokerServicePort or brokerServicePortTls');
  if ((ports.webServiceUrl ?? ports.webServiceUrlTls) === null)
    throw invalidSetting('Set webServicePort or webServicePortTls');
  const advertised = settings.advertisedListeners.map(({ listenerName }) => listenerName);
  // In Pulsar's stock files, this name stands for the broker's own ports.
  const internal = settings.internalListenerName === 'internal' ? '' : settings.internalListenerName;
  for (const name of [internal, ...settings.bindAddresses.map((each) => each.listenerName)]) {
    if (name && !advertised.includes(name))
      throw invalidSetting(`advertisedListeners has no listener ${name}`);
  }
  const own = (Object.keys(ports) as Door[]).flatMap((door) =>
    ports[door] === null ? [] : { door, host, port: ports[door] },
  );
  // Pulsar's users list the broker's own ports there too.
  const isOwn = ({ door, port }: Binding): boolean => port !== 0 && ports[door] === port;
  return [...own, ...settings.bindAddresses.filter((binding) => !isOwn(binding))];
}

const urlsIn = (bindings: readonly Binding[]): BrokerUrls =>
  Object.fromEntries(bindings.map((binding) => [binding.door, urlOf(binding)]));

/** `opened` has the ports that the bindings really got. */
export function addressOf(settings: Settings, host: string, opened: readonly Binding[]): BrokerAddress {
  const named = (name: string | undefined): Binding[] =>
    settings.advertisedListeners.filter(({ listenerName }) => listenerName === name);
  const listeners = [...new Set(settings.advertisedListeners.map(({ listenerName }) => listenerName!))].map(
    (name): AdvertisedListener => ({ name, ...urlsIn(named(name)) }),
  );
  const own = opened
    .filter(({ listenerName }) => listenerName === undefined)
    .map((binding) => ({ ...binding, host }));
  const urls = urlsIn([...own, ...named(settings.internalListenerName)]);
  const webServiceUrl = (urls.webServiceUrl ?? urls.webServiceUrlTls)!;
  return {
    ...urls,
    id: webServiceUrl.replace(/^\w+:\/\//, ''),
    serviceUrl: (urls.serviceUrl ?? urls.serviceUrlTls)!,
    webServiceUrl,
    ...(listeners.length > 0 && { listeners }),
  };
}

import type { BrokerUrls } from '../metadata/broker-registry.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { invalidSetting } from '../platform/errors.ts';
import { metricsEndpoint } from '../platform/metrics/endpoint.ts';
import type { MetricRegistry } from '../platform/metrics/registry.ts';
import { joinHostPort } from '../platform/network.ts';
import { type ServerTls, TlsNetwork } from '../platform/tls/tls-network.ts';
import { Allowance } from './allowance.ts';
import { BrokerDirectory, type Door } from './broker-directory.ts';
import { listenForClients } from './client-port.ts';
import type { ProxyContext } from './context.ts';
import { refuseConnect } from './handshake.ts';
import { listenHttp, type OwnUrls } from './http-door.ts';
import { ProxyMetrics } from './proxy-metrics.ts';
import { servePulsar } from './pulsar-door.ts';
import { routeByName } from './sni-door.ts';

export interface ProxyOptions extends Omit<
  ProxyContext,
  'brokers' | 'lookups' | 'heldBytes' | 'metrics' | 'answerScrape'
> {
  readonly registry: MetricRegistry;
  readonly metadata: MetadataStore;
  readonly bindAddress: string;
  readonly advertisedAddress: string;
  /** Whether an HTTP lookup gives the name by which the client came, rather than the advertised one. */
  readonly advertiseAsReached: boolean;
  /** Needed if there is a TLS port. */
  readonly serverTls?: ServerTls;
}

export interface RunningProxy {
  /** These two have TLS only where the plain port is closed. */
  readonly serviceUrl: string;
  readonly webServiceUrl: string;
  readonly tlsUrls: Record<string, string | undefined>;
  close(): Promise<void>;
}

interface Open {
  readonly port: number;
  close(): void | Promise<void>;
}

const maxHeldBytes = 64 * 1024 * 1024;

function checkOptions({ settings, authenticator, brokerClient }: ProxyOptions): void {
  if ((settings.servicePort ?? settings.servicePortTls ?? settings.servicePortSni) === null)
    throw invalidSetting('Set servicePort, servicePortTls or servicePortSni');
  if ((settings.webServicePort ?? settings.webServicePortTls) === null)
    throw invalidSetting('Set webServicePort or webServicePortTls');
  if (settings.authorizationEnabled && authenticator === undefined)
    throw invalidSetting('authorizationEnabled needs authenticationEnabled');
  if (brokerClient?.credentials !== undefined && authenticator === undefined)
    throw invalidSetting(
      "brokerClientAuthenticationPlugin needs authenticationEnabled, or anyone would have the proxy's rights",
    );
}

/** Resolves once it listens, whether or not a broker runs yet. */
export async function startProxy(options: ProxyOptions): Promise<RunningProxy> {
  checkOptions(options);
  const { runtime, settings, bindAddress: host, advertisedAddress, serverTls } = options;
  const brokers = new BrokerDirectory(runtime, options.metadata, settings.authorizationEnabled);
  const metrics = new ProxyMetrics();
  options.registry.register((scrape) => metrics.report(scrape, brokers.count));
  const context: ProxyContext = {
    ...options,
    brokers,
    metrics,
    answerScrape: metricsEndpoint(options.registry),
    lookups: new Allowance(settings.maxConcurrentLookupRequests),
    heldBytes: new Allowance(maxHeldBytes),
  };
  const opened: Partial<Record<keyof BrokerUrls | 'sni' | 'webSni', Open>> = {};
  const close = async (): Promise<void> => {
    await Promise.all(Object.values(opened).map(async (each) => each.close()));
    brokers.close();
  };

  const ownUrls: OwnUrls = (reachedAs = '', secure) => {
    const reachedName = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.exec(reachedAs)?.[1];
    const name = options.advertiseAsReached ? reachedName : undefined;
    const url = (scheme: string, door: Open | undefined, isThisPort = false): string | undefined => {
      if (door === undefined) return undefined;
      if (name === undefined) return `${scheme}://${joinHostPort(advertisedAddress, door.port)}`;
      return `${scheme}://${isThisPort ? reachedAs : `${name}:${door.port}`}`;
    };
    return {
      serviceUrl: url('pulsar', opened.serviceUrl),
      serviceUrlTls: url('pulsar+ssl', opened.serviceUrlTls ?? opened.sni),
      webServiceUrl: url('http', opened.webServiceUrl, !secure),
      webServiceUrlTls: url('https', opened.webServiceUrlTls, secure),
    };
  };
  const pulsar = (port: number, tls?: ServerTls): Promise<Open> => {
    const maxConnections = settings.maxConcurrentInboundConnections;
    const network = tls
      ? new TlsNetwork({ server: tls, logger: runtime.logger, maxConnections })
      : runtime.network;
    return listenForClients(context, {
      network,
      host,
      port,
      serve: (client) => void servePulsar(context, client),
      refuse: refuseConnect,
    });
  };
  const sni = (port: number, door: Door): Promise<Open> =>
    listenForClients(context, {
      network: runtime.network,
      host,
      port,
      serve: (client) => void routeByName(context, door, client),
      refuse: (client) => client.destroy(),
    });
  const doors: [keyof typeof opened, number | null, (port: number) => Promise<Open>][] = [
    ['serviceUrl', settings.servicePort, pulsar],
    ['serviceUrlTls', settings.servicePortTls, (port) => pulsar(port, serverTls)],
    ['sni', settings.servicePortSni, (port) => sni(port, 'serviceUrl')],
    ['webSni', settings.webServicePortSni, (port) => sni(port, 'webServiceUrl')],
    ['webServiceUrl', settings.webServicePort, (port) => listenHttp(context, { host, port }, ownUrls)],
    [
      'webServiceUrlTls',
      settings.webServicePortTls,
      (port) => listenHttp(context, { host, port, tls: serverTls }, ownUrls),
    ],
  ];
  try {
    await brokers.reload();
    for (const [name, port, open] of doors) if (port !== null) opened[name] = await open(port);
  } catch (error) {
    await close();
    throw error;
  }
  const urls = ownUrls(undefined, false);
  return {
    serviceUrl: (urls.serviceUrl ?? urls.serviceUrlTls)!,
    webServiceUrl: (urls.webServiceUrl ?? urls.webServiceUrlTls)!,
    tlsUrls: {
      serviceUrlTls: urls.serviceUrlTls,
      webServiceUrlTls: urls.webServiceUrlTls,
      serviceUrlSni: opened.sni && `pulsar+ssl://${joinHostPort(advertisedAddress, opened.sni.port)}`,
      webServiceUrlSni: opened.webSni && `https://${joinHostPort(advertisedAddress, opened.webSni.port)}`,
    },
    close,
  };
}

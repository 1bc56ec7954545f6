import {
  type ClientRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  request as plainRequest,
  type RequestOptions,
} from 'node:http';
import { request as secureRequest } from 'node:https';
import { pipeline } from 'node:stream/promises';
import { type BrokerAddress, doorUrl } from '../metadata/broker-registry.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { clientOptions } from '../platform/tls/tls-network.ts';
import { endpointOf } from './broker-directory.ts';
import { maxRedirects, type ProxyContext } from './context.ts';
import { maxReplayBytes, type ReplayableBody } from './replayable-body.ts';

export interface Exchange {
  readonly request: IncomingMessage;
  /** The headers that say who asks. */
  readonly identity: Readonly<Record<string, string>>;
  readonly body: ReplayableBody;
  readonly idleTimeoutMs: number;
  /** Aborted when the client has its answer, or has left. */
  readonly signal: AbortSignal;
}

/** A broker that gave no answer. */
export class NoAnswer extends GemingaError {
  /** The broker may have acted on the request. */
  readonly sent: boolean;

  constructor(broker: BrokerAddress, sent: boolean, cause: unknown) {
    super('ConnectionFailed', `Broker ${broker.id} failed: ${messageOf(cause)}`, { cause });
    this.sent = sent;
  }
}

const hopByHop = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

export function endToEndHeaders(headers: IncomingHttpHeaders, ...alsoDropped: string[]): IncomingHttpHeaders {
  const named = (headers.connection ?? '').toLowerCase().split(/\s*,\s*/);
  const dropped = new Set([...hopByHop, ...named, ...alsoDropped]);
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !dropped.has(name)));
}

/** The names keep their letter case, by which the Java client finds a message's properties. */
export function headersForClient({ headers, rawHeaders }: IncomingMessage): string[] {
  const kept = endToEndHeaders(headers);
  return rawHeaders.filter((_, at) => Object.hasOwn(kept, rawHeaders[at - (at % 2)]!.toLowerCase()));
}

function headersForBroker({ headers, socket }: IncomingMessage): IncomingHttpHeaders {
  // With no encodings on offer, the answers that we must read come plain.
  const forwarded = endToEndHeaders(
    headers,
    'host',
    'authorization',
    'referer',
    'expect',
    'accept-encoding',
    'content-length',
  );
  // Stated here whatever `Connection` named: a body of unstated length would be read as the next request.
  if (headers['transfer-encoding'] !== undefined) forwarded['transfer-encoding'] = 'chunked';
  else if (headers['content-length'] !== undefined) forwarded['content-length'] = headers['content-length'];
  forwarded['x-forwarded-for'] = [headers['x-forwarded-for'] ?? [], socket.remoteAddress ?? []]
    .flat()
    .join(', ');
  // A broker that closed right after an early redirect would reset the connection under the body.
  forwarded.connection = 'keep-alive';
  return forwarded;
}

/** A request on a connection of its own: on a kept one, a close by the broker would leave in doubt whether it had acted. */
export function startRequest(
  { settings, brokerClient }: ProxyContext,
  broker: BrokerAddress,
  options: RequestOptions,
  onConnected: () => void,
): ClientRequest {
  const url = doorUrl(broker, 'webServiceUrl', brokerClient?.prefersTls === true);
  const endpoint = endpointOf(url);
  const tls = url === broker.webServiceUrlTls ? brokerClient?.tls : undefined;
  const outgoing = (tls ? secureRequest : plainRequest)({
    ...endpoint,
    ...(tls && clientOptions(tls, endpoint.host)),
    ...options,
    agent: false,
    timeout: settings.brokerProxyConnectTimeoutMs,
  });
  outgoing.on('socket', (socket) => socket.once(tls ? 'secureConnect' : 'connect', onConnected));
  return outgoing.on('timeout', () => outgoing.destroy(new Error('no answer in time')));
}

function askBroker(
  context: ProxyContext,
  { request, identity, body, idleTimeoutMs, signal }: Exchange,
  broker: BrokerAddress,
  path: string,
): Promise<IncomingMessage> {
  if (body.lostTo === 'load')
    throw new GemingaError('TooManyRequests', 'The proxy holds too many request bodies');
  if (body.lostTo === 'size') {
    throw new GemingaError('FrameTooLarge', `A body above ${maxReplayBytes} bytes cannot follow a redirect`);
  }
  return new Promise((resolve, reject) => {
    let sent = false;
    const headers = { ...headersForBroker(request), ...identity };
    const outgoing = startRequest(context, broker, { method: request.method, path, headers, signal }, () => {
      sent = true;
      outgoing.setTimeout(idleTimeoutMs);
      // A broker may answer before it has read all, and any other failure shows on the request.
      pipeline(body.read(), outgoing).catch(() => {});
    });
    outgoing.on('response', resolve).on('error', (cause) => {
      if (!signal.aborted) context.brokers.reportFailure(broker);
      reject(new NoAnswer(broker, sent, cause));
    });
  });
}

async function askAnyBroker(context: ProxyContext, exchange: Exchange): Promise<IncomingMessage> {
  const { method, url = '/' } = exchange.request;
  let failure: unknown;
  for (const broker of context.brokers.candidates()) {
    try {
      return await askBroker(context, exchange, broker, url);
    } catch (error) {
      const harmless = error instanceof NoAnswer && (!error.sent || method === 'GET' || method === 'HEAD');
      if (!harmless || exchange.signal.aborted) throw error;
      failure = error;
    }
  }
  throw failure;
}

/** Gives the answer of the broker that the request is for. Clients outside could not follow a redirect to it. */
export async function forward(context: ProxyContext, exchange: Exchange): Promise<IncomingMessage> {
  let answer = await askAnyBroker(context, exchange);
  for (let redirects = 0; answer.statusCode === 307; redirects++) {
    answer.destroy();
    if (redirects === maxRedirects) {
      throw new GemingaError('NotReady', `The request was redirected more than ${maxRedirects} times`);
    }
    // Not by way of URL, which would resolve the dots in a topic's name.
    const [, origin = '', path = '/'] =
      /^(https?:\/\/[^/?#]+)(\/[!-~]*)?$/.exec(answer.headers.location ?? '') ?? [];
    answer = await askBroker(context, exchange, await context.brokers.require('webServiceUrl', origin), path);
  }
  return answer;
}

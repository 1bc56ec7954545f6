import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Identity } from '../auth/provider.ts';
import {
  authorizationOf,
  originalTokenHeader,
  pageOriginOf,
  splitTarget,
} from '../auth/web-socket-request.ts';
import type { BrokerAddress } from '../metadata/broker-registry.ts';
import { GemingaError } from '../platform/errors.ts';
import { responseHead } from '../platform/http-upgrade.ts';
import type { ProxyContext } from './context.ts';
import { endToEndHeaders, NoAnswer, startRequest } from './http-forwarding.ts';
import { identifyRequest, identityHeaders } from './http-identity.ts';

/** A broker that knows of the expiry closes first, and can say why. */
const expiryGraceMs = 2000;

/** Only what the handshake needs is passed on, so that a client cannot add to what the proxy says of it. */
const passedOn = /^(sec-websocket-.*|user-agent)$/;

async function headersFor(
  context: ProxyContext,
  request: IncomingMessage,
  client: Identity | undefined,
): Promise<OutgoingHttpHeaders> {
  const { headers } = request;
  const token = client && /^bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1];
  const identity = await identityHeaders(context, request, client);
  // The broker decides on a page, unless we have seen it hold a good token.
  const origin = token === undefined ? pageOriginOf(headers) : undefined;
  const forwardsToken =
    'x-original-principal' in identity && context.settings.forwardAuthorizationCredentials;
  return {
    ...Object.fromEntries(Object.entries(headers).filter(([name]) => passedOn.test(name))),
    ...identity,
    ...(origin !== undefined && { origin }),
    ...(forwardsToken && token !== undefined && { [originalTokenHeader]: token.trim() }),
    connection: 'Upgrade',
    upgrade: 'websocket',
  };
}

/** Resolves with a refusal, or with an answer whose socket is now a WebSocket. */
function askBroker(
  context: ProxyContext,
  broker: BrokerAddress,
  options: { path: string; headers: OutgoingHttpHeaders; signal: AbortSignal },
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const outgoing = startRequest(context, broker, options, () =>
      outgoing.setTimeout(context.settings.httpProxyTimeout),
    );
    outgoing.on('upgrade', (answer, socket, head) => {
      socket.setTimeout(0).on('error', () => {});
      socket.unshift(head);
      resolve(answer);
    });
    outgoing.on('response', resolve).on('error', (cause) => {
      if (options.signal.aborted) return reject(new GemingaError('Closed', 'The client has left'));
      context.brokers.reportFailure(broker);
      reject(new NoAnswer(broker, false, cause));
    });
    outgoing.end();
  });
}

/** Joins the client to the WebSocket service of any broker. Rejects only while nothing has been written to it. */
export async function relayWebSocket(
  context: ProxyContext,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
): Promise<void> {
  const { clock } = context.runtime;
  const left = new AbortController();
  socket.once('close', () => left.abort());
  // From here on the token is where other requests have it, and it goes on only as theirs would.
  const { path, query } = splitTarget(request);
  request.headers.authorization = authorizationOf(request);
  if (!/^[ -~]*$/.test(request.headers.authorization ?? ''))
    throw new GemingaError('Unauthenticated', 'The token holds characters that no token has');
  query.delete('token');
  const client = await identifyRequest(context, request);
  const headers = await headersFor(context, request, client);
  const options = { path: `${path}?${query.toString()}`, headers, signal: left.signal };
  const answer = await context.brokers.withAny((broker) => askBroker(context, broker, options));

  const { statusCode = 502, socket: upstream } = answer;
  const cut = (): void => [socket, upstream].forEach((side) => side.destroy());
  if (left.signal.aborted) return cut();
  const source: Readable = statusCode === 101 ? upstream : answer;
  if (statusCode === 101) {
    socket.write(responseHead(statusCode, answer.headers));
    socket.unshift(head);
    socket.setNoDelay().pipe(upstream.setNoDelay());
  } else {
    socket.write(responseHead(statusCode, { ...endToEndHeaders(answer.headers), connection: 'close' }));
  }
  // Each side is read only as fast as the other takes it.
  source.pipe(socket).once('finish', cut);
  source.once('close', () => source.readableEnded || cut());
  const expiresInMs = client?.expiresAtMs === undefined ? undefined : client.expiresAtMs - clock.nowMs();
  const expiry = expiresInMs === undefined ? undefined : clock.after(expiresInMs + expiryGraceMs, cut);
  left.signal.addEventListener('abort', () => {
    expiry?.cancel();
    cut();
  });
}

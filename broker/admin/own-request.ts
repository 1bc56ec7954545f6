import { type ClientRequest, type OutgoingHttpHeaders, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { BrokerClient } from '../auth/broker-client.ts';
import { clientOptions } from '../platform/tls/tls-network.ts';

interface OwnRequest {
  readonly method: string;
  /** It is kept out of the URL, which would resolve a topic named `..`. */
  readonly path: string;
  readonly headers: OutgoingHttpHeaders;
  readonly timeoutMs: number;
}

/** Begins a request to another broker or to a worker, on a connection of its own. */
export function beginRequest(
  { tls }: BrokerClient,
  baseUrl: string,
  { timeoutMs, ...request }: OwnRequest,
): ClientRequest {
  const url = new URL(baseUrl);
  const secure = url.protocol === 'https:';
  return (secure ? secureRequest : plainRequest)(url, {
    ...(secure && clientOptions(tls, url.hostname)),
    ...request,
    agent: false,
    signal: AbortSignal.timeout(timeoutMs),
  });
}

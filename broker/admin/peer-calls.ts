import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import type { BrokerClient } from '../auth/broker-client.ts';
import { credentialHeaders } from '../auth/own-credentials.ts';
import { type BrokerAddress, doorUrl } from '../metadata/broker-registry.ts';
import { pathSegment } from '../metadata/store.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { type Input, type Method, type Operation, parametersOf, type Target } from './operation.ts';
import { beginRequest } from './own-request.ts';
import { HttpRefusal } from './refusal.ts';

const answerTimeoutMs = 60_000;

export interface PeerRequest {
  readonly method: Method;
  /** With its query, and escaped. */
  readonly path: string;
  readonly body?: unknown;
}

/** v4 is the API in which every name is escaped exactly once. */
export function peerRequest(operation: Operation, target: Target, { params, body }: Input): PeerRequest {
  const values: Record<string, unknown> = {
    ...params,
    ...target,
    namespace: target.namespace?.split('/')[1],
    topic: target.topic?.localName,
  };
  const path = operation.v4!.replace(/:(\w+)/g, (_, name: string) => pathSegment(String(values[name])));
  const query = new URLSearchParams({
    authoritative: 'true',
    ...(target.topic && { domain: target.topic.domain }),
  });
  for (const name of Object.keys(operation.params ?? {})) {
    const value = params[name] as string | undefined;
    if (value !== undefined && !parametersOf(operation.v4!).includes(name)) query.set(name, value);
  }
  return { method: operation.method, path: `${path}?${query.toString()}`, body };
}

/**
 * Every HTTP call from one broker to another. Gives the JSON answer, and throws the other's refusal as it came.
 * `NotReady` means that nothing was done there, so the caller may look for the owner again.
 */
export async function callBroker(
  client: BrokerClient,
  broker: BrokerAddress,
  { method, path, body }: PeerRequest,
): Promise<unknown> {
  const content = body === undefined ? '' : JSON.stringify(body);
  const sent = beginRequest(client, doorUrl(broker, 'webServiceUrl', client.prefersTls), {
    method,
    path,
    timeoutMs: answerTimeoutMs,
    headers: {
      ...(await credentialHeaders(client.credentials)),
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(content),
    },
  });
  let status: number;
  let answer: unknown;
  try {
    const [response] = (await once(sent.end(content), 'response')) as [IncomingMessage];
    const received = await text(response);
    status = response.statusCode!;
    answer = received === '' ? undefined : JSON.parse(received);
  } catch (cause) {
    const code = (cause as { syscall?: string }).syscall === 'connect' ? 'NotReady' : 'ConnectionFailed';
    throw new GemingaError(code, `No answer from broker ${broker.id}: ${messageOf(cause)}`, { cause });
  }
  if (status < 300) return answer;
  if (status === 307) throw new GemingaError('NotReady', `Broker ${broker.id} is no longer the owner`);
  const { reason = `Broker ${broker.id} answered ${status}` } = (answer ?? {}) as { reason?: string };
  // The caller was allowed, so this is not theirs to mend.
  if (status === 401 || status === 403)
    throw new HttpRefusal(
      502,
      `Broker ${broker.id} refuses this broker's own credentials, which must be a superuser's: ${reason}`,
    );
  throw new HttpRefusal(status, reason);
}

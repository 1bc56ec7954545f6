// Who sends an HTTP request, and whether they may.

import type { FastifyRequest } from 'fastify';
import type { Resource } from '../auth/authorizer.ts';
import { type Caller, delegatedMethod, originalMethodHeader } from '../auth/caller.ts';
import type { Gate } from '../auth/gate.ts';
import { refuseWebPages } from '../auth/web-pages.ts';
import { namespaceResource, topicResource } from '../catalog/permissions.ts';
import { trustedCertificate } from '../platform/tls/tls-network.ts';
import type { Target } from './operation.ts';

const callers = new WeakMap<FastifyRequest, Caller>();

/** Undefined with authentication off. Throws `Unauthenticated`. */
export async function callerOf(gate: Gate | undefined, request: FastifyRequest): Promise<Caller | undefined> {
  if (gate === undefined || callers.has(request)) return callers.get(request);
  const { authorization, 'x-original-principal': original } = request.headers;
  const delegated = request.headers[originalMethodHeader] === delegatedMethod;
  const credentials = gate.authenticator.httpCredentials(
    authorization,
    trustedCertificate(request.raw.socket),
  );
  const caller = await gate.identify(
    credentials,
    typeof original === 'string'
      ? { role: Buffer.from(original, 'latin1').toString(), delegated }
      : undefined,
  );
  callers.set(request, caller);
  return caller;
}

/** Only a token, which a page itself must hold, shows that a request from a browser is meant. */
export function refuseUnmeant(gate: Gate | undefined, { headers }: FastifyRequest): void {
  if (gate === undefined || !/^bearer /i.test(headers.authorization ?? '')) refuseWebPages(headers);
}

export function resourceOf({ tenant, namespace, topic, subscription }: Target): Resource {
  if (topic !== undefined) return topicResource(topic, subscription);
  return namespace === undefined ? { tenant } : { ...namespaceResource(namespace), subscription };
}

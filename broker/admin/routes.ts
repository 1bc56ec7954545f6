// The v2 and v4 routes of every operation. They translate, and decide nothing.

import type { FastifyReply, FastifyRequest } from 'fastify';
import { type BrokerAddress, doorUrl, urlsOf } from '../metadata/broker-registry.ts';
import { pathOf, send } from './answers.ts';
import { execute, invoke, OwnedElsewhere } from './execution.ts';
import { callerOf, refuseUnmeant, resourceOf } from './http-gate.ts';
import { listenerHeader } from './http-server.ts';
import type { AdminHost, Operation } from './operation.ts';
import { operations } from './operations/all.ts';
import { HttpRefusal } from './refusal.ts';
import { type Api, followsCluster, pathValues, plainName, targetOf } from './request-target.ts';
import { RouteTable } from './route-table.ts';
import { parseEach } from './shape.ts';

const openApiPath = '/admin/openapi.json';
const routes = new RouteTable(operations);

function sameRequestAt(baseUrl: string, request: FastifyRequest, added: Record<string, string> = {}): string {
  const query = new URLSearchParams(/\?.*/.exec(request.url)?.[0]);
  for (const [name, value] of Object.entries(added)) query.set(name, value);
  return `${baseUrl}${pathOf(request)}${query.size > 0 ? '?' : ''}${query.toString()}`;
}

const isSecure = (request: FastifyRequest): boolean => request.protocol === 'https';

/** A client is sent on by the listener that it came through, and never from TLS to the clear. */
function webUrlFor(broker: BrokerAddress, request: FastifyRequest, listenerName: unknown): string {
  const { webServiceUrl, webServiceUrlTls } =
    typeof listenerName === 'string' ? urlsOf(broker, listenerName) : broker;
  return (
    (isSecure(request) ? webServiceUrlTls : webServiceUrl) ??
    doorUrl(broker, 'webServiceUrl', isSecure(request))
  );
}

async function webUrlOf({ broker }: AdminHost, cluster: string, secure: boolean): Promise<string> {
  const { serviceUrl, serviceUrlTls } = await broker.catalog.clusters.get(plainName('cluster', cluster));
  const [first = ''] = ((secure ? serviceUrlTls : serviceUrl || serviceUrlTls) ?? '').split(',');
  if (!URL.canParse(first))
    throw new HttpRefusal(412, `Cluster ${cluster} has no serviceUrl${secure ? 'Tls' : ''}`);
  return new URL(first).origin;
}

function bodyOf({ body }: Operation, request: FastifyRequest): unknown {
  if (body === undefined) return undefined;
  if (request.body && !/^[^;]*json/i.test(request.headers['content-type'] ?? '')) {
    throw new HttpRefusal(415, 'The body must be sent as application/json');
  }
  // Java's admin client sends an empty string where it has nothing to say.
  return body.parse(request.body === '' ? undefined : request.body, 'body');
}

async function handle(
  host: AdminHost,
  api: Api,
  operation: Operation,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  if (operation.access !== 'public') refuseUnmeant(host.gate, request);
  const caller = operation.access === 'public' ? undefined : await callerOf(host.gate, request);
  const inPath = pathValues(api, operation[api]!, pathOf(request));
  const values: Record<string, unknown> = {
    listenerName: request.headers[listenerHeader],
    ...(request.query as object),
    ...inPath,
  };
  const target = targetOf(operation, values);
  if (caller !== undefined)
    await host.gate!.require(
      caller,
      operation.access,
      resourceOf({ subscription: inPath.subscription, ...target }),
    );
  const { cluster = host.broker.clusterName } = inPath;
  if (cluster !== host.broker.clusterName && followsCluster(api, operation, values.local === 'true')) {
    // Clients turn any other method into GET after a 301.
    const status = api === 'v2' ? 307 : operation.method === 'GET' ? 301 : 308;
    return reply.redirect(sameRequestAt(await webUrlOf(host, cluster, isSecure(request)), request), status);
  }
  const input = { params: parseEach(operation.params ?? {}, values, ''), body: bodyOf(operation, request) };
  if (caller !== undefined && operation.needsSuperuser?.(input.body) === true)
    await host.gate!.require(caller, 'superuser', {});
  const authoritative = values.authoritative === 'true';
  if (operation.relayed && !authoritative) return send(reply, await invoke(host, operation, target, input));
  try {
    return send(reply, await execute({ ...host, caller }, operation, target, input, authoritative));
  } catch (error) {
    if (!(error instanceof OwnedElsewhere)) throw error;
    const ownerUrl = webUrlFor(error.owner, request, values.listenerName);
    return reply.redirect(sameRequestAt(ownerUrl, request, { authoritative: 'true' }), 307);
  }
}

export async function serve(
  host: AdminHost,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const path = pathOf(request);
  if (path === openApiPath && request.method === 'GET') {
    await callerOf(host.gate, request);
    const { functionOperations } = await import('./functions/all.ts');
    return send(
      reply,
      (await import('./openapi.ts')).openApiDocument([...operations, ...functionOperations]),
    );
  }
  const { api, operation } = routes.find(request.method, path);
  return handle(host, api, operation, request, reply);
}

import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Access } from '../../auth/authorizer.ts';
import { pathOf, send } from '../answers.ts';
import { callerOf, refuseUnmeant, resourceOf } from '../http-gate.ts';
import { HttpRefusal } from '../refusal.ts';
import { pathValues, plainName, targetOf } from '../request-target.ts';
import { RouteTable } from '../route-table.ts';
import { integer, optional, parseEach } from '../shape.ts';
import { functionOperations } from './all.ts';
import type { FunctionsHost } from './mount.ts';
import { relay } from './relay.ts';

const routes = new RouteTable(functionOperations);
const instanceIdShape = optional(integer(0));

/** Go's client puts one version, of its user's choice, into all paths. Java's says `source` and `sink`. */
function canonical(path: string): string {
  return path
    .replace(/^\/admin\/v[23]\/(worker)?/, (_, worker) => (worker ? '/admin/v2/worker' : '/admin/v3/'))
    .replace(/^(\/admin\/v3\/(?:source|sink))\//, '$1s/');
}

export async function serve(
  host: FunctionsHost,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { gate } = host;
  const path = canonical(pathOf(request));
  const { api, operation } = routes.find(request.method, path);
  refuseUnmeant(gate, request);
  const caller = await callerOf(gate, request);
  const inPath = pathValues(api, operation[api]!, path);
  const resource = resourceOf(targetOf(operation, inPath));
  const require = async (access: Access): Promise<void> => gate?.require(caller!, access, resource);
  const state = operation.usesOnlyState ? inPath.name : undefined;
  await gate?.require(caller!, operation.access, { ...resource, state });

  if (gate !== undefined && host.brokerClient.credentials === undefined) {
    const reason =
      "With authentication on, functions need a superuser's credentials in brokerClientAuthenticationPlugin";
    throw new HttpRefusal(412, reason);
  }
  if (host.management === undefined) return relay(host, caller?.role, request, reply);

  if (inPath.name !== undefined) plainName('function or connector', inPath.name);
  const inQuery = parseEach(operation.params ?? {}, request.query as Record<string, unknown>, '');
  const answer: unknown = await operation.run({
    names: { tenant: '', namespace: '', name: '', key: '', ...inQuery, ...inPath },
    instanceId: instanceIdShape.parse(inPath.instanceId, 'The instance id'),
    management: await host.management(),
    role: caller?.role,
    request,
    require,
  });
  return answer instanceof Readable
    ? reply.type('application/octet-stream').send(answer)
    : send(reply, answer);
}

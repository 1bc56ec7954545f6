import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { BrokerClient } from '../../auth/broker-client.ts';
import type { Gate } from '../../auth/gate.ts';
import { maxStateRequestBytes } from '../../functions/state/settings.ts';
import type { Management } from '../../functions/worker/management.ts';
import type { MetadataStore } from '../../metadata/store.ts';
import type { Runtime } from '../../platform/runtime.ts';

/** What the routes of functions are given of the process that serves them. */
export interface FunctionsHost {
  readonly runtime: Runtime;
  readonly metadata: MetadataStore;
  /** Absent with authentication off. */
  readonly gate?: Gate;
  readonly brokerClient: BrokerClient;
  /** Absent in a broker that is no worker, which passes requests on to one. */
  readonly management?: () => Promise<Management>;
}

export type Handler = (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply>;

const inPulsarsApi = /^\/admin\/v[23]\/(functions|sources?|sinks?|worker|worker-stats)(\/|$)/;
const inV4 =
  /^\/admin\/v4\/(worker|connectors|tenants\/[^/]+\/namespaces\/[^/]+\/(functions|sources|sinks))(\/|$)/;

export const isFunctionsPath = (path: string): boolean => inPulsarsApi.test(path) || inV4.test(path);

/**
 * Gives the handler for the paths of functions, which Fastify's router is not taught, as each would slow every start.
 * The routes are loaded by the first request for one. `host` throws until the process has started.
 */
export function mountFunctions(app: FastifyInstance, host: () => FunctionsHost): Handler {
  const handler: Handler = async (request, reply) =>
    (await import('./serve.ts')).serve(host(), request, reply);
  // A form is read as it arrives, by the route that takes one, once the caller has been allowed.
  app.addContentTypeParser('multipart/form-data', (_request, payload, done) => done(null, payload));
  app.post(
    '/admin/v3/functions/:tenant/:namespace/:name/state-store',
    { bodyLimit: maxStateRequestBytes },
    handler,
  );
  return handler;
}

import type { FastifyInstance } from 'fastify';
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

const kinds = ['functions', 'sources', 'sinks'];
const urls = [
  ...['v2', 'v3'].flatMap((api) =>
    [...kinds, 'source', 'sink', 'worker', 'worker-stats'].map((word) => `/admin/${api}/${word}/*`),
  ),
  '/admin/v4/worker/*',
  '/admin/v4/connectors',
  ...kinds.flatMap((kind) =>
    ['', '/*'].map((rest) => `/admin/v4/tenants/:tenant/namespaces/:namespace/${kind}${rest}`),
  ),
];

/** The routes are loaded by the first request for one. `host` throws until the process has started. */
export function mountFunctions(app: FastifyInstance, host: () => FunctionsHost): void {
  const handler: Parameters<typeof app.route>[0]['handler'] = async (request, reply) =>
    (await import('./serve.ts')).serve(host(), request, reply);
  // A form is read as it arrives, by the route that takes one, once the caller has been allowed.
  app.addContentTypeParser('multipart/form-data', (_request, payload, done) => done(null, payload));
  for (const url of urls)
    app.route({ method: ['GET', 'PUT', 'POST', 'DELETE'], url, handler, exposeHeadRoute: false });
  app.post(
    '/admin/v3/functions/:tenant/:namespace/:name/state-store',
    { bodyLimit: maxStateRequestBytes },
    handler,
  );
}

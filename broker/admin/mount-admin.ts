import type { FastifyInstance } from 'fastify';
import { pathOf } from './answers.ts';
import { type Handler, isFunctionsPath } from './functions/mount.ts';
import { callerOf } from './http-gate.ts';
import type { AdminHost } from './operation.ts';

export const statusUrl = '/status.html';
const adminUrls = ['/admin/*', '/lookup/*'];

/**
 * The operations are loaded by the first request that needs one. `host` throws until the broker has started.
 * Every other route of the app needs credentials too, unless it is among `openUrls`.
 */
export function mountAdmin(
  app: FastifyInstance,
  host: () => AdminHost,
  openUrls: readonly string[],
  serveFunctions?: Handler,
): void {
  let loading: Promise<typeof import('./routes.ts')> | undefined;
  // Before any body is read, and for servlets too. An operation that only reads may be public, and checks for itself.
  app.addHook('onRequest', async (request) => {
    const { url = '' } = request.routeOptions;
    const checksItself = request.method === 'GET' && adminUrls.includes(url);
    if (!checksItself && url !== statusUrl && !openUrls.includes(url)) await callerOf(host().gate, request);
  });
  app.get(statusUrl, () => 'OK');
  for (const url of adminUrls) {
    app.all(url, async (request, reply) =>
      serveFunctions !== undefined && isFunctionsPath(pathOf(request))
        ? serveFunctions(request, reply)
        : (await (loading ??= import('./routes.ts'))).serve(host(), request, reply),
    );
  }
}

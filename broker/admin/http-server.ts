import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import fastify, { type FastifyInstance } from 'fastify';
import { messageOf } from '../platform/errors.ts';
import { type HttpBinding, listenForHttp } from '../platform/http-listener.ts';
import type { Logger } from '../platform/logger.ts';
import { HttpRefusal, statusOf } from './refusal.ts';

const jsonTypes = ['application/json', 'application/vnd.partitioned-topic-metadata+json'];
const maxBodyBytes = 1024 * 1024;
const maxBodyDepth = 32;

function nestsTooDeep(json: string): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '\\') at++;
    else if (character === '"') inString = !inString;
    else if (inString) continue;
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > maxBodyDepth) return true;
  }
  return false;
}

/** Names the advertised listener whose addresses a client wants. */
export const listenerHeader = 'x-pulsar-listenername';

/** One set of routes, on any number of ports. */
export interface HttpService {
  /** Gives the port that it got. */
  listen(this: void, binding: HttpBinding & { listenerName?: string }): Promise<number>;
  close(this: void): Promise<void>;
}

export interface HttpOptions extends HttpBinding {
  readonly logger: Logger;
  routes(this: void, app: FastifyInstance): void;
}

/** Routes check their own input, so the schema compilers, which take long to load, are left out. */
const noCompiler = (): never => {
  throw new Error('Routes declare no Fastify schemas');
};

/** Routes on which every failure is a status with `{ "reason": … }`, as Pulsar's clients expect. */
export async function createHttpService(logger: Logger, routes: HttpOptions['routes']): Promise<HttpService> {
  const app = fastify({
    bodyLimit: maxBodyBytes,
    routerOptions: { ignoreTrailingSlash: true },
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (error, _request, reply) =>
      void (reply as fastify.FastifyReply).code(400).send({ reason: error.message }),
  });
  const parseJson = app.getDefaultJsonParser('error', 'error');
  app.addContentTypeParser(jsonTypes, { parseAs: 'string' }, (request, body: string, done) => {
    // Pulsar's admin clients declare JSON even when they send no body.
    if (body === '') done(null, undefined);
    else if (nestsTooDeep(body))
      done(new HttpRefusal(400, `The body nests deeper than ${maxBodyDepth} levels`));
    else void parseJson(request, body, done);
  });
  app.setNotFoundHandler((request, reply) =>
    reply.code(404).send({ reason: `No route for ${request.method} ${request.url.split('?', 1)[0]}` }),
  );
  app.setErrorHandler((error, request, reply) => {
    const status = statusOf(error);
    if (status === 500)
      logger.error('request failed', {
        method: request.method,
        path: request.url.split('?', 1)[0],
        cause: (error as Error).stack,
      });
    if (status === 401) void reply.header('www-authenticate', 'Bearer');
    return reply.code(status).send({ reason: messageOf(error) });
  });
  routes(app);
  await app.ready();

  const servers: Server[] = [];
  return {
    async listen({ listenerName, ...binding }) {
      const server = await listenForHttp(binding, logger, (request, response) => {
        if (listenerName !== undefined) request.headers[listenerHeader] ??= listenerName;
        app.routing(request, response);
      });
      servers.push(server);
      return (server.address() as AddressInfo).port;
    },
    async close() {
      const closed = servers.map((server) => once(server.close(), 'close'));
      for (const server of servers) server.closeAllConnections();
      await Promise.all([...closed, app.close()]);
    },
  };
}

export async function listenHttp(options: HttpOptions): Promise<{ port: number; close(): Promise<void> }> {
  const { listen, close } = await createHttpService(options.logger, options.routes);
  return { port: await listen(options), close };
}

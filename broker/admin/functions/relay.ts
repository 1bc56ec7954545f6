// A broker that is no worker passes requests on. A redirect would not do: a proxy follows those only to brokers.

import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { delegationHeaders } from '../../auth/caller.ts';
import { credentialHeaders } from '../../auth/own-credentials.ts';
import { listWorkers, urlOfWorker } from '../../functions/worker/registry.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { shuffled } from '../../platform/random.ts';
import { beginRequest } from '../own-request.ts';
import { HttpRefusal } from '../refusal.ts';
import type { FunctionsHost } from './mount.ts';

const answerTimeoutMs = 120_000;

export async function relay(
  { runtime, metadata, brokerClient }: FunctionsHost,
  role: string | undefined,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const workers = await listWorkers(metadata);
  if (workers.length === 0)
    throw new HttpRefusal(
      409,
      'No functions worker is running: set functionsWorkerEnabled, or run geminga functions-worker',
    );
  let failure: unknown;
  for (const worker of shuffled(runtime.random, workers)) {
    const isForm = request.body === request.raw;
    const sent = beginRequest(brokerClient, urlOfWorker(worker, brokerClient.prefersTls), {
      method: request.method,
      path: request.url,
      timeoutMs: answerTimeoutMs,
      headers: {
        ...(await credentialHeaders(brokerClient.credentials)),
        ...delegationHeaders(role),
        // A worker that refuses a form early then goes on reading it, so that its answer is not lost.
        connection: 'keep-alive',
        'content-type': isForm ? request.headers['content-type'] : 'application/json',
      },
    });
    // The form can be read only once, so it is kept back until this worker has been reached.
    sent.once('socket', (socket) =>
      socket.once('connect', () =>
        isForm ? request.raw.pipe(sent) : sent.end(JSON.stringify(request.body)),
      ),
    );
    reply.raw.once('close', () => {
      sent.destroy();
      request.raw.unpipe(sent).resume();
    });
    try {
      const [answer] = (await once(
        sent.on('error', () => {}),
        'response',
      )) as [IncomingMessage];
      const { 'content-type': type = 'application/json' } = answer.headers;
      return reply
        .code(answer.statusCode!)
        .type(type)
        .header('x-content-type-options', 'nosniff')
        .send(answer);
    } catch (cause) {
      failure = new GemingaError(
        'ConnectionFailed',
        `No answer from worker ${worker.id}: ${messageOf(cause)}`,
      );
      if ((cause as { syscall?: string }).syscall !== 'connect') break;
    }
  }
  throw failure;
}

import type { FastifyReply, FastifyRequest } from 'fastify';

export class RawAnswer {
  readonly type: string;
  readonly body: string | Buffer;
  readonly headers: Readonly<Record<string, string>>;
  readonly status: number;

  constructor(
    type: string,
    body: string | Buffer,
    headers: Readonly<Record<string, string>> = {},
    status = 200,
  ) {
    this.type = type;
    this.body = body;
    this.headers = headers;
    this.status = status;
  }
}

export const plainAnswer = (body: string): RawAnswer => new RawAnswer('text/plain; charset=utf-8', body);

/** As it came: parsing it as a URL would resolve a topic named `..`. */
export const pathOf = ({ url }: FastifyRequest): string =>
  url.replace(/^https?:\/\/[^/]*/, '').split('?', 1)[0]!;

export function send(reply: FastifyReply, answer: unknown): FastifyReply {
  if (answer === undefined) return reply.code(204).send();
  if (answer instanceof RawAnswer) {
    // Fastify would write the names in lower case, in which the Java client does not find a message's properties.
    for (const [name, value] of Object.entries(answer.headers)) reply.raw.setHeader(name, value);
    return reply.code(answer.status).type(answer.type).send(answer.body);
  }
  return reply.type('application/json').send(answer === null ? '' : JSON.stringify(answer));
}

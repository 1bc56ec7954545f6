import { Busboy, type BusboyFileStream, type BusboyHeaders } from '@fastify/busboy';
import type { FastifyRequest } from 'fastify';
import { messageOf } from '../../platform/errors.ts';
import { HttpRefusal } from '../refusal.ts';

const maxParts = 8;
const maxFieldBytes = 2 * 1024 * 1024;

export type Fields = ReadonlyMap<string, Buffer>;
export type FileReader = (fileName: string, content: AsyncIterable<Buffer>) => Promise<void>;

async function fieldOf(name: string, content: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of content) {
    if ((bytes += chunk.length) > maxFieldBytes)
      throw new HttpRefusal(
        413,
        `The form's part ${name.slice(0, 100)} is larger than ${maxFieldBytes} bytes`,
      );
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Gives the parts of a multipart form. With `readFile`, the part `data` streams to that instead. */
export async function readForm({ raw, headers }: FastifyRequest, readFile?: FileReader): Promise<Fields> {
  if (!/^multipart\/form-data\s*;.*boundary=\S/i.test(headers['content-type'] ?? ''))
    throw new HttpRefusal(415, 'The body must be sent as multipart/form-data');
  const fields = new Map<string, Buffer>();
  const parts = new Map<string, { stream: BusboyFileStream; reading: Promise<unknown> }>();
  const parser = new Busboy({
    headers: headers as BusboyHeaders,
    isPartAFile: () => true,
    limits: { parts: maxParts },
  });
  try {
    await new Promise<void>((resolve, reject) => {
      const refuse = (cause: unknown): void =>
        reject(new HttpRefusal(400, `The form cannot be read: ${messageOf(cause)}`));
      parser.on('file', (name: string | undefined = '', stream, fileName: string | undefined = '') => {
        // A reader that gives up aborts its stream, and has the better reason.
        stream.on('error', (error: Error) => error.name !== 'AbortError' && refuse(error));
        if (parts.has(name)) return refuse('it has a part twice');
        const reading =
          name === 'data' && readFile !== undefined
            ? readFile(fileName, stream)
            : fieldOf(name, stream).then((value) => fields.set(name, value));
        parts.set(name, { stream, reading });
        reading.catch(reject);
      });
      parser.on('partsLimit', () => refuse(`it has more than ${maxParts} parts`));
      parser.on('error', refuse).on('finish', resolve);
      if (raw.destroyed) refuse('the client has left');
      raw.on('error', refuse).pipe(parser);
    });
    await Promise.all([...parts.values()].map(({ reading }) => reading));
    return fields;
  } catch (error) {
    // The rest is read and dropped: a client that is still sending would otherwise never see the answer.
    raw.unpipe(parser).resume();
    for (const { stream } of parts.values()) stream.destroy();
    await Promise.allSettled([...parts.values()].map(({ reading }) => reading));
    throw error;
  }
}

export function jsonField(
  fields: Fields,
  name: string,
  parse: (text: string) => unknown = JSON.parse,
): unknown {
  const value = fields.get(name);
  if (value === undefined) throw new HttpRefusal(400, `The form has no part ${name}`);
  try {
    return parse(value.toString());
  } catch {
    // The parser's message quotes the text, which may hold secrets.
    throw new HttpRefusal(400, `The form's part ${name} is not valid JSON`);
  }
}

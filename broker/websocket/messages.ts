// Messages as JSON, in both directions.

import { MessageId } from '../client/message-id.ts';
import type { EncryptionContext, Message, OutgoingMessage } from '../client/index.ts';
import { asBuffer } from '../platform/bytes.ts';
import { BadFrame, failures } from './failures.ts';
import { type Fields, fromBase64 } from './fields.ts';

/** Pulsar's name for each codec, and the client's. */
export const codecs = { NONE: 'None', LZ4: 'LZ4', ZLIB: 'ZLib', ZSTD: 'ZStd', SNAPPY: 'Snappy' } as const;

const isoTime = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)$/;
const latestTimeMs = 8.64e15;

const base64 = (bytes: Uint8Array): string => asBuffer(bytes).toString('base64');

/** A producer may have put any number there. */
const timeText = (timeMs: number): string =>
  new Date(Math.min(Math.max(timeMs, 0), latestTimeMs)).toISOString();

export const idText = (id: MessageId): string => base64(id.toBytes());

/** Undefined if the text is not an id. */
export function idOf(text: string): MessageId | undefined {
  const bytes = fromBase64(text);
  try {
    return bytes && MessageId.fromBytes(bytes);
  } catch {
    return undefined;
  }
}

function encryptionJson(context: EncryptionContext): object {
  const keys = Object.entries(context.keys).map(([name, { value, metadata = {} }]): [string, object] => [
    name,
    { keyValue: base64(value), metadata },
  ]);
  return {
    keys: Object.fromEntries(keys),
    param: base64(context.parameter),
    algorithm: context.algorithm,
    compressionType: (context.compression ?? 'None').toUpperCase(),
    uncompressedMessageSize: context.uncompressedSize ?? 0,
    batchSize: context.batchSize,
  };
}

export function messageJson(message: Message): string {
  const { id, data, properties, publishTime, redeliveryCount, eventTime, key, encryptionContext } = message;
  return JSON.stringify({
    messageId: idText(id),
    payload: base64(data),
    properties,
    publishTime: timeText(publishTime),
    redeliveryCount,
    eventTime: eventTime && timeText(eventTime),
    key,
    encryptionContext: encryptionContext && encryptionJson(encryptionContext),
  });
}

function eventTimeOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const timeMs = isoTime.test(text) ? Date.parse(text) : NaN;
  if (timeMs >= 0) return timeMs;
  throw new BadFrame(failures.encoding, 'eventTime must be a time such as 2024-05-01T12:00:00.000Z');
}

/** How the client says that it has encrypted a payload. */
function encryptionOf(fields: Fields, keys: EncryptionContext['keys']): EncryptionContext {
  const refuse = (cause: string): never => {
    throw new BadFrame(failures.encoding, cause);
  };
  const parameter = fields.bytes('encryptionParam') ?? refuse('encryptionParam is missing');
  const codec = fields.text('compressionType') ?? 'NONE';
  if (!Object.hasOwn(codecs, codec))
    refuse(`compressionType must be one of ${Object.keys(codecs).join(', ')}`);
  const uncompressedSize = fields.wholeNumber('uncompressedMessageSize');
  if (codec !== 'NONE' && uncompressedSize === undefined)
    refuse('compressionType needs uncompressedMessageSize');
  const batchSize = fields.wholeNumber('batchSize');
  return { keys, parameter, compression: codecs[codec as keyof typeof codecs], uncompressedSize, batchSize };
}

/** `ownKeys` are those of a producer that encrypts for itself. Throws `BadFrame`. */
export function outgoingOf(fields: Fields, ownKeys: EncryptionContext['keys'] | undefined): OutgoingMessage {
  const aboveZero = (name: string): number | undefined =>
    Math.max(fields.wholeNumber(name) ?? 0, 0) || undefined;
  const data = fields.bytes('payload');
  if (data === undefined) throw new BadFrame(failures.encoding, 'payload is missing');
  const deliverAfterMs = aboveZero('deliverAfterMs');
  return {
    data,
    key: fields.text('key'),
    properties: fields.textsByName('properties'),
    replicationClusters: fields.texts('replicationClusters'),
    eventTime: eventTimeOf(fields.text('eventTime')),
    deliverAt: deliverAfterMs === undefined ? aboveZero('deliverAt') : undefined,
    deliverAfterMs,
    encryptionContext: ownKeys && encryptionOf(fields, ownKeys),
  };
}

// A stored entry as Pulsar sends it over HTTP: its metadata in headers, and its payload, uncompressed, as the body.

import { readEntry, stableOffset, type TopicLog } from '../../log/topic-log.ts';
import { uncompress } from '../../protocol/pulsar/compression.ts';
import { decodeEntry } from '../../protocol/pulsar/entry.ts';
import type { MessageMetadata } from '../../protocol/pulsar/structures.ts';
import { RawAnswer } from '../answers.ts';
import { HttpRefusal } from '../refusal.ts';
import { described, media } from '../shape.ts';

const mediaType = 'application/octet-stream';

export const entryShape = described(media(mediaType), 'The payload. X-Pulsar-* headers hold the rest.');

const base64 = (bytes: Buffer | undefined): string | undefined => bytes?.toString('base64');
const time = (timeMs: number | undefined): string | undefined =>
  timeMs ? (new Date(timeMs).toJSON() ?? undefined) : undefined;

/** JSON that holds any text and is still plain ASCII. */
function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A header holds Latin-1 and no control character. What else a name has is escaped as in a URL. */
function headerText(value: unknown): string {
  return String(value).replace(/[^ -~\xa0-\xff]+/g, (run) =>
    Buffer.from(run).toString('hex').replace(/../g, '%$&'),
  );
}

function headersOf(metadata: MessageMetadata, storedBytes: number): Record<string, unknown> {
  const { properties = [], encryptionKeys = [], numMessagesInBatch, compression = 'None' } = metadata;
  return {
    PROPERTY: asciiJson(Object.fromEntries(properties.map(({ key, value }) => [key, value]))),
    'publish-time': time(metadata.publishTime),
    'event-time': time(metadata.eventTime),
    'deliver-at-time': time(metadata.deliverAtTime),
    'num-batch-message': numMessagesInBatch,
    'batch-size': numMessagesInBatch && storedBytes,
    'null-value': metadata.nullValue,
    'Is-Encrypted': encryptionKeys.length > 0,
    'producer-name': metadata.producerName,
    'sequence-id': metadata.sequenceId,
    'highest-sequence-id': metadata.highestSequenceId,
    'replicated-from': metadata.replicatedFrom,
    'replicated-to': metadata.replicateTo?.join(','),
    'partition-key': metadata.partitionKey,
    'partition-key-b64-encoded': metadata.partitionKeyIsBase64,
    'null-partition-key': metadata.nullPartitionKey,
    'Base64-ordering-key': base64(metadata.orderingKey),
    'Base64-schema-version': base64(metadata.schemaVersion),
    compression: compression === 'None' ? undefined : compression.toUpperCase(),
    'uncompressed-size': metadata.uncompressedSize,
    'encryption-algo': metadata.encryptionAlgorithm,
    'Base64-encryption-param': base64(metadata.encryptionParameter),
    uuid: metadata.uuid,
    'num-chunks-from-msg': metadata.numChunks,
    'total-chunk-msg-size': metadata.totalChunkedSize,
    'chunk-id': metadata.chunkId,
  };
}

export interface OpenedEntry {
  readonly id: string;
  readonly metadata: MessageMetadata;
  readonly storedBytes: number;
  /** Uncompressed, unless the entry is `opaque`. */
  readonly body: Buffer;
  readonly opaque: boolean;
}

export async function openEntry(log: TopicLog, offset: number): Promise<OpenedEntry> {
  if (offset < log.startOffset || offset >= log.endOffset) throw new HttpRefusal(404, 'Message not found');
  const { ledgerId, entryId } = log.positionBefore(offset + 1);
  const entry = await readEntry(log, offset);
  const { metadata, payload } = decodeEntry(entry);
  // Compression comes before encryption and chunking, so neither leaves anything that can be uncompressed.
  const opaque = (metadata.encryptionKeys?.length ?? 0) > 0 || (metadata.numChunks ?? 0) > 1;
  const body = opaque ? payload : await uncompress(metadata, payload);
  return { id: `${ledgerId}:${entryId}`, metadata, storedBytes: payload.length, body, opaque };
}

export async function entryAnswer(log: TopicLog, offset: number): Promise<RawAnswer> {
  const { id, metadata, storedBytes, body } = await openEntry(log, offset);
  // Admin clients leave out such entries, unless they are asked for uncommitted ones too.
  const hidden = log.isolation && {
    'txn-aborted': log.isolation.aborted.has(offset),
    'txn-uncommitted': offset >= stableOffset(log),
  };
  const headers = Object.entries({ 'Message-ID': id, ...headersOf(metadata, storedBytes), ...hidden })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [`X-Pulsar-${name}`, headerText(value)] as const);
  return new RawAnswer(mediaType, body, {
    ...Object.fromEntries(headers),
    'X-Content-Type-Options': 'nosniff',
  });
}

// Turns messages into entries: batch, then compress, then cut into chunks, then encrypt each.
// protocol/pulsar/batch.ts has the layout of a batch.

import { GemingaError } from '../platform/errors.ts';
import { type Compression, maxUncompressedBytes } from '../protocol/pulsar/compression.ts';
import { encodeEntry } from '../protocol/pulsar/entry.ts';
import { batchedMessageMetadata, type MessageMetadata } from '../protocol/pulsar/structures.ts';
import type { DataKey } from './encryption/data-key.ts';
import type { Outgoing } from './outgoing.ts';

export interface Packing {
  readonly compression?: { readonly type: Compression; readonly compress: (plain: Uint8Array) => Uint8Array };
  readonly key?: DataKey;
  /** The largest entry, if a message above it is to be cut. */
  readonly chunkBytes?: number;
}

export type Origin = Pick<MessageMetadata, 'producerName' | 'publishTime' | 'schemaVersion'>;

/** For the numbers of a chunk, which its first encoding lacks. */
const chunkFieldsBytes = 32;

function joinMessages(messages: readonly Outgoing[], sequenceIds: readonly number[]): Buffer {
  const payload = Buffer.allocUnsafe(messages.reduce((sum, message) => sum + message.bytes, 0));
  let at = 0;
  for (const [index, message] of messages.entries()) {
    const metadata = batchedMessageMetadata.encode({
      properties: message.properties,
      partitionKey: message.partitionKey,
      payloadSize: message.data.length,
      eventTime: message.eventTime,
      partitionKeyIsBase64: message.partitionKeyIsBase64,
      orderingKey: message.orderingKey,
      sequenceId: sequenceIds[index],
      nullValue: message.nullValue,
    });
    at = payload.writeUInt32BE(metadata.length, at);
    payload.set(metadata, at);
    payload.set(message.data, at + metadata.length);
    at += metadata.length + message.data.length;
  }
  return payload.subarray(0, at);
}

function seal(metadata: MessageMetadata, plain: Uint8Array, key: DataKey | undefined): Buffer {
  if (key === undefined) return encodeEntry(metadata, plain);
  const { payload, nonce } = key.encrypt(plain);
  return encodeEntry({ ...metadata, encryptionKeys: key.wrapped, encryptionParameter: nonce }, payload);
}

function cut(
  metadata: MessageMetadata,
  payload: Uint8Array,
  key: DataKey | undefined,
  limit: number,
): Buffer[] {
  // The name of a producer and a sequence id repeat when it starts anew, and the time tells the two apart.
  const uuid = `${metadata.producerName}-${metadata.sequenceId}-${metadata.publishTime}`;
  const room = limit - seal({ ...metadata, uuid }, Buffer.alloc(0), key).length - chunkFieldsBytes;
  if (room < limit / 8) {
    throw new GemingaError(
      'InvalidArgument',
      `A message's metadata leaves no room in a chunk of ${limit} bytes`,
    );
  }
  const numChunks = Math.ceil(payload.length / room);
  if (numChunks <= 1) return [seal(metadata, payload, key)];
  return Array.from({ length: numChunks }, (_, chunkId) =>
    seal(
      { ...metadata, uuid, numChunks, chunkId, totalChunkedSize: payload.length },
      payload.subarray(chunkId * room, (chunkId + 1) * room),
      key,
    ),
  );
}

/** One entry, or the chunks of a lone message. A lone message is not made a batch. */
export function packMessages(
  messages: readonly Outgoing[],
  sequenceIds: readonly number[],
  origin: Origin,
  { compression, key, chunkBytes = Infinity }: Packing = {},
): Buffer[] {
  const first = messages[0]!;
  const isBatch = messages.length > 1;
  const plain = isBatch ? joinMessages(messages, sequenceIds) : first.data;
  const metadata: MessageMetadata = {
    producerName: origin.producerName,
    publishTime: origin.publishTime,
    schemaVersion: origin.schemaVersion,
    sequenceId: sequenceIds[0]!,
    // A broker hands a whole batch to one Key_Shared consumer, by the key of the entry.
    partitionKey: first.partitionKey,
    partitionKeyIsBase64: first.partitionKeyIsBase64,
    orderingKey: first.orderingKey,
    uncompressedSize: plain.length,
    compression: undefined,
    highestSequenceId: isBatch ? sequenceIds.at(-1) : undefined,
    numMessagesInBatch: isBatch ? messages.length : undefined,
    properties: isBatch ? undefined : first.properties,
    eventTime: isBatch ? undefined : first.eventTime,
    nullValue: isBatch ? undefined : first.nullValue,
  };
  if (first.transaction) Object.assign(metadata, first.transaction.bits);
  if (first.ofEntry) Object.assign(metadata, first.ofEntry);
  if (metadata.encryptionKeys) return [encodeEntry(metadata, plain)];
  if (plain.length > maxUncompressedBytes) {
    throw new GemingaError(
      'InvalidArgument',
      `A message of ${plain.length} bytes is above the limit of ${maxUncompressedBytes}`,
    );
  }
  // Compaction knows a deletion by its empty payload.
  const packed = plain.length > 0 ? compression?.compress(plain) : undefined;
  const payload = packed && packed.length < plain.length ? packed : plain;
  if (payload === packed) metadata.compression = compression!.type;
  const whole = payload.length < chunkBytes || isBatch ? seal(metadata, payload, key) : undefined;
  return whole && (whole.length <= chunkBytes || isBatch) ? [whole] : cut(metadata, payload, key, chunkBytes);
}

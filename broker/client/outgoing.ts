// Checks what an application sends.

import { GemingaError, messageOf } from '../platform/errors.ts';
import type { KeyValue, MessageMetadata } from '../protocol/pulsar/structures.ts';
import { isBytes, text } from './checks.ts';
import { fromEncryptionContext } from './encryption/context.ts';
import type { OutgoingMessage, OutgoingValue } from './message.ts';
import { toPairs } from './properties.ts';
import { invalidSchema, type Schema } from './schema/schema.ts';
import type { ClientTransaction } from './transaction.ts';

/** A message that has been checked. */
export interface Outgoing {
  readonly data: Uint8Array;
  readonly nullValue: true | undefined;
  readonly partitionKey: string | undefined;
  readonly partitionKeyIsBase64: true | undefined;
  readonly orderingKey: Buffer | undefined;
  readonly properties: readonly KeyValue[] | undefined;
  readonly eventTime: number | undefined;
  readonly sequenceId: number | undefined;
  /** What only a whole entry can say. A message with any of it is never batched. */
  readonly ofEntry: Partial<MessageMetadata> | undefined;
  readonly transaction: ClientTransaction | undefined;
  /** No less than it takes up in a batch. */
  readonly bytes: number;
}

/** The most that the tags, lengths and numbers of one message, and of one property, take up. */
const messageOverheadBytes = 52;
const propertyOverheadBytes = 18;
const noData = Buffer.alloc(0);

const invalid = (cause: string): GemingaError => new GemingaError('InvalidArgument', `A message's ${cause}`);

function natural(name: string, value: number | undefined): number | undefined {
  if (value === undefined || (Number.isSafeInteger(value) && value >= 0)) return value;
  throw invalid(`${name} must be a whole number that is not negative`);
}

/** Any form that `send` takes, as a message with data. */
export function withData<T>(
  given: OutgoingMessage | OutgoingValue<T> | string | Uint8Array,
  schema: Schema<T>,
): OutgoingMessage {
  if (typeof given === 'string' || isBytes(given)) return { data: given };
  if (typeof given !== 'object' || given === null) throw invalid('data must be a string or a Uint8Array');
  if (!('value' in given) || (given as Partial<OutgoingMessage>).data !== undefined)
    return given as OutgoingMessage;
  const { value, ...rest } = given;
  if (value === null) return { ...rest, data: null };
  try {
    return { ...rest, data: schema.encode(value), key: schema.encodeKey?.(value) ?? rest.key };
  } catch (cause) {
    throw invalidSchema(`The value does not fit the producer's schema: ${messageOf(cause)}`, cause);
  }
}

function entryFields(message: OutgoingMessage, nowMs: () => number): Outgoing['ofEntry'] {
  const { deliverAt, deliverAfterMs, replicationClusters, disableReplication, encryptionContext } = message;
  const delayed = deliverAt !== undefined || deliverAfterMs !== undefined;
  if (!delayed && !replicationClusters && !disableReplication && !encryptionContext) return undefined;
  if (replicationClusters && !Array.isArray(replicationClusters))
    throw invalid('replicationClusters must be an array');
  return {
    deliverAtTime: delayed
      ? (natural('deliverAt', deliverAt) ?? nowMs() + natural('deliverAfterMs', deliverAfterMs)!)
      : undefined,
    replicateTo: disableReplication
      ? ['__local__']
      : replicationClusters?.map((name) => text('each of replicationClusters', name)),
    ...(encryptionContext && fromEncryptionContext(encryptionContext)),
  };
}

export function checkOutgoing(
  message: OutgoingMessage,
  nowMs: () => number,
  transaction?: ClientTransaction,
): Outgoing {
  const { key, orderingKey } = message;
  const data = typeof message.data === 'string' ? Buffer.from(message.data) : message.data;
  if (data !== null && !isBytes(data)) throw invalid('data must be a string or a Uint8Array');
  const isBinaryKey = key !== undefined && typeof key !== 'string';
  if (isBinaryKey && !isBytes(key)) throw invalid('key must be a string or a Uint8Array');
  if (orderingKey !== undefined && !isBytes(orderingKey)) throw invalid('orderingKey must be a Uint8Array');
  const partitionKey = isBinaryKey ? Buffer.from(key).toString('base64') : key;
  const properties = toPairs('message property', message.properties);
  let bytes = messageOverheadBytes + (data?.length ?? 0) + (orderingKey?.length ?? 0);
  if (partitionKey !== undefined) bytes += Buffer.byteLength(partitionKey);
  for (const pair of properties ?? []) {
    bytes += propertyOverheadBytes + Buffer.byteLength(pair.key) + Buffer.byteLength(pair.value);
  }
  return {
    data: data ?? noData,
    nullValue: data === null || undefined,
    partitionKey,
    partitionKeyIsBase64: isBinaryKey || undefined,
    orderingKey: orderingKey && Buffer.from(orderingKey),
    properties,
    eventTime: natural('eventTime', message.eventTime),
    sequenceId: natural('sequenceId', message.sequenceId),
    ofEntry: entryFields(message, nowMs),
    transaction,
    bytes,
  };
}

// What clusters say to each other beyond the ordinary commands. Names and numbers are Pulsar's, so either side may be one.

import { createHash } from 'node:crypto';
import { readUint32 } from '../../platform/bytes.ts';
import { int64, message, optional, repeated, required, string } from '../protobuf.ts';
import { encodeEntryWith, metadataStart } from './entry.ts';
import { keyValue } from './structures.ts';

/** Starts the name of a replicator's cursor, and of its producer at the other cluster. */
export const replicatorPrefix = 'pulsar.repl.';

/** The property of a replicated entry that holds its id at its source, as `ledgerId:entryId`. */
export const sourcePositionKey = '__MSG_PROP_REPL_SOURCE_POSITION';

/** That property's value where a producer that is no trusted replicator claims replication, and gives no position. */
export const unverifiedPosition = 'unverified';

/** Where it gives one, the position gets `@` and this, and counts among that role's own claims alone. */
export const claimantOf = (role: string): string =>
  createHash('sha256').update(role).digest('hex').slice(0, 32);

const addedProperties = message('MessageMetadata', { properties: repeated(4, keyValue) });

/** Adds the property. It is in the entry itself, because deduplication is rebuilt from the log. */
export function withSourcePosition(buffer: Buffer, start: number, end: number, value: string): Buffer {
  const at = metadataStart(buffer, start, end);
  const payloadStart = at + readUint32(buffer, at - 4);
  const added = addedProperties.encode({ properties: [{ key: sourcePositionKey, value }] });
  const metadata = Buffer.concat([buffer.subarray(at, payloadStart), added]);
  return encodeEntryWith(metadata, buffer.subarray(payloadStart, end));
}

export const isReplicatorName = (name: string): boolean => name.startsWith(replicatorPrefix);

export const replicatorProducerName = (from: string, to: string): string =>
  `${replicatorPrefix}${from}-->${to}`;

/** The other cluster in the name of a replicator's cursor or producer. */
export function clusterIn(name: string): string | undefined {
  return isReplicatorName(name) ? name.slice(replicatorPrefix.length).split('-->')[0] : undefined;
}

/** A marker is an entry for the other broker, and not for consumers. */
export const markerTypes = { snapshotRequest: 10, snapshotResponse: 11, subscriptionUpdate: 13 } as const;

const clusterPosition = message('ClusterMessageId', {
  cluster: required(1, string),
  position: required(2, message('Position', { ledgerId: required(1, int64), entryId: required(2, int64) })),
});

export const snapshotRequest = message('SnapshotRequest', {
  snapshotId: required(1, string),
  sourceCluster: optional(2, string),
});

export const snapshotResponse = message('SnapshotResponse', {
  snapshotId: required(1, string),
  reached: optional(2, clusterPosition),
});

export const subscriptionUpdate = message('SubscriptionUpdate', {
  subscription: required(1, string),
  acknowledged: repeated(2, clusterPosition),
});

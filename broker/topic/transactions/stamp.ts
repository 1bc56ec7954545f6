import { readUint32 } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import { int64, message, required } from '../../protocol/protobuf.ts';
import { decodeEntry, encodeEntryWith, metadataStart } from '../../protocol/pulsar/entry.ts';
import { transactionBitsOf, transactionIdOf } from '../../protocol/pulsar/transactions.ts';

const stamp = message('MessageMetadata', {
  transactionLeastBits: required(22, int64),
  transactionMostBits: required(23, int64),
});

/** The entry, with metadata that names its transaction, which is how a new owner knows it. Go's client leaves that out. */
export function stamped(entry: Buffer, id: string): Buffer {
  const { metadata, payload } = decodeEntry(entry);
  if (metadata.replicatedFrom !== undefined)
    throw new GemingaError('NotAllowed', "Another cluster's message cannot be sent in a transaction");
  if (transactionIdOf(metadata) === id) return entry;
  const at = metadataStart(entry, 0, entry.length);
  const given = entry.subarray(at, at + readUint32(entry, at - 4));
  // Of a field that comes twice, the last counts.
  return encodeEntryWith(Buffer.concat([given, stamp.encode(transactionBitsOf(id))]), payload);
}

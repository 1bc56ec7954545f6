import type { MessageIdData } from '../protocol/pulsar/structures.ts';
import { AckSet } from './ack-set.ts';
import type { Attachment } from './attachment.ts';
import type { MessageId } from './message-id.ts';
import type { ClientTransaction } from './transaction.ts';

export type AckType = 'Individual' | 'Cumulative';

/** It names this acknowledgement's messages and no others, so that the broker can tell a conflict. */
function toWire({ ledgerId, entryId, batchIndex, batchSize }: MessageId, ackType: AckType): MessageIdData {
  if (batchIndex < 0) return { ledgerId, entryId };
  const left = new AckSet(batchSize);
  if (ackType === 'Cumulative') left.clearThrough(batchIndex);
  else left.clear(batchIndex);
  return { ledgerId, entryId, ackSet: left.toWords(), batchSize };
}

/** Resolves when the broker holds the acknowledgement for the transaction. These are never grouped. */
export async function acknowledgeWithin(
  transaction: ClientTransaction,
  { attachment, topic, subscription }: { attachment: Attachment; topic: string; subscription: string },
  ids: readonly MessageId[],
  ackType: AckType,
): Promise<void> {
  const messageIds = ids.map((id) => toWire(id, ackType));
  await transaction.add(topic, subscription);
  await attachment.ask(`acknowledge on ${topic}`, undefined, (connection) =>
    connection.request('ack', { ...transaction.bits, consumerId: attachment.id, ackType, messageIds }),
  );
}

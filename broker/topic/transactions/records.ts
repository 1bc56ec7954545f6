// A topic's transactions in its state journal. Each record says one thing, and any prefix of them is a true past.

import { blocksOf, type OffsetBlock, offsetBlock } from '../../log/offset-blocks.ts';
import type { OffsetSet } from '../../log/offset-set.ts';
import { inPieces } from '../../log/state-journal.ts';
import {
  bool,
  int64,
  message,
  optional,
  quantity,
  repeated,
  required,
  string,
  type ValueOf,
} from '../../protocol/protobuf.ts';
import { ackSetOf } from './ack-masks.ts';
import type { HeldAck } from './held-acks.ts';

export const transactionRecord = message('TopicTransaction', {
  id: optional(1, string),
  /** The transaction may use the topic. None of its entries lies before `fromOffset`. */
  joined: optional(2, message('Joined', { owner: required(1, string), fromOffset: required(2, quantity) })),
  /** More of its entries. */
  written: repeated(3, offsetBlock),
  /** More of its acknowledgements, on the cursor with this part of the journal. */
  cursorPart: optional(4, quantity),
  acks: repeated(
    5,
    message('HeldAck', {
      offset: required(1, quantity),
      ackSet: repeated(2, int64),
      cumulative: optional(3, bool),
    }),
  ),
  /** It is over. If it was aborted, its entries are in an earlier `aborted`. */
  ended: optional(6, bool),
  aborted: repeated(7, offsetBlock),
  /** Every entry before this offset is accounted for. Those from it on name their transaction themselves. */
  checkedOffset: optional(8, quantity),
});
export type TransactionRecord = ValueOf<typeof transactionRecord>;

function inBlocks(offsets: OffsetSet, indexes: readonly number[]): OffsetBlock[][] {
  return inPieces(blocksOf(offsets, indexes), ({ bits }) => bits.length);
}

export function writtenRecords(
  id: string,
  offsets: OffsetSet,
  indexes = offsets.blockIndexes(),
): TransactionRecord[] {
  return inBlocks(offsets, indexes).map((written) => ({ id, written }));
}

export function abortedRecords(offsets: OffsetSet): TransactionRecord[] {
  return inBlocks(offsets, offsets.blockIndexes()).map((aborted) => ({ aborted }));
}

export function ackRecords(id: string, cursorPart: number, held: readonly HeldAck[]): TransactionRecord[] {
  const all = held.map(({ offset, left, cumulative }) => ({
    offset,
    ackSet: ackSetOf(left),
    cumulative: cumulative || undefined,
  }));
  return inPieces(all, ({ ackSet = [] }) => 16 + 11 * ackSet.length).map((acks) => ({
    id,
    cursorPart,
    acks,
  }));
}

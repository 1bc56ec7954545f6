import { GemingaError } from '../platform/errors.ts';
import { int32, int64, message, optional, required } from '../protocol/protobuf.ts';

const fields = {
  ledgerId: required(1, int64),
  entryId: required(2, int64),
  partition: optional(3, int32),
  batchIndex: optional(4, int32),
  batchSize: optional(6, int32),
};
const serialised = message('MessageId', { ...fields, firstChunk: optional(7, message('MessageId', fields)) });
/** No entry has room for more, and to acknowledge part of a batch takes a bit for each. */
const maxBatchSize = 2 ** 20;

const order = (a: number | bigint, b: number | bigint): number => (a < b ? -1 : a > b ? 1 : 0);
const exactly = (digits: string): number | bigint =>
  Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits);

/** Where a message lies in its topic. An id is a bigint only where a number could not hold it. */
export class MessageId {
  readonly ledgerId: number | bigint;
  readonly entryId: number | bigint;
  /** -1 on a topic without partitions. */
  readonly partition: number;
  /** -1 for a message that is not part of a batch. */
  readonly batchIndex: number;
  /** The number of messages in its batch, or 0. */
  readonly batchSize: number;
  /** For a message that was cut into chunks, whose own id is that of the last one. */
  declare readonly firstChunk?: MessageId;

  constructor(
    ledgerId: number | bigint,
    entryId: number | bigint,
    partition = -1,
    batchIndex = -1,
    batchSize = 0,
    firstChunk?: MessageId,
  ) {
    this.ledgerId = ledgerId;
    this.entryId = entryId;
    this.partition = partition;
    this.batchIndex = batchIndex;
    this.batchSize = batchSize;
    if (firstChunk) this.firstChunk = firstChunk;
  }

  /** Reads an id as `toBytes` and the official clients write it. */
  static fromBytes(bytes: Uint8Array): MessageId {
    try {
      const {
        ledgerId,
        entryId,
        partition,
        batchIndex = -1,
        batchSize = 0,
        firstChunk,
      } = serialised.decode(Buffer.from(bytes));
      if (batchSize < 0 || batchSize > maxBatchSize || batchIndex < -1)
        throw new Error('no such place in a batch');
      const first = firstChunk && new MessageId(firstChunk.ledgerId, firstChunk.entryId, partition);
      return new MessageId(ledgerId, entryId, partition, batchIndex, batchIndex < 0 ? 0 : batchSize, first);
    } catch (cause) {
      throw new GemingaError('InvalidArgument', 'The bytes are not a message id', { cause });
    }
  }

  /** Reads what `toString` wrote. */
  static parse(text: string): MessageId {
    const match = /^(-1|\d{1,19}):(-1|\d{1,19})(?::(-1|\d{1,9})(?::(-1|\d{1,9})(?::(\d{1,9}))?)?)?$/.exec(
      text,
    );
    const [, ledgerId, entryId, partition = -1, batchIndex = -1, batchSize = 0] = match ?? [];
    const tooLarge = (id: string): boolean => BigInt(id) >= 2n ** 63n;
    if (!ledgerId || !entryId || tooLarge(ledgerId) || tooLarge(entryId) || +batchSize > maxBatchSize) {
      throw new GemingaError(
        'InvalidArgument',
        `${JSON.stringify(text)} is not a message id: expected ledger:entry:partition`,
      );
    }
    return new MessageId(exactly(ledgerId), exactly(entryId), +partition, +batchIndex, +batchSize);
  }

  /** Negative if this message comes before the other. Only ids of one partition have an order. */
  compare(other: MessageId): number {
    return compareEntries(this, other) || order(this.batchIndex, other.batchIndex);
  }

  /** `ledger:entry:partition`, followed by `:index:size` in a batch. */
  toString(): string {
    const entry = `${this.ledgerId}:${this.entryId}:${this.partition}`;
    return this.batchIndex < 0 ? entry : `${entry}:${this.batchIndex}:${this.batchSize}`;
  }

  toBytes(): Buffer {
    const { ledgerId, entryId, partition, batchIndex, batchSize, firstChunk } = this;
    return serialised.encode({
      ledgerId,
      entryId,
      partition: partition < 0 ? undefined : partition,
      ...(batchIndex >= 0 && { batchIndex, batchSize }),
      firstChunk: firstChunk && { ledgerId: firstChunk.ledgerId, entryId: firstChunk.entryId },
    });
  }

  toJSON(): string {
    return this.toString();
  }
}

export type EntryId = Pick<MessageId, 'ledgerId' | 'entryId'>;

export function compareEntries(a: EntryId, b: EntryId): number {
  return order(a.ledgerId, b.ledgerId) || order(a.entryId, b.entryId);
}

export const entryKey = (id: EntryId): string => `${id.ledgerId}:${id.entryId}`;
export const messageKey = (id: MessageId): string => `${entryKey(id)}:${id.batchIndex}`;

// The commands that come once per message, read and written in place. Their schemas are in
// producer-commands.ts and consumer-commands.ts, and tests hold the two forms against each other.

import { writeUint32 } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { FrameWriter } from '../frame-writer.ts';
import type { Int64 } from '../int64.ts';
import { type FieldReader, lengthTag, maxVarintBytes, varintTag, writeVarint } from '../varint.ts';
import { commandNumber, encodeCommand } from './commands.ts';

/** The frame's two sizes, the type, and the body's tag and one-byte length. */
const envelopeBytes = 12;
/** Six numbers and a nested message's header: short enough for a one-byte length. */
const maxBodyBytes = 6 * (1 + maxVarintBytes) + 2;

const sendReceiptNumber = commandNumber('sendReceipt');
const messageNumber = commandNumber('message');

function missing(field: string): GemingaError {
  return new GemingaError('MalformedFrame', `Malformed command: ${field} is missing`);
}

export class SendCommand {
  producerId: Int64 = 0;
  sequenceId: Int64 = 0;
  highestSequenceId: Int64 = -1;
  transactionLeastBits: Int64 = 0;
  transactionMostBits: Int64 = 0;
  inTransaction = false;

  read(fields: FieldReader): void {
    let producerId: Int64 | undefined;
    let sequenceId: Int64 | undefined;
    this.highestSequenceId = -1;
    this.transactionLeastBits = this.transactionMostBits = 0;
    while (fields.at < fields.end) {
      const tag = fields.int32();
      if (tag === varintTag(1)) producerId = fields.int64();
      else if (tag === varintTag(2)) sequenceId = fields.int64();
      else if (tag === varintTag(6)) this.highestSequenceId = fields.int64();
      else if (tag === varintTag(4)) this.transactionLeastBits = fields.int64();
      else if (tag === varintTag(5)) this.transactionMostBits = fields.int64();
      else fields.skip(tag);
    }
    if (producerId === undefined || sequenceId === undefined)
      throw missing('the producer or sequence id of a send');
    this.producerId = producerId;
    this.sequenceId = sequenceId;
    this.inTransaction = this.transactionLeastBits !== 0 || this.transactionMostBits !== 0;
  }
}

/** After `read`, each call of `nextId` moves to the next message id of the command. */
export class AckCommand {
  consumerId: Int64 = 0;
  cumulative = false;
  inTransaction = false;
  requestId: Int64 | undefined;
  ledgerId: Int64 = 0;
  entryId: Int64 = 0;
  ackSet: Int64[] | undefined;

  read(fields: FieldReader): void {
    const start = fields.at;
    let consumerId: Int64 | undefined;
    this.cumulative = this.inTransaction = false;
    this.requestId = undefined;
    while (fields.at < fields.end) {
      const tag = fields.int32();
      if (tag === varintTag(1)) consumerId = fields.int64();
      else if (tag === varintTag(2)) this.cumulative = fields.int32() === 1;
      else if (tag === varintTag(8)) this.requestId = fields.int64();
      else if (tag === varintTag(6) || tag === varintTag(7))
        this.inTransaction = fields.int64() !== 0 || this.inTransaction;
      else fields.skip(tag);
    }
    if (consumerId === undefined) throw missing('the consumer id of an acknowledgement');
    this.consumerId = consumerId;
    fields.at = start;
  }

  nextId(fields: FieldReader): boolean {
    while (fields.at < fields.end) {
      const tag = fields.int32();
      if (tag !== lengthTag(3)) {
        fields.skip(tag);
        continue;
      }
      const commandEnd = fields.end;
      fields.end = fields.valueEnd();
      this.#readId(fields);
      fields.end = commandEnd;
      return true;
    }
    return false;
  }

  #readId(fields: FieldReader): void {
    this.ledgerId = this.entryId = -1;
    this.ackSet = undefined;
    while (fields.at < fields.end) {
      const tag = fields.int32();
      if (tag === varintTag(1)) this.ledgerId = fields.int64();
      else if (tag === varintTag(2)) this.entryId = fields.int64();
      else if (tag === varintTag(5)) (this.ackSet ??= []).push(fields.int64());
      else if (tag !== lengthTag(5)) fields.skip(tag);
      else for (const end = fields.valueEnd(); fields.at < end;) (this.ackSet ??= []).push(fields.int64());
    }
  }
}

function writeField(buffer: Buffer, at: number, field: number, value: Int64): number {
  buffer[at] = varintTag(field);
  return writeVarint(buffer, at + 1, value);
}

function writeMessageId(
  buffer: Buffer,
  start: number,
  field: number,
  ledgerId: number,
  entryId: number,
  partition: number,
): number {
  let at = writeField(buffer, start + 2, 1, ledgerId);
  at = writeField(buffer, at, 2, entryId);
  if (partition >= 0) at = writeField(buffer, at, 3, partition);
  buffer[start] = lengthTag(field);
  buffer[start + 1] = at - start - 2;
  return at;
}

function closeEnvelope(writer: FrameWriter, type: number, end: number, entryBytes: number): void {
  const { buffer, offset } = writer;
  writeUint32(buffer, offset, end - offset - 4 + entryBytes);
  writeUint32(buffer, offset + 4, end - offset - 8);
  buffer[offset + 8] = varintTag(1);
  buffer[offset + 9] = type;
  buffer[offset + 10] = lengthTag(type);
  buffer[offset + 11] = end - offset - envelopeBytes;
  writer.offset = end;
}

/** Without a `highestSequenceId` of 0 or more the field is left out, which clients read as "not a batch". */
export function writeSendReceipt(
  writer: FrameWriter,
  producerId: Int64,
  sequenceId: Int64,
  highestSequenceId: Int64,
  ledgerId: number,
  entryId: number,
): void {
  writer.reserve(envelopeBytes + maxBodyBytes);
  const { buffer } = writer;
  let at = writeField(buffer, writer.offset + envelopeBytes, 1, producerId);
  at = writeField(buffer, at, 2, sequenceId);
  at = writeMessageId(buffer, at, 3, ledgerId, entryId, -1);
  if (highestSequenceId !== -1) at = writeField(buffer, at, 4, highestSequenceId);
  closeEnvelope(writer, sendReceiptNumber, at, 0);
}

export interface Delivery {
  readonly ledgerId: number;
  readonly entryId: number;
  readonly buffer: Buffer;
  readonly start: number;
  readonly end: number;
  readonly redeliveryCount: number;
  readonly ackSet: readonly Int64[] | undefined;
}

export function writeMessage(
  writer: FrameWriter,
  consumerId: Int64,
  partition: number,
  consumerEpoch: Int64 | undefined,
  delivery: Delivery,
): void {
  const { ledgerId, entryId, start, end, redeliveryCount, ackSet } = delivery;
  if (ackSet === undefined) {
    writer.reserve(envelopeBytes + maxBodyBytes);
    const { buffer } = writer;
    let at = writeField(buffer, writer.offset + envelopeBytes, 1, consumerId);
    at = writeMessageId(buffer, at, 2, ledgerId, entryId, partition);
    if (redeliveryCount > 0) at = writeField(buffer, at, 3, redeliveryCount);
    if (consumerEpoch !== undefined) at = writeField(buffer, at, 5, consumerEpoch);
    closeEnvelope(writer, messageNumber, at, end - start);
  } else {
    const messageId = { ledgerId, entryId, partition };
    writer.write(
      encodeCommand(
        'message',
        { consumerId, messageId, redeliveryCount, ackSet, consumerEpoch },
        end - start,
      ),
    );
  }
  writer.write(delivery.buffer, start, end);
}

// A Pulsar frame:
//
//     | size: uint32 | command size: uint32 | command | entry (only after `send` and `message`) |
//
// The command is an envelope of two fields: field 1 holds the type's number, and the field of that
// number holds the body. entry.ts has the layout of an entry.

import { readUint32 } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { MessageType, ValueOf } from '../protobuf.ts';
import { FieldReader, lengthTag, varintTag, writeVarint } from '../varint.ts';
import * as consumers from './consumer-commands.ts';
import * as lookups from './lookup-commands.ts';
import * as producers from './producer-commands.ts';
import * as session from './session-commands.ts';
import * as transactions from './transaction-commands.ts';

/** The newest version of Pulsar's protocol that is spoken here. */
export const protocolVersion = 21;
export const defaultMaxMessageBytes = 5 * 1024 * 1024;
/** What a frame may hold beyond the largest message: its command and the message's metadata. */
export const framePaddingBytes = 10 * 1024;

const commands = {
  connect: [2, session.connect],
  connected: [3, session.connected],
  subscribe: [4, consumers.subscribe],
  producer: [5, producers.producer],
  send: [6, producers.send],
  sendReceipt: [7, producers.sendReceipt],
  sendError: [8, producers.sendError],
  message: [9, consumers.delivery],
  ack: [10, consumers.ack],
  flow: [11, consumers.flow],
  unsubscribe: [12, consumers.unsubscribe],
  success: [13, session.success],
  error: [14, session.error],
  closeProducer: [15, producers.closeProducer],
  closeConsumer: [16, consumers.closeConsumer],
  producerSuccess: [17, producers.producerSuccess],
  ping: [18, session.empty],
  pong: [19, session.empty],
  redeliver: [20, consumers.redeliver],
  partitionMetadata: [21, lookups.partitionMetadata],
  partitionMetadataResponse: [22, lookups.partitionMetadataResponse],
  lookup: [23, lookups.lookup],
  lookupResponse: [24, lookups.lookupResponse],
  consumerStats: [25, consumers.consumerStats],
  consumerStatsResponse: [26, consumers.consumerStatsResponse],
  reachedEndOfTopic: [27, consumers.reachedEndOfTopic],
  seek: [28, consumers.seek],
  getLastMessageId: [29, consumers.getLastMessageId],
  getLastMessageIdResponse: [30, consumers.getLastMessageIdResponse],
  activeConsumerChange: [31, consumers.activeConsumerChange],
  getTopicsOfNamespace: [32, lookups.getTopicsOfNamespace],
  getTopicsOfNamespaceResponse: [33, lookups.getTopicsOfNamespaceResponse],
  getSchema: [34, lookups.getSchema],
  getSchemaResponse: [35, lookups.getSchemaResponse],
  authChallenge: [36, session.authChallenge],
  authResponse: [37, session.authResponse],
  ackResponse: [38, consumers.ackResponse],
  getOrCreateSchema: [39, lookups.getOrCreateSchema],
  getOrCreateSchemaResponse: [40, lookups.getOrCreateSchemaResponse],
  newTransaction: [50, transactions.newTransaction],
  newTransactionResponse: [51, transactions.transactionResponse],
  addPartitions: [52, transactions.addPartitions],
  addPartitionsResponse: [53, transactions.transactionResponse],
  addSubscriptions: [54, transactions.addSubscriptions],
  addSubscriptionsResponse: [55, transactions.transactionResponse],
  endTransaction: [56, transactions.endTransaction],
  endTransactionResponse: [57, transactions.transactionResponse],
  coordinatorConnect: [62, transactions.coordinatorConnect],
  coordinatorConnectResponse: [63, transactions.coordinatorConnectResponse],
  watchTopicList: [64, lookups.watchTopicList],
  watchTopicListSuccess: [65, lookups.watchTopicListSuccess],
  watchTopicUpdate: [66, lookups.watchTopicUpdate],
  watchTopicListClose: [67, lookups.watchTopicListClose],
  transactionStep: [1000, transactions.transactionStep],
  transactionStepResponse: [1001, transactions.transactionStepResponse],
} as const;

export type CommandType = keyof typeof commands;
export type CommandBody<T extends CommandType> = ValueOf<(typeof commands)[T][1]>;
export type Command = { [T in CommandType]: { type: T; body: CommandBody<T> } }[CommandType];

export const commandTypes = Object.keys(commands) as readonly CommandType[];

export const commandNumber = (type: CommandType): number => commands[type][0];

const typeByNumber = new Map(
  Object.entries(commands).map(([type, [id]]) => [id as number, type as CommandType]),
);

/** A whole frame, but for the `entryBytes` bytes of an entry, which the caller writes after it. */
export function encodeCommand<T extends CommandType>(type: T, body: CommandBody<T>, entryBytes = 0): Buffer {
  const [id, bodyType] = commands[type];
  const encoded = (bodyType as MessageType<unknown>).encode(body);
  const frame = Buffer.allocUnsafe(20 + encoded.length);
  let at = 8;
  for (const value of [varintTag(1), id, lengthTag(id), encoded.length]) at = writeVarint(frame, at, value);
  at += encoded.copy(frame, at);
  frame.writeUInt32BE(at - 4 + entryBytes, 0);
  frame.writeUInt32BE(at - 8, 4);
  return frame.subarray(0, at);
}

/**
 * Opens one frame after another without allocating. After `open`, `fields` spans the command's body:
 * the commands that come once per message are read from it in place, and the others with `decode`.
 */
export class CommandReader {
  readonly fields = new FieldReader();
  typeNumber = 0;
  /** Where the command ends and the entry, if there is one, starts. */
  entryStart = 0;

  /** Takes what a `FrameHandler` is given. Throws `MalformedFrame`. */
  open(buffer: Buffer, start: number, end: number): void {
    const commandEnd = end - start < 4 ? Infinity : start + 4 + readUint32(buffer, start);
    if (commandEnd > end) throw new GemingaError('MalformedFrame', 'The command is larger than its frame');
    const fields = this.fields;
    let type = 0;
    let bodyTag = 0;
    let bodyStart = commandEnd;
    let bodyEnd = commandEnd;
    fields.reset(buffer, start + 4, commandEnd);
    while (fields.at < commandEnd) {
      const tag = fields.int32();
      if (tag === varintTag(1)) {
        type = fields.int32();
      } else if ((tag & 7) === 2 && (type === 0 || tag === lengthTag(type))) {
        bodyTag = tag;
        bodyEnd = fields.valueEnd();
        bodyStart = fields.at;
        fields.at = bodyEnd;
      } else {
        fields.skip(tag);
      }
    }
    if (type === 0) throw new GemingaError('MalformedFrame', 'The command has no type');
    fields.reset(buffer, bodyTag === lengthTag(type) ? bodyStart : bodyEnd, bodyEnd);
    this.typeNumber = type;
    this.entryStart = commandEnd;
  }

  /** Throws `MalformedFrame`, or `Unsupported` for a type that is not known here. */
  decode(): Command {
    const type = typeByNumber.get(this.typeNumber);
    if (type === undefined) {
      throw new GemingaError('Unsupported', `Command type ${this.typeNumber} is not supported`);
    }
    const { bytes, at, end } = this.fields;
    return { type, body: commands[type][1].decode(bytes, at, end) } as Command;
  }
}

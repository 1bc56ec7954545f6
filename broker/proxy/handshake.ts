import type { Clock } from '../platform/clock.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Connection } from '../platform/network.ts';
import { type Command, type CommandBody, CommandReader, encodeCommand } from '../protocol/pulsar/commands.ts';
import { toWireError } from '../protocol/pulsar/error-codes.ts';
import { type Opened, type Reading, readFirstWords } from './first-words.ts';

export type Connect = CommandBody<'connect'>;

/** Room for the longest tokens, and little for a stranger to make us hold. */
export const maxConnectBytes = 64 * 1024;

export interface Handshake extends Opened {
  readonly connect: Connect;
}

/** The frame starts with its size. */
export function decodeFrame(frame: Buffer): Command {
  const reader = new CommandReader();
  reader.open(frame, 4, frame.length);
  return reader.decode();
}

function connectIn(received: Buffer): Reading<Connect> {
  if (received.length < 4) return { neededBytes: 4 };
  const size = received.readUInt32BE();
  if (size > maxConnectBytes)
    throw new GemingaError(
      'FrameTooLarge',
      `A connect of ${size} bytes is above the limit of ${maxConnectBytes}`,
    );
  if (received.length < 4 + size) return { neededBytes: 4 + size };
  const { type, body } = decodeFrame(received.subarray(0, 4 + size));
  if (type !== 'connect')
    throw new GemingaError('MalformedFrame', `The first command is ${type}, not connect`);
  return { value: body, usedBytes: 4 + size };
}

export async function readHandshake(
  clock: Clock,
  connection: Connection,
  timeoutMs: number,
): Promise<Handshake> {
  const opened = await readFirstWords(clock, connection, { what: 'connect', timeoutMs }, connectIn);
  return Object.assign(opened, { connect: opened.value });
}

/** Tells a client why it gets no `connected`, and closes. */
export function refuseConnect(client: Connection, cause: unknown): void {
  client.write([encodeCommand('error', { requestId: -1, ...toWireError(cause) })]);
  client.end();
}

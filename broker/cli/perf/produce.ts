import { randomInt } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type AccessMode,
  Admin,
  type Client,
  type Compression,
  type OutgoingMessage,
  type Producer,
  type ProducerOptions,
} from '../../client/index.ts';
import { GemingaError, hasCode } from '../../platform/errors.ts';
import { readNamedFile } from '../../platform/read-file.ts';
import { readClientConf } from '../client-conf.ts';
import { defaultWebServiceUrl } from '../client-flags.ts';
import { runSession, tell } from '../client-session.ts';
import { securityOf } from '../security-flags.ts';
import { readTextFile } from '../text-file.ts';
import { dueProperty, nowMs, Run } from './run.ts';
import { numbered, type PerfFlags, sessionFlagsOf, withOpened } from './session.ts';

export interface ProduceFlags extends PerfFlags {
  size: number;
  payloadFile?: string;
  payloadDelimiter?: string;
  numProducers: number;
  producerName?: string;
  separator: string;
  partitions: number;
  adminUrl?: string;
  maxOutstanding: number;
  batchTimeWindow: number;
  batchMaxMessages: number;
  batchMaxBytes: number;
  disableBatching?: boolean;
  chunking?: boolean;
  delay: number;
  setEventTime?: boolean;
  encryptionKeyName?: string;
  sendTimeout: number;
  exitOnFailure?: boolean;
  compression: Compression;
  messageKeyGenerationMode: 'none' | 'autoIncrement' | 'random';
  accessMode: AccessMode;
}

/** Receipts are read only between turns of the event loop, so a long turn would count as latency. */
const longestTurnMs = 2;

async function payloadsOf({ size, payloadFile, payloadDelimiter = '\\n' }: ProduceFlags): Promise<Buffer[]> {
  if (payloadFile === undefined) return [Buffer.alloc(size).map(() => 65 + Math.random() * 26) as Buffer];
  const text = await readTextFile(payloadFile);
  const pieces = text.split(payloadDelimiter === '\\n' ? /\r?\n/ : payloadDelimiter).filter(Boolean);
  if (pieces.length === 0) throw new GemingaError('InvalidArgument', `${payloadFile} holds no payload`);
  return pieces.map((piece) => Buffer.from(piece));
}

async function optionsOf(flags: ProduceFlags): Promise<Omit<ProducerOptions, 'topic'>> {
  const { encryptionKeyName: keyName, encryptionKeyValueFile: keyFile } = flags;
  if ((keyName === undefined) !== (keyFile === undefined))
    throw new GemingaError(
      'InvalidArgument',
      'Give both --encryption-key-name and --encryption-key-value-file',
    );
  const key = keyFile === undefined ? undefined : await readNamedFile(keyFile);
  const batches = !flags.disableBatching && flags.batchTimeWindow > 0;
  return {
    batching: batches && {
      maxDelayMs: Math.floor(flags.batchTimeWindow),
      maxMessages: flags.batchMaxMessages,
      maxBytes: flags.batchMaxBytes,
    },
    maxPendingMessages: flags.maxOutstanding || undefined,
    sendTimeoutMs: Math.ceil(flags.sendTimeout * 1000),
    compression: flags.compression,
    chunking: flags.chunking,
    accessMode: flags.accessMode,
    encryption: key && { keyNames: [keyName!], keyReader: { publicKey: () => ({ key }) } },
  };
}

async function createPartitions(topics: string[], flags: ProduceFlags, signal: AbortSignal): Promise<void> {
  const conf = await readClientConf(process.env);
  const url = flags.adminUrl ?? conf.webServiceUrl ?? defaultWebServiceUrl;
  const security = securityOf(sessionFlagsOf(flags), conf);
  const admin = new Admin(url, { ...security, timeoutMs: flags.timeout * 1000, signal });
  for (const topic of topics) {
    try {
      await admin.topics.create(topic, { partitions: flags.partitions });
    } catch (error) {
      if (!hasCode(error, 'AlreadyExists')) throw error;
      const partitions = await admin.topics.partitions(topic);
      if (partitions !== flags.partitions)
        throw new GemingaError(
          'AlreadyExists',
          `${topic} has ${partitions} partitions, not ${flags.partitions}`,
        );
    }
  }
}

function messageOf(flags: ProduceFlags, data: Buffer, index: number, dueMs: number): OutgoingMessage {
  const keys = flags.messageKeyGenerationMode;
  return {
    data,
    key: keys === 'none' ? undefined : String(keys === 'random' ? randomInt(2 ** 32) : index),
    properties: { [dueProperty]: String(Math.round(dueMs * 1000)) },
    eventTime: flags.setEventTime ? Math.round(dueMs) : undefined,
    deliverAfterMs: flags.delay > 0 ? Math.ceil(flags.delay * 1000) : undefined,
  };
}

/**
 * At a fixed rate every message has its time from the start, and its latency counts from that. Were it counted from
 * the send, a stall would show in the few messages that were on their way, and not in all that it held back.
 */
async function sendAll(
  run: Run,
  producers: Producer[],
  payloads: Buffer[],
  flags: ProduceFlags,
): Promise<void> {
  const fail = (cause: unknown): void => {
    if (!run.countFailure(cause).retryable || flags.exitOnFailure) run.end();
  };
  const startMs = nowMs();
  let turnMs = startMs;
  run.begin(startMs);
  for (let index = 0; index < (flags.numMessages || Infinity); index++) {
    const plannedMs = flags.rate > 0 ? startMs + (index * 1000) / flags.rate : 0;
    for (let atMs = nowMs(); atMs < plannedMs || atMs - turnMs > longestTurnMs; atMs = turnMs = nowMs())
      await (atMs < plannedMs ? sleep(plannedMs - atMs, undefined, { ref: false }) : nextTurn());
    const producer = producers[index % producers.length]!;
    if (!run.over) await producer.ready();
    if (run.over) return;
    const dueMs = plannedMs || nowMs();
    const data = payloads[Math.floor(Math.random() * payloads.length)]!;
    producer
      .send(messageOf(flags, data, index, dueMs))
      .then(() => run.count(data.length, dueMs, nowMs()), fail);
  }
  // Each send reports its own failure.
  await Promise.allSettled(producers.map((producer) => producer.flush()));
}

export function produce(names: string[], flags: ProduceFlags): Promise<void> {
  return runSession(async (signal) => {
    const { numProducers, producerName, separator } = flags;
    const topics = numbered(names, '--num-topics', flags.numTopics, separator);
    const payloads = await payloadsOf(flags);
    const options = await optionsOf(flags);
    if (flags.partitions > 0) await createPartitions(topics, flags, signal);
    const opening = {
      count: topics.length * numProducers,
      open: (client: Client, index: number) =>
        client.createProducer({
          ...options,
          topic: topics[index % topics.length]!,
          name: producerName && producerName + separator + index,
          signal,
        }),
    };
    await withOpened(flags, signal, opening, (producers) => {
      tell(`Producers ready: ${producers.length}`);
      const run = new Run('produce', flags, signal);
      return run.measure(
        () => sendAll(run, producers, payloads, flags),
        () => Promise.all(producers.map((producer) => producer.close())),
      );
    });
  });
}

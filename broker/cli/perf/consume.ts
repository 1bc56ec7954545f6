import type { Client, Consumer, Message, SubscriptionType } from '../../client/index.ts';
import { GemingaError } from '../../platform/errors.ts';
import { readNamedFile } from '../../platform/read-file.ts';
import { pace, runSession, tell } from '../client-session.ts';
import { dueProperty, nowMs, Run } from './run.ts';
import { numbered, type PerfFlags, withOpened } from './session.ts';

export interface ConsumeFlags extends PerfFlags {
  subscriptions?: string[];
  numSubscriptions?: number;
  numConsumers: number;
  subscriptionType: SubscriptionType;
  subscriptionPosition: 'Latest' | 'Earliest';
  receiverQueueSize: number;
  acksDelayMillis: number;
  replicated?: boolean;
}

/** Publish times are whole milliseconds, and two processes read one clock a little differently. */
const clockSlackMs = 2;

/** A message of another tool has only its publish time. */
function dueMsOf({ properties, publishTime }: Message): number {
  const dueMicros = Number(properties[dueProperty]);
  return Number.isSafeInteger(dueMicros) && dueMicros > 0 ? dueMicros / 1000 : publishTime;
}

async function receiveAll(
  run: Run,
  consumers: Consumer[],
  flags: ConsumeFlags,
  ended: AbortSignal,
): Promise<void> {
  const nextSlot = pace(flags.rate, ended);
  let lastSlot = Promise.resolve();
  let left = flags.numMessages || Infinity;
  let clocksAgree = true;
  const fail = (cause: unknown): void => void run.countFailure(cause);
  const receiveFrom = async (consumer: Consumer): Promise<void> => {
    for await (const message of consumer) {
      if (flags.rate > 0) await (lastSlot = lastSlot.then(nextSlot));
      if (run.over) return;
      const [dueMs, atMs] = [dueMsOf(message), nowMs()];
      if (clocksAgree && dueMs > atMs + clockSlackMs) {
        clocksAgree = false;
        tell("A message came before it was sent: the producer's clock is ahead, and latencies are too low");
      }
      run.begin(atMs);
      run.count(message.data.length, dueMs, atMs);
      consumer.ack(message).catch(fail);
      if (--left === 0) return run.end();
    }
  };
  await Promise.all(consumers.map(receiveFrom));
}

export function consume(names: string[], flags: ConsumeFlags): Promise<void> {
  return runSession(async (signal) => {
    const { numConsumers, encryptionKeyValueFile: keyFile } = flags;
    if (flags.subscriptionType === 'Exclusive' && numConsumers > 1)
      throw new GemingaError(
        'InvalidArgument',
        'An Exclusive subscription has one consumer: choose another with -st',
      );
    const topics = numbered(names, '--num-topics', flags.numTopics);
    const subscriptions = numbered(
      flags.subscriptions ?? ['sub'],
      '--num-subscriptions',
      flags.numSubscriptions,
    );
    const key = keyFile === undefined ? undefined : await readNamedFile(keyFile);
    const opening = {
      count: topics.length * subscriptions.length * numConsumers,
      open: (client: Client, index: number) =>
        client.subscribe({
          topic: topics[index % topics.length]!,
          subscription: subscriptions[Math.floor(index / topics.length) % subscriptions.length]!,
          type: flags.subscriptionType,
          initialPosition: flags.subscriptionPosition === 'Earliest' ? 'earliest' : 'latest',
          receiverQueueSize: flags.receiverQueueSize,
          ackGroupTimeMs: flags.acksDelayMillis,
          replicateSubscriptionState: flags.replicated,
          decryption: key && { keyReader: { privateKey: () => ({ key }) } },
          signal,
        }),
    };
    await withOpened(flags, signal, opening, (consumers) => {
      tell(`Consumers ready: ${consumers.length}`);
      const run = new Run('consume', flags, signal);
      const ended = new AbortController();
      return run.measure(
        () => receiveAll(run, consumers, flags, ended.signal),
        () => {
          ended.abort();
          return Promise.all(consumers.map((consumer) => consumer.close()));
        },
      );
    });
  });
}

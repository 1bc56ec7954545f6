import { GemingaError } from '../platform/errors.ts';
import { randomHex } from '../platform/random.ts';
import type { CommandBody } from '../protocol/pulsar/commands.ts';
import type { AckSettings } from './acknowledgements.ts';
import { oneOf, text, wholeNumber } from './checks.ts';
import type { Context } from './context.ts';
import { Decryptor } from './encryption/decryptor.ts';
import { type ConsumerInterceptor, Interceptors } from './interceptors.ts';
import type { Message } from './message.ts';
import { type Backoff, type ConsumerOptions, type SubscriptionType, subscriptionTypes } from './options.ts';
import { toPairs } from './properties.ts';
import type { ReadPosition } from './read-position.ts';
import { type Schema, toWireSchema } from './schema/schema.ts';

/** A delay in milliseconds, by how often the message has been delivered again. */
type Delay = (redeliveryCount: number) => number;

export interface ConsumerSettings extends AckSettings {
  readonly subscription: string;
  readonly type: SubscriptionType;
  readonly initialPosition: 'earliest' | 'latest';
  readonly receiverQueueSize: number;
  readonly receiverQueueBytes: number;
  readonly chunkTimeoutMs: number;
  readonly nackDelay: Delay;
  readonly ackTimeout: Delay | undefined;
  readonly schema: Schema<unknown> | undefined;
  readonly decryptor: Decryptor;
  readonly filter: ((message: Message<unknown>) => boolean) | undefined;
  readonly interceptors: Interceptors<ConsumerInterceptor<unknown>> | undefined;
  readonly onActiveChange: ConsumerOptions['onActiveChange'];
  /** What else the broker is told of the consumer. */
  readonly declared: Partial<CommandBody<'subscribe'>>;
  /** Takes a message that has been delivered too often, and resolves once it is stored elsewhere. */
  readonly deadLetter?: (message: Message<unknown>) => Promise<void> | undefined;
  /** A reader's. Its messages are acknowledged as they are taken, and never come twice. */
  readonly position?: ReadPosition;
  /** Without it, a partition that fails for good ends its whole consumer. */
  readonly onFailed?: (error: GemingaError) => void;
}

export const isShared = (type: SubscriptionType): boolean => type === 'Shared' || type === 'Key_Shared';

function delayOf(name: string, given: number | Backoff): Delay {
  if (typeof given !== 'object') {
    wholeNumber(name, given, 0);
    return () => given;
  }
  const { multiplier = 2 } = given;
  const minMs = wholeNumber(`${name}.minMs`, given.minMs, 1);
  const maxMs = wholeNumber(`${name}.maxMs`, given.maxMs, minMs);
  if (!(multiplier >= 1)) throw new GemingaError('InvalidArgument', `${name}.multiplier must be at least 1`);
  return (redeliveryCount) => Math.round(Math.min(minMs * multiplier ** redeliveryCount, maxMs));
}

function keySharedPolicy({
  type,
  keyShared,
}: ConsumerOptions<unknown>): CommandBody<'subscribe'>['keySharedPolicy'] {
  if (type !== 'Key_Shared') {
    if (keyShared) throw new GemingaError('InvalidArgument', 'keyShared needs the type Key_Shared');
    return undefined;
  }
  const hashRanges = keyShared?.hashRanges?.map(([start, end]) => ({
    start: wholeNumber('the start of a hash range', start, 0, 65_535),
    end: wholeNumber('the end of a hash range', end, start, 65_535),
  }));
  return {
    mode: hashRanges ? 'Sticky' : 'AutoSplit',
    hashRanges,
    allowOutOfOrderDelivery: keyShared?.allowOutOfOrder,
  };
}

/** `last` follows the interceptors of the options. */
export function consumerSettings(
  context: Context,
  options: ConsumerOptions<unknown>,
  last?: ConsumerInterceptor<unknown>,
): ConsumerSettings {
  const { ackReceipts = false, initialPosition = 'latest', ackTimeoutMs = 0, priority } = options;
  return {
    subscription: text('subscription', options.subscription),
    type: oneOf('type', options.type ?? 'Exclusive', subscriptionTypes),
    initialPosition: oneOf('initialPosition', initialPosition, ['earliest', 'latest']),
    receiverQueueSize: wholeNumber('receiverQueueSize', options.receiverQueueSize ?? 1000, 1),
    receiverQueueBytes: wholeNumber('receiverQueueBytes', options.receiverQueueBytes ?? 64 * 1024 * 1024, 1),
    chunkTimeoutMs: wholeNumber('chunkTimeoutMs', options.chunkTimeoutMs ?? 60_000, 1),
    ackReceipts,
    ackGroupTimeMs: wholeNumber('ackGroupTimeMs', options.ackGroupTimeMs ?? (ackReceipts ? 0 : 100), 0),
    nackDelay: delayOf('nackDelayMs', options.nackDelayMs ?? 60_000),
    ackTimeout: ackTimeoutMs === 0 ? undefined : delayOf('ackTimeoutMs', ackTimeoutMs),
    schema: options.schema,
    decryptor: new Decryptor(options.decryption),
    filter: options.filter?.bind(options),
    interceptors: Interceptors.of(context.logger, options.interceptors, last),
    onActiveChange: options.onActiveChange,
    declared: {
      // Failover orders consumers by name, so one name serves every partition and every connection.
      consumerName: text('name', options.name ?? randomHex(context.random, 10)),
      durable: options.durable ?? true,
      priorityLevel: priority === undefined ? undefined : wholeNumber('priority', priority, 0),
      readCompacted: options.readCompacted,
      replicateSubscriptionState: options.replicateSubscriptionState,
      metadata: toPairs('consumer property', options.properties),
      subscriptionProperties: toPairs('subscription property', options.subscriptionProperties),
      keySharedPolicy: keySharedPolicy(options),
      schema: toWireSchema(options.schema?.info),
    },
  };
}

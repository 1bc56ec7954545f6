import type { Compression } from '../protocol/pulsar/compression.ts';
import type { DecryptionOptions, EncryptionOptions } from './encryption/keys.ts';
import type { ConsumerInterceptor, ProducerInterceptor } from './interceptors.ts';
import type { MessageId } from './message-id.ts';
import type { Message, UnreadableMessageError } from './message.ts';
import type { Properties } from './properties.ts';
import type { Schema } from './schema/schema.ts';
import type { SecurityOptions } from './security.ts';
import type { TelemetryOptions } from './telemetry/options.ts';

export interface Abortable {
  /** Ends the wait, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface ClientOptions extends SecurityOptions {
  /** `pulsar+ssl://host:port` of a proxy that every connection goes to, and that routes it by the broker's name. */
  readonly sniProxyUrl?: string;
  /** Which of a broker's advertised listeners this client can reach. */
  readonly listenerName?: string;
  /** How long a request, or each step of opening a producer, consumer or reader, may take. 30,000 by default. */
  readonly operationTimeoutMs?: number;
  /** How long a connection, and then its handshake, may take. 10,000 by default. */
  readonly connectionTimeoutMs?: number;
  /** A connection is pinged after one silent interval, and dropped after a second. 30,000 by default. */
  readonly keepAliveIntervalMs?: number;
  readonly openTelemetry?: TelemetryOptions;
}

export interface BatchingOptions {
  /** 1,000 by default. */
  readonly maxMessages?: number;
  /** 128 KiB by default. */
  readonly maxBytes?: number;
  /** How long a batch waits to fill. With 0, the default, it holds what one turn of the event loop sent. */
  readonly maxDelayMs?: number;
  /** Gives each key a batch of its own, which a Key_Shared subscription needs. False by default. */
  readonly byKey?: boolean;
}

export const accessModes = ['Shared', 'Exclusive', 'WaitForExclusive', 'ExclusiveWithFencing'] as const;
export type AccessMode = (typeof accessModes)[number];
export type HashingScheme = 'JavaStringHash' | 'Murmur3_32Hash';
/** Gives the number of a message's partition, from 0. */
export type CustomRouting = (message: Pick<Message, 'key' | 'properties'>, partitions: number) => number;

export interface ProducerOptions<T = Buffer> extends Abortable {
  readonly topic: string;
  /** The broker chooses one by default. */
  readonly name?: string;
  /** On by default. */
  readonly batching?: boolean | BatchingOptions;
  /** Messages that may be without a receipt at once. 10,000 by default. */
  readonly maxPendingMessages?: number;
  /** 64 MiB by default. */
  readonly maxPendingBytes?: number;
  /** What `send` does beyond those limits. `wait` by default. */
  readonly whenFull?: 'wait' | 'fail';
  /** From the call of `send` to its receipt. 30,000 by default; 0 is no limit. */
  readonly sendTimeoutMs?: number;
  /** `None` by default. */
  readonly compression?: Compression;
  /** Cuts a message that is above the broker's limit, or above `maxBytes`, into chunks. Off by default. */
  readonly chunking?: boolean | { readonly maxBytes: number };
  /** The two names say where messages without a key go. `RoundRobin` by default. */
  readonly routing?: 'RoundRobin' | 'SinglePartition' | CustomRouting;
  /** `JavaStringHash` by default. */
  readonly hashing?: HashingScheme;
  /** `Shared` by default. */
  readonly accessMode?: AccessMode;
  /** The first message gets the id after it. By default, the last that the broker has under this name. */
  readonly initialSequenceId?: number;
  /** A subscription to create with the producer, so that its messages are kept. */
  readonly initialSubscription?: string;
  readonly schema?: Schema<T>;
  /** `external` promises that each message comes with its own `encryptionContext`. */
  readonly encryption?: EncryptionOptions | 'external';
  readonly interceptors?: readonly ProducerInterceptor[];
  /** Shown in the topic's stats. */
  readonly properties?: Properties;
}

export const subscriptionTypes = ['Exclusive', 'Shared', 'Failover', 'Key_Shared'] as const;
export type SubscriptionType = (typeof subscriptionTypes)[number];

/** A delay that grows each time that a message is delivered again. */
export interface Backoff {
  readonly minMs: number;
  readonly maxMs: number;
  /** 2 by default. */
  readonly multiplier?: number;
}

export interface DeadLetterOptions {
  /** How often a message may come again before it is moved. */
  readonly maxRedeliveries: number;
  /** `<topic>-<subscription>-DLQ` by default. */
  readonly topic?: string;
  /** A subscription to create there, so that dead letters are kept. */
  readonly initialSubscription?: string;
}

/** What consumers and readers have in common. */
export interface ReceivingOptions<T> extends Abortable {
  readonly name?: string;
  /** Messages fetched ahead, for each partition. 1,000 by default. */
  readonly receiverQueueSize?: number;
  /** No more is asked of a partition while so much of it waits to be received. 64 MiB by default. */
  readonly receiverQueueBytes?: number;
  /** Reads only the latest message of each key, as far as the topic is compacted. */
  readonly readCompacted?: boolean;
  readonly schema?: Schema<T>;
  readonly decryption?: DecryptionOptions;
  /** How long a message's next chunk may take before those so far are given up. 60,000 by default. */
  readonly chunkTimeoutMs?: number;
  readonly interceptors?: readonly ConsumerInterceptor<T>[];
}

/** It takes one of `topic`, `topics` and `pattern`. */
export interface ConsumerOptions<T = Buffer> extends ReceivingOptions<T> {
  readonly topic?: string;
  readonly topics?: readonly string[];
  /** An RE2 pattern for the whole names of one namespace's topics, such as `tenant/namespace/orders-.*`. */
  readonly pattern?: string;
  /** How often the pattern's topics are listed. 60,000 by default. */
  readonly patternRefreshMs?: number;
  readonly subscription: string;
  /** `Exclusive` by default. */
  readonly type?: SubscriptionType;
  /** Where a subscription that does not exist yet starts. `latest` by default. */
  readonly initialPosition?: 'earliest' | 'latest';
  /** False makes a subscription that ends with its last consumer. True by default. */
  readonly durable?: boolean;
  /** Makes an acknowledgement wait until the broker has confirmed it. False by default. */
  readonly ackReceipts?: boolean;
  /** How long acknowledgements gather before they are sent. 100 by default, and 0 with receipts. */
  readonly ackGroupTimeMs?: number;
  /** How long after `nack` a message comes again. 60,000 by default. */
  readonly nackDelayMs?: number | Backoff;
  /** A message that is not acknowledged so long after it was received comes again. Off (0) by default. */
  readonly ackTimeoutMs?: number | Backoff;
  readonly deadLetter?: DeadLetterOptions;
  /** Turns on `retryLater`, and also consumes the retry topic: `<topic>-<subscription>-RETRY` by default. */
  readonly retry?: boolean | { readonly topic: string };
  /** A message for which this is false is acknowledged, and never received. */
  filter?(message: Message<T>): boolean;
  /** 0, the default, is served first. */
  readonly priority?: number;
  readonly keyShared?: {
    /** The key hashes that this consumer takes, from 0 to 65,535 and with both ends. The broker chooses by default. */
    readonly hashRanges?: readonly (readonly [start: number, end: number])[];
    readonly allowOutOfOrder?: boolean;
  };
  /** Keeps the subscription's position in step on the clusters that the topic is replicated to. */
  readonly replicateSubscriptionState?: boolean;
  /** Shown in the topic's stats. */
  readonly properties?: Properties;
  /** Stored with a new subscription, where the broker's entry filters see them. */
  readonly subscriptionProperties?: Properties;
  /** Tells a Failover consumer whether it is the one that gets a partition's messages. */
  readonly onActiveChange?: (topic: string, isActive: boolean) => void;
}

export interface ReaderOptions<T = Buffer> extends ReceivingOptions<T> {
  readonly topic: string;
  readonly start: 'earliest' | 'latest' | MessageId;
  /** Whether the message that `start` names is itself read. False by default. */
  readonly inclusive?: boolean;
}

export interface TableViewOptions<T = Buffer> extends Abortable {
  readonly topic: string;
  readonly schema?: Schema<T>;
  readonly decryption?: DecryptionOptions;
  /** Without it, a message that cannot be opened ends the view, since a key might be out of date. */
  readonly onUnreadable?: (error: UnreadableMessageError) => void;
}

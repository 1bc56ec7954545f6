// What a test may ask of a client. An option that is left out keeps the client's default.

export interface ClientOptions {
  serviceUrl: string;
  operationTimeoutSeconds?: number;
  /** Not in Python. */
  keepAliveSeconds?: number;
  /** With it, host names are verified too. */
  trustFile?: string;
  credentials?: Credentials;
  listenerName?: string;
  /** Not in Python. */
  transactions?: boolean;
  /** Java only. */
  sniProxyUrl?: string;
}

export type Credentials =
  | { tokenFile: string }
  | { certificateFile: string; keyFile: string }
  | { user: string; password: string }
  | { issuerUrl: string; audience: string; clientFile: string };

/** PEM files for end-to-end encryption. */
export interface KeyFiles {
  publicKeyPath: string;
  privateKeyPath: string;
}

/** Both ends are included. */
export type HashRange = [start: number, end: number];

export interface ProducerOptions {
  name?: string;
  /** Turns batching on. A batch closes when it is full or at the end of a `send`, never by time. */
  batchSize?: number;
  batchByKey?: boolean;
  /** Not in Python, which cannot choose its hash. */
  murmur3?: boolean;
  compression?: 'LZ4' | 'ZLIB' | 'ZSTD' | 'SNAPPY';
  sendTimeoutMs?: number;
  /** Go has no `ExclusiveWithFencing`. */
  accessMode?: 'Shared' | 'Exclusive' | 'WaitForExclusive' | 'ExclusiveWithFencing';
  /** Splits what is above the broker's `maxMessageSize`. */
  chunking?: boolean;
  keys?: KeyFiles;
}

export type SubscriptionType = 'Exclusive' | 'Failover' | 'Shared' | 'Key_Shared';

export interface ConsumerOptions {
  subscription?: string;
  type?: SubscriptionType;
  name?: string;
  initialPosition?: 'Earliest' | 'Latest';
  receiverQueueSize?: number;
  nackDelayMs?: number;
  /** Not in Python. */
  ackReceipts?: boolean;
  batchIndexAcks?: boolean;
  /** Not in Go, and at least 10 s in Python. */
  ackTimeoutMs?: number;
  /** Not in Python. */
  priority?: number;
  /** Not in Python. */
  nonDurable?: boolean;
  /** Java only. Keeps the subscription in step with other clusters. */
  replicated?: boolean;
  readCompacted?: boolean;
  /** A seek to an id includes that message. */
  inclusive?: boolean;
  properties?: Record<string, string>;
  /** Not in Python. */
  subscriptionProperties?: Record<string, string>;
  /** Makes Key_Shared sticky. */
  hashRanges?: HashRange[];
  outOfOrder?: boolean;
  deadLetter?: { maxRedeliveries: number; topic: string; retryTopic?: string; initialSubscription?: string };
  /** Not in Python. Turns on `reconsumeLater`. */
  retry?: boolean;
  keys?: KeyFiles;
  takeUndecrypted?: boolean;
}

export interface ReaderOptions {
  inclusive?: boolean;
  readCompacted?: boolean;
  receiverQueueSize?: number;
  /** Java only. */
  hashRanges?: HashRange[];
  /** Java only. Takes the place of the starting id. */
  rollbackSeconds?: number;
}

/** Either `topics` or `pattern`. */
export interface TopicSet {
  topics?: string[];
  pattern?: string;
  /** Not in Go. */
  domains?: 'PersistentOnly' | 'NonPersistentOnly' | 'AllTopics';
  /** How often the client asks for new topics and partitions. Python asks for new ones every minute regardless. */
  pollSeconds?: number;
}

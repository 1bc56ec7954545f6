import type { Quorum } from '../ledger/quorum.ts';
import type { BookieAffinity } from '../metadata/bookie-racks.ts';
import type { StoreSpec } from '../platform/objects/object-store.ts';

export const maxPartitions = 10_000;
export const maxQuorumSize = 32;

export const quotaActions = [
  'producer_request_hold',
  'producer_exception',
  'consumer_backlog_eviction',
] as const;
export const inactiveModes = ['delete_when_no_subscriptions', 'delete_when_subscriptions_caught_up'] as const;
export const readPriorities = ['tiered-storage-first', 'bookkeeper-first'] as const;
export const schemaStrategies = [
  'ALWAYS_INCOMPATIBLE',
  'ALWAYS_COMPATIBLE',
  'BACKWARD',
  'FORWARD',
  'FULL',
  'BACKWARD_TRANSITIVE',
  'FORWARD_TRANSITIVE',
  'FULL_TRANSITIVE',
] as const;

/** A limit below 0 is none. */
export interface BacklogQuota {
  readonly limit: number;
  readonly action: (typeof quotaActions)[number];
  /** The age that came with a quota by size, or the reverse. It is only shown again. */
  readonly otherLimit?: number;
}

/** So many in each period. An amount of 0 or less is no limit. */
export interface Rate {
  readonly messages: number;
  readonly bytes: number;
  readonly periodSeconds: number;
  /** For a dispatch rate: what is being published may be delivered on top of it. */
  readonly abovePublishRate?: boolean;
}

/**
 * What holds for one topic. The broker's settings, its namespace and the topic each may say; the nearest wins.
 * For a plain number that limits something, 0 is no limit. Overrides are stored under these names.
 */
export interface TopicPolicies {
  /** `markDeleteRate` is only shown again: acknowledgements are always stored in groups. */
  readonly quorum: Quorum & { readonly markDeleteRate?: number };
  /** Without any group, the broker's `bookkeeperClientIsolationGroups` hold. */
  readonly bookieAffinity: BookieAffinity;
  /** -1 is unlimited, and 0 in either keeps nothing. */
  readonly retention: { readonly minutes: number; readonly megabytes: number };
  readonly messageTtlSeconds: number;
  readonly subscriptionExpirationMinutes: number;
  readonly inactiveTopics: {
    readonly deleted: boolean;
    readonly mode: (typeof inactiveModes)[number];
    readonly afterSeconds: number;
  };
  /** In bytes. */
  readonly backlogSizeQuota: BacklogQuota;
  /** In seconds. */
  readonly backlogAgeQuota: BacklogQuota;
  readonly deduplication: boolean;
  readonly deduplicationSnapshotSeconds: number;
  readonly compactionThresholdBytes: number;
  /** Where ledgers are offloaded to from now on. */
  readonly offloadStore: StoreSpec | undefined;
  /** For these three, a number below 0 is never. */
  readonly offloadThresholdBytes: number;
  readonly offloadThresholdSeconds: number;
  readonly offloadDeletionLagMs: number;
  readonly offloadReadPriority: (typeof readPriorities)[number];
  /** Delays end on time whatever `tickMs` says: it is the most that they may be late, and is kept for those who read it. */
  readonly delayedDelivery: {
    readonly active: boolean;
    readonly tickMs: number;
    readonly maxDelayMs: number;
  };
  readonly schemaCompatibility: (typeof schemaStrategies)[number];
  readonly schemaValidationEnforced: boolean;
  readonly schemaAutoUpdate: boolean;
  /** A topic that is created by being used has this many partitions; 0 is a topic without any. */
  readonly autoTopicCreation: { readonly allowed: boolean; readonly partitions: number };
  readonly autoSubscriptionCreation: boolean;
  readonly publishRate: Rate;
  /** For all subscriptions of the topic together, and for each. */
  readonly dispatchRate: Rate;
  readonly subscriptionDispatchRate: Rate;
  /** The clusters that hold the topic, this one included. None is this one alone. */
  readonly replicationClusters: readonly string[];
  /** For what is sent to each of the others. */
  readonly replicatorDispatchRate: Rate;
  /** How often one consumer may subscribe. */
  readonly subscribeRate: { readonly times: number; readonly periodSeconds: number };
  readonly maxProducers: number;
  readonly maxConsumers: number;
  readonly maxConsumersPerSubscription: number;
  readonly maxSubscriptions: number;
  /** Each partition counts. Only the broker's and the namespace's value have a meaning. */
  readonly maxTopicsPerNamespace: number;
  /** Below the broker's `maxMessageSize`, which always holds. */
  readonly maxMessageBytes: number;
  readonly maxUnackedMessagesPerConsumer: number;
  readonly maxUnackedMessagesPerSubscription: number;
  /** The names of entry filters, in the order in which they are asked. */
  readonly entryFilters: readonly string[];
}

export type PolicyOverrides = Partial<TopicPolicies>;

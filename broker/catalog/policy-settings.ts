// The broker's own level of each policy.

import { GemingaError } from '../platform/errors.ts';
import {
  booleanSetting,
  choiceSetting,
  commaSeparated,
  integerSetting,
  type Setting,
  type SettingValues,
  textSetting,
} from '../platform/settings.ts';
import { offloadSettings, offloadStoreSettings, storeIn } from './offload-settings.ts';
import {
  inactiveModes,
  maxPartitions,
  maxQuorumSize,
  quotaActions,
  schemaStrategies,
  type TopicPolicies,
} from './policies.ts';

const quorumSize = { min: 1, max: maxQuorumSize };
const large = Number.MAX_SAFE_INTEGER;

function limit(description: string, fallback = 0): Setting<number> {
  return integerSetting(fallback, { min: -1, max: large }, `${description} 0 is no limit.`);
}

export const policySettings = {
  managedLedgerDefaultEnsembleSize: integerSetting(
    2,
    quorumSize,
    'The number of bookies that a ledger is spread over.',
  ),
  managedLedgerDefaultWriteQuorum: integerSetting(2, quorumSize, 'The number of copies of each entry.'),
  managedLedgerDefaultAckQuorum: integerSetting(
    2,
    quorumSize,
    'The copies that must be synced before a receipt.',
  ),
  defaultRetentionTimeInMinutes: integerSetting(
    0,
    { min: -1 },
    'How long messages that no subscription needs are kept. -1 is unlimited; 0 keeps none.',
  ),
  defaultRetentionSizeInMB: integerSetting(
    0,
    { min: -1 },
    'How much of a topic is kept when no subscription needs it. -1 is unlimited; 0 keeps none.',
  ),
  ttlDurationDefaultInSeconds: limit('The age at which a message counts as acknowledged.'),
  subscriptionExpirationTimeMinutes: limit('How long a subscription is kept without a consumer.'),
  brokerDeleteInactiveTopicsEnabled: booleanSetting(true, 'Whether a topic that nobody uses is deleted.'),
  brokerDeleteInactiveTopicsMode: choiceSetting(
    'delete_when_no_subscriptions',
    inactiveModes,
    'Which subscriptions keep an unused topic from being deleted: any, or those with a backlog.',
  ),
  brokerDeleteInactiveTopicsMaxInactiveDurationSeconds: integerSetting(
    60,
    { min: 0 },
    'How long a topic must be unused before it is deleted.',
  ),
  backlogQuotaDefaultLimitBytes: integerSetting(
    -1,
    { min: -1, max: large },
    "The size that a topic's backlog may reach. -1 is no limit.",
  ),
  backlogQuotaDefaultLimitSecond: integerSetting(
    -1,
    { min: -1 },
    "The age that a topic's backlog may reach. -1 is no limit.",
  ),
  backlogQuotaDefaultRetentionPolicy: choiceSetting(
    'producer_request_hold',
    quotaActions,
    'What happens when a backlog is over its quota.',
  ),
  brokerDeduplicationEnabled: booleanSetting(
    false,
    'Whether a message that a producer sends again is stored only once.',
  ),
  brokerDeduplicationSnapshotIntervalSeconds: integerSetting(
    0,
    { min: 0 },
    'The last sequence ids are stored at least this often. 0 leaves it to the count of entries and to the checks of retention.',
  ),
  brokerServiceCompactionThresholdInBytes: integerSetting(
    0,
    { min: 0, max: large },
    'A topic is compacted when this much of it is not. 0 is only by hand.',
  ),
  ...offloadSettings,
  ...offloadStoreSettings,
  delayedDeliveryEnabled: booleanSetting(
    true,
    'Whether Shared and Key_Shared subscriptions hold a message back until its delivery time.',
  ),
  delayedDeliveryMaxDelayInMillis: limit('The longest delay that a message may ask for.'),
  schemaCompatibilityStrategy: choiceSetting(
    'FULL',
    schemaStrategies,
    "How a topic's new schema must relate to its earlier ones.",
  ),
  isSchemaValidationEnforced: booleanSetting(
    false,
    'Whether a producer without a schema is refused by a topic that has one.',
  ),
  isAllowAutoUpdateSchemaEnabled: booleanSetting(
    true,
    'Whether a client registers a new schema by using it.',
  ),
  allowAutoTopicCreation: booleanSetting(true, 'Whether a client creates a topic by using it.'),
  allowAutoTopicCreationType: choiceSetting(
    'non-partitioned',
    ['non-partitioned', 'partitioned'],
    'The kind of topic that is created by being used.',
  ),
  defaultNumPartitions: integerSetting(
    1,
    { min: 1, max: maxPartitions },
    'The partitions of a partitioned topic that is created by being used.',
  ),
  allowAutoSubscriptionCreation: booleanSetting(
    true,
    'Whether a consumer creates a subscription by using it.',
  ),
  maxPublishRatePerTopicInMessages: limit('Messages a second that a topic takes.'),
  maxPublishRatePerTopicInBytes: limit('Bytes a second that a topic takes.'),
  dispatchThrottlingRatePerTopicInMsg: limit('Messages a second that a topic delivers.'),
  dispatchThrottlingRatePerTopicInByte: limit('Bytes a second that a topic delivers.'),
  dispatchThrottlingRatePerSubscriptionInMsg: limit('Messages a second that a subscription delivers.'),
  dispatchThrottlingRatePerSubscriptionInByte: limit('Bytes a second that a subscription delivers.'),
  dispatchThrottlingRatePerReplicatorInMsg: limit('Messages a second that a topic sends to another cluster.'),
  dispatchThrottlingRatePerReplicatorInByte: limit('Bytes a second that a topic sends to another cluster.'),
  subscribeThrottlingRatePerConsumer: limit('How often one consumer may subscribe to a topic in a period.'),
  subscribeRatePeriodPerConsumerInSecond: integerSetting(
    30,
    { min: 1 },
    'The period of `subscribeThrottlingRatePerConsumer`.',
  ),
  maxProducersPerTopic: limit('The producers that a topic takes.'),
  maxConsumersPerTopic: limit('The consumers that a topic takes.'),
  maxConsumersPerSubscription: limit('The consumers that a subscription takes.'),
  maxSubscriptionsPerTopic: limit('The durable subscriptions that a topic takes.'),
  maxTopicsPerNamespace: limit('The topics and partitions that a namespace takes.'),
  maxUnackedMessagesPerConsumer: limit(
    'A Shared or Key_Shared consumer with this many unacknowledged messages gets no more until it is down to half.',
    50_000,
  ),
  maxUnackedMessagesPerSubscription: limit('The same for all consumers of a subscription together.', 200_000),
  entryFilterNames: textSetting(
    '',
    'The entry filters that every topic asks, in order, separated by commas.',
  ),
};

type Values = SettingValues<typeof policySettings>;

export function quorumOf(
  settings: Pick<Values, `managedLedgerDefault${'EnsembleSize' | 'WriteQuorum' | 'AckQuorum'}`>,
): TopicPolicies['quorum'] {
  const ensembleSize = settings.managedLedgerDefaultEnsembleSize;
  const writeQuorum = settings.managedLedgerDefaultWriteQuorum;
  const ackQuorum = settings.managedLedgerDefaultAckQuorum;
  if (ackQuorum <= writeQuorum && writeQuorum <= ensembleSize)
    return { ensembleSize, writeQuorum, ackQuorum };
  throw new GemingaError(
    'InvalidSetting',
    `managedLedgerDefaultEnsembleSize (${ensembleSize}), managedLedgerDefaultWriteQuorum (${writeQuorum}) ` +
      `and managedLedgerDefaultAckQuorum (${ackQuorum}) must each be at least the next`,
  );
}

/** Throws `InvalidSetting` if the settings contradict each other. */
export function checkPolicySettings(settings: Values): void {
  quorumOf(settings);
  if ((settings.defaultRetentionTimeInMinutes === 0) === (settings.defaultRetentionSizeInMB === 0)) return;
  throw new GemingaError(
    'InvalidSetting',
    'With only one of defaultRetentionTimeInMinutes and defaultRetentionSizeInMB at 0, nothing would be kept: use -1 for no limit',
  );
}

export function brokerPolicies(settings: Values): TopicPolicies {
  const action = settings.backlogQuotaDefaultRetentionPolicy;
  const perSecond = (messages: number, bytes: number): TopicPolicies['publishRate'] => ({
    messages,
    bytes,
    periodSeconds: 1,
  });
  return {
    quorum: quorumOf(settings),
    bookieAffinity: { primary: [], secondary: [] },
    retention: {
      minutes: settings.defaultRetentionTimeInMinutes,
      megabytes: settings.defaultRetentionSizeInMB,
    },
    messageTtlSeconds: settings.ttlDurationDefaultInSeconds,
    subscriptionExpirationMinutes: settings.subscriptionExpirationTimeMinutes,
    inactiveTopics: {
      deleted: settings.brokerDeleteInactiveTopicsEnabled,
      mode: settings.brokerDeleteInactiveTopicsMode,
      afterSeconds: settings.brokerDeleteInactiveTopicsMaxInactiveDurationSeconds,
    },
    backlogSizeQuota: { limit: settings.backlogQuotaDefaultLimitBytes, action },
    backlogAgeQuota: { limit: settings.backlogQuotaDefaultLimitSecond, action },
    deduplication: settings.brokerDeduplicationEnabled,
    deduplicationSnapshotSeconds: settings.brokerDeduplicationSnapshotIntervalSeconds,
    compactionThresholdBytes: settings.brokerServiceCompactionThresholdInBytes,
    offloadStore: storeIn(settings),
    offloadThresholdBytes: settings.managedLedgerOffloadAutoTriggerSizeThresholdBytes,
    offloadThresholdSeconds: settings.managedLedgerOffloadThresholdInSeconds,
    offloadDeletionLagMs: settings.managedLedgerOffloadDeletionLagMs,
    offloadReadPriority: settings.managedLedgerDataReadPriority,
    delayedDelivery: {
      active: settings.delayedDeliveryEnabled,
      tickMs: 1000,
      maxDelayMs: settings.delayedDeliveryMaxDelayInMillis,
    },
    schemaCompatibility: settings.schemaCompatibilityStrategy,
    schemaValidationEnforced: settings.isSchemaValidationEnforced,
    schemaAutoUpdate: settings.isAllowAutoUpdateSchemaEnabled,
    autoTopicCreation: {
      allowed: settings.allowAutoTopicCreation,
      partitions: settings.allowAutoTopicCreationType === 'partitioned' ? settings.defaultNumPartitions : 0,
    },
    autoSubscriptionCreation: settings.allowAutoSubscriptionCreation,
    publishRate: perSecond(settings.maxPublishRatePerTopicInMessages, settings.maxPublishRatePerTopicInBytes),
    dispatchRate: perSecond(
      settings.dispatchThrottlingRatePerTopicInMsg,
      settings.dispatchThrottlingRatePerTopicInByte,
    ),
    subscriptionDispatchRate: perSecond(
      settings.dispatchThrottlingRatePerSubscriptionInMsg,
      settings.dispatchThrottlingRatePerSubscriptionInByte,
    ),
    replicationClusters: [],
    replicatorDispatchRate: perSecond(
      settings.dispatchThrottlingRatePerReplicatorInMsg,
      settings.dispatchThrottlingRatePerReplicatorInByte,
    ),
    subscribeRate: {
      times: settings.subscribeThrottlingRatePerConsumer,
      periodSeconds: settings.subscribeRatePeriodPerConsumerInSecond,
    },
    maxProducers: settings.maxProducersPerTopic,
    maxConsumers: settings.maxConsumersPerTopic,
    maxConsumersPerSubscription: settings.maxConsumersPerSubscription,
    maxSubscriptions: settings.maxSubscriptionsPerTopic,
    maxTopicsPerNamespace: settings.maxTopicsPerNamespace,
    maxMessageBytes: 0,
    maxUnackedMessagesPerConsumer: settings.maxUnackedMessagesPerConsumer,
    maxUnackedMessagesPerSubscription: settings.maxUnackedMessagesPerSubscription,
    entryFilters: commaSeparated(settings.entryFilterNames),
  };
}

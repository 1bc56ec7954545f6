import { z } from 'zod';
import { quorums } from '../quorums.ts';
import { rules } from '../rules.ts';
import { textLike } from '../shapes.ts';

const duration = textLike(/^[0-9]{1,6}[smhd]$/, 7, 'must be a duration such as 30s, 10m, 12h or 7d');
const size = textLike(
  /^([0-9]{1,6}([kMG]|[KMG]i)|[0-9]{1,3}Ti?)$/,
  8,
  'must be a size such as 64Ki, 500Mi or 10Gi',
);
const count = z.int32().min(0).max(1_000_000_000);
const periodSeconds = z.int32().min(1).max(86_400);
const names = z
  .array(textLike(/^[^,\s]+$/, 128, 'must have no comma or space'))
  .min(1)
  .max(16);
const most = (what: string): z.ZodOptional<z.ZodInt32> =>
  count.optional().describe(`The most ${what}. 0 is no limit.`);

const rateFields = {
  messages: count.optional().describe('Unset is no limit.'),
  bytes: size.optional().describe('Unset is no limit.'),
};

const dispatchRate = z
  .strictObject({
    ...rateFields,
    periodSeconds: periodSeconds.default(1).describe('The period.'),
    relativeToPublishRate: z
      .boolean()
      .default(false)
      .describe('Allows it on top of what is being published.'),
  })
  .optional();

const quotaAction = z
  .enum(['producer_request_hold', 'producer_exception', 'consumer_backlog_eviction'])
  .default('producer_request_hold')
  .describe('Over the limit, producers wait, producers fail, or the oldest messages are dropped.');

const atBothLevels = {
  retention: z
    .strictObject({
      time: duration.optional().describe('Rounded up to minutes. Unset is no limit.'),
      size: size.optional().describe('Rounded up to MiB. Unset is no limit.'),
    })
    .optional()
    .describe('How much is kept of what every subscription has acknowledged. Either at 0 keeps nothing.'),
  messageTTL: duration.optional().describe('Older messages count as acknowledged. `0s` is never.'),
  backlogSizeQuota: z
    .strictObject({ limit: size.describe('It must be below `retention.size`.'), action: quotaAction })
    .optional()
    .describe('The size that a backlog may reach.'),
  backlogAgeQuota: z
    .strictObject({ limit: duration.describe('The age of its oldest message.'), action: quotaAction })
    .optional()
    .describe('The age that a backlog may reach.'),
  subscriptionExpiration: duration
    .optional()
    .describe('A subscription without consumers is deleted after this long, in minutes. `0s` is never.'),
  compactionThreshold: size.optional().describe('A topic is compacted after this much. `0Mi` is never.'),
  deduplication: z.boolean().optional().describe('Whether a message that is sent again is dropped.'),
  quorums: quorums
    .meta(
      rules({
        rule: 'self.ackQuorum <= self.writeQuorum && self.writeQuorum <= self.ensembleSize',
        message: 'ackQuorum must not exceed writeQuorum, nor writeQuorum ensembleSize',
      }),
    )
    .optional()
    .describe('How new ledgers are replicated.'),
  publishRate: z.strictObject(rateFields).optional().describe('What a topic takes each second.'),
  dispatchRate: dispatchRate.describe('What a topic delivers in a period.'),
  subscriptionDispatchRate: dispatchRate.describe('What each subscription gets in a period.'),
  replicatorDispatchRate: dispatchRate.describe('What a topic sends to each peer in a period.'),
  subscribeRate: z
    .strictObject({
      times: count.describe('0 is no limit.'),
      periodSeconds: periodSeconds.default(30).describe('The period.'),
    })
    .optional()
    .describe('How often a consumer may subscribe in a period.'),
  delayedDelivery: z
    .strictObject({
      enabled: z.boolean().default(true).describe('When false, delayed messages are delivered at once.'),
      maxDelay: duration.optional().describe('The longest delay. Unset is no limit.'),
    })
    .optional()
    .describe('Delivery at a time that the producer chooses.'),
  entryFilters: names.optional().describe('Filters that the brokers have loaded, in order.'),
  maxProducers: most('producers of a topic'),
  maxConsumers: most('consumers of a topic'),
  maxConsumersPerSubscription: most('consumers of a subscription'),
  maxSubscriptions: most('durable subscriptions of a topic'),
  maxUnackedMessagesPerConsumer: most('unacknowledged messages of a consumer'),
  maxUnackedMessagesPerSubscription: most('unacknowledged messages of a subscription'),
  autoSubscriptionCreation: z.boolean().optional().describe('Whether consumers may create subscriptions.'),
  schemaCompatibility: z
    .enum([
      'ALWAYS_INCOMPATIBLE',
      'ALWAYS_COMPATIBLE',
      'BACKWARD',
      'FORWARD',
      'FULL',
      'BACKWARD_TRANSITIVE',
      'FORWARD_TRANSITIVE',
      'FULL_TRANSITIVE',
    ])
    .optional()
    .describe('How a new schema must relate to the earlier ones.'),
  schemaValidationEnforced: z
    .boolean()
    .optional()
    .describe('Whether a topic with a schema refuses producers that have none.'),
};

export const namespacePolicies = z.strictObject({
  ...atBothLevels,
  autoTopicCreation: z
    .strictObject({
      enabled: z.boolean().default(true).describe('When false, a client that names a new topic is refused.'),
      partitions: z
        .int32()
        .min(0)
        .max(10_000)
        .default(0)
        .describe('Of each such topic. 0 is not partitioned.'),
    })
    .optional()
    .describe('The creation of topics by their use.'),
  inactiveTopics: z
    .strictObject({
      deleteAfter: duration.optional().describe('How long a topic may have no clients. Unset is for ever.'),
      mode: z
        .enum(['delete_when_no_subscriptions', 'delete_when_subscriptions_caught_up'])
        .default('delete_when_no_subscriptions')
        .describe('Whether any subscription keeps a topic, or only one with a backlog.'),
    })
    .optional()
    .describe('The deletion of unused topics. That of a PulsarTopic is never deleted so.'),
  bookieAffinity: z
    .strictObject({
      primary: names.describe('The groups to use.'),
      secondary: names.optional().describe('Those to use when the primary ones have too few bookies.'),
    })
    .optional()
    .describe('The groups of bookies that new ledgers go to.'),
  maxTopics: most('topics and partitions'),
  schemaAutoUpdate: z.boolean().optional().describe('Whether clients may add schemas.'),
});

export const topicPolicies = z.strictObject({
  ...atBothLevels,
  maxMessageSize: size.optional().describe("The largest message, up to the brokers' own limit."),
});

export type Policies = z.output<typeof namespacePolicies> & z.output<typeof topicPolicies>;

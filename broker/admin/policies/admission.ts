// Policies on what may be created, and on how many of each thing there may be.

import { maxPartitions } from '../../catalog/policies.ts';
import { HttpRefusal } from '../refusal.ts';
import { boolean, integer, object, oneOf, optional } from '../shape.ts';
import {
  amount,
  bothLevels,
  enabledBy,
  type Policy,
  type PolicyLevel,
  policy,
  switchFlags,
} from './policy.ts';

const topicTypes = ['non-partitioned', 'partitioned'] as const;

/** In Pulsar's words, which its clients compare. */
function partitionsFault(
  topicType: (typeof topicTypes)[number],
  partitions: number | undefined,
): string | undefined {
  if (topicType === 'non-partitioned')
    return partitions ? 'is not allowed to be set when the type is non-partition' : undefined;
  if (partitions === undefined) return 'cannot be null when the type is partitioned';
  if (partitions < 1) return 'cannot be less than 1 for partition type';
  return partitions > maxPartitions ? `cannot be more than ${maxPartitions}` : undefined;
}

const autoTopicCreation = policy('autoTopicCreation', {
  title: 'the creation of topics by their use',
  namespace: {
    route: 'autoTopicCreation',
    commands: ['auto-topic-creation'],
    member: 'autoTopicCreationOverride',
  },
  body: object({
    allowAutoTopicCreation: optional(boolean, false),
    topicType: optional(oneOf(['', ...topicTypes])),
    defaultNumPartitions: optional(integer()),
  }),
  flags: {
    ...switchFlags,
    type: {
      names: ['-t', '--type'],
      kind: topicTypes,
      default: 'non-partitioned',
      description: 'The kind of topic.',
    },
    partitions: {
      names: ['-n', '--num-partitions'],
      kind: 'integer',
      description: 'For partitioned topics.',
    },
  },
  example: '--enable --type partitioned --num-partitions 4',
  fromFlags: (values) => ({
    allowAutoTopicCreation: enabledBy(values),
    topicType: values.type,
    defaultNumPartitions: values.partitions,
  }),
  decode({ allowAutoTopicCreation: allowed, topicType, defaultNumPartitions: partitions }) {
    if (!allowed) return { allowed, partitions: 0 };
    if (!topicType) throw new HttpRefusal(412, `topicType must be one of ${topicTypes.join(', ')}`);
    const fault = partitionsFault(topicType, partitions);
    if (fault !== undefined) {
      throw new HttpRefusal(
        412,
        `Invalid configuration for autoTopicCreationOverride. the detail is [defaultNumPartitions] ${fault}.`,
      );
    }
    return { allowed, partitions: partitions ?? 0 };
  },
  encode: ({ allowed, partitions }) => ({
    allowAutoTopicCreation: allowed,
    ...(allowed && { topicType: partitions > 0 ? 'partitioned' : 'non-partitioned' }),
    ...(partitions > 0 && { defaultNumPartitions: partitions }),
  }),
});

const autoSubscriptionCreation = policy('autoSubscriptionCreation', {
  title: 'the creation of subscriptions by their use',
  ...bothLevels('autoSubscriptionCreation', 'auto-subscription-creation', {
    member: 'autoSubscriptionCreationOverride',
  }),
  body: object({ allowAutoSubscriptionCreation: optional(boolean, false) }),
  flags: { enable: { ...switchFlags.enable, description: 'Allows it. Without this flag it is forbidden.' } },
  example: '--enable',
  fromFlags: ({ enable }) => ({ allowAutoSubscriptionCreation: enable === true }),
  decode: (body) => body.allowAutoSubscriptionCreation,
  encode: (allowed) => ({ allowAutoSubscriptionCreation: allowed }),
});

const wordsOf = (route: string, separator: string): string =>
  route.replace(/[A-Z]/g, (capital) => separator + capital.toLowerCase());

/** For these, Pulsar's names for the command, the flag and the document's member all follow from the route. */
function most(
  key: Parameters<typeof amount>[0],
  of: string,
  routes: { namespace?: string; topic?: string; topicCommands?: string[]; unset?: number },
  shortFlags: string[],
): Policy {
  const level = (route: string): PolicyLevel => ({ route, commands: [wordsOf(route, '-')] });
  const namespace = routes.namespace && {
    ...level(routes.namespace),
    member: wordsOf(routes.namespace, '_'),
    unset: routes.unset,
  };
  const topic = routes.topic && {
    ...level(routes.topic),
    ...(routes.topicCommands && { commands: routes.topicCommands }),
  };
  const longFlags = [...new Set([routes.topic, routes.namespace])].flatMap((route) =>
    route ? `--${wordsOf(route, '-')}` : [],
  );
  return amount(key, {
    title: `the most ${of}`,
    namespace: namespace || undefined,
    topic: topic || undefined,
    flag: {
      names: [...shortFlags, ...longFlags],
      kind: key === 'maxMessageBytes' ? 'size' : 'integer',
      description: '0 is no limit.',
    },
    example: `${shortFlags[0]} 100`,
    whenNegative: `${routes.namespace ?? routes.topic} must be 0 or more`,
  });
}

export const admissionPolicies: Policy[] = [
  autoTopicCreation,
  autoSubscriptionCreation,
  most(
    'maxProducers',
    'producers of a topic',
    {
      namespace: 'maxProducersPerTopic',
      topic: 'maxProducers',
      topicCommands: ['max-producers', 'maxProducers'],
    },
    ['-p'],
  ),
  most('maxConsumers', 'consumers of a topic', { namespace: 'maxConsumersPerTopic', topic: 'maxConsumers' }, [
    '-c',
  ]),
  most(
    'maxConsumersPerSubscription',
    'consumers of a subscription',
    { namespace: 'maxConsumersPerSubscription', topic: 'maxConsumersPerSubscription' },
    ['-c'],
  ),
  most(
    'maxSubscriptions',
    'subscriptions of a topic',
    {
      namespace: 'maxSubscriptionsPerTopic',
      topic: 'maxSubscriptionsPerTopic',
      topicCommands: ['max-subscriptions-per-topic', 'max-subscriptions'],
    },
    ['-m', '-s'],
  ),
  most('maxTopicsPerNamespace', 'topics of a namespace', { namespace: 'maxTopicsPerNamespace', unset: 0 }, [
    '-t',
  ]),
  most('maxMessageBytes', 'bytes of a message', { topic: 'maxMessageSize' }, ['-m']),
  ...(['Consumer', 'Subscription'] as const).map((holder) =>
    most(
      `maxUnackedMessagesPer${holder}`,
      `unacknowledged messages of a ${holder.toLowerCase()}`,
      {
        namespace: `maxUnackedMessagesPer${holder}`,
        topic: `maxUnackedMessagesOn${holder}`,
        topicCommands: ['per', 'on'].map((word) => `max-unacked-messages-${word}-${holder.toLowerCase()}`),
      },
      ['-c', '-m', '--maxNum', ...(holder === 'Consumer' ? ['--max-unacked-messages-per-topic'] : [])],
    ),
  ),
];

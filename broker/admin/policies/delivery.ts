// Policies on how fast, when and whether messages pass.

import { GemingaError } from '../../platform/errors.ts';
import { commaSeparated } from '../../platform/settings.ts';
import { boolean, integer, long, object, optional, text } from '../shape.ts';
import { bothLevels, enabledBy, type Flag, type Policy, policy, switchFlags } from './policy.ts';

const rateFlag = (names: string[], description: string, kind: Flag['kind'] = 'integer'): Flag => ({
  names,
  kind,
  default: -1,
  description: `${description} -1 is no limit.`,
});

const periodFlag = (names: string[], seconds: number): Flag => ({
  names,
  kind: 'time',
  default: seconds,
  description: 'The period.',
});

const publishRate = policy('publishRate', {
  title: 'the publish rate of each topic',
  ...bothLevels('publishRate', 'publish-rate', { member: 'publishMaxMessageRate', perCluster: true }),
  body: object({
    publishThrottlingRateInMsg: optional(integer(), -1),
    publishThrottlingRateInByte: optional(long, -1),
  }),
  flags: {
    publishThrottlingRateInMsg: rateFlag(['-m', '--msg-publish-rate'], 'Messages a second.'),
    publishThrottlingRateInByte: rateFlag(['-b', '--byte-publish-rate'], 'Bytes a second.', 'size'),
  },
  example: '--msg-publish-rate 1000',
  fromFlags: (values) => values,
  decode: (body) => ({
    messages: body.publishThrottlingRateInMsg,
    bytes: body.publishThrottlingRateInByte,
    periodSeconds: 1,
  }),
  encode: ({ messages, bytes }) => ({
    publishThrottlingRateInMsg: messages,
    publishThrottlingRateInByte: bytes,
  }),
});

export function dispatchRate(
  key: 'dispatchRate' | 'subscriptionDispatchRate' | 'replicatorDispatchRate',
  of: string,
  command: string,
  member: string,
): Policy {
  return policy(key, {
    title: `the dispatch rate of each ${of}`,
    ...bothLevels(key, command, { member, perCluster: true }),
    body: object({
      dispatchThrottlingRateInMsg: optional(integer(), 0),
      dispatchThrottlingRateInByte: optional(long, 0),
      relativeToPublishRate: optional(boolean, false),
      ratePeriodInSecond: optional(integer(0), 1),
    }),
    flags: {
      dispatchThrottlingRateInMsg: rateFlag(['-md', '--msg-dispatch-rate'], 'Messages in a period.'),
      dispatchThrottlingRateInByte: rateFlag(['-bd', '--byte-dispatch-rate'], 'Bytes in a period.', 'size'),
      ratePeriodInSecond: periodFlag(['-dt', '--dispatch-rate-period'], 1),
      relativeToPublishRate: {
        names: ['-rp', '--relative-to-publish-rate'],
        kind: 'switch',
        description: 'The rate is allowed on top of what is being published.',
      },
    },
    example: '--msg-dispatch-rate 1000',
    fromFlags: (values) => values,
    decode: (body) => ({
      messages: body.dispatchThrottlingRateInMsg,
      bytes: body.dispatchThrottlingRateInByte,
      periodSeconds: body.ratePeriodInSecond || 1,
      abovePublishRate: body.relativeToPublishRate,
    }),
    encode: ({ messages, bytes, periodSeconds, abovePublishRate = false }) => ({
      dispatchThrottlingRateInMsg: messages,
      dispatchThrottlingRateInByte: bytes,
      relativeToPublishRate: abovePublishRate,
      ratePeriodInSecond: periodSeconds,
    }),
  });
}

const subscribeRate = policy('subscribeRate', {
  title: 'how often a consumer may subscribe',
  ...bothLevels('subscribeRate', 'subscribe-rate', { member: 'clusterSubscribeRate', perCluster: true }),
  body: object({
    subscribeThrottlingRatePerConsumer: optional(integer(), -1),
    ratePeriodInSecond: optional(integer(0), 30),
  }),
  flags: {
    subscribeThrottlingRatePerConsumer: rateFlag(['-sr', '--subscribe-rate'], 'Times in a period.'),
    ratePeriodInSecond: periodFlag(['-st', '--subscribe-rate-period'], 30),
  },
  example: '--subscribe-rate 10',
  fromFlags: (values) => values,
  decode: (body) => ({
    times: body.subscribeThrottlingRatePerConsumer,
    periodSeconds: body.ratePeriodInSecond || 30,
  }),
  encode: ({ times, periodSeconds }) => ({
    subscribeThrottlingRatePerConsumer: times,
    ratePeriodInSecond: periodSeconds,
  }),
});

const delayedDelivery = policy('delayedDelivery', {
  title: 'delayed delivery',
  ...bothLevels('delayedDelivery', 'delayed-delivery', { member: 'delayed_delivery_policies' }),
  body: object({
    active: optional(boolean, false),
    tickTime: optional(long, 0),
    maxDeliveryDelayInMillis: optional(long),
    /** The Go client's name for it. */
    maxDelayInMillis: optional(long, 0),
  }),
  flags: {
    ...switchFlags,
    tick: { names: ['-t', '--time'], kind: 'time', default: 1, description: 'How late a message may be.' },
    maxDelay: {
      names: ['-md', '--maxDelay'],
      kind: 'time',
      default: 0,
      description: 'The longest delay; 0 is any.',
    },
  },
  example: '--enable --maxDelay 1d',
  fromFlags: (values) => ({
    active: enabledBy(values),
    tickTime: Number(values.tick) * 1000,
    maxDeliveryDelayInMillis: Number(values.maxDelay) * 1000,
  }),
  decode: (body) => ({
    active: body.active,
    tickMs: body.tickTime,
    maxDelayMs: body.maxDeliveryDelayInMillis ?? body.maxDelayInMillis,
  }),
  encode: ({ active, tickMs, maxDelayMs }) => ({
    tickTime: tickMs,
    active,
    maxDeliveryDelayInMillis: maxDelayMs,
  }),
});

const entryFilters = policy('entryFilters', {
  title: 'the entry filters',
  namespace: { route: 'entryFilters', commands: ['entry-filters'], member: 'entryFilters' },
  topic: { route: 'entryFilters', commands: ['entry-filters-per-topic', 'entry-filters'] },
  body: object({ entryFilterNames: text }),
  flags: {
    entryFilterNames: {
      names: ['-efn', '--entry-filters-name'],
      kind: 'text',
      required: true,
      description: 'Their names, in order, separated by commas.',
    },
  },
  example: '--entry-filters-name match-properties',
  fromFlags: (values) => values,
  decode({ entryFilterNames }) {
    const names = commaSeparated(entryFilterNames);
    if (names.length > 0) return names;
    throw new GemingaError('InvalidArgument', 'entryFilterNames is empty: remove the policy instead');
  },
  encode: (names) => ({ entryFilterNames: names.join(',') }),
});

export const deliveryPolicies: Policy[] = [
  publishRate,
  dispatchRate('dispatchRate', 'topic', 'dispatch-rate', 'topicDispatchRate'),
  dispatchRate(
    'subscriptionDispatchRate',
    'subscription',
    'subscription-dispatch-rate',
    'subscriptionDispatchRate',
  ),
  subscribeRate,
  delayedDelivery,
  entryFilters,
];

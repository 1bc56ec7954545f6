// Policies on what is kept, where, and for how long.

import { type BacklogQuota, inactiveModes, maxQuorumSize, quotaActions } from '../../catalog/policies.ts';
import { parseAffinity } from '../../metadata/bookie-racks.ts';
import { GemingaError } from '../../platform/errors.ts';
import { boolean, decimal, integer, long, object, oneOf, optional, text, type ValueOf } from '../shape.ts';
import {
  amount,
  bothLevels,
  enabledBy,
  type Flag,
  onOrOff,
  type Policy,
  policy,
  switchFlags,
} from './policy.ts';

const invalid = (message: string): GemingaError => new GemingaError('InvalidArgument', message);
const inUnits = (value: unknown, unit: number): number =>
  Number(value) < 0 ? -1 : Math.ceil(Number(value) / unit);

const retention = policy('retention', {
  title: 'the retention of acknowledged messages',
  ...bothLevels('retention', 'retention', { member: 'retention_policies' }),
  body: object({ retentionTimeInMinutes: optional(integer(-1), 0), retentionSizeInMB: optional(long, 0) }),
  flags: {
    time: {
      names: ['-t', '--time'],
      kind: 'time',
      required: true,
      description: 'How long; -1 is unlimited.',
    },
    size: {
      names: ['-s', '--size'],
      kind: 'size',
      required: true,
      description: 'How much; -1 is unlimited.',
    },
  },
  example: '--size 10G --time 3h',
  fromFlags: ({ time, size }) => ({
    retentionTimeInMinutes: inUnits(time, 60),
    retentionSizeInMB: inUnits(size, 2 ** 20),
  }),
  decode({ retentionTimeInMinutes: minutes, retentionSizeInMB: megabytes }) {
    if (megabytes < -1) throw invalid('retentionSizeInMB must be -1 or more');
    if ((minutes === 0) !== (megabytes === 0)) {
      throw invalid(
        'With only one of the time and the size at 0, nothing would be kept: use -1 for no limit',
      );
    }
    return { minutes, megabytes };
  },
  encode: ({ minutes, megabytes }) => ({ retentionTimeInMinutes: minutes, retentionSizeInMB: megabytes }),
});

const quotaTypes = ['destination_storage', 'message_age'] as const;
const quotaLevel = {
  route: 'backlogQuota',
  getRoute: 'backlogQuotaMap',
  commands: ['backlog-quota'],
  getCommand: 'get-backlog-quotas',
  unset: {},
};
const quotaBody = object({
  limit: optional(long, 0),
  limitSize: optional(long),
  limitTime: optional(integer(), 0),
  policy: oneOf(quotaActions),
});

function shownQuota(limitSize: number, limitTime: number, { action }: BacklogQuota): object {
  return { limit: limitSize, limitSize, limitTime, policy: action };
}

const backlogQuota: Policy<ValueOf<typeof quotaBody>> = {
  title: 'the backlog quota',
  namespace: { ...quotaLevel, member: 'backlog_quota_map' },
  topic: quotaLevel,
  body: quotaBody,
  params: { backlogQuotaType: optional(oneOf(quotaTypes), 'destination_storage') },
  flags: {
    limit: { names: ['-l', '--limit'], kind: 'size', description: 'The size that a backlog may reach.' },
    limitTime: { names: ['-lt', '--limitTime'], kind: 'time', description: 'The age that it may reach.' },
    policy: {
      names: ['-p', '--policy'],
      kind: quotaActions,
      required: true,
      description: 'What happens then.',
    },
    backlogQuotaType: {
      names: ['-t', '--type'],
      kind: quotaTypes,
      default: 'destination_storage',
      description: 'The quota by size, or the one by age.',
    },
  },
  example: '--limit 2G --policy producer_request_hold',
  fromFlags({ limit, limitTime, policy, backlogQuotaType }) {
    const byAge = backlogQuotaType === 'message_age';
    if ((byAge ? limitTime : limit) === undefined) {
      throw invalid(`A quota by ${byAge ? 'age needs --limitTime' : 'size needs --limit'}`);
    }
    return { limitSize: limit ?? -1, limitTime: limitTime ?? -1, policy };
  },
  show({ backlogSizeQuota: size, backlogAgeQuota: age }) {
    if (size === undefined && age === undefined) return undefined;
    return {
      destination_storage: size && shownQuota(size.limit, size.otherLimit ?? -1, size),
      message_age: age && shownQuota(age.otherLimit ?? -1, age.limit, age),
    };
  },
  change(body, { backlogQuotaType }) {
    const byAge = backlogQuotaType === 'message_age';
    const key = byAge ? 'backlogAgeQuota' : 'backlogSizeQuota';
    if (body === undefined) return { [key]: undefined };
    const { limitSize = body.limit, limitTime, policy: action } = body;
    const [limit, otherLimit] = byAge ? [limitTime, limitSize] : [limitSize, limitTime];
    return { [key]: { limit, otherLimit, action } };
  },
};

const quorumSize = integer(1, maxQuorumSize);
const quorumFlag = (short: string, name: string, description: string): Flag => ({
  names: [short, `--bookkeeper-${name}`],
  kind: 'integer',
  default: 2,
  description,
});

const persistence = policy('quorum', {
  title: 'the quorums of new ledgers',
  ...bothLevels('persistence', 'persistence', { member: 'persistence' }),
  body: object({
    bookkeeperEnsemble: quorumSize,
    bookkeeperWriteQuorum: quorumSize,
    bookkeeperAckQuorum: quorumSize,
    managedLedgerMaxMarkDeleteRate: optional(decimal, -1),
  }),
  flags: {
    bookkeeperEnsemble: quorumFlag('-e', 'ensemble', 'The bookies that a ledger is spread over.'),
    bookkeeperWriteQuorum: quorumFlag('-w', 'write-quorum', 'The copies of each entry.'),
    bookkeeperAckQuorum: quorumFlag('-a', 'ack-quorum', 'The copies that are synced before a receipt.'),
    managedLedgerMaxMarkDeleteRate: {
      names: ['-r', '--ml-mark-delete-max-rate'],
      kind: 'decimal',
      default: 0,
      description: 'Kept, and without effect.',
    },
  },
  example: '-e 3 -w 3 -a 2',
  fromFlags: (values) => values,
  decode(body) {
    const {
      bookkeeperEnsemble: ensembleSize,
      bookkeeperWriteQuorum: writeQuorum,
      bookkeeperAckQuorum: ackQuorum,
    } = body;
    if (ackQuorum > writeQuorum || writeQuorum > ensembleSize) {
      throw invalid(
        `The ensemble (${ensembleSize}), write quorum (${writeQuorum}) and ack quorum (${ackQuorum}) must each be at least the next`,
      );
    }
    return { ensembleSize, writeQuorum, ackQuorum, markDeleteRate: body.managedLedgerMaxMarkDeleteRate };
  },
  encode: ({ ensembleSize, writeQuorum, ackQuorum, markDeleteRate = 1 }) => ({
    bookkeeperEnsemble: ensembleSize,
    bookkeeperWriteQuorum: writeQuorum,
    bookkeeperAckQuorum: ackQuorum,
    managedLedgerMaxMarkDeleteRate: markDeleteRate,
  }),
});

const bookieAffinity = policy('bookieAffinity', {
  title: 'the groups of bookies that new ledgers go to',
  namespace: {
    route: 'persistence/bookieAffinity',
    commands: ['bookie-affinity-group'],
    removeCommand: 'delete-bookie-affinity-group',
  },
  body: object({
    bookkeeperAffinityGroupPrimary: optional(text, ''),
    bookkeeperAffinityGroupSecondary: optional(text, ''),
  }),
  flags: {
    bookkeeperAffinityGroupPrimary: {
      names: ['-pg', '--primary-group'],
      kind: 'text',
      required: true,
      description: 'Groups, separated by commas.',
    },
    bookkeeperAffinityGroupSecondary: {
      names: ['-sg', '--secondary-group'],
      kind: 'text',
      description: 'Those to use when the primary ones have too few bookies.',
    },
  },
  example: '--primary-group fast',
  fromFlags: (values) => values,
  decode: (body) => parseAffinity(body.bookkeeperAffinityGroupPrimary, body.bookkeeperAffinityGroupSecondary),
  encode: ({ primary, secondary }) => ({
    bookkeeperAffinityGroupPrimary: primary.join(','),
    bookkeeperAffinityGroupSecondary: secondary.join(',') || undefined,
  }),
});

const inactiveTopics = policy('inactiveTopics', {
  title: 'the deletion of inactive topics',
  ...bothLevels('inactiveTopicPolicies', 'inactive-topic-policies', { member: 'inactive_topic_policies' }),
  body: object({
    inactiveTopicDeleteMode: optional(oneOf(inactiveModes), 'delete_when_no_subscriptions'),
    maxInactiveDurationSeconds: optional(integer(0), 0),
    deleteWhileInactive: optional(boolean, false),
  }),
  flags: {
    enable: { ...switchFlags.enable, names: ['-e', '--enable-delete-while-inactive'] },
    disable: { ...switchFlags.disable, names: ['-d', '--disable-delete-while-inactive'] },
    time: {
      names: ['-t', '--max-inactive-duration'],
      kind: 'time',
      required: true,
      description: 'How long a topic must be unused.',
    },
    mode: {
      names: ['-m', '--delete-mode'],
      kind: inactiveModes,
      required: true,
      description: 'Which subscriptions keep a topic: any, or those with a backlog.',
    },
  },
  example: '-e -t 1d -m delete_when_no_subscriptions',
  fromFlags: (values) => ({
    inactiveTopicDeleteMode: values.mode,
    maxInactiveDurationSeconds: values.time,
    deleteWhileInactive: enabledBy(values),
  }),
  decode: (body) => ({
    deleted: body.deleteWhileInactive,
    mode: body.inactiveTopicDeleteMode,
    afterSeconds: body.maxInactiveDurationSeconds,
  }),
  encode: ({ deleted, mode, afterSeconds }) => ({
    inactiveTopicDeleteMode: mode,
    maxInactiveDurationSeconds: afterSeconds,
    deleteWhileInactive: deleted,
  }),
});

const ttl = { route: 'messageTTL', commands: ['message-ttl'] };
const expiry = { route: 'subscriptionExpirationTime', commands: ['subscription-expiration-time'] };
const compaction = { route: 'compactionThreshold', commands: ['compaction-threshold'] };

export const storagePolicies: Policy[] = [
  retention,
  backlogQuota,
  persistence,
  bookieAffinity,
  inactiveTopics,
  amount('messageTtlSeconds', {
    title: 'the time to live of messages',
    namespace: { ...ttl, member: 'message_ttl_in_seconds' },
    topic: { ...ttl, valueParameter: ttl.route },
    flag: { names: ['-ttl', '-t', '--ttl', '--messageTTL'], kind: 'time', description: '0 is for ever.' },
    example: '--messageTTL 120',
  }),
  amount('subscriptionExpirationMinutes', {
    title: 'the expiry of unused subscriptions',
    namespace: { ...expiry, member: 'subscription_expiration_time_minutes' },
    topic: { ...expiry, valueParameter: expiry.route },
    flag: { names: ['-t', '--time'], kind: 'time', bareSeconds: 60, description: 'In minutes; 0 is never.' },
    example: '--time 60',
    whenNegative: 'Invalid value for subscription expiration time',
  }),
  amount('compactionThresholdBytes', {
    title: 'the compaction threshold',
    namespace: { ...compaction, method: 'PUT', member: 'compaction_threshold' },
    topic: compaction,
    body: long,
    flag: { names: ['-t', '--threshold'], kind: 'size', description: '0 compacts only by hand.' },
    example: '--threshold 100M',
  }),
  onOrOff('deduplication', {
    title: 'deduplication',
    namespace: { route: 'deduplication', commands: ['deduplication'], member: 'deduplicationEnabled' },
    topic: { route: 'deduplicationEnabled', commands: ['deduplication'] },
  }),
  amount('deduplicationSnapshotSeconds', {
    title: 'the time between snapshots of deduplication',
    ...bothLevels('deduplicationSnapshotInterval', 'deduplication-snapshot-interval', {
      member: 'deduplicationSnapshotIntervalSeconds',
    }),
    flag: { names: ['-i', '--interval'], kind: 'time', description: '0 sets no time.' },
    example: '--interval 10',
  }),
];

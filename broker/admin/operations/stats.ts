import { inParallel } from '../../platform/in-parallel.ts';
import { sumOf } from '../../platform/sum.ts';
import type { TopicName } from '../../protocol/pulsar/topic-name.ts';
import { internalInfoOf, internalStatsOf } from '../../topic/internal-stats.ts';
import { statsOf, type TopicStats, withBacklogTimes } from '../../topic/stats.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Call, type Operation, operation } from '../operation.ts';
import { HttpRefusal } from '../refusal.ts';
import { anyObject, boolean, described, flag, long, optional } from '../shape.ts';
import { mergedStats } from './merged-stats.ts';
import { messageIdShape } from './message-ids.ts';

const reading = { method: 'GET', on: 'topic', access: 'lookup', atOwner: true } as const;

const statsParams = {
  getEarliestTimeInBacklog: described(flag, 'Reads the oldest entry of each backlog, to tell its age.'),
  excludePublishers: flag,
  excludeConsumers: flag,
};

export async function ofEach<R>(
  call: Call<'topic'>,
  partitions: TopicName[],
  each: Operation<R>,
): Promise<Record<string, R>> {
  const entries = await inParallel(partitions, fanOutWidth, async (name) => {
    return [name.fullName, await call.invoke(each, topicTarget(name), { params: call.params })] as const;
  });
  return Object.fromEntries(entries);
}

const metadataOf = ({ length }: TopicName[]): object => ({ partitions: length, deleted: false });

export function notPartitioned({ topic }: { topic: TopicName }): never {
  throw new HttpRefusal(404, `Partitioned topic ${topic.fullName} not found`);
}

export const topicStats = operation({
  ...reading,
  name: 'topics.stats',
  summary: 'Gets the rates, backlogs, producers and subscriptions of a topic or one partition.',
  path: '/stats',
  params: statsParams,
  partitioned: 'absent',
  returns: anyObject("Pulsar's TopicStats."),
  async run({ broker, runtime, params, load }): Promise<TopicStats> {
    const topic = await load();
    const nowMs = runtime.clock.nowMs();
    const stats = { ...statsOf(topic, nowMs, params), ownerBroker: broker.membership.self.id };
    return params.getEarliestTimeInBacklog ? withBacklogTimes(topic, stats, nowMs) : stats;
  },
});

const internalStats = operation({
  ...reading,
  name: 'topics.internalStats',
  summary: 'Gets the ledgers and cursors of a topic or one partition.',
  path: '/internalStats',
  partitioned: 'absent',
  returns: anyObject("Pulsar's PersistentTopicInternalStats."),
  run: async ({ load }) => internalStatsOf(await load()),
});

const internalInfo: Operation = operation({
  ...reading,
  name: 'topics.internalInfo',
  summary: 'Gets what is stored about the ledgers and cursors of a topic.',
  path: '/internal-info',
  partitioned: async (call, partitions) => ({ partitions: await ofEach(call, partitions, internalInfo) }),
  returns: anyObject("Pulsar's ManagedLedgerInfo."),
  run: async ({ load }) => internalInfoOf(await load()),
});

export const statsOperations: Operation[] = [
  topicStats,
  internalStats,
  internalInfo,
  operation({
    ...reading,
    name: 'topics.partitionedStats',
    summary: 'Gets the figures of all partitions together, and of each.',
    path: '/partitioned-stats',
    params: { ...statsParams, perPartition: optional(boolean, true) },
    returns: anyObject("Pulsar's PartitionedTopicStats."),
    async partitioned(call, partitions) {
      const each = await ofEach(call, partitions, topicStats);
      const shown = call.params.perPartition ? each : {};
      return { ...mergedStats(Object.values(each)), metadata: metadataOf(partitions), partitions: shown };
    },
    run: notPartitioned,
  }),
  operation({
    ...reading,
    name: 'topics.partitionedInternalStats',
    summary: 'Gets the ledgers and cursors of each partition.',
    path: '/partitioned-internalStats',
    returns: anyObject("Pulsar's PartitionedTopicInternalStats."),
    partitioned: async (call, partitions) => ({
      metadata: metadataOf(partitions),
      partitions: await ofEach(call, partitions, internalStats),
    }),
    run: notPartitioned,
  }),
  operation({
    ...reading,
    name: 'topics.backlog',
    summary: 'Gets how much a topic stores, and the backlogs of its subscriptions together.',
    path: '/backlog',
    access: 'consume',
    returns: anyObject("Pulsar's PersistentOfflineTopicStats."),
    async run({ broker, load }) {
      const topic = await load();
      const { log } = topic.requireStorage('inspected');
      return {
        topicName: topic.name.fullName,
        brokerName: broker.membership.self.id,
        storageSize: log.bytesFrom(0),
        totalMessages: log.endOffset - log.startOffset,
        messageBacklog: sumOf([...topic.subscriptions.all()], ({ backlog }) => backlog),
      };
    },
  }),
  operation({
    ...reading,
    name: 'topics.backlogSize',
    summary: 'Estimates the bytes that are stored from a message on.',
    method: 'PUT',
    path: '/backlogSize',
    access: 'consume',
    body: messageIdShape,
    returns: long,
    async run({ load, body }) {
      const { log } = (await load()).requireStorage('inspected');
      return log.bytesFrom(log.offsetFrom(body.ledgerId, body.entryId));
    },
  }),
];

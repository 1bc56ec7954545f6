// A topic's figures, under Pulsar's names. Backlogs count entries, so a batch is one.

import { sumOf } from '../platform/sum.ts';
import type { Consumer } from './consumer.ts';
import { dispatchReport, hashRangesOf } from './dispatch-report.ts';
import { publishTimeOf } from './log-queries.ts';
import type { Meter } from './meter.ts';
import type { Producer } from './producer.ts';
import type { Subscription } from './subscription.ts';
import type { Topic } from './topic.ts';

type Figures = Readonly<Record<string, unknown>>;

export interface SubscriptionStats extends Figures {
  readonly consumers: readonly Figures[];
  readonly isDurable: boolean;
  readonly isReplicated: boolean;
  readonly subscriptionProperties: Readonly<Record<string, string>>;
}

export interface TopicStats extends Figures {
  readonly publishers: readonly Figures[];
  readonly subscriptions: Readonly<Record<string, SubscriptionStats>>;
}

export interface StatsOptions {
  readonly excludePublishers?: boolean;
  readonly excludeConsumers?: boolean;
}

const autoSplit = { mode: 'AutoSplit', allowOutOfOrderDelivery: false };

function incoming(meter: Meter, nowMs: number): Figures {
  const { messages, bytes } = meter.rates(nowMs);
  return {
    msgRateIn: messages,
    msgThroughputIn: bytes,
    averageMsgSize: messages === 0 ? 0 : bytes / messages,
  };
}

function outgoing(meter: Meter, nowMs: number): Figures {
  const { messages, bytes } = meter.rates(nowMs);
  return {
    msgRateOut: messages,
    msgThroughputOut: bytes,
    msgOutCounter: meter.messages,
    bytesOutCounter: meter.bytes,
  };
}

function connection({ link, connectedAtMs, options }: Producer | Consumer): Figures {
  return {
    address: `/${link.address}`,
    connectedSince: new Date(connectedAtMs).toISOString(),
    clientVersion: options.clientVersion,
    metadata: options.metadata ?? {},
  };
}

function producerStats(producer: Producer, nowMs: number): Figures {
  const { accessMode, name, id } = producer.options;
  return {
    producerName: name,
    producerId: Number(id ?? 0),
    accessMode,
    ...incoming(producer.published, nowMs),
    ...connection(producer),
  };
}

function consumerStats(consumer: Consumer, subscription: Subscription, nowMs: number): Figures {
  return {
    consumerName: consumer.options.name,
    ...outgoing(consumer.delivered, nowMs),
    msgRateRedeliver: consumer.redelivered.rates(nowMs).messages,
    messageAckRate: consumer.acknowledged.rates(nowMs).messages,
    availablePermits: consumer.permits,
    lastConsumedFlowTimestamp: consumer.lastFlowAtMs,
    unackedMessages: consumer.unackedMessages,
    blockedConsumerOnUnackedMsgs: consumer.blockedOnUnacked,
    keyHashRangeArrays: hashRangesOf(subscription, consumer),
    ...connection(consumer),
  };
}

function subscriptionStats(
  topic: Topic,
  subscription: Subscription,
  options: StatsOptions,
  nowMs: number,
): SubscriptionStats {
  const { backlog, cursor, durable, expired, gate } = subscription;
  const consumers = [...subscription.consumers];
  const { delayed = 0, inReplay = 0, blocked = false, active } = dispatchReport(subscription);
  const { accept, reject, reschedule } = gate.verdicts;
  const replicated = topic.subscriptions.isReplicated(subscription);
  const keyPolicy =
    subscription.type === 'Key_Shared' ? (consumers[0]?.options.keyPolicy ?? autoSplit) : undefined;
  return {
    type: subscription.type ?? 'None',
    ...outgoing(subscription.delivered, nowMs),
    msgRateRedeliver: sumOf(consumers, ({ redelivered }) => redelivered.rates(nowMs).messages),
    messageAckRate: sumOf(consumers, ({ acknowledged }) => acknowledged.rates(nowMs).messages),
    msgBacklog: backlog,
    backlogSize: topic.storage?.log.bytesFrom(cursor.floor) ?? 0,
    earliestMsgPublishTimeInBacklog: 0,
    msgBacklogNoDelayed: Math.max(backlog - delayed, 0),
    msgDelayed: delayed,
    msgInReplay: inReplay,
    unackedMessages: sumOf(consumers, ({ unackedMessages }) => unackedMessages),
    blockedSubscriptionOnUnackedMsgs: blocked,
    activeConsumerName: active?.options.name,
    msgRateExpired: expired.rates(nowMs).messages,
    totalMsgExpired: expired.messages,
    consumers:
      options.excludeConsumers === true
        ? []
        : consumers.map((each) => consumerStats(each, subscription, nowMs)),
    isDurable: durable,
    isReplicated: replicated,
    durable,
    replicated,
    keySharedMode: keyPolicy && (keyPolicy.mode === 'Sticky' ? 'STICKY' : 'AUTO_SPLIT'),
    allowOutOfOrderDelivery: keyPolicy?.allowOutOfOrderDelivery === true,
    // A consumer that joins waits for single keys, never for a position.
    consumersAfterMarkDeletePosition: {},
    nonContiguousDeletedMessagesRanges: cursor.rangeCount(),
    subscriptionProperties: topic.subscriptions.properties(subscription),
    filterProcessedMsgCount: accept + reject + reschedule,
    filterAcceptedMsgCount: accept,
    filterRejectedMsgCount: reject,
    filterRescheduledMsgCount: reschedule,
  };
}

/** What is known without reading from bookies. */
export function statsOf(topic: Topic, nowMs: number, options: StatsOptions = {}): TopicStats {
  const { publisher, producers, storage, policies } = topic;
  const subscriptions = topic.subscriptions
    .listed()
    .map((each) => [each.name, subscriptionStats(topic, each, options, nowMs)] as const);
  const replication = topic.replication?.stats(nowMs) ?? {};
  const lastOffload = storage?.log.offloader?.last;
  const publishers = producers
    .all()
    .filter(({ options }) => !Object.hasOwn(replication, options.sourceCluster ?? ''));
  return {
    ...incoming(publisher.published, nowMs),
    msgInCounter: publisher.published.messages,
    bytesInCounter: publisher.published.bytes,
    ...outgoing(topic.subscriptions.delivered, nowMs),
    storageSize: storage?.log.bytesFrom(0) ?? 0,
    offloadedStorageSize: sumOf(storage?.log.record.state.ledgers ?? [], ({ object, bytes }) =>
      object ? bytes : 0,
    ),
    lastOffloadLedgerId: lastOffload?.ledgerId ?? 0,
    lastOffloadSuccessTimeStamp: lastOffload?.successAtMs ?? 0,
    lastOffloadFailureTimeStamp: lastOffload?.failureAtMs ?? 0,
    backlogSize: storage?.backlog.bytes ?? 0,
    backlogQuotaLimitSize: policies.backlogSizeQuota.limit,
    backlogQuotaLimitTime: policies.backlogAgeQuota.limit,
    oldestBacklogMessageAgeSeconds: -1,
    publishers:
      options.excludePublishers === true ? [] : publishers.map((each) => producerStats(each, nowMs)),
    topicCreationTimeStamp: storage?.log.record.state.createdAtMs ?? 0,
    lastPublishTimeStamp: publisher.lastPublishTimeMs,
    waitingPublishers: producers.waiting,
    topicEpoch: storage?.log.record.state.producerEpoch,
    subscriptions: Object.fromEntries(subscriptions),
    replication,
    deduplicationStatus: publisher.deduplication === undefined ? 'Disabled' : 'Enabled',
    nonContiguousDeletedMessagesRanges: sumOf(
      subscriptions,
      ([, each]) => each.nonContiguousDeletedMessagesRanges as number,
    ),
  };
}

/** 0 if the entry is not there, which it may cease to be while it is read. */
async function publishTimeAt({ log }: Topic, offset: number): Promise<number> {
  if (offset < log.startOffset || offset >= log.endOffset) return 0;
  try {
    return await publishTimeOf(log, offset);
  } catch (error) {
    if (offset >= log.startOffset) throw error;
    return 0;
  }
}

/** Adds how old the backlogs are, which takes a read for each subscription. */
export async function withBacklogTimes(topic: Topic, stats: TopicStats, nowMs: number): Promise<TopicStats> {
  const subscriptions: [string, SubscriptionStats][] = [];
  let oldest: { name: string; timeMs: number } | undefined;
  for (const [name, figures] of Object.entries(stats.subscriptions)) {
    const timeMs = await publishTimeAt(topic, topic.subscriptions.find(name)?.cursor.floor ?? Infinity);
    subscriptions.push([name, { ...figures, earliestMsgPublishTimeInBacklog: timeMs }]);
    if (timeMs > 0 && timeMs < (oldest?.timeMs ?? Infinity)) oldest = { name, timeMs };
  }
  return {
    ...stats,
    subscriptions: Object.fromEntries(subscriptions),
    earliestMsgPublishTimeInBacklogs: oldest?.timeMs ?? 0,
    oldestBacklogMessageAgeSeconds:
      oldest === undefined ? -1 : Math.max(Math.floor((nowMs - oldest.timeMs) / 1000), 0),
    oldestBacklogMessageSubscriptionName: oldest?.name,
  };
}

// Moving a subscription without consuming. Each move is stored before it is confirmed.

import { type AckSet, maxAckSetWords } from '../../log/ack-set.ts';
import { readEntry } from '../../log/topic-log.ts';
import { int64FromHalves } from '../../protocol/int64.ts';
import { EntrySummary } from '../../protocol/pulsar/entry-summary.ts';
import { compactionSubscription } from '../../topic/compaction/compactor.ts';
import { offsetAtTime, seekOffsetAtTime } from '../../topic/log-queries.ts';
import type { Subscription } from '../../topic/subscription.ts';
import type { Topic } from '../../topic/topic.ts';
import { type Call, type Operation, operation } from '../operation.ts';
import { withStatus } from '../refusal.ts';
import { integer, long, type ValueOf } from '../shape.ts';
import { placeShape } from './message-ids.ts';
import { onAnyPartition, onSubscription } from './subscriptions.ts';

type SubscriptionCall = Call<'subscription', unknown>;

const moving = { ...onSubscription, method: 'POST' } as const;

async function move(
  topic: Topic,
  subscriptions: Subscription[],
  how: (subscription: Subscription) => void,
): Promise<void> {
  topic.requireStorage('skipped in');
  subscriptions.forEach(how);
  await Promise.all(subscriptions.map((each) => topic.subscriptions.flush(each)));
}

/** What compaction has yet to read is no backlog that anyone means to drop. */
const usersOf = (topic: Topic): Subscription[] =>
  [...topic.subscriptions.all()].filter(({ name }) => name !== compactionSubscription);

async function expireOlderThan(topic: Topic, subscriptions: Subscription[], timeMs: number): Promise<void> {
  const offset = await offsetAtTime(topic.log, timeMs);
  await move(topic, subscriptions, (each) => each.expireBefore(offset));
}

/** As in Pulsar, this creates the subscription if a consumer could. */
async function seek(
  topic: Topic,
  { subscription: name }: SubscriptionCall,
  offset: number,
  ackSet?: AckSet,
): Promise<void> {
  const { subscriptions } = topic;
  topic.requireStorage('rewound');
  const subscription =
    subscriptions.find(name) ??
    (await topic
      .ensureSubscription({ name, durable: true, startOffset: offset, properties: {} }, 'client')
      .catch(withStatus({ NotAllowed: 412 })));
  await subscriptions.seek(subscription, offset, ackSet);
}

/** A batch of `count` messages of which those from `first` on are unacknowledged. */
function ackSetFrom(first: number, count: number): AckSet {
  const below = (bit: number): number => (bit <= 0 ? 0 : bit >= 32 ? -1 : (1 << bit) - 1);
  const half = (base: number): number => below(count - base) & ~below(first - base);
  const length = Math.min(Math.ceil(count / 64), maxAckSetWords);
  return Array.from({ length }, (_, word) => int64FromHalves(half(word * 64), half(word * 64 + 32)));
}

/** The first entry that stays unacknowledged, and of a batch which of its messages do. */
async function startAt(
  { log }: Topic,
  place: ValueOf<typeof placeShape>,
): Promise<{ offset: number; ackSet?: AckSet }> {
  const { ledgerId, entryId, batchIndex, excluded } = place;
  const offset = log.offsetOf(ledgerId, entryId);
  if (offset < 0) return { offset: log.offsetFrom(ledgerId, entryId) };
  const passed = Number(excluded);
  if (batchIndex < 0 || offset < log.startOffset) return { offset: offset + passed };
  const { messageCount } = new EntrySummary().read(await readEntry(log, offset));
  if (batchIndex + passed >= messageCount) return { offset: offset + 1 };
  return {
    offset,
    ackSet: batchIndex + passed === 0 ? undefined : ackSetFrom(batchIndex + passed, messageCount),
  };
}

export const clearBacklog: Operation = operation({
  ...moving,
  name: 'subscriptions.clearBacklog',
  summary: 'Acknowledges every message.',
  path: '/skip_all',
  partitioned: async (call, partitions) => void (await onAnyPartition(call, partitions, clearBacklog, 404)),
  async run({ load, subscription }) {
    const topic = await load();
    await move(topic, [topic.subscriptions.get(subscription)], (each) => each.skipTo(topic.log.endOffset));
  },
});

export const clearAllBacklogs = operation({
  ...moving,
  name: 'topics.clearBacklog',
  summary: 'Acknowledges every message for all subscriptions.',
  on: 'topic',
  v2: false,
  path: '/all_subscription/skip_all',
  partitioned: 'each',
  async run({ load }) {
    const topic = await load();
    await move(topic, usersOf(topic), (each) => each.skipTo(topic.log.endOffset));
  },
});

const expireByAge: Operation = operation({
  ...moving,
  name: 'subscriptions.expire',
  summary: 'Acknowledges the messages that are older than so many seconds.',
  path: '/expireMessages/:seconds',
  params: { seconds: integer(0) },
  partitioned: async (call, partitions) => void (await onAnyPartition(call, partitions, expireByAge, 404)),
  async run({ load, runtime, subscription, params }) {
    const topic = await load();
    await expireOlderThan(
      topic,
      [topic.subscriptions.get(subscription)],
      runtime.clock.nowMs() - params.seconds * 1000,
    );
  },
});

export const cursorOperations: Operation[] = [
  clearBacklog,
  clearAllBacklogs,
  expireByAge,
  operation({
    ...moving,
    name: 'subscriptions.skip',
    summary: 'Acknowledges the oldest entries that are not yet.',
    path: '/skip/:count',
    params: { count: integer(0) },
    async run({ load, subscription, params }) {
      const topic = await load();
      await move(topic, [topic.subscriptions.get(subscription)], (each) => each.skip(params.count));
    },
  }),
  operation({
    ...moving,
    name: 'subscriptions.expireThrough',
    summary: 'Acknowledges the entries up to a message, and unless it is excluded, that one.',
    path: '/expireMessages',
    body: placeShape,
    async run({ load, subscription, body }) {
      const topic = await load();
      const { offset } = await startAt(topic, { ...body, excluded: !body.excluded });
      await move(topic, [topic.subscriptions.get(subscription)], (each) => each.expireBefore(offset));
    },
  }),
  operation({
    ...moving,
    name: 'topics.expire',
    summary: 'Acknowledges, for all subscriptions, the messages that are older than so many seconds.',
    on: 'topic',
    path: '/all_subscription/expireMessages/:seconds',
    params: { seconds: integer(0) },
    partitioned: 'each',
    async run({ load, runtime, params }) {
      const topic = await load();
      await expireOlderThan(topic, usersOf(topic), runtime.clock.nowMs() - params.seconds * 1000);
    },
  }),
  operation({
    ...moving,
    name: 'subscriptions.resetToTime',
    summary: 'Makes the first message that was published at or after a time the next one.',
    path: '/resetcursor/:timestamp',
    params: { timestamp: long },
    partitioned: 'each',
    async run(call) {
      const topic = await call.load();
      const view = topic.subscriptions.find(call.subscription)?.compactedView;
      await seek(topic, call, await seekOffsetAtTime(topic.log, view, call.params.timestamp));
    },
  }),
  operation({
    ...moving,
    name: 'subscriptions.resetToMessage',
    summary: 'Makes a message the next one, or if it is excluded, the one after it.',
    path: '/resetcursor',
    body: placeShape,
    async run(call) {
      const topic = await call.load();
      const { offset, ackSet } = await startAt(topic, call.body);
      await seek(topic, call, offset, ackSet);
    },
  }),
];

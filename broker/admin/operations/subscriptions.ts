import { GemingaError } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import type { TopicName } from '../../protocol/pulsar/topic-name.ts';
import { checkNotReplicator, checkSubscriptionName } from '../../topic/subscriptions.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Call, type Operation, operation } from '../operation.ts';
import { HttpRefusal, statusOf, withStatus } from '../refusal.ts';
import { flag, optional, textList, textMap } from '../shape.ts';
import { placeShape } from './message-ids.ts';

export const onSubscription = { on: 'subscription', access: 'consume', atOwner: true } as const;

/** Runs the operation on each partition. A refusal with this status counts only if all give it. */
export async function onAnyPartition<R>(
  { invoke, subscription, params, body }: Call<'subscription', Readonly<Record<string, unknown>>>,
  partitions: TopicName[],
  each: Operation<R>,
  tolerated: number,
): Promise<R[]> {
  const answers: R[] = [];
  let refusal: unknown;
  await inParallel(partitions, fanOutWidth, async (partition) => {
    try {
      answers.push(await invoke(each, { ...topicTarget(partition), subscription }, { params, body }));
    } catch (error) {
      if (statusOf(error) !== tolerated) throw error;
      refusal = error;
    }
  });
  if (answers.length === 0) throw refusal;
  return answers;
}

const listSubscriptions: Operation<string[]> = operation({
  name: 'subscriptions.list',
  summary: "Lists a topic's subscriptions.",
  method: 'GET',
  on: 'topic',
  path: '/subscriptions',
  access: 'consume',
  atOwner: true,
  returns: textList,
  async partitioned({ invoke }, partitions) {
    const lists = await inParallel(partitions, fanOutWidth, (each) =>
      invoke(listSubscriptions, topicTarget(each)),
    );
    return [...new Set(lists.flat())];
  },
  run: async ({ load }) => (await load()).subscriptions.listed().map(({ name }) => name),
});

export const createSubscription: Operation = operation({
  ...onSubscription,
  name: 'subscriptions.create',
  summary: 'Creates a subscription that starts at a message, or without a body at the earliest one.',
  method: 'PUT',
  params: { replicated: flag },
  body: optional(placeShape),
  partitioned: async (call, partitions) =>
    void (await onAnyPartition(call, partitions, createSubscription, 409)),
  async run({ broker, topic: name, subscription, params, body, atOwner }) {
    if (name.domain !== 'persistent') {
      throw new HttpRefusal(400, 'A subscription of a non-persistent topic is created by its first consumer');
    }
    // Before the topic may be created for it.
    checkSubscriptionName(subscription);
    const { ledgerId = -1, entryId = -1, properties = {} } = body ?? {};
    await atOwner(async () => {
      const topic = await broker.topic(name, true);
      if (topic.subscriptions.find(subscription) !== undefined) {
        throw new GemingaError('AlreadyExists', 'The subscription already exists');
      }
      const startOffset = topic.log.offsetFrom(ledgerId, entryId);
      const { replicated } = params;
      await topic.ensureSubscription(
        { name: subscription, durable: true, replicated, startOffset, properties },
        'admin',
      );
    }).catch(withStatus({ NotAllowed: 412 }));
  },
  createsTopic: true,
});

export const deleteSubscription: Operation = operation({
  ...onSubscription,
  name: 'subscriptions.delete',
  summary: 'Deletes a subscription that has no consumers, or with force any.',
  method: 'DELETE',
  params: { force: flag },
  partitioned: async (call, partitions) =>
    void (await onAnyPartition(call, partitions, deleteSubscription, 404)),
  async run({ load, subscription, params }) {
    const { subscriptions } = await load();
    checkNotReplicator(subscription);
    await subscriptions.delete(subscriptions.get(subscription), params.force);
  },
});

const getProperties: Operation = operation({
  ...onSubscription,
  name: 'subscriptions.getProperties',
  summary: "Gets a subscription's properties.",
  method: 'GET',
  path: '/properties',
  returns: textMap,
  partitioned: async (call, partitions) =>
    Object.assign({}, ...(await onAnyPartition(call, partitions, getProperties, 404))) as object,
  async run({ load, subscription }) {
    const { subscriptions } = await load();
    return subscriptions.properties(subscriptions.get(subscription));
  },
});

const setProperties: Operation = operation({
  ...onSubscription,
  name: 'subscriptions.setProperties',
  summary: "Replaces a subscription's properties.",
  method: 'PUT',
  path: '/properties',
  body: optional(textMap, {}),
  partitioned: async (call, partitions) => void (await onAnyPartition(call, partitions, setProperties, 404)),
  async run({ load, subscription, body }) {
    const { subscriptions } = await load();
    await subscriptions.setProperties(subscriptions.get(subscription), body);
  },
});

export const subscriptionOperations: Operation[] = [
  listSubscriptions,
  createSubscription,
  deleteSubscription,
  getProperties,
  setProperties,
];

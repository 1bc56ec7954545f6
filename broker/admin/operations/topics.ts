import { without } from '../../catalog/properties.ts';
import { servedNames } from '../../catalog/topic-directory.ts';
import { GemingaError } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { compactionSubscription } from '../../topic/compaction/compactor.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Call, type Operation, operation } from '../operation.ts';
import { HttpRefusal, ignoring, withStatus } from '../refusal.ts';
import { flag, integer, object, optional, type Shape, text, textMap, type ValueOf } from '../shape.ts';
import { notPartitioned, topicStats } from './stats.ts';
import { createSubscription } from './subscriptions.ts';

const onTopic = { on: 'topic', access: 'tenant-admin' } as const;
const fullNamespace = withStatus({ NotAllowed: 412 });

const partitionsAndProperties = object({ partitions: integer(), properties: optional(textMap) });
/** A bare number, or with properties an object. */
const newPartitions: Shape<ValueOf<typeof partitionsAndProperties>> = {
  schema: { oneOf: [integer().schema, partitionsAndProperties.schema] },
  parse: (value, where) =>
    partitionsAndProperties.parse(typeof value === 'object' ? value : { partitions: value }, where),
};

export const deleteTopic = operation({
  ...onTopic,
  name: 'topics.delete',
  summary:
    'Deletes a topic that has no clients, or with force any, with its subscriptions, schemas and policies.',
  method: 'DELETE',
  params: { force: flag },
  atOwner: true,
  partitioned({ topic }) {
    throw new HttpRefusal(409, `${topic.fullName} is a partitioned topic: delete it as one`);
  },
  run: ({ broker, topic, params, atOwner }) => atOwner(() => broker.deleteTopic(topic, params.force)),
});

export const deletePartitionedTopic = operation({
  ...onTopic,
  name: 'topics.deletePartitioned',
  summary: 'Deletes a partitioned topic that has no clients, or with force any.',
  method: 'DELETE',
  path: '/partitions',
  params: { force: flag },
  async run({ broker: { catalog }, topic, params, invoke }) {
    const count = await catalog.topics.partitions(topic, false);
    if (count === 0) throw new HttpRefusal(409, `${topic.fullName} is not a partitioned topic`);
    // All are asked before any is deleted, so that a refusal leaves the topic whole.
    if (!params.force && !(await catalog.topics.isDeleting(topic))) {
      await inParallel(servedNames(topic, count), fanOutWidth, async (partition) => {
        const { publishers, subscriptions } = await invoke(topicStats, topicTarget(partition));
        if (
          publishers.length === 0 &&
          Object.values(subscriptions).every(({ consumers }) => consumers.length === 0)
        )
          return;
        throw new GemingaError('TopicBusy', `${partition.fullName} has producers or consumers connected`);
      });
    }
    // If this fails halfway the mark stays: no client may use what is left, and deleting again finishes it.
    await inParallel(servedNames(topic, await catalog.topics.markDeleting(topic)), fanOutWidth, (partition) =>
      invoke(deleteTopic, topicTarget(partition), { params: { force: true } }),
    );
    await catalog.forgetTopic(topic);
  },
});

/** New partitions get the subscriptions of the first, so that these miss nothing that is published there. */
async function addPartitions({
  broker: { catalog },
  replication,
  topic,
  params,
  body: count,
  invoke,
}: Call<'topic', { updateLocalTopicOnly: boolean }, number>): Promise<void> {
  const before = await catalog.topics
    .checkGrowth(topic, count)
    .catch(withStatus({ InvalidArgument: 422, TopicNotFound: 409, NotAllowed: 412 }));
  const partitions = servedNames(topic, count);
  const { subscriptions } = await invoke(topicStats, topicTarget(partitions[0]!));
  await catalog.topics.grow(topic, count);
  const copied = Object.entries(subscriptions).filter(
    ([name, { isDurable }]) => isDurable && name !== compactionSubscription,
  );
  // Asking for the number that it has mends an earlier call that failed halfway.
  await inParallel(partitions.slice(before === count ? 1 : before), fanOutWidth, async (partition) => {
    for (const [subscription, { subscriptionProperties: properties, isReplicated }] of copied) {
      await invoke(
        createSubscription,
        { ...topicTarget(partition), subscription },
        { params: { replicated: isReplicated }, body: { properties } },
      ).catch(ignoring(409));
    }
  });
  if (!params.updateLocalTopicOnly) await replication.spreadPartitions(topic, count);
}

export const topicOperations: Operation[] = [
  operation({
    ...onTopic,
    name: 'topics.create',
    summary: 'Creates a topic without partitions. The body holds its properties.',
    method: 'PUT',
    body: optional(textMap),
    async run({ broker: { catalog }, topic, body }) {
      const isPartition =
        topic.partition >= 0 && (await catalog.topics.partitions(topic, false).catch(ignoring(404))) === 0;
      if (isPartition) throw new GemingaError('AlreadyExists', `Topic ${topic.fullName} already exists`);
      await catalog.topics.create(topic, undefined, body).catch(fullNamespace);
    },
  }),
  operation({
    ...onTopic,
    name: 'topics.createPartitioned',
    summary: 'Creates a partitioned topic.',
    method: 'PUT',
    path: '/partitions',
    params: { createLocalTopicOnly: flag },
    body: newPartitions,
    async run({ broker, replication, topic, params, body: { partitions, properties } }) {
      if (partitions < 1) throw new HttpRefusal(406, 'The number of partitions must be more than 0');
      await broker.catalog.topics.create(topic, partitions, properties).catch(fullNamespace);
      if (!params.createLocalTopicOnly) await replication.spreadPartitions(topic, partitions);
    },
  }),
  operation({
    ...onTopic,
    name: 'topics.getPartitions',
    summary: "Gets a topic's number of partitions, which is 0 if it has none.",
    method: 'GET',
    path: '/partitions',
    access: 'lookup',
    params: { checkAllowAutoCreation: flag },
    returns: partitionsAndProperties,
    async run({ broker: { catalog }, topic, params }) {
      const partitions = await catalog.topics.partitions(topic, params.checkAllowAutoCreation);
      const properties = partitions > 0 ? await catalog.topics.properties(topic) : {};
      return { partitions, deleted: false, ...(Object.keys(properties).length > 0 && { properties }) };
    },
  }),
  operation({
    ...onTopic,
    name: 'topics.addPartitions',
    summary: 'Raises the number of partitions. The new ones get the subscriptions that the topic has.',
    method: 'POST',
    path: '/partitions',
    params: { updateLocalTopicOnly: flag },
    body: integer(),
    run: addPartitions,
  }),
  operation({
    ...onTopic,
    name: 'topics.createMissedPartitions',
    summary:
      'Checks that the topic is partitioned: its partitions exist together with it, so none can be missing.',
    method: 'POST',
    path: '/createMissedPartitions',
    async run({ broker, topic }) {
      if ((await broker.catalog.topics.partitions(topic, false)) === 0) notPartitioned({ topic });
    },
  }),
  deleteTopic,
  deletePartitionedTopic,
  operation({
    ...onTopic,
    name: 'topics.getProperties',
    summary: "Gets a topic's properties.",
    method: 'GET',
    path: '/properties',
    access: 'lookup',
    returns: textMap,
    run: ({ broker, topic }) => broker.catalog.topics.properties(topic),
  }),
  operation({
    ...onTopic,
    name: 'topics.setProperties',
    summary: 'Adds or replaces properties.',
    method: 'PUT',
    path: '/properties',
    body: optional(textMap, {}),
    run: ({ broker, topic, body }) =>
      broker.catalog.topics.changeProperties(topic, (properties) => ({ ...properties, ...body })),
  }),
  operation({
    ...onTopic,
    name: 'topics.removeProperty',
    summary: 'Removes one property.',
    method: 'DELETE',
    path: '/properties',
    params: { key: text },
    run: ({ broker, topic, params }) =>
      broker.catalog.topics.changeProperties(topic, (properties) => without(properties, params.key)),
  }),
];

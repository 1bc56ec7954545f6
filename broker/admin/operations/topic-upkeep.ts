// What is done to a topic's stored messages, and to its place on a broker.

import { inParallel } from '../../platform/in-parallel.ts';
import { lastMessageId } from '../../topic/log-queries.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Operation, operation } from '../operation.ts';
import { HttpRefusal, withStatus } from '../refusal.ts';
import { mapOf, object } from '../shape.ts';
import { messageIdShape, shownId } from './message-ids.ts';
import { runStatusMembers, shownRunStatus } from './run-status.ts';

const atOwner = { on: 'topic', access: 'tenant-admin', atOwner: true } as const;

const terminate = operation({
  ...atOwner,
  name: 'topics.terminate',
  summary: 'Ends the topic for good, and gives the id of its last message.',
  method: 'POST',
  path: '/terminate',
  returns: messageIdShape,
  async run({ load }) {
    const topic = await load();
    await topic.terminate().catch(withStatus({ NotAllowed: 406 }));
    return shownId(topic.name, { ...(await lastMessageId(topic.log)), batchIndex: -1 });
  },
});

export const topicUpkeepOperations: Operation[] = [
  operation({
    ...atOwner,
    name: 'topics.unload',
    summary: 'Closes the topic on its broker. Its clients connect again.',
    method: 'PUT',
    path: '/unload',
    partitioned: 'each',
    run: ({ broker, topic }) => broker.unload(topic),
  }),
  terminate,
  operation({
    ...atOwner,
    name: 'topics.terminatePartitioned',
    summary: 'Ends each partition for good, and gives the ids of their last messages.',
    method: 'POST',
    path: '/terminate/partitions',
    returns: mapOf(messageIdShape),
    partitioned: async ({ invoke }, partitions) => ({
      ...(await inParallel(partitions, fanOutWidth, (each) => invoke(terminate, topicTarget(each)))),
    }),
    run({ topic }) {
      throw new HttpRefusal(405, `${topic.fullName} is not a partitioned topic`);
    },
  }),
  operation({
    ...atOwner,
    name: 'topics.truncate',
    summary: 'Deletes every message, whatever subscriptions and retention say.',
    method: 'DELETE',
    path: '/truncate',
    partitioned: 'each',
    async run({ topic, load }) {
      if (topic.domain !== 'persistent')
        throw new HttpRefusal(412, 'A non-persistent topic cannot be truncated');
      await (await load()).requireStorage('truncated').truncate();
    },
  }),
  operation({
    ...atOwner,
    name: 'topics.trim',
    summary: 'Deletes now the ledgers that no subscription needs and retention does not keep.',
    method: 'POST',
    path: '/trim',
    partitioned: 'each',
    run: async ({ load }) => (await load()).requireStorage('trimmed').trim(),
  }),
  operation({
    ...atOwner,
    name: 'topics.compact',
    summary: 'Starts compaction.',
    method: 'PUT',
    path: '/compaction',
    partitioned: 'each',
    run: async ({ load }) => (await load()).requireStorage('compacted').compactor.start(),
  }),
  operation({
    ...atOwner,
    name: 'topics.compactionStatus',
    summary: 'Gets how the last compaction went, since the topic was loaded.',
    method: 'GET',
    path: '/compaction',
    partitioned: 'absent',
    returns: object(runStatusMembers),
    run: async ({ load }) => shownRunStatus((await load()).requireStorage('compacted').compactor.status),
  }),
];

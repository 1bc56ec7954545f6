// Offloading a topic by hand, and how it went.

import type { Offloader } from '../../log/offload/offloader.ts';
import type { Topic } from '../../topic/topic.ts';
import { type Operation, operation } from '../operation.ts';
import { object } from '../shape.ts';
import { messageIdShape, shownId } from './message-ids.ts';
import { runStatusMembers, shownRunStatus } from './run-status.ts';

const shared = {
  on: 'topic',
  access: 'tenant-admin',
  atOwner: true,
  path: '/offload',
  partitioned: 'absent',
} as const;

const offloaderOf = (topic: Topic): Offloader => topic.requireStorage('offloaded').log.offloader!;

export const offloadOperations: Operation[] = [
  operation({
    ...shared,
    name: 'topics.offload',
    summary: 'Starts to offload the closed ledgers before the one of this message.',
    method: 'PUT',
    body: messageIdShape,
    run: async ({ load, body }) => offloaderOf(await load()).start(body.ledgerId),
  }),
  operation({
    ...shared,
    name: 'topics.offloadStatus',
    summary:
      'Gets how the last offload went, or why an object could not be read, since the topic was loaded.',
    method: 'GET',
    returns: object({
      ...runStatusMembers,
      firstUnoffloadedMessage: messageIdShape,
    }),
    async run({ load }) {
      const topic = await load();
      const { status } = offloaderOf(topic);
      const { ledgers } = topic.storage!.log.record.state;
      const next = ledgers.find(({ object }) => object === undefined);
      const last = topic.log.positionBefore(topic.log.endOffset);
      const first = next ? { ledgerId: next.id, entryId: 0 } : { ...last, entryId: last.entryId + 1 };
      return {
        ...shownRunStatus(status),
        firstUnoffloadedMessage: shownId(
          topic.name,
          status.state === 'done' ? first : { ledgerId: -1, entryId: -1 },
        ),
      };
    },
  }),
];

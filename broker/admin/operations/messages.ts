// Looking at stored messages without consuming them.

import { lastMessageId, offsetAtTime, positionAt } from '../../topic/log-queries.ts';
import type { Topic } from '../../topic/topic.ts';
import { type Operation, operation } from '../operation.ts';
import { HttpRefusal } from '../refusal.ts';
import { integer, long, oneOf, optional } from '../shape.ts';
import { entryAnswer, entryShape } from './entry-answer.ts';
import { messageIdShape, shownId } from './message-ids.ts';

const reading = { method: 'GET', on: 'topic', access: 'consume', atOwner: true } as const;

export function peekedOffset(topic: Topic, subscription: string, position: number): number {
  const { startOffset } = topic.requireStorage('peeked at').log;
  const cursor = topic.subscriptions.find(subscription)?.cursor;
  return cursor?.nthUnacked(startOffset, position - 1) ?? startOffset + position - 1;
}

export const messageOperations: Operation[] = [
  operation({
    ...reading,
    name: 'subscriptions.peek',
    summary: "Gets an entry of a subscription's backlog, counted from 1. An unknown subscription has all.",
    on: 'subscription',
    path: '/position/:position',
    params: { position: integer(1) },
    returns: entryShape,
    async run({ load, subscription, params }) {
      const topic = await load();
      return entryAnswer(topic.log, peekedOffset(topic, subscription, params.position));
    },
  }),
  operation({
    ...reading,
    name: 'topics.examineMessage',
    summary: 'Gets an entry, counted from 1 from either end of the topic.',
    path: '/examinemessage',
    params: {
      initialPosition: optional(oneOf(['latest', 'earliest']), 'latest'),
      messagePosition: optional(long, 1),
    },
    returns: entryShape,
    async run({ load, params }) {
      const { log } = (await load()).requireStorage('examined');
      const { startOffset, endOffset } = log;
      if (startOffset === endOffset) throw new HttpRefusal(412, 'The topic holds no message');
      const count = Math.min(Math.max(params.messagePosition, 1), endOffset - startOffset);
      return entryAnswer(
        log,
        params.initialPosition === 'latest' ? endOffset - count : startOffset + count - 1,
      );
    },
  }),
  operation({
    ...reading,
    name: 'topics.getMessage',
    summary: 'Gets the entry with an id.',
    path: '/ledger/:ledgerId/entry/:entryId',
    params: { ledgerId: long, entryId: long },
    returns: entryShape,
    async run({ load, params }) {
      const { log } = (await load()).requireStorage('examined');
      return entryAnswer(log, log.offsetOf(params.ledgerId, params.entryId));
    },
  }),
  operation({
    ...reading,
    name: 'topics.messageIdAtTime',
    summary: 'Gets the id of the first message that was published at or after a time.',
    path: '/messageid/:timestamp',
    params: { timestamp: long },
    returns: messageIdShape,
    async run({ load, topic, params }) {
      const { log } = (await load()).requireStorage('examined');
      return shownId(topic, positionAt(log, await offsetAtTime(log, params.timestamp)));
    },
  }),
  operation({
    ...reading,
    name: 'topics.lastMessageId',
    summary: 'Gets the id of the last message.',
    path: '/lastMessageId',
    partitioned: 'absent',
    returns: messageIdShape,
    async run({ load, topic }) {
      const { log, compactor } = (await load()).requireStorage('examined');
      return shownId(
        topic,
        await lastMessageId(log, log.startOffset === log.endOffset ? compactor.view : undefined),
      );
    },
  }),
];

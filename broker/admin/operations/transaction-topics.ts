// What a topic knows of transactions. Pulsar has these under /admin/v3.

import { stableOffset, type TopicLog } from '../../log/topic-log.ts';
import { transactionIdOf } from '../../protocol/pulsar/transactions.ts';
import type { Topic } from '../../topic/topic.ts';
import type { HeldAcks } from '../../topic/transactions/held-acks.ts';
import type { OpenTransactions } from '../../topic/transactions/open-transactions.ts';
import { type Operation, operation } from '../operation.ts';
import { boolean, integer, long, object, oneOf, optional, text } from '../shape.ts';

export const v3Root = '/admin/v3/transactions';
export const idParams = { mostSigBits: integer(0), leastSigBits: long };
export const idPath = '/:mostSigBits/:leastSigBits';

const v3Topic = '/:tenant/:namespace/:topic';
const v3Subscription = `${v3Topic}/:subscription`;
const reading = { method: 'GET', access: 'tenant-admin', atOwner: true } as const;

function idIn(params: { mostSigBits: number; leastSigBits: number }): string {
  return transactionIdOf({
    transactionMostBits: params.mostSigBits,
    transactionLeastBits: params.leastSigBits,
  });
}

function placeBefore(log: TopicLog, offset: number): string {
  const { ledgerId, entryId } = log.positionBefore(offset);
  return `${ledgerId}:${entryId}`;
}

function stateOf(topic: Topic): OpenTransactions | undefined {
  return topic.requireStorage('part of a transaction').transactions?.state;
}

function heldOn(topic: Topic, subscription: string): HeldAcks | undefined {
  const found = topic.subscriptions.get(subscription);
  return stateOf(topic)?.held.get(found);
}

export const inBuffer = operation({
  ...reading,
  name: 'transactions.inBufferStats',
  summary: "Gets where an open transaction's messages begin on the topic.",
  on: 'topic',
  path: `/transactions${idPath}`,
  v2: `${v3Root}/transactionInBufferStats${v3Topic}${idPath}`,
  params: idParams,
  returns: object({ startPosition: optional(text), aborted: boolean }),
  async run({ load, params }) {
    const topic = await load();
    const first = stateOf(topic)?.byId.get(idIn(params))?.offsets.next() ?? -1;
    return { startPosition: first < 0 ? null : placeBefore(topic.log, first + 1), aborted: false };
  },
});

export const inPendingAcks = operation({
  ...reading,
  name: 'transactions.inPendingAckStats',
  summary: 'Gets how far an open transaction has acknowledged cumulatively.',
  on: 'subscription',
  path: `/transactions${idPath}`,
  v2: `${v3Root}/transactionInPendingAckStats${v3Subscription}${idPath}`,
  params: idParams,
  returns: object({ cumulativeAckPosition: optional(text) }),
  async run({ load, subscription, params }) {
    const topic = await load();
    const through = heldOn(topic, subscription)?.cumulativeOf(idIn(params));
    return {
      cumulativeAckPosition: through === undefined ? null : placeBefore(topic.log, through.offset + 1),
    };
  },
});

export const transactionTopicOperations: Operation[] = [
  inBuffer,
  inPendingAcks,
  operation({
    ...reading,
    name: 'transactions.bufferStats',
    summary: 'Gets how far the topic can be read, and the transactions that are open on it.',
    on: 'topic',
    path: '/transactions',
    v2: `${v3Root}/transactionBufferStats${v3Topic}`,
    returns: object({ state: text, maxReadPosition: text, ongoingTxnSize: long, abortedEntries: long }),
    async run({ load }) {
      const topic = await load();
      const state = stateOf(topic);
      return {
        state: state === undefined ? 'NoSnapshot' : 'Ready',
        maxReadPosition: placeBefore(topic.log, stableOffset(topic.log)),
        ongoingTxnSize: [...(state?.byId.values() ?? [])].filter(({ offsets }) => offsets.size > 0).length,
        abortedEntries: state?.aborted.size ?? 0,
      };
    },
  }),
  operation({
    ...reading,
    name: 'transactions.pendingAckStats',
    summary: 'Gets how many open transactions have acknowledged on the subscription.',
    on: 'subscription',
    path: '/transactions',
    v2: `${v3Root}/pendingAckStats${v3Subscription}`,
    returns: object({ state: text, ongoingTxnSize: long, pendingEntries: long }),
    async run({ load, subscription }) {
      const held = heldOn(await load(), subscription);
      return { state: 'Ready', ongoingTxnSize: held?.transactionCount ?? 0, pendingEntries: held?.size ?? 0 };
    },
  }),
  operation({
    ...reading,
    name: 'transactions.positionStats',
    summary: 'Tells whether an open transaction has acknowledged a message.',
    on: 'subscription',
    path: '/pending-acks/:ledgerId/:entryId',
    v2: `${v3Root}/positionStatsInPendingAck${v3Subscription}/:ledgerId/:entryId`,
    params: { ledgerId: long, entryId: long, batchIndex: optional(integer(0)) },
    returns: object({ state: oneOf(['PendingAck', 'MarkDelete', 'NotInPendingAck', 'InvalidPosition']) }),
    async run({ load, subscription, params }) {
      const topic = await load();
      const { cursor } = topic.subscriptions.get(subscription);
      const offset = topic.log.offsetOf(params.ledgerId, params.entryId);
      if (offset < 0) return { state: 'InvalidPosition' };
      if (offset < cursor.floor) return { state: 'MarkDelete' };
      return {
        state: heldOn(topic, subscription)?.holds(offset, params.batchIndex)
          ? 'PendingAck'
          : 'NotInPendingAck',
      };
    },
  }),
];

// Transaction coordinators. Any broker answers, and asks the owner of the coordinator's topic if need be.

import { topicResource } from '../../catalog/permissions.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import {
  coordinatorsTopic,
  coordinatorTopic,
  isCoordinatorsTopic,
} from '../../protocol/pulsar/transactions.ts';
import type { Coordinator } from '../../transactions/coordinator.ts';
import {
  type CoordinatorStats,
  coordinatorStats,
  type TransactionSummary,
  summaryOf,
} from '../../transactions/stats.ts';
import type { Transactions } from '../../transactions/transactions.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import {
  askingBroker,
  type Call,
  type CallServices,
  type Operation,
  operation,
  type Target,
} from '../operation.ts';
import { HttpRefusal, ignoring, withStatus } from '../refusal.ts';
import { anyObject, integer, listOf, long, mapOf, object, optional, text } from '../shape.ts';
import { idParams, idPath, inBuffer, inPendingAcks, v3Root } from './transaction-topics.ts';

const v4Root = '/admin/v4/transactions';
const maxCoordinators = 1024;

const atCoordinator = { on: 'topic', access: 'superuser', method: 'GET', atOwner: true, v2: false } as const;
const someCoordinator = { coordinatorId: optional(integer(0)) };
const statsShape = anyObject(
  "Pulsar's TransactionCoordinatorStats, and what it has counted since it was loaded.",
);
const metadataShape = anyObject("Pulsar's TransactionMetadata.");

function enabled({ transactions }: CallServices): Transactions {
  if (transactions !== undefined) return transactions;
  throw new HttpRefusal(503, 'Transactions are off: set transactionCoordinatorEnabled');
}

function coordinatorOf(call: Call<'topic'>): Promise<Coordinator> {
  if (!isCoordinatorsTopic(call.topic))
    throw new HttpRefusal(404, `${call.topic.fullName} has no coordinator`);
  return call.atOwner(() => enabled(call).coordinator(call.topic.partition));
}

async function targetOf(call: CallServices, id: number): Promise<Target> {
  if (id < (await enabled(call).coordinatorCount())) return topicTarget(coordinatorTopic(id));
  throw new HttpRefusal(404, `There is no transaction coordinator ${id}`);
}

async function idsOf(call: CallServices, only?: number): Promise<number[]> {
  return only === undefined ? [...Array(await enabled(call).coordinatorCount()).keys()] : [only];
}

/** With what each topic says of it. One that has been deleted says nothing. */
async function metadataOf(
  { invoke }: CallServices,
  { participants, params, ...rest }: TransactionSummary,
): Promise<object> {
  const producedPartitions = new Map<string, unknown>();
  const ackedPartitions = new Map<string, object>();
  await inParallel(participants, fanOutWidth, async ({ topic, subscription }) => {
    const target = { ...topicTarget(parseTopicName(topic)), subscription };
    const asked: Operation = subscription === undefined ? inBuffer : inPendingAcks;
    const stats = (await invoke(asked, target, { params }).catch(ignoring(404))) ?? {};
    if (subscription === undefined) producedPartitions.set(topic, stats);
    else ackedPartitions.set(topic, { ...ackedPartitions.get(topic), [subscription]: stats });
  });
  return {
    ...rest,
    producedPartitions: Object.fromEntries(producedPartitions),
    ackedPartitions: Object.fromEntries(ackedPartitions),
  };
}

/** Any role may ask, as in Pulsar. Here it learns nothing of other tenants, and only a superuser learns the owner. */
async function shownTo(
  { gate, caller }: CallServices,
  transaction: TransactionSummary,
): Promise<TransactionSummary> {
  if (gate === undefined) return transaction;
  const isSuperuser = await gate.require(caller!, 'superuser', {}).then(() => true, ignoring(403));
  if (isSuperuser) return transaction;
  for (const { topic } of transaction.participants) {
    await gate.require(caller!, 'lookup', topicResource(parseTopicName(topic))).catch((error) => {
      ignoring(403)(error);
      throw new HttpRefusal(
        403,
        `Transaction ${transaction.txnId} has a topic that this role may not look up`,
      );
    });
  }
  return { ...transaction, owner: undefined };
}

const ownStats: Operation<CoordinatorStats> = operation({
  ...atCoordinator,
  name: 'transactions.coordinatorOfTopic',
  summary: 'Gets the figures of the coordinator that this partition stands for.',
  path: '/coordinator',
  returns: statsShape,
  run: async (call) => coordinatorStats(await coordinatorOf(call)),
});

const ownTransactions: Operation<TransactionSummary[]> = operation({
  ...atCoordinator,
  name: 'transactions.listOfTopic',
  summary: "Lists that coordinator's unfinished transactions, or one of them.",
  path: '/coordinator/transactions',
  params: { leastSigBits: optional(long), olderThanMs: optional(long, 0) },
  returns: listOf(anyObject('A transaction and its participants.')),
  async run(call) {
    const { leastSigBits, olderThanMs } = call.params;
    const coordinator = await coordinatorOf(call);
    const latestMs = call.runtime.clock.nowMs() - olderThanMs;
    const chosen =
      leastSigBits === undefined
        ? [...coordinator.log.unfinished.values()].filter(({ opened }) => opened.atMs <= latestMs)
        : [coordinator.unfinished(leastSigBits)];
    return chosen.map((transaction) => summaryOf(coordinator, transaction));
  },
});

const ownAbort: Operation = operation({
  ...atCoordinator,
  name: 'transactions.abortOfTopic',
  summary: "Aborts one of that coordinator's transactions.",
  method: 'DELETE',
  path: '/coordinator/transactions/:leastSigBits',
  params: { leastSigBits: long },
  async run(call) {
    const coordinator = await coordinatorOf(call);
    await coordinator.decide(coordinator.unfinished(call.params.leastSigBits), 'Abort');
  },
});

export const transactionCoordinatorOperations: Operation[] = [
  ownStats,
  ownTransactions,
  ownAbort,
  operation({
    ...askingBroker,
    name: 'transactions.coordinators',
    summary: 'Lists the transaction coordinators and their brokers.',
    v2: `${v3Root}/coordinators`,
    v4: `${v4Root}/coordinators`,
    returns: listOf(object({ id: integer(0), brokerServiceUrl: text })),
    run: async (call) =>
      inParallel(await idsOf(call), fanOutWidth, async (id) => ({
        id,
        brokerServiceUrl: (await call.broker.lookup(coordinatorTopic(id), false)).broker.serviceUrl,
      })),
  }),
  operation({
    ...askingBroker,
    name: 'transactions.scaleCoordinators',
    summary: 'Raises the number of coordinators. Clients that start afterwards use the new ones.',
    method: 'POST',
    v2: `${v3Root}/transactionCoordinator/replicas`,
    v4: `${v4Root}/coordinators/count`,
    body: integer(1, maxCoordinators),
    async run(call) {
      const { topics } = call.broker.catalog;
      enabled(call);
      await topics.checkGrowth(coordinatorsTopic, call.body).catch(withStatus({ InvalidArgument: 406 }));
      await topics.grow(coordinatorsTopic, call.body);
    },
  }),
  operation({
    ...askingBroker,
    name: 'transactions.coordinatorStats',
    summary: 'Gets the figures of one coordinator, or of each by its id.',
    v2: `${v3Root}/coordinatorStats`,
    v4: `${v4Root}/coordinators/stats`,
    params: someCoordinator,
    returns: statsShape,
    async run(call) {
      const { coordinatorId } = call.params;
      const each = await inParallel(await idsOf(call, coordinatorId), fanOutWidth, async (id) =>
        call.invoke(ownStats, await targetOf(call, id)),
      );
      return coordinatorId === undefined ? Object.fromEntries(each.entries()) : each[0];
    },
  }),
  operation({
    ...askingBroker,
    name: 'transactions.get',
    summary:
      'Gets a transaction that has not finished. The caller must be allowed to look up each of its topics.',
    access: 'authenticated',
    v2: `${v3Root}/transactionMetadata${idPath}`,
    v4: `${v4Root}${idPath}`,
    params: idParams,
    returns: metadataShape,
    async run(call) {
      const { params } = call;
      const [found] = await call.invoke(ownTransactions, await targetOf(call, params.mostSigBits), {
        params,
      });
      return metadataOf(call, await shownTo(call, found!));
    },
  }),
  operation({
    ...askingBroker,
    name: 'transactions.slow',
    summary: 'Gets, by id, the transactions that were opened at least so many milliseconds ago.',
    v2: `${v3Root}/slowTransactions/:olderThanMs`,
    v4: `${v4Root}/slow/:olderThanMs`,
    params: { olderThanMs: long, ...someCoordinator },
    returns: mapOf(metadataShape),
    async run(call) {
      const { params } = call;
      const slow: Record<string, object> = {};
      await inParallel(await idsOf(call, params.coordinatorId), fanOutWidth, async (id) => {
        for (const found of await call.invoke(ownTransactions, await targetOf(call, id), { params }))
          slow[found.txnId] = await metadataOf(call, found);
      });
      return slow;
    },
  }),
  operation({
    ...askingBroker,
    name: 'transactions.abort',
    summary: "Aborts an open transaction, whichever role's it is.",
    method: 'POST',
    v2: `${v3Root}/abortTransaction${idPath}`,
    v4: `${v4Root}${idPath}/abort`,
    params: idParams,
    run: async (call) =>
      call.invoke(ownAbort, await targetOf(call, call.params.mostSigBits), { params: call.params }),
  }),
];

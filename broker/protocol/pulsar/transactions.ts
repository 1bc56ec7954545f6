// How transactions and their coordinators are named.

import type { Int64 } from '../int64.ts';
import { baseName, parseTopicName, partitionName, type TopicName } from './topic-name.ts';

/** Whoever owns its partition N runs coordinator N. */
export const coordinatorsTopic: TopicName = parseTopicName('pulsar/system/transaction_coordinator_assign');

export function coordinatorTopic(coordinatorId: number): TopicName {
  return partitionName(coordinatorsTopic, coordinatorId);
}

export function isCoordinatorsTopic(name: TopicName): boolean {
  return (
    name.namespace === coordinatorsTopic.namespace && baseName(name).fullName === coordinatorsTopic.fullName
  );
}

/** An id as commands and messages carry it: the coordinator in the upper half, and its count in the lower. */
export interface TransactionBits {
  readonly transactionMostBits?: Int64;
  readonly transactionLeastBits?: Int64;
}

/** An id as Pulsar prints it, such as `(3,17)`. */
export function transactionIdOf({
  transactionMostBits = 0,
  transactionLeastBits = 0,
}: TransactionBits): string {
  return `(${transactionMostBits},${transactionLeastBits})`;
}

/** For an id that a coordinator gave, whose halves each fit a number. */
export function transactionBitsOf(id: string): { transactionMostBits: number; transactionLeastBits: number } {
  const [most, least] = id.slice(1, -1).split(',');
  return { transactionMostBits: Number(most), transactionLeastBits: Number(least) };
}

// A coordinator and its transactions in the words of Pulsar's admin API.

import type { Participant, Transaction } from './coordinator-log.ts';
import type { Coordinator } from './coordinator.ts';

export interface CoordinatorStats {
  readonly state: 'Ready';
  readonly leastSigBits: number;
  /** Every transaction up to this one has finished. */
  readonly lowWaterMark: number;
  readonly ongoingTxnSize: number;
  readonly counts: Coordinator['counts'];
}

export interface TransactionSummary {
  readonly txnId: string;
  readonly params: { readonly mostSigBits: number; readonly leastSigBits: number };
  readonly status: 'OPEN' | 'COMMITTING' | 'ABORTING';
  readonly owner: string | undefined;
  readonly openTimestamp: number;
  /** In spite of its name, the length of the timeout. */
  readonly timeoutAt: number;
  readonly participants: readonly Participant[];
}

export function coordinatorStats({
  log: { unfinished, lastSequence },
  counts,
}: Coordinator): CoordinatorStats {
  const [oldest = lastSequence + 1] = unfinished.keys();
  return {
    state: 'Ready',
    leastSigBits: lastSequence,
    lowWaterMark: oldest - 1,
    ongoingTxnSize: unfinished.size,
    counts,
  };
}

export function summaryOf(coordinator: Coordinator, transaction: Transaction): TransactionSummary {
  const { sequence, opened, decision, participants } = transaction;
  return {
    txnId: coordinator.idOf(transaction),
    params: { mostSigBits: coordinator.id, leastSigBits: sequence },
    status: decision === undefined ? 'OPEN' : decision === 'Commit' ? 'COMMITTING' : 'ABORTING',
    owner: opened.owner || undefined,
    openTimestamp: opened.atMs,
    timeoutAt: opened.timeoutMs,
    participants: [...participants.values()],
  };
}

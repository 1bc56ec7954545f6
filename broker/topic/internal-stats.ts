// A topic's ledgers and cursors, under the names that Pulsar gives its managed ledger's.

import type { Position } from '../log/topic-log.ts';
import { dispatchReport } from './dispatch-report.ts';
import { positionAt } from './log-queries.ts';
import type { Subscription } from './subscription.ts';
import type { Topic } from './topic.ts';

/** A cursor may have millions of ranges. */
const maxShownRanges = 10_000;

const shown = ({ ledgerId, entryId }: Position): string => `${ledgerId}:${entryId}`;

function cursorStats({ log }: Topic, subscription: Subscription): object {
  const { cursor, consumers } = subscription;
  const { readOffset } = dispatchReport(subscription);
  const ranges = cursor
    .ranges(maxShownRanges)
    .map(([from, to]) => `(${shown(log.positionBefore(from))}..${shown(log.positionBefore(to))}]`);
  return {
    markDeletePosition: shown(log.positionBefore(cursor.floor)),
    readPosition: shown(positionAt(log, readOffset)),
    waitingReadOp: consumers.size > 0 && readOffset >= log.endOffset,
    messagesConsumedCounter: log.endOffset - cursor.backlog(log.endOffset),
    individuallyDeletedMessages: `[${ranges.join(',')}]`,
    state: 'Open',
    active: consumers.size > 0,
    numberOfEntriesSinceFirstNotAckedMessage: readOffset - cursor.floor + 1,
    totalNonContiguousDeletedMessagesRange: cursor.rangeCount(),
    properties: {},
  };
}

export function internalStatsOf(topic: Topic): object {
  const { log, storage, publisher } = topic;
  const { ledgers = [], compacted, journalLedgerId = -1 } = storage?.log.record.state ?? {};
  const last = ledgers.at(-1);
  const open = last?.closedAtMs === undefined ? last : undefined;
  const cursors = [...topic.subscriptions.all()].map((each) => [
    each.name,
    { ...cursorStats(topic, each), cursorLedger: each.durable ? journalLedgerId : -1 },
  ]);
  const ledger = (ledgerId: number, entries: number, size: number): object => ({
    ledgerId,
    entries,
    size,
    offloaded: false,
  });
  return {
    entriesAddedCounter: log.endOffset,
    numberOfEntries: log.endOffset - log.startOffset,
    totalSize: storage?.log.bytesFrom(0) ?? 0,
    currentLedgerEntries: open?.entries ?? 0,
    currentLedgerSize: open?.bytes ?? 0,
    pendingAddEntriesCount: publisher.nextOffset - log.endOffset,
    lastConfirmedEntry: shown(log.positionBefore(log.endOffset)),
    state: topic.terminated ? 'Terminated' : open === undefined ? 'ClosedLedger' : 'LedgerOpened',
    ledgers: ledgers.map(({ id, entries, bytes, closedAtMs, object }) => ({
      ...ledger(id, entries, bytes),
      offloaded: object !== undefined,
      bookkeeperDeleted: object && object.onlyCopy === true,
      timestamp: closedAtMs,
    })),
    cursors: Object.fromEntries(cursors) as object,
    schemaLedgers: [],
    compactedLedger: ledger(compacted?.ledgerId ?? -1, compacted?.entries ?? -1, compacted?.bytes ?? -1),
  };
}

/** What is stored about the topic, without what only its owner's memory holds. */
export function internalInfoOf(topic: Topic): object {
  const { log } = topic.requireStorage('inspected');
  const { ledgers, journalLedgerId = -1 } = log.record.state;
  const cursors = [...topic.subscriptions.all()]
    .filter(({ durable }) => durable)
    .map(({ name, cursor }) => [
      name,
      { cursorsLedgerId: journalLedgerId, markDelete: log.positionBefore(cursor.floor) },
    ]);
  return {
    ledgers: ledgers.map(({ id, entries, bytes, closedAtMs, object }) => ({
      ledgerId: id,
      entries,
      size: bytes,
      timestamp: closedAtMs,
      isOffloaded: object !== undefined,
      offloadedContextUuid: object?.attempt,
    })),
    terminatedPosition: topic.terminated ? log.positionBefore(log.endOffset) : undefined,
    cursors: Object.fromEntries(cursors) as object,
  };
}

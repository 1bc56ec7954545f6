import type { EntryRun } from '../ledger/entry-run.ts';
import type { GemingaError } from '../platform/errors.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { OffsetSet } from './offset-set.ts';

/** Where an entry lies. It is what clients know as a message id. */
export interface Position {
  readonly ledgerId: number;
  readonly entryId: number;
}

/** Entries of a log, and the offset of the first. */
export interface LogRun {
  readonly offset: number;
  readonly run: EntryRun;
}

export interface AppendListener {
  /** The next entries, in the order of their appending, are stored. */
  onStored(stored: LogRun): void;
  /** None of the entries that still wait will be stored. Later appends start afresh. */
  onRejected(error: GemingaError): void;
}

/** What transactions keep from a log's readers. */
export interface Isolation {
  /** The first entry of a transaction that is still open, or Infinity. */
  readonly firstUndecided: number;
  /** Every cursor counts these as acknowledged. */
  readonly aborted: OffsetSet;
}

/** A topic's entries, numbered by offset. It holds those from `startOffset` up to, but not including, `endOffset`. */
export interface TopicLog {
  readonly startOffset: number;
  readonly endOffset: number;
  /** The lowest offset that a subscription can be at: below `startOffset` if a compacted view has older entries. */
  readonly earliestOffset: number;
  /** Only on a log that transactions have used. */
  readonly isolation?: Isolation;
  listen(listener: AppendListener): void;
  /** The bytes must not change afterwards. Giving a large entry's CRC32C spares the ledger a pass over it. */
  append(buffer: Buffer, start: number, end: number, largeCrc?: number): void;
  /** The run that holds the offset, if it is in memory. */
  cached(offset: number): LogRun | undefined;
  /** Consecutive runs from the offset on, which `cached` then also has for a while. */
  fetch(offset: number, maxCount?: number): Promise<readonly LogRun[]>;
  /** Like `fetch`, for a pass over the log that should leave the cache alone. */
  read(offset: number, maxCount: number): Promise<readonly LogRun[]>;
  /** No subscription is about to read what lies before the offset. */
  releaseBefore(offset: number): void;
  /** The offset of exactly this entry, or -1. */
  offsetOf(ledgerId: Int64, entryId: Int64): number;
  /** The offset of the first entry at or after this place, or `endOffset`. */
  offsetFrom(ledgerId: Int64, entryId: Int64): number;
  /** The place just before the offset. Its entry id is -1 if no entry of the log lies there. */
  positionBefore(offset: number): Position;
}

/** Where reading stops for now: every entry before it is committed, aborted or in no transaction. */
export function stableOffset({ endOffset, isolation }: TopicLog): number {
  return isolation === undefined ? endOffset : Math.min(endOffset, isolation.firstUndecided);
}

/** Calls `visit` for each entry from `from` up to `to`. */
export async function scanLog(
  log: TopicLog,
  from: number,
  to: number,
  visit: (run: EntryRun, index: number, offset: number) => void | Promise<void>,
): Promise<void> {
  for (let next = from; next < to;) {
    for (const { offset, run } of await log.read(next, to - next)) {
      for (; next < Math.min(offset + run.count, to); next++) {
        const visited = visit(run, next - offset, next);
        if (visited !== undefined) await visited;
      }
    }
  }
}

export async function readEntry(log: TopicLog, offset: number): Promise<Buffer> {
  const [first] = await log.read(offset, 1);
  return first!.run.entry(offset - first!.offset);
}

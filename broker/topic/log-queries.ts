import { type Position, readEntry, scanLog, stableOffset, type TopicLog } from '../log/topic-log.ts';
import { EntrySummary } from '../protocol/pulsar/entry-summary.ts';
import type { CompactedView } from './compaction/compacted-view.ts';
import type { Consumer } from './consumer.ts';
import { slotOf } from './dispatch/key-selectors.ts';
import type { Subscription } from './subscription.ts';

export type LastMessageId = Position & { readonly batchIndex: number };

const noMessage: LastMessageId = { ledgerId: -1, entryId: -1, batchIndex: -1 };
/** How far behind its own place the last message of a reader of some hash ranges is looked for. */
const lookBackEntries = 10_000;
const maxScanEntries = 4096;

/** The place of the entry at the offset, or at the log's end the place that follows the last entry. */
export function positionAt(log: TopicLog, offset: number): Position {
  if (offset < log.endOffset) return log.positionBefore(offset + 1);
  const { ledgerId, entryId } = log.positionBefore(log.endOffset);
  return { ledgerId, entryId: entryId + 1 };
}

export async function publishTimeOf(log: TopicLog, offset: number): Promise<number> {
  return new EntrySummary().read(await readEntry(log, offset)).publishTimeMs;
}

/** The first entry from `from` on that was published at or after the time, or the log's end. Publish times are taken to rise. */
export async function offsetAtTime(log: TopicLog, timeMs: number, from = 0): Promise<number> {
  let low = Math.max(from, log.startOffset);
  for (let high = log.endOffset; low < high; low = Math.max(low, log.startOffset)) {
    const middle = Math.floor((low + high) / 2);
    if ((await publishTimeOf(log, middle)) >= timeMs) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Like `offsetAtTime`, but it also finds entries that only the compacted view still has. */
export async function seekOffsetAtTime(
  log: TopicLog,
  view: CompactedView | undefined,
  timeMs: number,
): Promise<number> {
  const offset = await offsetAtTime(log, timeMs);
  if (view === undefined || offset > log.startOffset) return offset;
  const index = await view.search(({ entry }) => new EntrySummary().read(entry).publishTimeMs >= timeMs);
  return Math.min((await view.read(index, 1))[0]?.offset ?? offset, offset);
}

/**
 * The last message that a subscription would be given, which reads the compacted view if one is passed.
 * The entry id is -1 if there is none, and the batch index is -1 unless it is in a batch.
 */
export async function lastMessageId(log: TopicLog, view?: CompactedView): Promise<LastMessageId> {
  return (await findLast(log, view?.info.horizon ?? 0, () => true)) ?? view?.info.last ?? noMessage;
}

/** A client waits for every message up to this id, so it must be one that this consumer can get. */
export async function lastMessageIdFor(
  log: TopicLog,
  { compactedView: view, cursor }: Subscription,
  { options: { type, keyPolicy } }: Consumer,
): Promise<LastMessageId> {
  const ranges = type === 'Exclusive' ? keyPolicy?.hashRanges : undefined;
  if (ranges === undefined) return lastMessageId(log, view);
  const found = await findLast(
    log,
    Math.max(view?.info.horizon ?? 0, cursor.floor - lookBackEntries),
    (summary) => {
      const slot = slotOf(summary.keyHash());
      return ranges.some(({ start, end }) => start <= slot && slot <= end);
    },
  );
  return found ?? view?.info.last ?? noMessage;
}

/** Chunks whose message has no end are passed over: their producer may never send the rest. */
async function findLast(
  log: TopicLog,
  lowest: number,
  wanted: (summary: EntrySummary) => boolean,
): Promise<LastMessageId | undefined> {
  const summary = new EntrySummary();
  let last: LastMessageId | undefined;
  for (
    let to = stableOffset(log), count = 1;
    last === undefined;
    count = Math.min(count * 2, maxScanEntries)
  ) {
    const from = Math.max(to - count, lowest, log.startOffset);
    if (from >= to) break;
    await scanLog(log, from, to, (run, index, offset) => {
      if (log.isolation?.aborted.has(offset) === true) return;
      if (!summary.read(run.buffer, run.start(index), run.end(index)).endsMessage || !wanted(summary)) return;
      const batchIndex = summary.isBatch ? summary.messageCount - 1 : -1;
      last = { ledgerId: run.ledgerId, entryId: run.firstEntryId + index, batchIndex };
    });
    to = from;
  }
  return last;
}

import { AwaitedWriter } from '../../ledger/awaited-writer.ts';
import { EntryGroup } from '../../ledger/entry-run.ts';
import type { DurableLog } from '../../log/durable-log.ts';
import type { CompactedInfo } from '../../log/log-record.ts';
import { stableOffset } from '../../log/topic-log.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { Logger } from '../../platform/logger.ts';
import { booleanSetting, type SettingValues } from '../../platform/settings.ts';
import type { Subscriptions } from '../subscriptions.ts';
import { CompactedView, encodePlaced, type PlacedEntry } from './compacted-view.ts';
import { KeySurvivors } from './key-survivors.ts';

export const compactionSettings = {
  topicCompactionRetainNullKey: booleanSetting(false, 'Whether compaction keeps messages that have no key.'),
};

/** Its backlog is what has not been compacted yet, and that keeps those entries from being deleted. */
export const compactionSubscription = '__compaction';

/** With more new keys than fit this, compaction takes several rounds. */
const maxKeyMemoryBytes = 64 * 1024 * 1024;
const writeBytes = 512 * 1024;

export type CompactionStatus = { state: 'notRun' | 'running' | 'done' } | { state: 'failed'; cause: string };

export interface CompactorParts {
  readonly logger: Logger;
  readonly settings: SettingValues<typeof compactionSettings>;
  readonly log: DurableLog;
  readonly subscriptions: Subscriptions;
  checkOpen(): void;
}

/**
 * Keeps the newest message of each key in a ledger of its own. A new view takes the old one's place in one
 * write of the topic's record, after its ledger is closed, so readers get one or the other, whole.
 */
export class Compactor {
  status: CompactionStatus = { state: 'notRun' };
  readonly #parts: CompactorParts;
  #running: Promise<void> | undefined;

  constructor(parts: CompactorParts) {
    this.#parts = parts;
  }

  get view(): CompactedView | undefined {
    const { log } = this.#parts;
    const info = log.record.state.compacted;
    return info && new CompactedView(info, () => log.openLedger(info.ledgerId));
  }

  /** Starts in the background. Throws `AlreadyExists` while one is running. */
  start(): void {
    this.#parts.checkOpen();
    if (this.#running !== undefined)
      throw new GemingaError('AlreadyExists', 'Compaction is already in progress');
    this.status = { state: 'running' };
    this.#running = this.#compact()
      .then(
        () => void (this.status = { state: 'done' }),
        (error) => {
          this.status = { state: 'failed', cause: messageOf(error) };
          this.#parts.logger.warn('compaction failed', { cause: messageOf(error) });
        },
      )
      .then(() => (this.#running = undefined));
  }

  /** With a threshold above 0, keeps what is not compacted, and starts when that has outgrown it. */
  async applyThreshold(thresholdBytes: number): Promise<void> {
    if (thresholdBytes <= 0) return;
    const { log } = this.#parts;
    await this.#holdBacklog();
    const uncompacted = log.bytesFrom(log.record.state.compacted?.horizon ?? 0);
    if (this.#running === undefined && uncompacted > thresholdBytes) this.start();
  }

  /**
   * Drops the view if its subscription was deleted. Gives the offset from which the log must be kept,
   * even if that subscription was moved on by hand: readers go from the view's end straight into the log.
   */
  settleView(): number {
    const { log, subscriptions } = this.#parts;
    if (subscriptions.find(compactionSubscription) === undefined) log.replaceCompacted(undefined);
    return log.record.state.compacted?.horizon ?? Infinity;
  }

  /** Resolves when none is running. One gives up soon once the topic is closing. */
  async idle(): Promise<void> {
    await this.#running;
  }

  async #holdBacklog(): Promise<void> {
    await this.#parts.subscriptions.obtain({
      name: compactionSubscription,
      durable: true,
      startOffset: 0,
      properties: {},
    });
  }

  async #compact(): Promise<void> {
    const { log, subscriptions, settings } = this.#parts;
    const endOffset = stableOffset(log);
    await this.#holdBacklog();
    for (let from; (from = Math.max(this.view?.info.horizon ?? 0, log.startOffset)) < endOffset;) {
      const survivors = new KeySurvivors(settings.topicCompactionRetainNullKey, this.view?.info.unfinished);
      let horizon = endOffset;
      for await (const placed of this.#logEntries(from, endOffset)) {
        await survivors.note(placed);
        if (survivors.memoryBytes <= maxKeyMemoryBytes) continue;
        horizon = placed.offset + 1;
        break;
      }
      await this.#writeView(survivors, from, horizon);
    }
    subscriptions.find(compactionSubscription)?.skipTo(endOffset);
  }

  async #writeView(survivors: KeySurvivors, from: number, horizon: number): Promise<void> {
    const { log } = this.#parts;
    const { state } = log.record;
    const ledger = new AwaitedWriter(await log.createLedger('compacted-view'));
    const { ledgerId } = ledger.writer;
    // Until it is whole it counts as discarded, so that after a crash the next owner deletes it.
    const unpin = log.pin(ledgerId);
    state.discarded.push(ledgerId);
    try {
      await log.record.save();
      const sources = [this.view?.entries() ?? [], this.#logEntries(from, horizon)];
      const contents = await this.#copySurvivors(sources, survivors, ledger);
      const { lastEntryId, length } = await ledger.writer.close();
      this.#parts.checkOpen();
      state.discarded = state.discarded.filter((id) => id !== ledgerId);
      log.replaceCompacted({
        ...contents,
        unfinished: survivors.unfinished,
        ledgerId,
        horizon,
        entries: lastEntryId + 1,
        bytes: length,
      });
      await log.record.save();
    } finally {
      ledger.writer.stop();
      unpin();
    }
  }

  async #copySurvivors(
    sources: (AsyncIterable<PlacedEntry> | PlacedEntry[])[],
    survivors: KeySurvivors,
    ledger: AwaitedWriter,
  ): Promise<Pick<CompactedInfo, 'spans' | 'last'>> {
    const contents: { spans: CompactedInfo['spans'][number][]; last?: CompactedInfo['last'] } = { spans: [] };
    let group = new EntryGroup();
    for (const source of sources) {
      for await (const placed of source) {
        this.#parts.checkOpen();
        const left = await survivors.sift(placed);
        if (left === undefined) continue;
        const { ledgerId, entryId, offset } = placed;
        if (contents.spans.at(-1)?.id === ledgerId) contents.spans.pop();
        contents.spans.push({ id: ledgerId, firstOffset: offset - entryId, entries: entryId + 1 });
        if (left.endsMessage) contents.last = { ledgerId, entryId, batchIndex: left.batchIndex };
        if (group.add(encodePlaced({ ...placed, entry: left.entry })).bytes < writeBytes) continue;
        await ledger.append(group);
        group = new EntryGroup();
      }
    }
    if (group.count > 0) await ledger.append(group);
    return contents;
  }

  async *#logEntries(from: number, to: number): AsyncGenerator<PlacedEntry> {
    for (let next = from; next < to;) {
      this.#parts.checkOpen();
      for (const { offset, run } of await this.#parts.log.read(next, to - next)) {
        for (; next < Math.min(offset + run.count, to); next++) {
          if (this.#parts.log.isolation?.aborted.has(next) === true) continue;
          const index = next - offset;
          yield {
            offset: next,
            ledgerId: run.ledgerId,
            entryId: run.firstEntryId + index,
            entry: run.entry(index),
          };
        }
      }
    }
  }
}

import { sleep, type Timer } from '../platform/clock.ts';
import type { AppendableFile, Disk } from '../platform/disk.ts';
import { messageOf } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { status } from '../protocol/bookkeeper/wire.ts';
import type { DiskWatch } from './disk-watch.ts';
import { type EntryLog, maxRecordsPerLog } from './entry-log.ts';
import { Group } from './group.ts';
import type { Inventory } from './inventory.ts';
import { encodePreamble, magic, recordEnd } from './log-format.ts';
import { writeIndex } from './log-index.ts';
import type { BookieMetrics } from './metrics.ts';
import type { BookieSettings } from './settings.ts';
import type { WriteTail } from './write-tail.ts';

/** How long after a sync the manifest learns of it. From then on, cutting it off the log is noticed. */
export const markDelayMs = 1000;

/** A sync costs far more CPU than an entry. A group with this much in it pays for its own, and does not wait. */
const worthwhile = { entries: 64, bytes: 64 * 1024 };

export interface LogWriterOptions {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly disk: Disk;
  readonly inventory: Inventory;
  readonly space: Pick<DiskWatch, 'maxLogBytes' | 'maxGroupBytes' | 'check'>;
  readonly tail: WriteTail;
  readonly metrics: BookieMetrics;
  readonly settings: Pick<BookieSettings, 'journalMaxGroupWaitMSec' | 'dbStorage_directIOEntryLogger'>;
  readonly writable: boolean;
  readonly onWritableChanged: () => void;
}

/** Appends groups to the open log, one at a time. The next gathers while one syncs. */
export class LogWriter {
  readonly #options: LogWriterOptions;
  #writable: boolean;
  #open: { log: EntryLog; file: AppendableFile } | undefined;
  #gathering: Group | undefined;
  #gatheringSinceMs = 0;
  #draining: Promise<void> | undefined;
  #waitingForSeal: (() => void)[] = [];
  #resuming: Promise<void> | undefined;
  #closed = false;
  #markTimer: Timer | undefined;
  #marking: Promise<void> | undefined;
  readonly #waitingForRoom = new Set<() => void>();

  constructor(options: LogWriterOptions) {
    this.#options = options;
    this.#writable = options.writable;
  }

  /** False from a failed write until `resume` has worked. */
  get writable(): boolean {
    return this.#writable;
  }

  get full(): boolean {
    return this.#gathering !== undefined && this.#gathering.bytes >= this.#options.space.maxGroupBytes;
  }

  get openLog(): EntryLog | undefined {
    return this.#open?.log;
  }

  /** The group that is written next. Only while `writable`. */
  nextGroup(): Group {
    this.#draining ??= this.#drain();
    if (this.#gathering === undefined) this.#gatheringSinceMs = this.#options.runtime.clock.monotonicMs();
    return (this.#gathering ??= new Group());
  }

  /** Calls back once, when `full` has turned false. */
  whenRoom(callback: () => void): void {
    this.#waitingForRoom.add(callback);
  }

  /** No group that begins after this call goes to the log that is open now. Never fails. */
  sealOpenLog(): Promise<void> {
    if (this.#open === undefined) return Promise.resolve();
    this.#draining ??= this.#drain();
    return new Promise((resolve) => this.#waitingForSeal.push(resolve));
  }

  /** After a failure: takes writes again, to a new log, if the disk takes the manifest. Never fails. */
  async resume(): Promise<void> {
    if (this.#writable || this.#closed || this.#draining !== undefined) return;
    const { inventory, runtime, onWritableChanged } = this.#options;
    await (this.#resuming = inventory.save().then(() => {
      runtime.logger.info('The disk takes writes again');
      this.#writable = true;
      onWritableChanged();
    }, this.#warn));
  }

  /** Finishes what was accepted and seals the log, so that the next start has nothing to scan. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#resuming;
    while (this.#draining !== undefined) await this.#draining;
    this.#writable = false;
    this.#markTimer?.cancel();
    await this.#marking;
    await this.#sealForGood();
  }

  async #drain(): Promise<void> {
    await new Promise<void>((resolve) => this.#options.runtime.clock.defer(resolve));
    while (this.#gathering !== undefined || this.#waitingForSeal.length > 0) {
      if (this.#waitingForSeal.length > 0) {
        await this.#sealForGood();
        for (const resolve of this.#waitingForSeal.splice(0)) resolve();
        continue;
      }
      const sinceMs = this.#gatheringSinceMs;
      const startMs = this.#options.runtime.clock.monotonicMs();
      const group = this.#take()!;
      try {
        await this.#write(group, sinceMs);
      } catch (error) {
        await this.#fail(group, error);
        continue;
      }
      group.end(status.ok);
      await this.#letGather(startMs);
    }
    this.#draining = undefined;
  }

  /** Only if adds came during the last sync: a lone writer that awaits each answer is never held up. */
  #letGather(lastStartMs: number): Promise<void> | undefined {
    const { clock } = this.#options.runtime;
    const next = this.#gathering;
    if (next === undefined || next.entryCount >= worthwhile.entries || next.bytes >= worthwhile.bytes) return;
    const leftMs = lastStartMs + this.#options.settings.journalMaxGroupWaitMSec - clock.monotonicMs();
    return leftMs > 0 ? sleep(clock, leftMs) : undefined;
  }

  #take(): Group | undefined {
    const group = this.#gathering;
    this.#gathering = undefined;
    const waiting = [...this.#waitingForRoom];
    this.#waitingForRoom.clear();
    for (const callback of waiting) callback();
    return group;
  }

  async #write(group: Group, sinceMs: number): Promise<void> {
    const { inventory, space, tail, metrics, runtime } = this.#options;
    const startMs = runtime.clock.monotonicMs();
    const current = this.#open?.log;
    if (current && (current.bytes >= space.maxLogBytes || current.recordCount >= maxRecordsPerLog))
      await this.#seal();
    const { log, file } = this.#open ?? (await this.#startLog());
    const position = log.bytes;
    const { buffers, records } = group.encode(log);
    await file.appendDurably(buffers);
    for (const record of records) inventory.link(log.apply(record));
    log.bytes = recordEnd(records.at(-1)!);
    tail.keep(log, position, buffers);
    this.#markTimer ??= runtime.clock.after(markDelayMs, () => void (this.#marking = this.#mark()));
    const endMs = runtime.clock.monotonicMs();
    metrics.addStorage.observe(endMs - startMs);
    metrics.addRequest.observe(endMs - sinceMs);
    metrics.addedEntries += group.entryCount;
    metrics.writtenBytes += log.bytes - position;
  }

  async #startLog(): Promise<{ log: EntryLog; file: AppendableFile }> {
    const { disk, inventory, space, runtime, settings } = this.#options;
    // A fast writer could fill the disk between two of the timed checks.
    await space.check();
    const log = inventory.newLog(runtime.clock.nowMs());
    const file = await disk.create(log.path, { direct: settings.dbStorage_directIOEntryLogger });
    // Listed only once it exists, and written to only once it is listed: so a log that is listed and
    // missing was lost, and no log with entries can go missing unnoticed.
    inventory.addLog(log);
    this.#open = { log, file };
    await file.appendDurably([encodePreamble(magic.log)]);
    await inventory.save();
    return { log, file };
  }

  async #seal(): Promise<void> {
    const { log, file } = this.#open!;
    this.#open = undefined;
    try {
      await file.close();
      await writeIndex(this.#options.disk, log);
    } finally {
      // Only now, since the collector may take a sealed log away, or write the index that it lacks.
      log.sealed = true;
    }
  }

  /** The seal matters most after a failed sync, whose bytes may be readable and yet not on the disk. */
  async #sealForGood(): Promise<void> {
    if (this.#open === undefined) return;
    await this.#seal().catch(this.#warn);
    await this.#options.inventory.save().catch(this.#warn);
  }

  async #mark(): Promise<void> {
    this.#markTimer = undefined;
    await this.#options.inventory.save().catch(this.#warn);
  }

  /** A second try could succeed without the bytes of the first having reached the disk, so there is none. */
  async #fail(group: Group, error: unknown): Promise<void> {
    this.#options.runtime.logger.error(
      'A write failed: the bookie is read-only until the disk takes writes again',
      {
        cause: messageOf(error),
      },
    );
    this.#writable = false;
    group.end(status.ioError);
    this.#take()?.end(status.readOnly);
    this.#options.metrics.failedWrites++;
    this.#options.onWritableChanged();
    await this.#sealForGood();
  }

  readonly #warn = (error: unknown): void => {
    this.#options.runtime.logger.warn('Cannot record the state of an entry log', { cause: messageOf(error) });
  };
}

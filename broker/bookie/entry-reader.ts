import { readInt64, readUint32 } from '../platform/bytes.ts';
import type { Disk } from '../platform/disk.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { EntryLog, Home, ReportDamage, Segment } from './entry-log.ts';
import type { Ledger } from './inventory.ts';
import { checkRecord, recordHeaderBytes } from './log-format.ts';
import { OpenFiles } from './open-files.ts';
import { covers, ReadWindows, type Window } from './read-windows.ts';
import type { RunTable } from './run-table.ts';
import { RunTables } from './run-tables.ts';
import type { SegmentSource } from './segment-walk.ts';
import { type BookieSettings, mebibyte } from './settings.ts';
import type { WriteTail } from './write-tail.ts';

/** One disk read takes in a ledger's following records, up to this size and over gaps up to this size. */
const maxWindowBytes = 1024 * 1024;
const maxGapBytes = 16 * 1024;

export interface EntryReaderOptions {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly disk: Disk;
  readonly home: Home;
  readonly settings: BookieSettings;
  readonly tail: WriteTail;
  readonly reportDamage: ReportDamage;
}

/** How far one request has come. */
interface Progress {
  entryId: number;
  readonly endEntryId: number;
  remainingBytes: number;
  window?: Window;
}

/** Where an entry's size stands in a record's body, or -1. */
function offsetOf(body: Buffer, entryId: number): number {
  for (let at = 0; at < body.length; at += 4 + readUint32(body, at)) {
    if (readInt64(body, at + 12) === entryId) return at;
  }
  return -1;
}

/** Where a read that starts with the record `[position, recordEnd)` should stop. */
function windowEnd(
  table: RunTable,
  progress: Progress,
  position: number,
  recordEnd: number,
  aheadBytes: number,
): number {
  let end = recordEnd;
  let wanted = progress.remainingBytes - (end - position);
  let ahead = aheadBytes;
  for (let run = table.after(progress.entryId); run < table.count; run++) {
    const gap = table.position(run) - end;
    const step = gap + table.length(run);
    if (gap < 0 || gap > maxGapBytes || end + step - position > maxWindowBytes) break;
    const asked = wanted > 0 && table.firstEntryId(run) < progress.endEntryId;
    if (!asked && (ahead -= step) < 0) break;
    end += step;
    wanted -= table.length(run) - recordHeaderBytes;
  }
  return end;
}

/** Finds entries in the logs. Every byte that it gives has passed its record's checksum. */
export class EntryReader {
  readonly source: SegmentSource;
  readonly #options: EntryReaderOptions;
  readonly #windows: ReadWindows;

  constructor(options: EntryReaderOptions) {
    const { runtime, disk, home, settings } = options;
    const files = new OpenFiles(
      disk,
      runtime.clock,
      settings.openFileLimit,
      settings.fileInfoMaxIdleTime * 1000,
    );
    this.#options = options;
    this.source = { files, tables: new RunTables(disk, files, runtime.logger, home) };
    this.#windows = new ReadWindows(files, settings.dbStorage_readAheadCacheMaxSizeMb * mebibyte);
  }

  /**
   * Consecutive entries, each after its size, up to the first that is lacking or does not fit.
   * The first is given whatever its size. `unreadable` means that it is, or may be, in a damaged record.
   */
  async read(
    ledger: Ledger,
    entryId: number,
    maxCount: number,
    maxBytes: number,
  ): Promise<Buffer[] | 'absent' | 'unreadable'> {
    const progress: Progress = { entryId, endEntryId: entryId + maxCount, remainingBytes: maxBytes };
    const pieces: Buffer[] = [];
    do {
      const rest = await this.#find(ledger, progress);
      if (typeof rest === 'string') return pieces.length > 0 ? pieces : rest;
      let end = 0;
      while (end < rest.length && progress.entryId < progress.endEntryId) {
        if (readInt64(rest, end + 12) !== progress.entryId) break;
        const bytes = 4 + readUint32(rest, end);
        progress.remainingBytes -= bytes;
        if (progress.remainingBytes < 0 && progress.entryId > entryId) break;
        end += bytes;
        progress.entryId++;
      }
      if (end > 0) pieces.push(rest.subarray(0, end));
    } while (progress.entryId < progress.endEntryId && progress.remainingBytes > 0);
    return pieces;
  }

  /** So that an idle bookie holds nothing. Reads in progress are not disturbed. */
  dropCaches(): void {
    this.#options.tail.clear();
    this.#windows.clear();
    this.source.tables.clear();
  }

  async forget(log: EntryLog): Promise<void> {
    await Promise.all([log.path, log.indexPath].map((path) => this.source.files.release(path)));
  }

  close(): Promise<void> {
    return this.source.files.close();
  }

  /** A record's body from the wanted entry on. The latest copy that is intact wins. */
  async #find(ledger: Ledger, progress: Progress): Promise<Buffer | 'absent' | 'unreadable'> {
    const { entryId } = progress;
    const { segments } = ledger;
    let outcome: 'absent' | 'unreadable' = 'absent';
    for (let index = segments.length - 1; index >= 0; index--) {
      const segment = segments[index]!;
      if (entryId < segment.firstEntryId || entryId > segment.lastEntryId) continue;
      const found = await this.#findIn(segment, progress);
      if (found === undefined) continue;
      if (typeof found !== 'string') return found;
      const { log } = segment;
      // The log was removed meanwhile, and the entry is now in its successor or was deleted.
      if (log.retired) return this.#find(ledger, progress);
      if (log.repaired.has(ledger.id)) continue;
      this.#options.reportDamage(log, [segment], found);
      outcome = 'unreadable';
    }
    return outcome;
  }

  /** Text is the reason why a record that may hold the entry cannot be read. */
  async #findIn(segment: Segment, progress: Progress): Promise<Buffer | string | undefined> {
    let table: RunTable;
    try {
      table = await this.source.tables.get(segment);
    } catch (error) {
      return messageOf(error);
    }
    let fault: string | undefined;
    for (const { position, length } of table.candidates(progress.entryId)) {
      try {
        const body = await this.#body(segment, table, progress, position, position + length);
        const at = offsetOf(body, progress.entryId);
        if (at >= 0) return body.subarray(at);
      } catch (error) {
        fault = messageOf(error);
      }
    }
    return fault;
  }

  async #body(
    segment: Segment,
    table: RunTable,
    progress: Progress,
    position: number,
    end: number,
  ): Promise<Buffer> {
    const { tail, settings } = this.#options;
    const { log, ledgerId } = segment;
    let bytes = tail.find(log, position, end - position);
    if (bytes === undefined) {
      let { window } = progress;
      if (window === undefined || !covers(window, segment, position, end)) {
        window = progress.window = this.#windows.get(segment, position, end, (inOrder) =>
          windowEnd(
            table,
            progress,
            position,
            end,
            inOrder ? settings.dbStorage_readAheadCacheBatchBytesSize : 0,
          ),
        );
      }
      const whole = await window.bytes.catch(() => undefined);
      bytes = whole?.subarray(position - window.position, end - window.position);
    }
    let record = bytes && checkRecord(bytes, log.salt, position, ledgerId);
    if (record === undefined) {
      // Read by itself, the record is not blamed for a bad sector elsewhere in the window.
      if (progress.window !== undefined) this.#windows.drop(progress.window);
      bytes = await this.source.files.read(log.path, position, end - position);
      record = checkRecord(bytes, log.salt, position, ledgerId);
    }
    if (record === undefined) throw new GemingaError('DataDamaged', log.damageAt(position));
    return record.body;
  }
}

import type { Disk } from '../platform/disk.ts';
import { GemingaError, hasCode } from '../platform/errors.ts';
import type { Logger } from '../platform/logger.ts';
import { BoundedCache } from './bounded-cache.ts';
import { EntryLog, type Home, type Segment, type StoredTable, tableOf } from './entry-log.ts';
import { loadTable, writeIndex } from './log-index.ts';
import { scanLog } from './log-scan.ts';
import type { OpenFiles } from './open-files.ts';
import { RunTable } from './run-table.ts';

const cacheBytes = 16 * 1024 * 1024;
const tableBytes = 256;
const runBytes = 48;

/** Gives segments' run tables: from memory, from the index, or if that is damaged from the log itself. */
export class RunTables {
  readonly #disk: Disk;
  readonly #files: OpenFiles;
  readonly #logger: Logger;
  readonly #home: Home;
  readonly #cache = new BoundedCache<Segment, RunTable>(cacheBytes);
  /** The latest scan, which the other ledgers of its log share. It holds one log at a time. */
  readonly #rebuilt = new BoundedCache<EntryLog, EntryLog>(1);

  constructor(disk: Disk, files: OpenFiles, logger: Logger, home: Home) {
    this.#disk = disk;
    this.#files = files;
    this.#logger = logger;
    this.#home = home;
  }

  /** Fails if the segment's runs cannot all be found. */
  get(segment: Segment): RunTable | Promise<RunTable> {
    const { runs } = segment;
    if (runs instanceof RunTable) return runs;
    return this.#cache.get(segment, tableBytes + runs.count * runBytes, () => this.#load(segment, runs));
  }

  clear(): void {
    this.#cache.clear();
    this.#rebuilt.clear();
  }

  async #load({ log, ledgerId }: Segment, stored: StoredTable): Promise<RunTable> {
    const table = await loadTable(this.#files, log, stored).catch((error: unknown) => {
      if (!hasCode(error, 'NotFound')) throw error;
    });
    if (table) return table;
    if (log.retired) throw new GemingaError('NotFound', `${log.path} has been removed`);
    const scanned = (await this.#rebuilt.get(log, 1, () => this.#rebuild(log))).segments.get(ledgerId);
    if (scanned?.runs.count === stored.count) return tableOf(scanned);
    throw new GemingaError('DataDamaged', `${log.path} and its index are both damaged`);
  }

  async #rebuild(log: EntryLog): Promise<EntryLog> {
    this.#logger.warn('Rebuilding the index of an entry log', { path: log.path });
    const { records, hasHoles } = await scanLog(this.#disk, log);
    const replay = (): EntryLog => {
      const copy = new EntryLog(this.#home, log.id);
      for (const record of records) copy.apply(record);
      return copy;
    };
    // With holes the old summaries are all that says what is missing, so they stay. Without, the new
    // index is laid out as the old was. Reads do not depend on its being written.
    if (!hasHoles && !log.retired) await Promise.allSettled([writeIndex(this.#disk, replay())]);
    await this.#files.release(log.indexPath);
    return replay();
  }
}

import type { EntryRun } from '../../ledger/entry-run.ts';
import { firstPassing } from '../../platform/search.ts';
import { decodeChunks, decodeIndex, type IndexRow, within } from './object-format.ts';
import { ReadCache } from './read-cache.ts';
import { failedTo, objectName, type ObjectPlace, type StoreCalls } from './store-calls.ts';

const cacheBytes = 64 * 2 ** 20;
/** Rows take about so many times more room as objects than as bytes. */
const indexGrowth = 4;

export interface LedgerObject extends ObjectPlace {
  readonly ledgerId: number;
  readonly entries: number;
  readonly indexAt: number;
  readonly size: number;
}

/** What one ranged read fetches: the rows of its chunks, and the row after them. */
type Range = readonly IndexRow[];

function inRanges(rows: readonly IndexRow[], readBytes: number): Range[] {
  const ranges: Range[] = [];
  for (let from = 0, to = 1; to < rows.length; to++) {
    if ((rows[to + 1]?.position ?? Infinity) - rows[from]!.position <= readBytes) continue;
    ranges.push(rows.slice(from, to + 1));
    from = to;
  }
  return ranges;
}

const bytesOf = (range: Range): number => range.at(-1)!.position - range[0]!.position;
const cacheKey = ({ key }: LedgerObject, range: Range): string =>
  `${key} ${range[0]!.position} ${bytesOf(range)}`;

/**
 * Reads the offloaded ledgers of all of a broker's topics. It has no position and reuses no buffer,
 * so there is nothing that closing a topic could take from under a read.
 */
export class ObjectReader {
  readonly #calls: StoreCalls;
  readonly #rangesAhead: number;
  readonly #cache = new ReadCache(cacheBytes);

  constructor(calls: StoreCalls, rangesAhead: number) {
    this.#calls = calls;
    this.#rangesAhead = rangesAhead;
  }

  /** Consecutive runs from the first entry on: at least that one, and at most one range's worth. */
  read(object: LedgerObject, firstEntryId: number, lastEntryId: number): Promise<EntryRun[]> {
    return this.#explaining(object, async () => {
      const indexBytes = (object.size - object.indexAt) * indexGrowth;
      const ranges = await this.#cache.obtain(object.key, indexBytes, () => this.#ranges(object));
      const at = firstPassing(ranges, (range) => range.at(-1)!.firstEntryId > firstEntryId);
      const range = ranges[at]!;
      // Whoever asks for one entry is searching, and will not read on from here.
      const ahead = lastEntryId > firstEntryId ? this.#rangesAhead : 0;
      const [wanted] = ranges
        .slice(at, at + 1 + ahead)
        .map((each) =>
          this.#cache.obtain(cacheKey(object, each), bytesOf(each), () => this.#runs(object, each)),
        );
      const runs = await wanted!;
      if (ahead > 0 && lastEntryId >= runs.at(-1)!.lastEntryId) this.#cache.drop(cacheKey(object, range));
      return runs.flatMap((run) => within(run, firstEntryId, lastEntryId));
    });
  }

  /** Checks what the store holds now: the index, and with `whole`, every chunk. */
  verify(object: LedgerObject, whole: boolean, stop: AbortSignal): Promise<void> {
    return this.#explaining(object, async () => {
      const ranges = await this.#ranges(object);
      for (const range of whole ? ranges : []) {
        stop.throwIfAborted();
        await this.#runs(object, range);
      }
    });
  }

  sweep(): void {
    this.#cache.sweep();
  }

  async #ranges(object: LedgerObject): Promise<Range[]> {
    const index = await this.#calls.read(object, object.indexAt, object.size - object.indexAt);
    return inRanges(decodeIndex(index, object.ledgerId, object.entries), object.store.readBytes);
  }

  async #runs(object: LedgerObject, range: Range): Promise<EntryRun[]> {
    const bytes = await this.#calls.read(object, range[0]!.position, bytesOf(range));
    return decodeChunks(bytes, object.ledgerId, range);
  }

  #explaining<T>(object: LedgerObject, work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => {
      throw failedTo(`read ${objectName(object)}`, error);
    });
  }
}

// One closed ledger as one object. Numbers are big-endian, and each checksum is the CRC32C of all that follows it
// in its chunk or in the index.
//
//   object   mark | chunk … | index
//   mark     "GMOL" | version u32
//   chunk    checksum u32 | ledger id u64 | first entry id u64 | (length u32 | entry) …
//   index    mark | checksum u32 | ledger id u64 | rows u32 | row … | the log's path | the index's position u64
//   row      first entry id u64 | position u64
//
// There is a row for each chunk, and a last one with the number of entries and the position of the index.

import { EntryRun } from '../../ledger/entry-run.ts';
import { crc32c } from '../../platform/crc32c.ts';
import { GemingaError, requireKnownFormat } from '../../platform/errors.ts';

const magic = 0x474d4f4c;
const version = 1;
const markBytes = 8;
const chunkHeadBytes = 20;
const lengthBytes = 4;
const indexHeadBytes = markBytes + 16;
const rowBytes = 16;
/** An entry that is larger has a chunk to itself. */
export const chunkBytes = 128 * 1024;

const readLong = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64BE(at));
const writeLong = (bytes: Buffer, value: number, at: number): number =>
  bytes.writeBigUInt64BE(BigInt(value), at);
const damaged = (what: string): GemingaError => new GemingaError('DataDamaged', `It is damaged: ${what}`);

function marked(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeUInt32BE(magic);
  bytes.writeUInt32BE(version, 4);
  return bytes;
}

export interface IndexRow {
  readonly firstEntryId: number;
  readonly position: number;
}

/** Turns a ledger's entries into the bytes of its object. */
export class ObjectEncoder {
  /** Both hold once `encode` has ended. */
  indexAt = 0;
  size = 0;
  readonly #ledgerId: number;
  readonly #logPath: string;
  readonly #rows: IndexRow[] = [];

  constructor(ledgerId: number, logPath: string) {
    this.#ledgerId = ledgerId;
    this.#logPath = logPath;
  }

  /** The pieces never change afterwards. */
  async *encode(runs: AsyncIterable<EntryRun>): AsyncGenerator<Buffer> {
    yield marked(markBytes);
    this.size = markBytes;
    let chunk: Buffer | undefined;
    let filled = 0;
    let entryId = 0;
    for await (const run of runs) {
      for (let index = 0; index < run.count; index++, entryId++) {
        const [start, end] = [run.start(index), run.end(index)];
        const needed = lengthBytes + end - start;
        if (chunk === undefined || filled + needed > chunk.length) {
          if (chunk !== undefined) yield this.#seal(chunk.subarray(0, filled));
          chunk = Buffer.allocUnsafe(Math.max(chunkBytes, chunkHeadBytes + needed));
          filled = writeLong(chunk, entryId, writeLong(chunk, this.#ledgerId, 4));
          this.#rows.push({ firstEntryId: entryId, position: this.size });
        }
        filled = chunk.writeUInt32BE(end - start, filled);
        filled += run.buffer.copy(chunk, filled, start, end);
      }
    }
    if (chunk !== undefined) yield this.#seal(chunk.subarray(0, filled));
    this.#rows.push({ firstEntryId: entryId, position: (this.indexAt = this.size) });
    yield this.#index();
  }

  #seal(chunk: Buffer): Buffer {
    chunk.writeUInt32BE(crc32c(chunk, 4));
    this.size += chunk.length;
    return chunk;
  }

  #index(): Buffer {
    const path = Buffer.from(this.#logPath);
    const index = marked(indexHeadBytes + this.#rows.length * rowBytes + path.length + 8);
    let at = index.writeUInt32BE(this.#rows.length, writeLong(index, this.#ledgerId, markBytes + 4));
    for (const { firstEntryId, position } of this.#rows)
      at = writeLong(index, position, writeLong(index, firstEntryId, at));
    writeLong(index, this.indexAt, at + path.copy(index, at));
    index.writeUInt32BE(crc32c(index, markBytes + 4), markBytes);
    this.size += index.length;
    return index;
  }
}

/** Throws `DataDamaged` unless this is the index of that ledger, with so many entries. */
export function decodeIndex(index: Buffer, ledgerId: number, entries: number): IndexRow[] {
  if (index.length < indexHeadBytes || index.readUInt32BE() !== magic) throw damaged('its index is missing');
  requireKnownFormat('It', index.readUInt32BE(4), version);
  if (index.readUInt32BE(markBytes) !== crc32c(index, markBytes + 4))
    throw damaged('its index fails its checksum');
  const count = index.readUInt32BE(indexHeadBytes - 4);
  if (indexHeadBytes + count * rowBytes > index.length) throw damaged('its index is cut short');
  const rows = Array.from({ length: count }, (_, row) => ({
    firstEntryId: readLong(index, indexHeadBytes + row * rowBytes),
    position: readLong(index, indexHeadBytes + row * rowBytes + 8),
  }));
  if (readLong(index, markBytes + 4) !== ledgerId || rows.at(-1)?.firstEntryId !== entries)
    throw damaged(`it does not hold the ${entries} entries of ledger ${ledgerId}`);
  return rows;
}

/**
 * The chunks from the first of the rows up to the last, which is the row after them. The runs lie in `bytes`.
 * Throws `DataDamaged` unless each holds exactly the entries that the rows say, so a reader always moves on.
 */
export function decodeChunks(bytes: Buffer, ledgerId: number, rows: readonly IndexRow[]): EntryRun[] {
  const base = rows[0]!.position;
  return rows.slice(1).map((next, row) => {
    const { firstEntryId, position } = rows[row]!;
    const [start, end] = [position - base, next.position - base];
    const what = `the chunk at byte ${position}`;
    if (end > bytes.length || end - start < chunkHeadBytes) throw damaged(`${what} is cut short`);
    if (bytes.readUInt32BE(start) !== crc32c(bytes, start + 4, end))
      throw damaged(`${what} fails its checksum`);
    let at = start + chunkHeadBytes;
    const bounds = [at];
    while (at + lengthBytes <= end) bounds.push((at += lengthBytes + bytes.readUInt32BE(at)));
    const expected =
      at === end &&
      readLong(bytes, start + 4) === ledgerId &&
      readLong(bytes, start + 12) === firstEntryId &&
      bounds.length - 1 === next.firstEntryId - firstEntryId;
    if (!expected) throw damaged(`${what} holds other entries than its index says`);
    return new EntryRun(ledgerId, firstEntryId, bytes, bounds, lengthBytes);
  });
}

/** The part of a run from `decodeChunks` that lies in the range, if any does. */
export function within(run: EntryRun, firstEntryId: number, lastEntryId: number): EntryRun[] {
  const from = Math.max(firstEntryId - run.firstEntryId, 0);
  const to = Math.min(lastEntryId - run.firstEntryId + 1, run.count);
  if (from >= to) return [];
  const bounds = run.bounds.slice(from, to + 1);
  return [new EntryRun(run.ledgerId, run.firstEntryId + from, run.buffer, bounds, lengthBytes)];
}

// The index of a sealed log. A start reads the summaries; a ledger's run table is read when it is needed.
//
//   | preamble: 12 | CRC32C from here to the last summary: 4 | ledger count: 4 | summaries | run tables |
//
//   summary  | ledger id: 8 | first entry id: 8 | last entry id: 8 | flags: 4 | run count: 4 |
//            | CRC32C of the run table: 4 | size of the records: 4 | master key: 20 |
//
// The tables follow in the order of the summaries. Checksums start from the log's salt.

import { readInt64, readUint32, writeInt64, writeUint32 } from '../platform/bytes.ts';
import { crc32c } from '../platform/crc32c.ts';
import { type Disk, withFile } from '../platform/disk.ts';
import { masterKeyBytes } from '../protocol/bookkeeper/wire.ts';
import { type EntryLog, type StoredTable, tableOf } from './entry-log.ts';
import { checkPreamble, encodePreamble, magic, preambleBytes } from './log-format.ts';
import type { OpenFiles } from './open-files.ts';
import { encodedRunBytes, RunTable } from './run-table.ts';

const countAt = preambleBytes + 4;
const headBytes = countAt + 4;
const summaryBytes = 40 + masterKeyBytes;
const summaryFlag = { fenced: 1, hasKey: 2 } as const;

/** Writes the index, and then lets go of the log's run tables. */
export async function writeIndex(disk: Disk, log: EntryLog): Promise<void> {
  const segments = [...log.segments.values()];
  const tablesAt = headBytes + segments.length * summaryBytes;
  const runCount = segments.reduce((sum, segment) => sum + segment.runs.count, 0);
  const bytes = Buffer.alloc(tablesAt + runCount * encodedRunBytes);
  bytes.set(encodePreamble(magic.index));
  writeUint32(bytes, countAt, segments.length);
  let end = tablesAt;
  const tables = segments.map((segment, index): StoredTable => {
    const { count } = segment.runs;
    const position = end;
    end += count * encodedRunBytes;
    tableOf(segment).encodeInto(bytes, position);
    const crc = crc32c(bytes, position, end, log.salt);
    const at = headBytes + index * summaryBytes;
    const flags = (segment.fenced ? summaryFlag.fenced : 0) | (segment.masterKey ? summaryFlag.hasKey : 0);
    writeInt64(bytes, at, segment.ledgerId);
    writeInt64(bytes, at + 8, segment.firstEntryId);
    writeInt64(bytes, at + 16, segment.lastEntryId);
    writeUint32(bytes, at + 24, flags);
    writeUint32(bytes, at + 28, count);
    writeUint32(bytes, at + 32, crc);
    writeUint32(bytes, at + 36, segment.bytes);
    segment.masterKey?.copy(bytes, at + 40);
    return { position, count, crc };
  });
  writeUint32(bytes, preambleBytes, crc32c(bytes, countAt, tablesAt, log.salt));
  await disk.replace(log.indexPath, bytes);
  segments.forEach((segment, index) => (segment.runs = tables[index]!));
  log.indexed = true;
}

/** Fills in the log's segments. False, with nothing filled in, if the summaries are damaged. */
export function loadSummaries(disk: Disk, log: EntryLog): Promise<boolean> {
  return withFile(disk, log.indexPath, async (file) => {
    const head = await file.read(0, headBytes);
    if (!checkPreamble(log.indexPath, magic.index, head) || head.length < headBytes) return false;
    const tablesAt = headBytes + readUint32(head, countAt) * summaryBytes;
    if (tablesAt > (await file.size())) return false;
    const bytes = await file.read(0, tablesAt);
    if (readUint32(head, preambleBytes) !== crc32c(bytes, countAt, bytes.length, log.salt)) return false;
    for (let at = headBytes, position = tablesAt; at < tablesAt; at += summaryBytes) {
      const [ledgerId, flags, count] = [
        readInt64(bytes, at),
        readUint32(bytes, at + 24),
        readUint32(bytes, at + 28),
      ];
      log.segments.set(ledgerId, {
        log,
        ledgerId,
        masterKey: flags & summaryFlag.hasKey ? bytes.subarray(at + 40, at + summaryBytes) : undefined,
        fenced: (flags & summaryFlag.fenced) !== 0,
        firstEntryId: readInt64(bytes, at + 8),
        lastEntryId: readInt64(bytes, at + 16),
        bytes: readUint32(bytes, at + 36),
        runs: { position, count, crc: readUint32(bytes, at + 32) },
      });
      position += count * encodedRunBytes;
    }
    log.indexed = true;
    return true;
  });
}

/** Undefined if the table is damaged. */
export async function loadTable(
  files: OpenFiles,
  log: EntryLog,
  stored: StoredTable,
): Promise<RunTable | undefined> {
  const length = stored.count * encodedRunBytes;
  const bytes = await files.read(log.indexPath, stored.position, length);
  const intact = bytes.length === length && crc32c(bytes, 0, length, log.salt) === stored.crc;
  return intact ? RunTable.decode(bytes) : undefined;
}

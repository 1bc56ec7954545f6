// An entry as BookKeeper lays it out. The digest is the CRC32C of the four ids and the data.
//
//     | ledger id | entry id | last confirmed id | ledger length so far | digest: uint32 | data |
//       \______________________ int64 each ________________________/
//
// An add request is | size: uint32 | packet header: uint32 | master key | entry |.

import { createHash } from 'node:crypto';
import { copyBytes, readInt64, readUint32, writeInt64, writeUint32 } from '../platform/bytes.ts';
import { crc32c, joinCrc32c } from '../platform/crc32c.ts';
import { GemingaError } from '../platform/errors.ts';
import { flag, masterKeyBytes, operation, packetHeader } from '../protocol/bookkeeper/wire.ts';
import { type EntryGroup, EntryRun, largeEntryBytes } from './entry-run.ts';

const digestAt = 32;
const entryHeaderBytes = digestAt + 4;
const entryInAddAt = 8 + masterKeyBytes;
const addFramingBytes = entryInAddAt + entryHeaderBytes;

/** BookKeeper's key for the empty password, which is what Pulsar gives its ledgers. */
export const masterKey: Buffer = createHash('sha1').update('ledger').digest();

export interface LedgerTail {
  readonly ledgerId: number;
  readonly nextEntryId: number;
  readonly lastConfirmedId: number;
  readonly length: number;
}

const framing = Buffer.alloc(addFramingBytes);
framing.set(masterKey, 8);

/** The add requests for a group, in one buffer. This is the one copy that the broker makes of a small message. */
export function encodeAdds(group: EntryGroup, tail: LedgerTail, flags: number): EntryRun {
  const { count, buffers, starts, ends } = group;
  writeUint32(framing, 4, packetHeader(operation.add, flags));
  writeInt64(framing, entryInAddAt, tail.ledgerId);
  writeInt64(framing, entryInAddAt + 16, tail.lastConfirmedId);
  if (count === 1 && group.bytes >= largeEntryBytes)
    return encodeLargeAdd(buffers[0]!, starts[0]!, ends[0]!, tail, group.largeCrc);
  const out = Buffer.allocUnsafe(group.bytes + count * addFramingBytes);
  const bounds = [0];
  let length = tail.length;
  let at = 0;
  for (let index = 0; index < count; index++) {
    const size = ends[index]! - starts[index]!;
    const entry = at + entryInAddAt;
    const data = at + addFramingBytes;
    writeFraming(out, at, size, tail.nextEntryId + index, (length += size));
    copyBytes(buffers[index]!, starts[index]!, ends[index]!, out, data);
    at = data + size;
    writeUint32(out, entry + digestAt, digest(out, entry, at));
    bounds.push(at);
  }
  return new EntryRun(tail.ledgerId, tail.nextEntryId, out, bounds, addFramingBytes);
}

function encodeLargeAdd(
  buffer: Buffer,
  start: number,
  end: number,
  tail: LedgerTail,
  crc = crc32c(buffer, start, end),
): EntryRun {
  const head = Buffer.allocUnsafe(addFramingBytes);
  writeFraming(head, 0, end - start, tail.nextEntryId, tail.length + end - start);
  const idsDigest = crc32c(head, entryInAddAt, entryInAddAt + digestAt);
  writeUint32(head, entryInAddAt + digestAt, joinCrc32c(idsDigest, crc, end - start));
  return new EntryRun(tail.ledgerId, tail.nextEntryId, buffer, [start, end], 0, head);
}

function writeFraming(out: Buffer, at: number, size: number, entryId: number, ledgerLength: number): void {
  out.set(framing, at);
  writeUint32(out, at, addFramingBytes - 4 + size);
  writeInt64(out, at + entryInAddAt + 8, entryId);
  writeInt64(out, at + entryInAddAt + 24, ledgerLength);
}

function digest(buffer: Buffer, entry: number, end: number): number {
  return crc32c(buffer, entry + entryHeaderBytes, end, crc32c(buffer, entry, entry + digestAt));
}

function checkEntry(buffer: Buffer, entry: number, end: number, ledgerId: number, entryId?: number): void {
  const sound =
    end <= buffer.length &&
    end - entry >= entryHeaderBytes &&
    readUint32(buffer, entry + digestAt) === digest(buffer, entry, end) &&
    readInt64(buffer, entry) === ledgerId &&
    (entryId === undefined || readInt64(buffer, entry + 8) === entryId);
  if (!sound) {
    throw new GemingaError(
      'DataDamaged',
      `Entry ${entryId ?? 'last'} of ledger ${ledgerId} fails its checksum`,
    );
  }
}

/** Checks the body of a batch read, `| size: uint32 | entry |` again and again. Throws `DataDamaged`. */
export function decodeBatch(
  body: Buffer,
  ledgerId: number,
  firstEntryId: number,
  maxCount: number,
): EntryRun {
  const bounds = [0];
  let at = 0;
  do {
    const end = at + 4 + readUint32(body, at);
    checkEntry(body, at + 4, end, ledgerId, firstEntryId + bounds.length - 1);
    bounds.push((at = end));
  } while (at < body.length && bounds.length <= maxCount);
  return new EntryRun(ledgerId, firstEntryId, body, bounds, 4 + entryHeaderBytes);
}

export interface LastEntry {
  readonly entryId: number;
  /** What the writer knew to be confirmed when it sent the entry. */
  readonly lastConfirmedId: number;
}

/** Throws `DataDamaged`. */
export function decodeLastEntry(entry: Buffer, ledgerId: number): LastEntry {
  checkEntry(entry, 0, entry.length, ledgerId);
  return { entryId: readInt64(entry, 8), lastConfirmedId: readInt64(entry, 16) };
}

/** The request that gives another bookie an entry of a run that was read, byte for byte. */
export function encodeCopy(run: EntryRun, index: number): { head: Buffer; start: number; end: number } {
  const start = run.start(index) - entryHeaderBytes;
  const end = run.end(index);
  const head = Buffer.allocUnsafe(entryInAddAt);
  writeUint32(head, 0, entryInAddAt - 4 + end - start);
  writeUint32(head, 4, packetHeader(operation.add, flag.recoveryAdd));
  head.set(masterKey, 8);
  return { head, start, end };
}

/** The ledger's length up to and including an entry of a run that was read. */
export function lengthThrough(run: EntryRun, index: number): number {
  return readInt64(run.buffer, run.start(index) - entryHeaderBytes + 24);
}

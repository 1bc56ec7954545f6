import { directBlockBytes, type Disk, type ReadableFile, withFile } from '../platform/disk.ts';
import { masterKeyBytes } from '../protocol/bookkeeper/wire.ts';
import type { EntryLog } from './entry-log.ts';
import {
  checkPreamble,
  isBodyOf,
  type LogRecord,
  magic,
  preambleBytes,
  readRecordHeader,
  recordEnd,
  recordHeaderBytes,
  recordKind,
} from './log-format.ts';

const windowBytes = 1024 * 1024;
const sectorBytes = 512;

export interface Scan {
  /** The records that count. One with a damaged body is among them, so that reading it is an error. */
  readonly records: LogRecord[];
  /** Where they end. */
  readonly bytes: number;
  /** Whether synced records are gone without a trace of what they held. */
  readonly hasHoles: boolean;
  /** The length of the tail that was never acknowledged. */
  readonly tornBytes: number;
}

/** Bytes where a record should start and none does, up to the next record or the end. */
interface Gap {
  readonly position: number;
  readonly end: number;
}

class Scanner {
  readonly size: number;
  readonly #file: ReadableFile;
  readonly #salt: number;
  #window: Buffer = Buffer.alloc(0);
  #windowAt = 0;

  constructor(file: ReadableFile, size: number, salt: number) {
    this.#file = file;
    this.size = size;
    this.#salt = salt;
  }

  async read(position: number, wanted: number): Promise<Buffer> {
    const end = Math.min(position + wanted, this.size);
    if (position < this.#windowAt || end > this.#windowAt + this.#window.length) {
      const length = Math.min(Math.max(wanted, windowBytes), this.size - position);
      this.#window = await this.#file.read(position, length);
      this.#windowAt = position;
    }
    return this.#window.subarray(position - this.#windowAt, end - this.#windowAt);
  }

  /** Every record and gap, in order. */
  async walk(): Promise<(LogRecord | Gap)[]> {
    const found: (LogRecord | Gap)[] = [];
    let expected = preambleBytes;
    for (let position = expected; position + recordHeaderBytes <= this.size;) {
      if (position + recordHeaderBytes > this.#windowAt + this.#window.length) {
        await this.read(position, recordHeaderBytes);
      }
      const record = readRecordHeader(this.#window, position - this.#windowAt, this.#salt, position);
      if (record === undefined) {
        position++;
        continue;
      }
      if (position > expected) found.push({ position: expected, end: position });
      found.push(record);
      if (record.kind !== recordKind.entries) {
        const body = await this.intactBody(record);
        record.masterKey = body?.length === masterKeyBytes ? Buffer.from(body) : undefined;
      }
      position = expected = recordEnd(record);
    }
    if (expected < this.size) found.push({ position: expected, end: this.size });
    return found;
  }

  async intactBody(record: LogRecord): Promise<Buffer | undefined> {
    const body = await this.read(record.position + recordHeaderBytes, record.bodyBytes);
    return isBodyOf(record, body) ? body : undefined;
  }

  /**
   * Whether an item of the last group is what an interrupted write leaves: the file ends early, or
   * sectors that never reached the disk read as zeros. Any other fault is damage to a write that ended.
   */
  async isTorn(item: LogRecord | Gap): Promise<boolean> {
    if ('kind' in item) {
      if (recordEnd(item) > this.size) return true;
      if ((await this.intactBody(item)) !== undefined) return false;
      // The sectors that hold the intact header did reach the disk.
      const afterHeader = Math.ceil((item.position + recordHeaderBytes) / sectorBytes) * sectorBytes;
      return this.#hasBlankSector(afterHeader, recordEnd(item));
    }
    if (await this.#hasBlankSector(item.position, item.position + recordHeaderBytes)) return true;
    return item.end === this.size && !(await this.#isHeaderButForOneBit(item.position));
  }

  /** Whether all from the position on is the zeros with which a direct write fills its last block. */
  async isPadding(position: number): Promise<boolean> {
    if (this.size - position > directBlockBytes) return false;
    return (await this.read(position, directBlockBytes)).every((byte) => byte === 0);
  }

  async #hasBlankSector(start: number, end: number): Promise<boolean> {
    for (let at = start; at < Math.min(end, this.size);) {
      const sector = await this.read(at, sectorBytes - (at % sectorBytes));
      if (sector.every((byte) => byte === 0)) return true;
      at += sector.length;
    }
    return false;
  }

  async #isHeaderButForOneBit(position: number): Promise<boolean> {
    const header = Buffer.from(await this.read(position, recordHeaderBytes));
    for (let bit = 0; bit < header.length * 8; bit++) {
      header[bit >>> 3]! ^= 1 << (bit & 7);
      if (readRecordHeader(header, 0, this.#salt, position) !== undefined) return true;
      header[bit >>> 3]! ^= 1 << (bit & 7);
    }
    return false;
  }
}

/**
 * Reads a log's records from the file itself. `log.bytes` is the length that is known to have been synced.
 * Entries that are known to be synced are not checked here, since every read checks them.
 */
export function scanLog(disk: Disk, log: EntryLog): Promise<Scan> {
  return withFile(disk, log.path, async (file) => {
    const size = Math.min(await file.size(), log.sealed ? log.bytes : Infinity);
    const scanner = new Scanner(file, size, log.salt);
    // Records prove themselves, so a damaged preamble loses nothing.
    checkPreamble(log.path, magic.log, await scanner.read(0, preambleBytes));
    const items = await scanner.walk();
    const synced = items.reduce(
      (most, item) => Math.max(most, 'kind' in item ? item.groupStart : 0),
      log.bytes,
    );
    const records: LogRecord[] = [];
    let bytes = preambleBytes;
    let hasHoles = false;
    for (const item of items) {
      if (item.position >= synced && (await scanner.isTorn(item))) break;
      if ('kind' in item) records.push(item);
      else hasHoles = true;
      bytes = 'kind' in item ? recordEnd(item) : item.end;
    }
    return {
      records,
      bytes: Math.max(bytes, synced),
      hasHoles: hasHoles || bytes < synced,
      tornBytes: bytes >= size || (await scanner.isPadding(bytes)) ? 0 : size - bytes,
    };
  });
}

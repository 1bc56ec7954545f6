// What a topic must remember beside its messages, such as cursors, in one ledger of its own.
// The ledger starts with a snapshot of every part, and changes follow. Each entry is
//
//     | format version: uint8 | part: uint32 | what the part wrote |
//
// A new ledger takes over only once its snapshot is confirmed and the topic's record points to it.

import { AwaitedWriter } from '../ledger/awaited-writer.ts';
import { EntryGroup } from '../ledger/entry-run.ts';
import type { LedgerClient } from '../ledger/ledger-client.ts';
import type { LedgerWriter } from '../ledger/ledger-writer.ts';
import type { Timer } from '../platform/clock.ts';
import { messageOf, requireKnownFormat } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { LogRecord } from './log-record.ts';

const formatVersion = 1;
const headerBytes = 5;
/** How long a change may wait when no one has asked for a receipt. */
const flushDelayMs = 1000;
/** The ledger is replaced when its changes outweigh both this and twice its snapshot. */
const minRewriteBytes = 1024 * 1024;
/** What an entry costs to store and to read back beyond its bytes. */
const entryOverheadBytes = 64;
const pieceBytes = 256 * 1024;

export interface JournalPart {
  /** Records that give the whole state. They include what `takeChanges` would have given. */
  snapshot(): Buffer[];
  /** Records of what changed since the last call of either method. Any prefix of them must be safe to restore. */
  takeChanges(): Buffer[];
}

/** Splits items so that each piece makes a record of modest size. */
export function inPieces<T>(items: Iterable<T>, sizeOf: (item: T) => number): T[][] {
  const pieces: T[][] = [];
  let room = 0;
  for (const item of items) {
    if (room <= 0) {
      pieces.push([]);
      room = pieceBytes;
    }
    pieces.at(-1)!.push(item);
    room -= sizeOf(item);
  }
  return pieces;
}

/** The records of each part, in order. This fences the journal's last writer. */
export async function readJournal(
  ledgers: LedgerClient,
  ledgerId: number | undefined,
): Promise<Map<number, Buffer[]>> {
  const parts = new Map<number, Buffer[]>();
  if (ledgerId === undefined) return parts;
  for await (const run of (await ledgers.open(ledgerId)).runs()) {
    for (let index = 0; index < run.count; index++) {
      const entry = run.entry(index);
      requireKnownFormat(`The state journal in ledger ${ledgerId}`, entry.readUInt8(0), formatVersion);
      const part = entry.readUInt32BE(1);
      if (!parts.has(part)) parts.set(part, []);
      parts.get(part)!.push(entry.subarray(headerBytes));
    }
  }
  return parts;
}

export class StateJournal {
  readonly #runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly #record: LogRecord;
  readonly #createLedger: () => Promise<LedgerWriter>;
  readonly #parts = new Map<number, JournalPart>();
  readonly #changed = new Set<number>();
  #open: { ledger: AwaitedWriter; roomBytes: number } | undefined;
  /** Changes were taken from the parts and not stored. */
  #behind = false;
  #lastWriteMs = 0;
  #working: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #timer: Timer | undefined;
  #closed = false;

  constructor(
    runtime: Pick<Runtime, 'clock' | 'logger'>,
    record: LogRecord,
    createLedger: () => Promise<LedgerWriter>,
  ) {
    this.#runtime = runtime;
    this.#record = record;
    this.#createLedger = createLedger;
  }

  add(id: number, part: JournalPart): void {
    this.#parts.set(id, part);
  }

  remove(id: number): void {
    this.#parts.delete(id);
  }

  changed(id: number): void {
    this.#changed.add(id);
    this.#flushLater();
  }

  /** Resolves once every change so far is confirmed. Calls that come during a write share the next one. */
  flush(): Promise<void> {
    return (this.#queued ??= this.#inTurn(() => {
      this.#queued = undefined;
      return this.#write();
    }));
  }

  /** Closes a ledger that is misplaced, or has been idle for so long. */
  sweep(idleMs: number): Promise<void> | void {
    if (this.#open === undefined) return;
    const idle = this.#runtime.clock.monotonicMs() - this.#lastWriteMs >= idleMs;
    if (idle || this.#open.ledger.writer.misplaced) return this.#inTurn(() => this.#closeLedger());
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#timer?.cancel();
    try {
      await this.flush();
    } finally {
      await this.#inTurn(() => this.#closeLedger());
    }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#working.then(work);
    this.#working = done.catch(() => {});
    return done;
  }

  #flushLater(): void {
    if (this.#closed || this.#record.failure !== undefined) return;
    this.#timer ??= this.#runtime.clock.after(flushDelayMs, () => {
      this.#timer = undefined;
      this.flush().catch((error) =>
        this.#runtime.logger.warn('cannot store cursors', { cause: messageOf(error) }),
      );
    });
  }

  async #write(): Promise<void> {
    if (this.#record.failure !== undefined) throw this.#record.failure;
    if (this.#changed.size === 0 && !this.#behind) return;
    this.#lastWriteMs = this.#runtime.clock.monotonicMs();
    this.#behind = true;
    try {
      if (!(await this.#appendChanges())) await this.#rewrite();
      this.#behind = false;
    } catch (error) {
      this.#flushLater();
      throw error;
    }
  }

  /** False if it takes a new ledger. If this one was fenced, the record's compare-and-set then finds that out. */
  async #appendChanges(): Promise<boolean> {
    const open = this.#open;
    if (open === undefined || open.roomBytes <= 0) return false;
    const group = this.#collect([...this.#changed], (part) => part.takeChanges());
    open.roomBytes -= group.bytes + group.count * entryOverheadBytes;
    try {
      if (group.count > 0) await open.ledger.append(group);
      return true;
    } catch {
      open.roomBytes = 0;
      return false;
    }
  }

  async #rewrite(): Promise<void> {
    const { state } = this.#record;
    const ledger = new AwaitedWriter(await this.#createLedger());
    const group = this.#collect([...this.#parts.keys()], (part) => part.snapshot());
    try {
      if (group.count > 0) await ledger.append(group);
    } catch (error) {
      state.discarded.push(ledger.writer.ledgerId);
      throw error;
    }
    this.#open?.ledger.writer.stop();
    this.#open = { ledger, roomBytes: Math.max(minRewriteBytes, 2 * group.bytes) };
    if (state.journalLedgerId !== undefined) state.discarded.push(state.journalLedgerId);
    state.journalLedgerId = ledger.writer.ledgerId;
    await this.#record.save();
  }

  #collect(ids: number[], records: (part: JournalPart) => Buffer[]): EntryGroup {
    this.#changed.clear();
    const group = new EntryGroup();
    for (const id of ids) {
      const part = this.#parts.get(id);
      const header = Buffer.alloc(headerBytes, formatVersion);
      header.writeUInt32BE(id, 1);
      for (const record of part === undefined ? [] : records(part))
        group.add(Buffer.concat([header, record]));
    }
    return group;
  }

  async #closeLedger(): Promise<void> {
    const writer = this.#open?.ledger.writer;
    this.#open = undefined;
    writer?.stop();
    if (this.#record.failure !== undefined) return;
    await writer?.close().catch((error) => {
      // The next owner recovers a ledger that stays open.
      this.#runtime.logger.warn('cannot close the state journal', { cause: messageOf(error) });
    });
  }
}

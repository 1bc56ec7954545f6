import { EntryGroup, type EntryRun, largeEntryBytes } from '../ledger/entry-run.ts';
import type { LedgerWriter, WriterListener } from '../ledger/ledger-writer.ts';
import { sleep } from '../platform/clock.ts';
import { asGemingaError, type GemingaError } from '../platform/errors.ts';
import { integerSetting, type SettingValues } from '../platform/settings.ts';
import type { LedgerChain } from './ledger-chain.ts';
import type { LedgerSpan, LogRecord } from './log-record.ts';
import { NextLedger, type NextLedgerParts } from './next-ledger.ts';
import type { AppendListener } from './topic-log.ts';

export const rolloverSettings = {
  managedLedgerMaxEntriesPerLedger: integerSetting(
    50_000,
    { min: 1 },
    'A ledger with this many entries is closed, once it has reached the minimum age.',
  ),
  managedLedgerMinLedgerRolloverTimeMinutes: integerSetting(
    10,
    { min: 0 },
    'The age before which the number of entries does not close a ledger.',
  ),
  managedLedgerMaxLedgerRolloverTimeMinutes: integerSetting(
    240,
    { min: 1 },
    'A ledger of this age is closed.',
  ),
  managedLedgerMaxSizePerLedgerMbytes: integerSetting(2048, { min: 1 }, 'A ledger of this size is closed.'),
  managedLedgerInactiveLedgerRolloverTimeSeconds: integerSetting(
    600,
    { min: 0 },
    'A ledger without a write for this long is closed. 0 leaves it open.',
  ),
};

const maxGroupEntries = 4096;
const maxGroupBytes = 1024 * 1024;
/** Entries wait this long for bookies to come back, before their producers are told to send them again. */
const patienceMs = 10_000;
/** The chain must fit in one record, so from this length on only size and the maximum age close a ledger. */
const longChainLedgers = 1000;

export interface AppenderParts extends NextLedgerParts {
  readonly settings: SettingValues<typeof rolloverSettings>;
  readonly record: LogRecord;
  readonly chain: LedgerChain;
  readonly listener: AppendListener;
}

/** The growing end of a log. It groups entries, and moves to a new ledger when one is full or has failed. */
export class LogAppender implements WriterListener {
  readonly #parts: AppenderParts;
  readonly #groupEntries: number;
  readonly #next: NextLedger;
  #queue: EntryGroup[] = [];
  #open: { writer: LedgerWriter; span: LedgerSpan; createdMs: number } | undefined;
  #lastWriteMs = 0;
  /** A ledger is being opened or closed. */
  #busy = false;
  #scheduled = false;
  #trouble: { sinceMs: number; error: GemingaError } | undefined;
  /** Those who wait for all entries to be settled and the ledger closed. */
  #sealWaiters: (() => void)[] = [];

  constructor(parts: AppenderParts) {
    this.#parts = parts;
    this.#next = new NextLedger(parts, this.#advance);
    this.#groupEntries = Math.min(maxGroupEntries, parts.settings.managedLedgerMaxEntriesPerLedger);
  }

  get writer(): LedgerWriter | undefined {
    return this.#open?.writer;
  }

  append(buffer: Buffer, start: number, end: number, largeCrc?: number): void {
    const queue = this.#queue;
    let group = queue.length === 0 ? undefined : queue[queue.length - 1];
    if (group === undefined || end - start >= largeEntryBytes || !this.#hasRoom(group)) {
      queue.push((group = new EntryGroup(largeCrc)));
    }
    group.add(buffer, start, end);
    if (this.#scheduled) return;
    this.#scheduled = true;
    this.#parts.runtime.clock.defer(this.#advance);
  }

  /** Waits until every entry is stored or rejected, and closes the ledger. A later append opens another. */
  seal(): Promise<void> {
    return new Promise((resolve) => {
      this.#sealWaiters.push(resolve);
      this.#advance();
    });
  }

  /** Whether the ledger should close even though no append asks for it. */
  get overdue(): boolean {
    const idleLimitMs = this.#parts.settings.managedLedgerInactiveLedgerRolloverTimeSeconds * 1000;
    const nowMs = this.#parts.runtime.clock.monotonicMs();
    if (this.#open === undefined || !this.#open.writer.idle) return false;
    const idle = idleLimitMs > 0 && nowMs - this.#lastWriteMs >= idleLimitMs;
    return this.#full(nowMs) || (idle && !this.#longChain);
  }

  onConfirmed(run: EntryRun): void {
    const { span, writer } = this.#open!;
    span.entries += run.count;
    span.bytes += run.bytes;
    this.#trouble = undefined;
    this.#parts.listener.onStored({ offset: span.firstOffset + run.firstEntryId, run });
    if (writer.idle && (this.#queue.length > 0 || this.#sealWaiters.length > 0)) this.#advance();
  }

  onFailed(error: GemingaError, unconfirmed: readonly EntryRun[]): void {
    this.#queue = [...unconfirmed.map((run) => run.toGroup()), ...this.#queue];
    if (error.code === 'LedgerFenced' || error.code === 'Closed') this.#parts.record.abandon(error);
    else if (this.#queue.length > 0) this.#noteTrouble(error);
    this.#step(() => this.#closeLedger());
  }

  /** The record is no longer ours: nothing more is written or confirmed. */
  halt(): void {
    this.#open?.writer.stop();
    this.#open = undefined;
    this.#queue = [];
    this.#rest();
  }

  #rest(): void {
    this.#next.discard();
    for (const resolve of this.#sealWaiters.splice(0)) resolve();
  }

  readonly #advance = (): void => {
    this.#scheduled = false;
    if (this.#parts.record.failure !== undefined) return this.halt();
    if (this.#busy) return;
    const writer = this.#open?.writer;
    if (writer === undefined) {
      if (this.#queue.length > 0) this.#step(() => this.#openLedger());
      else this.#rest();
      return;
    }
    const nowMs = this.#parts.runtime.clock.monotonicMs();
    while (
      this.#queue.length > 0 &&
      !this.#busy &&
      !(this.#full(nowMs) && this.#next.worthWaitingFor(nowMs))
    ) {
      this.#lastWriteMs = nowMs;
      writer.append(this.#queue.shift()!);
    }
    // An append can fail the writer on the spot, and the ledger is then being closed already.
    if (this.#busy || !writer.idle) return;
    if (this.#queue.length > 0 ? this.#next.ready : this.#sealWaiters.length > 0)
      this.#step(() => this.#closeLedger());
  };

  #hasRoom({ count, bytes }: EntryGroup): boolean {
    return count < this.#groupEntries && bytes < (count === 1 ? largeEntryBytes : maxGroupBytes);
  }

  get #longChain(): boolean {
    return this.#parts.record.state.ledgers.length >= longChainLedgers;
  }

  #full(nowMs: number): boolean {
    const { settings } = this.#parts;
    const { writer, createdMs } = this.#open!;
    const minutes = (nowMs - createdMs) / 60_000;
    return (
      (writer.misplaced && writer.sentEntries > 0) ||
      minutes >= settings.managedLedgerMaxLedgerRolloverTimeMinutes ||
      writer.sentBytes >= settings.managedLedgerMaxSizePerLedgerMbytes * 2 ** 20 ||
      (writer.sentEntries >= settings.managedLedgerMaxEntriesPerLedger &&
        minutes >= settings.managedLedgerMinLedgerRolloverTimeMinutes &&
        !this.#longChain)
    );
  }

  /** If a step fails, it is not known where the log ends, and only a recovery can tell. */
  #step(work: () => Promise<void>): void {
    this.#busy = true;
    void work()
      .catch((error) => this.#parts.record.abandon(asGemingaError(error)))
      .then(() => {
        this.#busy = false;
        this.#advance();
      });
  }

  async #openLedger(): Promise<void> {
    const { runtime, record, chain, listener } = this.#parts;
    if (this.#trouble !== undefined) {
      const { sinceMs, error } = this.#trouble;
      const waitedMs = runtime.clock.monotonicMs() - sinceMs;
      if (waitedMs >= patienceMs) {
        this.#trouble = undefined;
        this.#queue = [];
        return listener.onRejected(error);
      }
      await sleep(runtime.clock, Math.min(waitedMs, 1000));
    }
    let writer: LedgerWriter;
    try {
      writer = await this.#next.take();
    } catch (error) {
      this.#noteTrouble(asGemingaError(error));
      return sleep(runtime.clock, 20);
    }
    this.#open = { writer, span: chain.extend(writer.ledgerId), createdMs: runtime.clock.monotonicMs() };
    writer.listener = this;
    // No entry goes to a ledger that the next owner would not find.
    await record.save();
  }

  async #closeLedger(): Promise<void> {
    const { runtime, record, chain } = this.#parts;
    if (this.#open === undefined) return;
    chain.seal(await this.#open.writer.close(), runtime.clock.nowMs());
    this.#open = undefined;
    if (this.#queue.length === 0) await record.save();
  }

  #noteTrouble(error: GemingaError): void {
    const { clock, logger } = this.#parts.runtime;
    if (this.#trouble === undefined) logger.warn('cannot write to the log', { cause: error.message });
    this.#trouble = { sinceMs: this.#trouble?.sinceMs ?? clock.monotonicMs(), error };
  }
}

import type { EntryRun } from '../../ledger/entry-run.ts';
import type { LedgerReader } from '../../ledger/ledger-reader.ts';
import { GemingaError, hasCode, messageOf } from '../../platform/errors.ts';
import { storeName } from '../../platform/objects/object-store.ts';
import { randomHex } from '../../platform/random.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { LedgerSpan, LogRecord } from '../log-record.ts';
import type { ObjectBook } from './object-book.ts';
import { ObjectEncoder } from './object-format.ts';
import { nextToOffload, nextToRelease, type OffloadPolicy } from './offload-policy.ts';
import { failedTo } from './store-calls.ts';
import type { TieredStorage } from './tiered-storage.ts';

const firstPauseMs = 10_000;
const longestPauseMs = 1800_000;
/** After an object could not be read, a copy on bookies is preferred for this long. */
const shunMs = 30_000;

export type OffloadStatus =
  { readonly state: 'notRun' | 'running' | 'done' } | { readonly state: 'failed'; readonly cause: string };

export interface OffloaderParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger' | 'random'>;
  readonly tiers: TieredStorage;
  readonly path: string;
  readonly record: LogRecord;
  readonly book: ObjectBook;
  policy(): OffloadPolicy;
  openLedger(ledgerId: number): Promise<LedgerReader>;
  /** Saves the record, and then deletes what it lists as discarded. */
  deleteDiscarded(): Promise<void>;
}

const closedError = (): GemingaError => new GemingaError('NotReady', 'The topic is being unloaded');

/** Moves one log's closed ledgers to an object store, and reads each from whichever tier has it. */
export class Offloader {
  /** Since the log was opened. */
  readonly last = { ledgerId: 0, successAtMs: 0, failureAtMs: 0 };
  readonly #parts: OffloaderParts;
  #outcome: OffloadStatus = { state: 'notRun' };
  /** Set while a request by hand is being carried out. */
  #beforeLedgerId: number | undefined;
  #uploading = false;
  #working: AbortController | undefined;
  #failures = 0;
  #pausedUntilMs = 0;
  #shunnedUntilMs = 0;
  #closed = false;

  constructor(parts: OffloaderParts) {
    this.#parts = parts;
  }

  get status(): OffloadStatus {
    return this.#uploading || this.#beforeLedgerId !== undefined ? { state: 'running' } : this.#outcome;
  }

  /** Begins to offload the closed ledgers before that one. `status` tells how it goes. */
  start(beforeLedgerId: number): void {
    if (this.#beforeLedgerId !== undefined)
      throw new GemingaError('AlreadyExists', 'Offload already in progress');
    this.#beforeLedgerId = beforeLedgerId;
    this.#pausedUntilMs = 0;
    void this.#work();
  }

  /** Whether the log has a store to offload to, or has had one. */
  get inUse(): boolean {
    return (this.#parts.policy().offloadStore ?? this.#parts.record.state.offload) !== undefined;
  }

  /** Begins what the policy asks for by now. */
  async sweep(): Promise<void> {
    const { book, record, runtime } = this.#parts;
    if (!this.inUse) return;
    if (book.refresh(this.#parts.policy().offloadStore)) await record.trySave();
    if (runtime.clock.monotonicMs() >= this.#pausedUntilMs) void this.#work();
  }

  /** Like `LedgerReader.read`. Each tier is tried once at most. */
  async read(span: LedgerSpan, firstEntryId: number, lastEntryId: number): Promise<EntryRun[]> {
    const fromBookies = async (): Promise<EntryRun[]> =>
      (await this.#parts.openLedger(span.id)).read(firstEntryId, lastEntryId);
    const fromObject = (): Promise<EntryRun[]> => this.#readObject(span, firstEntryId, lastEntryId);
    // Either copy may go while it is being read, so which others there are is decided afterwards.
    if (this.#prefersObject(span))
      return fromObject().catch((error: unknown) => {
        if (span.object?.onlyCopy || hasCode(error, 'NotReady')) throw error;
        return fromBookies();
      });
    return fromBookies().catch((error: unknown) => {
      if (span.object === undefined) throw error;
      return fromObject();
    });
  }

  /** Nothing is changed in the record after this. */
  close(): void {
    this.#closed = true;
    this.#working?.abort(closedError());
    this.#parts.book.endUpload();
  }

  #prefersObject({ object }: LedgerSpan): boolean {
    if (object === undefined || object.onlyCopy) return object !== undefined;
    const shunned = this.#parts.runtime.clock.monotonicMs() < this.#shunnedUntilMs;
    return !shunned && this.#parts.policy().offloadReadPriority === 'tiered-storage-first';
  }

  async #readObject(span: LedgerSpan, firstEntryId: number, lastEntryId: number): Promise<EntryRun[]> {
    const { tiers, book, runtime } = this.#parts;
    this.#checkOpen();
    try {
      const runs = await tiers.reader.read(book.objectOf(span), firstEntryId, lastEntryId);
      this.#checkOpen();
      return runs;
    } catch (error) {
      this.#checkOpen();
      const nowMs = runtime.clock.monotonicMs();
      if (this.#holds(span) && nowMs >= this.#shunnedUntilMs) {
        this.#shunnedUntilMs = nowMs + shunMs;
        this.#fail(error);
      }
      throw error;
    }
  }

  async #work(): Promise<void> {
    if (this.#working !== undefined || this.#closed) return;
    const { tiers, runtime } = this.#parts;
    const { signal } = (this.#working = new AbortController());
    // After a failed upload, what is already in a store can still leave the bookies.
    let uploads = true;
    for (let step; (step = this.#nextStep(uploads)) !== undefined;) {
      const { span, upload } = step;
      this.#uploading = upload;
      try {
        await tiers.inTurn(() => (upload ? this.#upload(span, signal) : this.#release(span, signal)));
        if (!uploads) continue;
        this.#failures = 0;
        this.#outcome = { state: 'done' };
      } catch (error) {
        if (this.#closed) break;
        if (!this.#holds(span)) continue;
        this.#fail(error);
        const pauseMs = Math.min(firstPauseMs * 2 ** this.#failures++, longestPauseMs);
        this.#pausedUntilMs = runtime.clock.monotonicMs() + pauseMs;
        if (upload) this.#beforeLedgerId = undefined;
        else if (this.#beforeLedgerId === undefined) break;
        uploads = false;
      } finally {
        this.#uploading = false;
      }
    }
    this.#working = undefined;
  }

  #nextStep(uploads: boolean): { span: LedgerSpan; upload: boolean } | undefined {
    if (this.#closed) return undefined;
    const { ledgers } = this.#parts.record.state;
    const policy = this.#parts.policy();
    const nowMs = this.#parts.runtime.clock.nowMs();
    const byHand = this.#beforeLedgerId !== undefined;
    if (byHand || (uploads && policy.offloadStore !== undefined)) {
      const span = nextToOffload(ledgers, policy, this.#beforeLedgerId ?? -1, nowMs);
      if (byHand && (span?.id ?? Infinity) >= this.#beforeLedgerId!) {
        this.#beforeLedgerId = undefined;
        this.#outcome = { state: 'done' };
      }
      if (span !== undefined && (policy.offloadStore !== undefined || this.#beforeLedgerId !== undefined))
        return { span, upload: true };
    }
    const span = nextToRelease(ledgers, policy, nowMs);
    return span && { span, upload: false };
  }

  async #upload(span: LedgerSpan, signal: AbortSignal): Promise<void> {
    const { tiers, book, record, runtime, path } = this.#parts;
    const store = this.#parts.policy().offloadStore;
    if (store === undefined) {
      throw new GemingaError(
        'NotAllowed',
        'There is no store to offload to: set managedLedgerOffloadDriver, or an offload policy that names one',
      );
    }
    try {
      this.#checkOpen();
      // A store that was never usable should not be left with keys to clean up.
      await tiers.calls.probe(store);
      this.#checkOpen();
      const attempt = randomHex(runtime.random, 16);
      const place = { store, key: book.begin(store, span.id, attempt) };
      await record.trySave();
      const encoder = new ObjectEncoder(span.id, path);
      const ledger = await this.#parts.openLedger(span.id);
      await tiers.calls.write(place, encoder.encode(ledger.runs(0, span.entries - 1)), span.bytes, signal);
      const { indexAt, size } = encoder;
      const object = { ...place, ledgerId: span.id, entries: span.entries, indexAt, size };
      await tiers.reader.verify(object, false, signal);
      this.#checkOpen();
      if (!this.#holds(span)) return;
      book.complete(span, { attempt, indexAt, size, atMs: runtime.clock.nowMs() });
      await record.trySave();
      Object.assign(this.last, { ledgerId: span.id, successAtMs: runtime.clock.nowMs() });
      runtime.logger.info('ledger offloaded', { ledgerId: span.id, bytes: size, to: storeName(store) });
    } catch (error) {
      throw failedTo(`offload ledger ${span.id} to ${storeName(store)}`, error);
    } finally {
      book.endUpload();
    }
  }

  /** The bookies' copy goes only for an object that has just been read whole. One that fails this is given up. */
  async #release(span: LedgerSpan, signal: AbortSignal): Promise<void> {
    const { tiers, book, record } = this.#parts;
    this.#checkOpen();
    if (!this.#holds(span)) return;
    try {
      await tiers.reader.verify(book.objectOf(span), true, signal);
    } catch (error) {
      if (!this.#closed && hasCode(error, 'DataDamaged', 'NotFound')) book.discard(span);
      throw error;
    }
    this.#checkOpen();
    if (!this.#holds(span)) return;
    span.object!.onlyCopy = true;
    record.state.discarded.push(span.id);
    await this.#parts.deleteDiscarded();
  }

  /** Retention may take a ledger at any time. */
  #holds(span: LedgerSpan): boolean {
    return span.firstOffset >= this.#parts.record.state.startOffset;
  }

  #checkOpen(): void {
    if (this.#closed) throw closedError();
  }

  #fail(error: unknown): void {
    const { clock, logger } = this.#parts.runtime;
    this.#outcome = { state: 'failed', cause: messageOf(error) };
    this.last.failureAtMs = clock.nowMs();
    logger.warn('tiered storage failed', { cause: messageOf(error) });
  }
}

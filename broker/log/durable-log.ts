import type { LedgerClient } from '../ledger/ledger-client.ts';
import type { LedgerReader } from '../ledger/ledger-reader.ts';
import type { LedgerWriter } from '../ledger/ledger-writer.ts';
import type { Quorum } from '../ledger/quorum.ts';
import type { BookieAffinity } from '../metadata/bookie-racks.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { GemingaError } from '../platform/errors.ts';
import { inParallel } from '../platform/in-parallel.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { SettingValues } from '../platform/settings.ts';
import type { Int64 } from '../protocol/int64.ts';
import { type CacheBudget, EntryCache } from './entry-cache.ts';
import { LedgerChain, type Retention } from './ledger-chain.ts';
import { LogAppender, type rolloverSettings } from './log-appender.ts';
import { type CompactedInfo, LogRecord } from './log-record.ts';
import { salvageLog } from './log-salvage.ts';
import { ObjectBook } from './offload/object-book.ts';
import type { OffloadPolicy } from './offload/offload-policy.ts';
import { Offloader } from './offload/offloader.ts';
import type { TieredStorage } from './offload/tiered-storage.ts';
import { readJournal, StateJournal } from './state-journal.ts';
import type { AppendListener, Isolation, LogRun, Position, TopicLog } from './topic-log.ts';

export interface LogOptions {
  readonly runtime: Pick<Runtime, 'clock' | 'logger' | 'random'>;
  readonly metadata: MetadataStore;
  readonly ledgers: LedgerClient;
  readonly cacheBudget: CacheBudget;
  readonly settings: SettingValues<typeof rolloverSettings>;
  /** Where the log's record lies in the metadata store. */
  readonly path: string;
  /** For the next ledger. */
  quorum(): Quorum;
  affinity?(): BookieAffinity;
  /** A log is offloaded only if it has both. */
  readonly tiers?: TieredStorage;
  readonly offloadPolicy?: () => OffloadPolicy;
}

export interface OpenedLog {
  readonly log: DurableLog;
  /** The records of each part of the state journal. */
  readonly journaled: Map<number, Buffer[]>;
}

/** A topic's entries in a chain of ledgers, with the journal of its other state. */
export class DurableLog implements TopicLog {
  readonly record: LogRecord;
  readonly journal: StateJournal;
  readonly offloader: Offloader | undefined;
  /** Called once, if the log can no longer be used. The topic must then be loaded anew. */
  onBroken: (error: GemingaError) => void = () => {};
  isolation: Isolation | undefined;
  readonly #options: LogOptions;
  readonly #chain: LedgerChain;
  readonly #objects: ObjectBook;
  readonly #cache: EntryCache;
  readonly #appender: LogAppender;
  readonly #readers = new Map<number, LedgerReader>();
  /** How many users each ledger has that must not be deleted yet, even if it is discarded. */
  readonly #pins = new Map<number, number>();
  readonly #fetches = new Map<number, Promise<readonly LogRun[]>>();
  #listener: AppendListener | undefined;

  /** Takes the log over: whoever had it before can confirm no message and no acknowledgement after this. */
  static async open(options: LogOptions): Promise<OpenedLog> {
    const { metadata, ledgers, path, runtime } = options;
    const record = await LogRecord.read(runtime, metadata, path);
    try {
      return await DurableLog.#takeOver(options, record);
    } catch (error) {
      if (!ledgers.skipsLostData || !(await salvageLog(runtime.logger, ledgers, record))) throw error;
      return DurableLog.#takeOver(options, record);
    }
  }

  static async #takeOver(options: LogOptions, record: LogRecord): Promise<OpenedLog> {
    const { ledgers, runtime } = options;
    const log = new DurableLog(options, record);
    const last = record.state.ledgers.at(-1);
    const [unclosed, journaled] = await Promise.all([
      last !== undefined && last.closedAtMs === undefined ? ledgers.open(last.id) : undefined,
      readJournal(ledgers, record.state.journalLedgerId),
    ]);
    if (unclosed !== undefined) log.#chain.seal(unclosed.metadata, runtime.clock.nowMs());
    // This fails if the old owner has moved on to other ledgers since the record was read, and stops it from doing so.
    await record.save();
    return { log, journaled };
  }

  private constructor(options: LogOptions, record: LogRecord) {
    const { runtime, settings, cacheBudget } = options;
    this.#options = options;
    this.record = record;
    this.#chain = new LedgerChain(record.state);
    this.#objects = new ObjectBook(record.state);
    const { tiers, offloadPolicy: policy, path } = options;
    this.offloader =
      tiers &&
      policy &&
      new Offloader({
        runtime,
        tiers,
        policy,
        path,
        record,
        book: this.#objects,
        openLedger: (ledgerId) => this.openLedger(ledgerId),
        deleteDiscarded: () => this.#deleteDiscarded(),
      });
    this.#cache = new EntryCache(cacheBudget);
    this.journal = new StateJournal(runtime, record, () => this.createLedger('state-journal'));
    this.#appender = new LogAppender({
      runtime,
      settings,
      record,
      chain: this.#chain,
      createLedger: () => this.createLedger('messages', record.state.lastLedgerId),
      deleteLedger: (ledgerId) => options.ledgers.delete(ledgerId),
      listener: {
        onStored: (stored) => {
          this.#cache.add(stored);
          this.#listener?.onStored(stored);
          cacheBudget.enforce();
        },
        onRejected: (error) => this.#listener?.onRejected(error),
      },
    });
    record.onBroken = (error) => {
      this.#appender.halt();
      this.offloader?.close();
      this.#listener?.onRejected(error);
      this.onBroken(error);
    };
  }

  get startOffset(): number {
    return this.record.state.startOffset;
  }

  get endOffset(): number {
    return this.#chain.endOffset;
  }

  get earliestOffset(): number {
    return Math.min(this.record.state.compacted?.spans[0]?.firstOffset ?? Infinity, this.startOffset);
  }

  /** False if `trim` would find nothing, as on a quiet topic. */
  get trimmable(): boolean {
    const { ledgers, discarded, compacted, offload } = this.record.state;
    return (
      ledgers[0]?.closedAtMs !== undefined || discarded.length > 0 || (compacted ?? offload) !== undefined
    );
  }

  listen(listener: AppendListener): void {
    this.#listener = listener;
  }

  append(buffer: Buffer, start: number, end: number, largeCrc?: number): void {
    this.#appender.append(buffer, start, end, largeCrc);
  }

  cached(offset: number): LogRun | undefined {
    return this.#cache.get(offset);
  }

  fetch(offset: number, maxCount = Infinity): Promise<readonly LogRun[]> {
    let fetching = this.#fetches.get(offset);
    if (fetching === undefined) {
      fetching = this.read(offset, Math.max(Math.min(this.#cache.nextCached(offset) - offset, maxCount), 1))
        .then((runs) => {
          for (const run of runs) this.#cache.add(run);
          this.#options.cacheBudget.enforce();
          return runs;
        })
        .finally(() => this.#fetches.delete(offset));
      this.#fetches.set(offset, fetching);
    }
    return fetching;
  }

  async read(offset: number, maxCount: number): Promise<readonly LogRun[]> {
    const cached = this.#cache.get(offset);
    if (cached !== undefined) return [cached];
    const span = this.#chain.spanAt(offset);
    if (span === undefined) throw new GemingaError('NotFound', `The log holds no entry at offset ${offset}`);
    const first = offset - span.firstOffset;
    const last = Math.min(first + maxCount, span.entries) - 1;
    const runs = await (this.offloader?.read(span, first, last) ??
      (await this.openLedger(span.id)).read(first, last));
    return runs.map((run) => ({ offset: span.firstOffset + run.firstEntryId, run }));
  }

  releaseBefore(offset: number): void {
    this.#cache.releaseBefore(offset);
  }

  offsetOf(ledgerId: Int64, entryId: Int64): number {
    return this.#chain.offsetOf(ledgerId, entryId);
  }

  offsetFrom(ledgerId: Int64, entryId: Int64): number {
    return this.#chain.offsetFrom(ledgerId, entryId);
  }

  positionBefore(offset: number): Position {
    return this.#chain.positionBefore(offset);
  }

  bytesFrom(offset: number): number {
    return this.#chain.bytesFrom(offset);
  }

  offsetKeeping(maxBytes: number): number {
    return this.#chain.offsetKeeping(maxBytes);
  }

  offsetClosedBefore(timeMs: number): number {
    return this.#chain.offsetClosedBefore(timeMs);
  }

  /** Keeps a ledger from being deleted until the function that this gives is called. */
  pin(ledgerId: number): () => void {
    this.#pins.set(ledgerId, (this.#pins.get(ledgerId) ?? 0) + 1);
    return () => {
      const left = this.#pins.get(ledgerId)! - 1;
      if (left > 0) this.#pins.set(ledgerId, left);
      else this.#pins.delete(ledgerId);
    };
  }

  /** The caller saves the record. */
  replaceCompacted(compacted: CompactedInfo | undefined): void {
    const { state } = this.record;
    if (state.compacted !== undefined) state.discarded.push(state.compacted.ledgerId);
    state.compacted = compacted;
  }

  createLedger(purpose: string, afterId?: number): Promise<LedgerWriter> {
    const labels = { application: 'geminga', purpose, log: this.#options.path };
    const [quorum, affinity] = [this.#options.quorum(), this.#options.affinity?.()];
    return this.#options.ledgers.create({ quorum, affinity, afterId, labels });
  }

  /** Waits until every appended entry is stored or rejected, and closes the ledger. */
  seal(): Promise<void> {
    return this.#appender.seal();
  }

  /** Closes the ledgers that are idle or overdue, so that a quiet topic holds nothing open. */
  sweep(): Promise<void> | void {
    const idleMs = this.#options.settings.managedLedgerInactiveLedgerRolloverTimeSeconds * 1000;
    // Clearing allocates a table, which would last long enough to need a full collection.
    if (this.#readers.size > 0) this.#readers.clear();
    // Not awaited: entries that arrive meanwhile keep a seal waiting.
    if (this.#appender.overdue) void this.seal();
    return this.journal.sweep(idleMs || Infinity);
  }

  /** Deletes the ledgers that end at or before the offset and are past retention. `startOffset` moves at once. */
  async trim(beforeOffset: number, retention: Retention): Promise<void> {
    const nowMs = this.#options.runtime.clock.nowMs();
    for (const span of this.#chain.trim(beforeOffset, retention, nowMs)) this.#objects.discard(span);
    await this.#deleteDiscarded();
  }

  async #deleteDiscarded(): Promise<void> {
    const { ledgers, tiers } = this.#options;
    const { state } = this.record;
    const objects = this.#objects.discarded();
    const discarded = new Set(state.discarded.filter((id) => !this.#pins.has(id)));
    if (discarded.size === 0 && objects.length === 0) return;
    // First the record lets go of them, and only an owner can write the record.
    await this.record.trySave();
    await inParallel([...discarded], 8, (id) => ledgers.delete(id));
    if (objects.length > 0) await tiers!.collector.take(objects);
    this.#objects.forget(objects);
    state.discarded = state.discarded.filter((id) => !discarded.has(id));
    await this.record.trySave();
  }

  async close(): Promise<void> {
    this.offloader?.close();
    try {
      await Promise.all([this.seal(), this.journal.close()]);
    } finally {
      this.#cache.evictOlderThan(Infinity);
    }
  }

  /** Deletes a closed log with all its ledgers. After a crash halfway it is an empty log, and the rest is still deleted. */
  async destroy(): Promise<void> {
    const { state } = this.record;
    if (state.journalLedgerId !== undefined) state.discarded.push(state.journalLedgerId);
    Object.assign(state, {
      journalLedgerId: undefined,
      cursors: [],
      deduplicatedFrom: undefined,
      terminated: false,
    });
    this.replaceCompacted(undefined);
    await this.trim(Infinity, { timeMs: 0, bytes: 0 });
    await this.record.delete();
  }

  async openLedger(ledgerId: number): Promise<LedgerReader> {
    const { ledgers } = this.#options;
    const { writer } = this.#appender;
    if (writer?.ledgerId === ledgerId) return ledgers.tail(writer);
    if (this.record.failure !== undefined) throw this.record.failure;
    const reader = this.#readers.get(ledgerId) ?? (await ledgers.open(ledgerId));
    this.#readers.set(ledgerId, reader);
    return reader;
  }
}

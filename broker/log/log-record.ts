import { despiteOutage } from '../metadata/outages.ts';
import { RecordKind } from '../metadata/records.ts';
import { absent, type MetadataStore } from '../metadata/store.ts';
import { asGemingaError, GemingaError, hasCode } from '../platform/errors.ts';
import type { StoreSpec } from '../platform/objects/object-store.ts';
import { randomHex } from '../platform/random.ts';
import type { Runtime } from '../platform/runtime.ts';

/** One link of a topic's chain. An offset numbers the entries of the whole chain, from 0 and without gaps. */
export interface LedgerSpan {
  readonly id: number;
  readonly firstOffset: number;
  entries: number;
  bytes: number;
  /** Absent while the ledger is open: its figures then count only in the memory of its writer. */
  closedAtMs?: number;
  object?: SpanObject;
}

/** A ledger's complete copy in an object store. */
export interface SpanObject {
  /** One of `OffloadState.stores`. */
  readonly store: number;
  /** Random, so that no two uploads share a key. */
  readonly attempt: string;
  readonly indexAt: number;
  readonly size: number;
  readonly atMs: number;
  /** The ledger has left its bookies. */
  onlyCopy?: boolean;
}

export interface DiscardedObject {
  readonly store: number;
  readonly key: string;
  readonly unfinished?: boolean;
}

export interface OffloadState {
  stores: Record<number, StoreSpec>;
  /** Objects that no ledger refers to, until the collector has them. */
  discarded: DiscardedObject[];
}

export type SpanExtent = Readonly<Pick<LedgerSpan, 'id' | 'firstOffset' | 'entries'>>;

/** The ledger that holds what compaction kept of all entries before `horizon`. */
export interface CompactedInfo {
  readonly ledgerId: number;
  readonly horizon: number;
  readonly entries: number;
  readonly bytes: number;
  /** The ledgers that those entries came from. They give message ids their offsets after the ledgers are gone. */
  readonly spans: readonly SpanExtent[];
  readonly last?: { readonly ledgerId: number; readonly entryId: number; readonly batchIndex: number };
  /** Hashes of the chunked messages whose last chunk lay beyond `horizon`. */
  readonly unfinished?: readonly number[];
}

export interface CursorInfo {
  readonly name: string;
  /** Its part of the state journal. Never used again, so a name that returns inherits nothing. */
  readonly part: number;
  readonly startOffset: number;
  properties: Readonly<Record<string, string>>;
  /** Its position is kept in step with other clusters. */
  replicated?: boolean;
}

export interface LogState {
  startOffset: number;
  ledgers: LedgerSpan[];
  /** The highest id that the chain ever had. */
  lastLedgerId: number;
  /** Ledgers that nothing refers to any more, until they are deleted. */
  discarded: number[];
  journalLedgerId?: number;
  compacted?: CompactedInfo;
  offload?: OffloadState;
  cursors: CursorInfo[];
  nextPart: number;
  terminated?: boolean;
  /** The epoch of the last exclusive producer. */
  producerEpoch?: number;
  /** Where deduplication was turned on. */
  deduplicatedFrom?: number;
  createdAtMs?: number;
  /** Only shown. It is saved with the next change, so after a crash it can be behind. */
  lastPublishTimeMs?: number;
}

/** `writer` is new at each loading. By it an owner knows its own write when the answer to that was lost. */
const logRecord = new RecordKind<LogState & { writer?: string }>(1);

function emptyLogState(): LogState {
  return { startOffset: 0, ledgers: [], lastLedgerId: -1, discarded: [], cursors: [], nextPart: 1 };
}

/**
 * A topic's record in the metadata store, as its owner holds it. Parts change `state` and then `save`.
 * Every write is a compare-and-set, so once another broker has written the record this one can change nothing.
 */
export class LogRecord {
  readonly state: LogState;
  /** Called once, when it is no longer known that the record is ours. */
  onBroken: (error: GemingaError) => void = () => {};
  readonly #clock: Runtime['clock'];
  readonly #writer: string;
  readonly #store: MetadataStore;
  readonly #path: string;
  #version: number;
  #writing: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #failure: GemingaError | undefined;

  static async read(
    runtime: Pick<Runtime, 'clock' | 'random'>,
    store: MetadataStore,
    path: string,
  ): Promise<LogRecord> {
    const stored = await logRecord.get(store, path);
    const state = stored?.value ?? { ...emptyLogState(), createdAtMs: runtime.clock.nowMs() };
    return new LogRecord(runtime, store, path, state, stored?.version ?? absent);
  }

  private constructor(
    runtime: Pick<Runtime, 'clock' | 'random'>,
    store: MetadataStore,
    path: string,
    state: LogState,
    version: number,
  ) {
    this.#clock = runtime.clock;
    this.#writer = randomHex(runtime.random, 16);
    this.#store = store;
    this.#path = path;
    this.state = state;
    this.#version = version;
  }

  get failure(): GemingaError | undefined {
    return this.#failure;
  }

  /** Resolves once the state as it is now is stored. A failure breaks the record, whose state is then ahead of the store. */
  save(): Promise<void> {
    return this.trySave().catch((error: unknown) => {
      this.abandon(asGemingaError(error));
      throw error;
    });
  }

  /** For a change that may as well be stored later. Calls that come during a write share the next one. */
  trySave(): Promise<void> {
    this.#queued ??= this.#writing.then(() => {
      this.#queued = undefined;
      const written = despiteOutage(this.#clock, () => this.#write());
      this.#writing = written.catch(() => {});
      return written;
    });
    return this.#queued;
  }

  /** Removes the record, after the write that is under way. Nothing can be saved afterwards. */
  async delete(): Promise<void> {
    await this.save();
    this.#failure = new GemingaError('NotReady', 'The topic was deleted');
    await this.#writing;
    await this.#store.delete(this.#path, this.#version);
  }

  /** For a part that has found one of the topic's ledgers fenced, or cannot tell how it ended. */
  abandon(error: GemingaError): void {
    if (this.#failure !== undefined) return;
    this.#failure = error;
    this.onBroken(error);
  }

  async #write(): Promise<void> {
    for (;;) {
      if (this.#failure !== undefined) throw this.#failure;
      try {
        const value = { ...this.state, writer: this.#writer };
        this.#version = await logRecord.put(this.#store, this.#path, value, {
          expectedVersion: this.#version,
        });
        return;
      } catch (cause) {
        if (!hasCode(cause, 'VersionConflict')) throw asGemingaError(cause);
        const stored = await logRecord.get(this.#store, this.#path);
        if (stored?.value.writer === this.#writer) this.#version = stored.version;
        else
          this.abandon(
            new GemingaError('LedgerFenced', 'Another broker has taken the topic over', { cause }),
          );
      }
    }
  }
}

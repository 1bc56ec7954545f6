// A function's state in a ledger: a snapshot, then one entry for each commit. A metadata record names the
// ledger and the worker that holds the state. No lease is needed: a worker takes over by writing its own
// token into the record and then fencing the ledger, after which the one before can neither write nor answer.

import { AwaitedWriter } from '../../ledger/awaited-writer.ts';
import { EntryGroup } from '../../ledger/entry-run.ts';
import type { LedgerClient } from '../../ledger/ledger-client.ts';
import { readLedger } from '../../ledger/ledger-records.ts';
import type { Quorum } from '../../ledger/quorum.ts';
import { inPieces } from '../../log/state-journal.ts';
import { RecordKind } from '../../metadata/records.ts';
import { absent, type MetadataStore } from '../../metadata/store.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { randomHex } from '../../platform/random.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { encodedBytes, encodeRecord } from './state-record.ts';
import { StateTable, type TableLimits } from './state-table.ts';

/** The ledger is replaced when its changes outweigh both this and twice its snapshot. */
const minRewriteBytes = 1024 * 1024;
/** What an entry costs to store and to read back beyond its bytes. */
const entryOverheadBytes = 64;

export interface StateLogRecord {
  readonly ledgerId?: number;
  /** Ledgers to be deleted. One is listed here from before its snapshot is written, so a crash leaves none behind. */
  readonly discarded: readonly number[];
  /** Random for each taking over. */
  readonly writer: string;
  /** Where the writer takes calls, until it lets go. */
  readonly holder?: string;
}

export const stateLogRecords = new RecordKind<StateLogRecord>(1);

export interface StateLogParts {
  readonly runtime: Runtime;
  readonly metadata: MetadataStore;
  readonly ledgers: LedgerClient;
  readonly quorum: Quorum;
  readonly limits: TableLimits;
}

/** One worker's tenure. It takes one call at a time, and after any failure it is good only for `abandon`. */
export class StateLog {
  readonly table: StateTable;
  readonly #parts: StateLogParts;
  readonly #path: string;
  #record: StateLogRecord;
  #open: { ledger: AwaitedWriter; roomBytes: number } | undefined;

  private constructor(parts: StateLogParts, path: string, record: StateLogRecord) {
    this.#parts = parts;
    this.#path = path;
    this.#record = record;
    this.table = new StateTable(parts.limits);
  }

  /** Takes over from the record as it was seen. Fails with `VersionConflict` if it has changed since. */
  static async claim(
    parts: StateLogParts,
    path: string,
    seen: { value: StateLogRecord; version: number } | undefined,
    holder: string | undefined,
  ): Promise<StateLog> {
    const record = { discarded: [], ...seen?.value, writer: randomHex(parts.runtime.random, 16), holder };
    await stateLogRecords.put(parts.metadata, path, record, { expectedVersion: seen?.version ?? absent });
    return new StateLog(parts, path, record);
  }

  async load(): Promise<void> {
    const { ledgerId } = this.#record;
    if (ledgerId === undefined) return;
    try {
      for await (const run of (await this.#parts.ledgers.open(ledgerId)).runs()) {
        for (let index = 0; index < run.count; index++)
          this.table.restore(`The function state in ledger ${ledgerId}`, run.entry(index));
      }
    } catch (error) {
      // The ledger is not lost if a later writer has replaced it.
      await this.#confirm();
      throw error;
    }
  }

  /** Stores the table's commits. If there are none, it makes sure that the table is still the truth. */
  async flush(): Promise<void> {
    const group = new EntryGroup();
    for (const record of this.table.takeRecords()) group.add(record);
    if (group.count === 0) return void (await this.#confirm());
    const open = this.#open;
    if (open === undefined || open.roomBytes <= 0 || open.ledger.writer.misplaced) return this.#rewrite();
    open.roomBytes -= group.bytes + group.count * entryOverheadBytes;
    await open.ledger.append(group);
  }

  async destroy(): Promise<void> {
    const { ledgerId, discarded } = this.#record;
    if (ledgerId !== undefined) {
      // Unfenced, the last holder could go on confirming commits into a ledger that is gone.
      if (await readLedger(this.#parts.metadata, ledgerId)) await this.#parts.ledgers.open(ledgerId);
      await this.#save({ ledgerId: undefined, discarded: [...discarded, ledgerId] });
    }
    await this.#deleteDiscarded();
    await this.#parts.metadata.delete(this.#path, await this.#confirm());
  }

  /** Lets the next worker take over without first asking this one. */
  async release(): Promise<void> {
    try {
      await this.#open?.ledger.writer.close();
      await this.#save({ holder: undefined });
    } catch (error) {
      this.#parts.runtime.logger.debug('state not released', { path: this.#path, cause: messageOf(error) });
    }
  }

  abandon(): void {
    this.#open?.ledger.writer.stop();
  }

  async #rewrite(): Promise<void> {
    const { ledgers, quorum } = this.#parts;
    const labels = { application: 'geminga', purpose: 'function-state', log: this.#path };
    this.abandon();
    const ledger = new AwaitedWriter(await ledgers.create({ quorum, labels }));
    const { ledgerId } = ledger.writer;
    const open = (this.#open = { ledger, roomBytes: 0 });
    const { ledgerId: replaced, discarded } = this.#record;
    await this.#save({ discarded: [...discarded, ledgerId] }).catch(async (error) => {
      await ledgers.delete(ledgerId);
      throw error;
    });
    for (const piece of inPieces(this.table.items(), encodedBytes))
      await ledger.append(new EntryGroup().add(encodeRecord(piece)));
    open.roomBytes = Math.max(minRewriteBytes, 2 * ledger.writer.sentBytes);
    await this.#save({ ledgerId, discarded: replaced === undefined ? discarded : [...discarded, replaced] });
    await this.#deleteDiscarded();
  }

  /** The record goes on listing them until its next write, which does no harm. */
  async #deleteDiscarded(): Promise<void> {
    for (const ledgerId of this.#record.discarded) await this.#parts.ledgers.delete(ledgerId);
    this.#record = { ...this.#record, discarded: [] };
  }

  /** Gives the record's version. The token decides, since versions may repeat after a deletion. */
  async #confirm(): Promise<number> {
    const current = await stateLogRecords.get(this.#parts.metadata, this.#path);
    if (current?.value.writer === this.#record.writer) return current.version;
    throw new GemingaError('NotReady', 'Another worker has taken the state over');
  }

  async #save(change: Partial<StateLogRecord>): Promise<void> {
    const record = { ...this.#record, ...change };
    const expectedVersion = await this.#confirm();
    await stateLogRecords.put(this.#parts.metadata, this.#path, record, { expectedVersion });
    this.#record = record;
  }
}

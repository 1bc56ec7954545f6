import { type BookieAffinity, parseAffinity } from '../metadata/bookie-racks.ts';
import type { MetadataStore } from '../metadata/store.ts';
import type { Durations } from '../platform/metrics/metric.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { LedgerMetadata } from '../protocol/bookkeeper/ledger-metadata.ts';
import { type LedgerContext, ledgerContext } from './ledger-context.ts';
import { affinityLabels } from './ledger-labels.ts';
import { LedgerReader } from './ledger-reader.ts';
import { recoverLedger } from './ledger-recovery.ts';
import { closeShort, findLoss, type LedgerEnd } from './ledger-salvage.ts';
import type { LedgerSettings } from './ledger-settings.ts';
import { LedgerWriter } from './ledger-writer.ts';
import type { Quorum } from './quorum.ts';

export { ledgerSettings } from './ledger-settings.ts';

export interface NewLedger {
  readonly quorum: Quorum;
  /** Without primary groups, the settings decide. */
  readonly affinity?: BookieAffinity;
  /** The new ledger's id is higher than this. */
  readonly afterId?: number;
  /** Says to whoever inspects the ledger what it is for. */
  readonly labels: Readonly<Record<string, string>>;
}

/** Creates, recovers, reads and deletes ledgers. */
export class LedgerClient {
  readonly #context: LedgerContext;
  readonly #affinity: BookieAffinity;

  constructor(runtime: Runtime, metadata: MetadataStore, settings: LedgerSettings) {
    this.#context = ledgerContext(runtime, metadata, settings);
    this.#affinity = parseAffinity(
      settings.bookkeeperClientIsolationGroups,
      settings.bookkeeperClientSecondaryIsolationGroups,
    );
  }

  async create({ quorum, afterId = -1, labels, ...wanted }: NewLedger): Promise<LedgerWriter> {
    const { bookies, records, runtime } = this.#context;
    const affinity = wanted.affinity?.primary.length ? wanted.affinity : this.#affinity;
    const ensemble = Array.from({ length: quorum.ensembleSize }, () => undefined);
    const metadata: LedgerMetadata = {
      state: 'open',
      ...quorum,
      length: 0,
      lastEntryId: -1,
      segments: [{ firstEntryId: 0, bookies: await bookies.choose({ quorum, ensemble, affinity }) }],
      digestType: 'crc32c',
      password: Buffer.alloc(0),
      createdAtMs: runtime.clock.nowMs(),
      labels: Object.entries({ ...labels, ...affinityLabels(affinity) }).map(([key, value]) => ({
        key,
        value,
      })),
    };
    const { connections } = bookies;
    return new LedgerWriter(this.#context, await records.create(metadata, afterId), metadata, {
      connections,
    });
  }

  /** Opens a ledger for reading. If it is not closed, this fences its writer and closes it first. */
  async open(ledgerId: number): Promise<LedgerReader> {
    return new LedgerReader(this.#context, ledgerId, {
      metadata: await recoverLedger(this.#context, ledgerId),
    });
  }

  /** Reads what a writer of this process has confirmed so far. */
  tail(writer: LedgerWriter): LedgerReader {
    return new LedgerReader(this.#context, writer.ledgerId, writer);
  }

  get writeDurations(): Durations {
    return this.#context.writeDurations;
  }

  get skipsLostData(): boolean {
    return this.#context.settings.autoSkipNonRecoverableData;
  }

  findLoss(ledgerId: number): Promise<LedgerEnd | undefined> {
    return findLoss(this.#context, ledgerId);
  }

  /** Ends a ledger that cannot be recovered where `findLoss` says. */
  closeShort(ledgerId: number, end: LedgerEnd): Promise<void> {
    return closeShort(this.#context, ledgerId, end);
  }

  /** Bookies free the space when they find the metadata gone. */
  delete(ledgerId: number): Promise<void> {
    return this.#context.records.delete(ledgerId);
  }

  close(): void {
    this.#context.bookies.close();
  }
}

import type { MetadataStore } from '../../metadata/store.ts';
import type { OpenStore } from '../../platform/objects/object-store.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { integerSetting, type SettingValues } from '../../platform/settings.ts';
import { ObjectCollector } from './object-collector.ts';
import { ObjectReader } from './object-reader.ts';
import { StoreCalls } from './store-calls.ts';

export const tieredStorageSettings = {
  managedLedgerOffloadMaxThreads: integerSetting(
    2,
    { min: 1, max: 64 },
    'The ledgers that a broker offloads at a time. Each holds one block in memory.',
  ),
  managedLedgerOffloadPrefetchRounds: integerSetting(
    1,
    { min: 0, max: 16 },
    'The ranges of an offloaded ledger that are fetched ahead of a reader.',
  ),
};

/** What the logs of one broker share of tiered storage. */
export class TieredStorage {
  readonly calls: StoreCalls;
  readonly reader: ObjectReader;
  readonly collector: ObjectCollector;
  readonly #waiting: (() => void)[] = [];
  #freeLanes: number;

  constructor(
    runtime: Pick<Runtime, 'clock' | 'logger'>,
    metadata: MetadataStore,
    open: OpenStore,
    settings: SettingValues<typeof tieredStorageSettings>,
  ) {
    this.calls = new StoreCalls(runtime.clock, open);
    this.reader = new ObjectReader(this.calls, settings.managedLedgerOffloadPrefetchRounds);
    this.collector = new ObjectCollector(runtime, metadata, this.calls);
    this.#freeLanes = settings.managedLedgerOffloadMaxThreads;
  }

  /** For work on a whole ledger. Logs take turns, each with one ledger at a time. */
  async inTurn(work: () => Promise<void>): Promise<void> {
    if (this.#freeLanes > 0) this.#freeLanes--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      await work();
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#freeLanes++;
      else next();
    }
  }

  sweep(): void {
    this.reader.sweep();
    this.collector.sweep();
  }

  close(): void {
    this.calls.close();
  }
}

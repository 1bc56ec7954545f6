import { absent, type MetadataStore } from '../../metadata/store.ts';
import { hasCode } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { StateOwner, StateStore, StateStoreProvider } from '../../plugins/state-store.ts';
import { type Attempt, checkedStore, Closing, ownerPath, withRetries } from './checked-store.ts';
import { encodeRecord } from './state-record.ts';
import { StateTable, type TableLimits } from './state-table.ts';
import { TableQueue } from './table-queue.ts';

/** With the ids of the commits, the record stays within what a metadata store takes. */
const maxMetadataStateBytes = 960 * 1024;
const rememberedCommits = 512;
/** After so many lost races in a row, the caller pauses. */
const racesAtOnce = 8;

function pathOf(owner: StateOwner): string {
  return `/functions/state/${ownerPath(owner)}`;
}

/** Keeps a function's state in one metadata value, which a compare-and-set replaces whole. */
export class MetadataStateProvider implements StateStoreProvider {
  readonly #runtime: Runtime;
  readonly #metadata: MetadataStore;
  readonly #limits: TableLimits;
  readonly #queues = new Map<string, TableQueue>();
  readonly #closing = new Closing();

  constructor(runtime: Runtime, metadata: MetadataStore, maxBytes = maxMetadataStateBytes) {
    this.#runtime = runtime;
    this.#metadata = metadata;
    this.#limits = { maxBytes: Math.min(maxBytes, maxMetadataStateBytes), rememberedCommits };
  }

  storeOf(owner: StateOwner): StateStore {
    const path = pathOf(owner);
    const attempt: Attempt = (call, writes) => {
      const queue = this.#queues.get(path) ?? new TableQueue((work) => this.#withTable(path, work));
      this.#queues.set(path, queue);
      const answer = queue.submit(call, writes);
      const forget = (): boolean =>
        queue.idle && this.#queues.get(path) === queue && this.#queues.delete(path);
      return answer.finally(() => this.#runtime.clock.defer(forget));
    };
    return checkedStore(this.#runtime, owner, attempt, this.#closing.signal);
  }

  cleanUp(owner: StateOwner): Promise<void> {
    return withRetries(this.#runtime, owner, this.#closing.signal, () =>
      this.#metadata.delete(pathOf(owner)),
    );
  }

  close(): Promise<void> {
    this.#closing.close();
    return Promise.resolve();
  }

  async #withTable(path: string, work: (table: StateTable) => void): Promise<void> {
    for (let races = 1; ; races++) {
      const stored = await this.#metadata.get(path);
      const table = new StateTable(this.#limits);
      if (stored !== undefined) table.restore(`The state at ${path}`, stored.value);
      work(table);
      if (table.takeRecords().length === 0) return;
      try {
        const expectedVersion = stored?.version ?? absent;
        await this.#metadata.put(path, encodeRecord([...table.items()]), { expectedVersion });
        return;
      } catch (error) {
        if (!hasCode(error, 'VersionConflict') || races === racesAtOnce) throw error;
      }
    }
  }
}

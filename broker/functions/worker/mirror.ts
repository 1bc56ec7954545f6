import type { RecordKind, Versioned } from '../../metadata/records.ts';
import type { MetadataStore } from '../../metadata/store.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { sharedRead } from '../../platform/shared-read.ts';
import { pathBelow } from './registry.ts';

/** A copy of the records directly below one path, by name. Only those that have changed are read again. */
export class Mirror<T extends object> {
  readonly close: () => void;
  readonly #store: MetadataStore;
  readonly #parent: string;
  readonly #kind: RecordKind<T>;
  #records = new Map<string, Versioned<T>>();
  #stale: Set<string> | 'all' = 'all';

  constructor(store: MetadataStore, parent: string, kind: RecordKind<T>, onChange: () => void) {
    this.#store = store;
    this.#parent = parent;
    this.#kind = kind;
    this.close = store.watch(parent, (event) => {
      if (event.type === 'resync') this.#stale = 'all';
      else if (event.path !== parent) this.changed(decodeURIComponent(event.path.slice(parent.length + 1)));
      onChange();
    });
  }

  /** For a writer that must see its own write before the event comes. */
  changed(name: string): void {
    if (this.#stale !== 'all') this.#stale.add(name);
  }

  readonly read = sharedRead(async (): Promise<ReadonlyMap<string, Versioned<T>>> => {
    const stale = this.#stale;
    this.#stale = new Set();
    try {
      const names =
        stale === 'all' ? (await this.#store.children(this.#parent)).map(decodeURIComponent) : [...stale];
      const records = new Map(stale === 'all' ? [] : this.#records);
      await inParallel(names, 16, async (name) => {
        const stored = await this.#kind.get(this.#store, pathBelow(this.#parent, name));
        if (stored === undefined) records.delete(name);
        else records.set(name, stored);
      });
      return (this.#records = records);
    } catch (error) {
      this.#stale = 'all';
      throw error;
    }
  });
}

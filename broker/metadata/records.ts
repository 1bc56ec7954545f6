import { GemingaError, hasCode, requireKnownFormat } from '../platform/errors.ts';
import { absent, type MetadataStore, type PutOptions } from './store.ts';

export interface Versioned<T> {
  readonly value: T;
  readonly version: number;
}

/** One kind of record in the metadata store: a JSON object whose `format` member is its format version. */
export class RecordKind<T extends object> {
  readonly #format: number;

  constructor(format: number) {
    this.#format = format;
  }

  encode(value: T): Buffer {
    return Buffer.from(JSON.stringify({ format: this.#format, ...value }));
  }

  decode(path: string, bytes: Buffer): T {
    let parsed: unknown;
    try {
      parsed = JSON.parse(bytes.toString());
    } catch (cause) {
      throw new GemingaError('DataDamaged', `The metadata at ${path} is not JSON`, { cause });
    }
    const { format, ...value } = (parsed ?? {}) as { format?: unknown };
    if (typeof format !== 'number') {
      throw new GemingaError('DataDamaged', `The metadata at ${path} was not written by Geminga`);
    }
    requireKnownFormat(`The metadata at ${path}`, format, this.#format);
    return value as T;
  }

  async get(store: MetadataStore, path: string): Promise<Versioned<T> | undefined> {
    const stored = await store.get(path);
    return stored && { value: this.decode(path, stored.value), version: stored.version };
  }

  put(store: MetadataStore, path: string, value: T, options?: PutOptions): Promise<number> {
    return store.put(path, this.encode(value), options);
  }

  /**
   * Applies `change` to the record, again if another writer came between, and gives what then stands.
   * A change that returns the record that it was given writes nothing.
   */
  async update(
    store: MetadataStore,
    path: string,
    change: (current: T | undefined) => T,
    { ephemeral }: Pick<PutOptions, 'ephemeral'> = {},
  ): Promise<T> {
    for (;;) {
      const current = await this.get(store, path);
      const next = change(current?.value);
      if (next === current?.value) return next;
      try {
        await this.put(store, path, next, { expectedVersion: current?.version ?? absent, ephemeral });
        return next;
      } catch (error) {
        if (!hasCode(error, 'VersionConflict')) throw error;
      }
    }
  }
}

import { RecordKind } from '../../metadata/records.ts';
import type { MetadataStore } from '../../metadata/store.ts';
import { hasCode, messageOf } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { objectName, type ObjectPlace, type StoreCalls } from './store-calls.ts';

export interface Unwanted extends ObjectPlace {
  /** Its upload was never known to have ended. */
  readonly unfinished?: boolean;
}

export const unwantedRoot = '/offload/unwanted';
const unwantedRecord = new RecordKind<Unwanted>(1);
/** A former owner may still complete an upload that its successor has removed, so that is removed again this much later. */
const secondRemovalMs = 24 * 3600_000;
/** Every so many sweeps, a broker also looks for what others have left. */
const sweepsPerSearch = 10;

/**
 * Removes the objects that no log wants. They are listed in the metadata store as `<due time>-<key>` until they are
 * gone, so neither a crash, a store that is down nor the end of their topic leaves one behind. Any broker may remove them.
 */
export class ObjectCollector {
  readonly #runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly #metadata: MetadataStore;
  readonly #calls: StoreCalls;
  #collecting = false;
  #due = false;
  #failed = false;
  #sweeps = 0;

  constructor(runtime: Pick<Runtime, 'clock' | 'logger'>, metadata: MetadataStore, calls: StoreCalls) {
    this.#runtime = runtime;
    this.#metadata = metadata;
    this.#calls = calls;
  }

  /** Resolves once they are listed. */
  async take(objects: readonly Unwanted[]): Promise<void> {
    const laterMs = this.#runtime.clock.nowMs() + secondRemovalMs;
    await inParallel(objects, 8, async (object) => {
      for (const dueMs of object.unfinished === true ? [laterMs, 0] : [0])
        await unwantedRecord.put(this.#metadata, `${unwantedRoot}/${dueMs}-${object.key}`, object);
    });
    void this.#collect();
  }

  sweep(): void {
    if (this.#sweeps++ % sweepsPerSearch === 0 || this.#failed) void this.#collect();
  }

  async #collect(): Promise<void> {
    this.#due = true;
    if (this.#collecting) return;
    this.#collecting = true;
    while (this.#due) {
      this.#due = this.#failed = false;
      await this.#removeDue().catch((error) => this.#fail('the list of them', error));
    }
    this.#collecting = false;
  }

  async #removeDue(): Promise<void> {
    const nowMs = this.#runtime.clock.nowMs();
    const names = (await this.#metadata.children(unwantedRoot)).filter((name) => parseInt(name) <= nowMs);
    const failedStores = new Set<string>();
    await inParallel(names, 4, async (name) => {
      const path = `${unwantedRoot}/${name}`;
      const object = (await unwantedRecord.get(this.#metadata, path))?.value;
      if (object === undefined || failedStores.has(JSON.stringify(object.store))) return;
      try {
        await this.#calls.remove(object, object.unfinished === true);
      } catch (error) {
        failedStores.add(JSON.stringify(object.store));
        return this.#fail(objectName(object), error);
      }
      await this.#metadata.delete(path);
    });
  }

  #fail(at: string, error: unknown): void {
    this.#failed = true;
    if (hasCode(error, 'NotReady', 'Closed')) return;
    this.#runtime.logger.warn('cannot remove unwanted objects yet', { at, cause: messageOf(error) });
  }
}

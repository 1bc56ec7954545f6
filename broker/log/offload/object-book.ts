import { storeName, type StoreSpec } from '../../platform/objects/object-store.ts';
import type { DiscardedObject, LedgerSpan, LogState, OffloadState, SpanObject } from '../log-record.ts';
import type { Unwanted } from './object-collector.ts';
import type { LedgerObject } from './object-reader.ts';

const keyOf = (ledgerId: number, attempt: string): string => `ledger-${ledgerId}-${attempt}`;

/**
 * What a log's record says of its objects. From before its first byte is sent until the collector has it,
 * an object belongs to a ledger or is listed as discarded. The caller saves the record.
 */
export class ObjectBook {
  readonly #state: LogState;
  /** Listed as discarded, which is what it is to the next owner, and still being written by this one. */
  #uploading: DiscardedObject | undefined;

  constructor(state: LogState) {
    this.#state = state;
  }

  /** Takes new credentials and sizes for a store that the log has objects in. False if nothing changes. */
  refresh(spec: StoreSpec | undefined): boolean {
    const stores = this.#state.offload?.stores ?? {};
    const id = spec && this.#idOf(spec);
    if (id === undefined || JSON.stringify(stores[id]) === JSON.stringify(spec)) return false;
    stores[id] = spec!;
    return true;
  }

  /** Gives the key to write to. */
  begin(spec: StoreSpec, ledgerId: number, attempt: string): string {
    const { stores, discarded } = this.#offload;
    const store = this.#idOf(spec) ?? Math.max(0, ...Object.keys(stores).map(Number)) + 1;
    stores[store] = spec;
    discarded.push((this.#uploading = { store, key: keyOf(ledgerId, attempt), unfinished: true }));
    return this.#uploading.key;
  }

  complete(span: LedgerSpan, object: Omit<SpanObject, 'store'>): void {
    const offload = this.#offload;
    span.object = { ...object, store: this.#uploading!.store };
    offload.discarded = offload.discarded.filter((each) => each !== this.#uploading);
    this.endUpload();
  }

  /** An upload that was not completed is discarded by this. */
  endUpload(): void {
    this.#uploading = undefined;
  }

  objectOf({ id, entries, object }: LedgerSpan): LedgerObject {
    const { store, attempt, indexAt, size } = object!;
    return {
      store: this.#offload.stores[store]!,
      key: keyOf(id, attempt),
      ledgerId: id,
      entries,
      indexAt,
      size,
    };
  }

  discard(span: LedgerSpan): void {
    if (span.object === undefined) return;
    this.#offload.discarded.push({ store: span.object.store, key: keyOf(span.id, span.object.attempt) });
    span.object = undefined;
  }

  discarded(): Unwanted[] {
    const { stores = {}, discarded = [] } = this.#state.offload ?? {};
    return discarded
      .filter((each) => each !== this.#uploading)
      .map((each) => ({ ...each, store: stores[each.store]! }));
  }

  /** For discarded objects that the collector has taken. A store goes with its last object, and so do its credentials. */
  forget(objects: readonly Unwanted[]): void {
    const { offload, ledgers } = this.#state;
    if (offload === undefined || objects.length === 0) return;
    const keys = new Set(objects.map(({ key }) => key));
    offload.discarded = offload.discarded.filter(({ key }) => !keys.has(key));
    const used = new Set(
      [...offload.discarded, ...ledgers.flatMap(({ object }) => object ?? [])].map(({ store }) => store),
    );
    offload.stores = Object.fromEntries([...used].map((id) => [id, offload.stores[id]!]));
    if (used.size === 0) this.#state.offload = undefined;
  }

  get #offload(): OffloadState {
    return (this.#state.offload ??= { stores: {}, discarded: [] });
  }

  #idOf(spec: StoreSpec): number | undefined {
    const stores = Object.entries(this.#state.offload?.stores ?? {});
    const found = stores.find(([, each]) => storeName(each) === storeName(spec));
    return found && Number(found[0]);
  }
}

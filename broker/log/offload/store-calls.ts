import type { Clock, Timer } from '../../platform/clock.ts';
import { asGemingaError, GemingaError } from '../../platform/errors.ts';
import {
  type ObjectStore,
  type OpenStore,
  storeName,
  type StoreSpec,
} from '../../platform/objects/object-store.ts';

const callTimeoutMs = 60_000;
/** An upload shows progress only between blocks. */
const blockTimeoutMs = 600_000;
/** Fewer and larger parts would cost memory, and save next to no time. */
const partsPerObject = 64;
const leastBlockBytes = 16 * 2 ** 20;
const maxCauseCharacters = 500;

export interface ObjectPlace {
  readonly store: StoreSpec;
  readonly key: string;
}

type Call<T> = (store: ObjectStore, signal: AbortSignal, progress: () => void) => Promise<T>;

/** Says what was being done, and keeps the code. */
export function failedTo(action: string, error: unknown): GemingaError {
  const { code, message } = asGemingaError(error, 'StorageFailed');
  return new GemingaError(code, `Cannot ${action}: ${message.slice(0, maxCauseCharacters)}`);
}

export const objectName = ({ store, key }: ObjectPlace): string => `object ${key} in ${storeName(store)}`;

/** A broker's calls to object stores. Each ends in time, whatever the store and its SDK do. */
export class StoreCalls {
  readonly #clock: Clock;
  readonly #open: OpenStore;
  readonly #stores = new Map<string, Promise<ObjectStore>>();
  readonly #underWay = new Set<AbortController>();
  #closed = false;

  constructor(clock: Clock, open: OpenStore) {
    this.#clock = clock;
    this.#open = open;
  }

  probe(spec: StoreSpec): Promise<void> {
    return this.#call(spec, callTimeoutMs, (store, signal) => store.probe(signal));
  }

  write(
    { store: spec, key }: ObjectPlace,
    pieces: AsyncIterable<Buffer>,
    aboutBytes: number,
    stop: AbortSignal,
  ): Promise<void> {
    const blockBytes = Math.min(
      Math.max(Math.ceil(aboutBytes / partsPerObject), leastBlockBytes),
      spec.blockBytes,
    );
    const write: Call<void> = (store, signal, progress) => {
      async function* watched(): AsyncGenerator<Buffer> {
        for await (const piece of pieces) {
          signal.throwIfAborted();
          progress();
          yield piece;
        }
      }
      return store.write(key, watched(), signal, blockBytes);
    };
    return this.#call(spec, blockTimeoutMs, write, stop);
  }

  read({ store: spec, key }: ObjectPlace, position: number, length: number): Promise<Buffer> {
    return this.#call(spec, callTimeoutMs, (store, signal) => store.read(key, position, length, signal));
  }

  remove({ store: spec, key }: ObjectPlace, unfinished: boolean): Promise<void> {
    return this.#call(spec, callTimeoutMs, (store, signal) => store.remove(key, unfinished, signal));
  }

  close(): void {
    this.#closed = true;
    for (const call of this.#underWay) call.abort(stopping());
    for (const opening of this.#stores.values()) opening.then((store) => store.close()).catch(() => {});
  }

  async #call<T>(spec: StoreSpec, limitMs: number, call: Call<T>, stop?: AbortSignal): Promise<T> {
    if (this.#closed) throw stopping();
    stop?.throwIfAborted();
    const controller = new AbortController();
    const { signal } = controller;
    const giveUp = (): void =>
      controller.abort(new GemingaError('Timeout', `No answer came in ${limitMs / 1000} s`));
    const onStop = (): void => controller.abort(stop!.reason);
    let timer: Timer | undefined;
    const progress = (): void => {
      timer?.cancel();
      timer = this.#clock.after(limitMs, giveUp);
    };
    progress();
    stop?.addEventListener('abort', onStop);
    this.#underWay.add(controller);
    try {
      return await new Promise<T>((resolve, reject) => {
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        this.#store(spec)
          .then((store) => call(store, signal, progress))
          .then(resolve, reject);
      });
    } finally {
      timer?.cancel();
      stop?.removeEventListener('abort', onStop);
      this.#underWay.delete(controller);
    }
  }

  #store(spec: StoreSpec): Promise<ObjectStore> {
    const key = JSON.stringify(spec);
    let opening = this.#stores.get(key);
    if (opening === undefined) {
      this.#stores.set(key, (opening = this.#open(spec)));
      opening.catch(() => this.#stores.delete(key));
    }
    return opening;
  }
}

const stopping = (): GemingaError => new GemingaError('NotReady', 'The broker is stopping');

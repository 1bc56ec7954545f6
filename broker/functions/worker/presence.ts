import type { MetadataStore } from '../../metadata/store.ts';
import type { Timer } from '../../platform/clock.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { componentsPath, pathBelow, type WorkerAddress, workerRecord, workersPath } from './registry.ts';

const retryMs = 1000;

/** Keeps a worker in the list of workers, and starts it only once it is asked for or there is something to run. */
export class Presence<Worker extends { close(): Promise<void> }> {
  readonly #runtime: Runtime;
  readonly #store: MetadataStore;
  readonly #self: WorkerAddress;
  readonly #start: () => Promise<Worker>;
  readonly #stops: (() => void)[] = [];
  #worker: Promise<Worker> | undefined;
  #retry: Timer | undefined;
  #closed = false;

  constructor(runtime: Runtime, store: MetadataStore, self: WorkerAddress, start: () => Promise<Worker>) {
    this.#runtime = runtime;
    this.#store = store;
    this.#self = self;
    this.#start = start;
  }

  async join(): Promise<void> {
    this.#stops.push(
      this.#store.onSession((event) => event === 'restored' && this.#rejoin()),
      this.#store.watch(componentsPath, () => this.#worker === undefined && this.#rejoin()),
    );
    await this.#announce();
  }

  readonly worker = (): Promise<Worker> => {
    if (this.#closed) return Promise.reject(new GemingaError('NotReady', 'The functions worker is stopping'));
    return (this.#worker ??= this.#start().catch((error: unknown) => {
      this.#worker = undefined;
      throw error;
    }));
  };

  /** It leaves the list first, so that the others take each instance as soon as it has stopped. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#retry?.cancel();
    for (const stop of this.#stops) stop();
    // If this fails, the entry ends with the session.
    const left = this.#store.delete(pathBelow(workersPath, this.#self.id)).catch(() => {});
    if (this.#worker === undefined) return;
    await left;
    await (await this.#worker.catch(() => undefined))?.close();
  }

  async #announce(): Promise<void> {
    const path = pathBelow(workersPath, this.#self.id);
    await workerRecord.put(this.#store, path, this.#self, { ephemeral: true });
    if ((await this.#store.children(componentsPath)).length > 0) await this.worker();
  }

  #rejoin(): void {
    this.#announce().catch((error: unknown) => {
      if (this.#closed) return;
      this.#runtime.logger.warn('cannot start the functions worker', { cause: messageOf(error) });
      this.#retry?.cancel();
      this.#retry = this.#runtime.clock.after(retryMs, () => this.#rejoin());
    });
  }
}

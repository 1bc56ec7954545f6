import type { Timer } from '../../broker/platform/clock.ts';
import { messageOf } from '../../broker/platform/errors.ts';
import type { Runtime } from '../../broker/platform/runtime.ts';
import { backoffMs } from './backoff.ts';
import { keyText, type ObjectKey } from './kinds.ts';

/**
 * Runs the work for each key that is added: never twice at once for one key, once more if the key was added
 * meanwhile, and again with backoff for as long as it throws.
 */
export class WorkQueue {
  readonly #runtime: Pick<Runtime, 'clock' | 'random' | 'logger'>;
  readonly #concurrency: number;
  readonly #work: (key: ObjectKey) => Promise<void>;
  readonly #pending = new Map<string, ObjectKey>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #retries = new Map<string, { failures: number; timer: Timer }>();
  readonly #delayed = new Map<string, Timer>();
  #stopped = false;

  constructor(
    runtime: Pick<Runtime, 'clock' | 'random' | 'logger'>,
    concurrency: number,
    work: (key: ObjectKey) => Promise<void>,
  ) {
    this.#runtime = runtime;
    this.#concurrency = concurrency;
    this.#work = work;
  }

  add(key: ObjectKey): void {
    this.#pending.set(keyText(key), key);
    this.#startWork();
  }

  /** For the work itself to call. Any run for the key before then takes the place of this one. */
  addAfter(key: ObjectKey, delayMs: number): void {
    if (this.#stopped) return;
    const id = keyText(key);
    this.#delayed.get(id)?.cancel();
    this.#delayed.set(
      id,
      this.#runtime.clock.after(delayMs, () => this.add(key)),
    );
  }

  /** Starts nothing more, and waits for what is running. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const { timer } of this.#retries.values()) timer.cancel();
    for (const timer of this.#delayed.values()) timer.cancel();
    await Promise.all(this.#running.values());
  }

  #startWork(): void {
    for (const [id, key] of this.#pending) {
      if (this.#stopped || this.#running.size >= this.#concurrency) return;
      if (this.#running.has(id)) continue;
      this.#pending.delete(id);
      // Begun after this call has returned, so that work which adds a key finds its own marked as running.
      const running = Promise.resolve().then(() => this.#run(id, key));
      this.#running.set(id, running);
    }
  }

  async #run(id: string, key: ObjectKey): Promise<void> {
    const { clock, random, logger } = this.#runtime;
    const retry = this.#retries.get(id);
    retry?.timer.cancel();
    this.#retries.delete(id);
    this.#delayed.get(id)?.cancel();
    this.#delayed.delete(id);
    try {
      await this.#work(key);
    } catch (error) {
      if (!this.#stopped) {
        const failures = (retry?.failures ?? 0) + 1;
        const retryInMs = backoffMs(random, failures);
        this.#retries.set(id, { failures, timer: clock.after(retryInMs, () => this.add(key)) });
        logger.warn('reconcile failed', { key: id, cause: messageOf(error), retryInMs });
      }
    }
    this.#running.delete(id);
    this.#startWork();
  }
}

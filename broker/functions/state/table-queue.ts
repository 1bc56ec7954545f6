import { GemingaError } from '../../platform/errors.ts';
import type { StateTable } from './state-table.ts';

const maxWaiting = 4096;

/**
 * Runs `work` on the current table, and resolves once what it read is known to be current and what it
 * committed is durable. It may run the work again on a fresh table. Without `writes` it creates nothing.
 */
export type WithTable = (work: (table: StateTable) => void, writes: boolean) => Promise<void>;

interface Waiting {
  readonly writes: boolean;
  /** Gives the function that tells the caller. */
  run(table: StateTable): () => void;
  reject(error: unknown): void;
}

/** Takes the calls for one function's state in turn. Those that come during a write share the next one. */
export class TableQueue {
  readonly #withTable: WithTable;
  #waiting: Waiting[] = [];
  #working: Promise<void> = Promise.resolve();
  #turns = 0;

  constructor(withTable: WithTable) {
    this.#withTable = withTable;
  }

  get idle(): boolean {
    return this.#turns === 0;
  }

  submit<T>(call: (table: StateTable) => T | Promise<T>, writes: boolean): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#waiting.length >= maxWaiting)
        throw new GemingaError('TooManyRequests', `${maxWaiting} calls are waiting for this state already`);
      const run = (table: StateTable): (() => void) => {
        try {
          const result = call(table);
          return () => resolve(result);
        } catch (error) {
          const failure = error as Error;
          return () => reject(failure);
        }
      };
      if (this.#waiting.push({ writes, run, reject }) === 1) void this.inTurn(() => this.#runWaiting());
    });
  }

  inTurn(work: () => Promise<void>): Promise<void> {
    this.#turns++;
    const done = this.#working.then(work).finally(() => this.#turns--);
    this.#working = done.catch(() => {});
    return done;
  }

  async #runWaiting(): Promise<void> {
    const group = this.#waiting;
    this.#waiting = [];
    let answers: (() => void)[] = [];
    try {
      await this.#withTable(
        (table) => void (answers = group.map((waiting) => waiting.run(table))),
        group.some(({ writes }) => writes),
      );
      for (const answer of answers) answer();
    } catch (error) {
      for (const waiting of group) waiting.reject(error);
    }
  }
}

import { asGemingaError, GemingaError, hasCode } from '../platform/errors.ts';
import { type TransactionBits, transactionIdOf } from '../protocol/pulsar/transactions.ts';
import { wholeNumber } from './checks.ts';
import type { Coordinators } from './coordinators.ts';
import type { Abortable } from './options.ts';
import { abortable } from './waiting.ts';

export interface TransactionOptions extends Abortable {
  /** The broker aborts a transaction that is still open after this long. 60,000 by default. */
  readonly timeoutMs?: number;
}

export interface InTransaction {
  /** It takes effect only if this commits. */
  readonly transaction?: Transaction;
}

/** Sends and acknowledgements that take effect together or not at all. Disposing of it aborts it, unless it has ended. */
export interface Transaction extends AsyncDisposable {
  /** As in `(3,17)`: its coordinator, and its number there. */
  readonly id: string;
  /**
   * Waits for the sends and acknowledgements that were begun, and commits. If one of them failed, it aborts instead and
   * rejects with that error. After `Timeout` or `TransactionNotFound` it is not known which way the transaction ended.
   */
  commit(options?: Abortable): Promise<void>;
  abort(options?: Abortable): Promise<void>;
}

/** How producers and consumers take part in a transaction. */
export class ClientTransaction implements Transaction {
  readonly id: string;
  readonly bits: Required<TransactionBits>;
  readonly #coordinators: Coordinators;
  readonly #coordinatorId: number;
  readonly #added = new Map<string, Promise<unknown>>();
  readonly #underWay = new Set<Promise<unknown>>();
  #failure: GemingaError | undefined;
  #ending: 'Commit' | 'Abort' | undefined;

  static async begin(
    coordinators: Coordinators,
    { timeoutMs = 60_000, signal }: TransactionOptions,
  ): Promise<Transaction> {
    wholeNumber('timeoutMs', timeoutMs, 1);
    const coordinatorId = await coordinators.next(signal);
    const { transactionLeastBits = 0 } = await coordinators.ask(
      coordinatorId,
      'begin a transaction',
      signal,
      (connection) => connection.request('newTransaction', { coordinatorId, timeoutMs }),
    );
    return new ClientTransaction(coordinators, { transactionMostBits: coordinatorId, transactionLeastBits });
  }

  /** Runs a send or an acknowledgement, which the end of the transaction then waits for. */
  static async include<T>(given: Transaction, work: (within: ClientTransaction) => Promise<T>): Promise<T> {
    if (!(given instanceof ClientTransaction))
      throw new GemingaError('InvalidArgument', 'transaction must be what beginTransaction gave');
    if (given.#ending !== undefined)
      throw new GemingaError('TransactionNotOpen', `Transaction ${given.id} has been ended`);
    const running = work(given);
    const noted: Promise<unknown> = running
      .catch((error) => (given.#failure ??= asGemingaError(error)))
      .then(() => given.#underWay.delete(noted));
    given.#underWay.add(noted);
    return running;
  }

  private constructor(coordinators: Coordinators, bits: Required<TransactionBits>) {
    this.#coordinators = coordinators;
    this.#coordinatorId = Number(bits.transactionMostBits);
    this.bits = bits;
    this.id = transactionIdOf(bits);
  }

  /** Tells the coordinator of a partition, or of a subscription on it, once. */
  add(topic: string, subscription?: string): Promise<unknown> {
    const key = JSON.stringify([topic, subscription]);
    const added =
      this.#added.get(key) ??
      this.#coordinators.ask(
        this.#coordinatorId,
        `add ${topic} to transaction ${this.id}`,
        undefined,
        (connection) =>
          subscription === undefined
            ? connection.request('addPartitions', { ...this.bits, partitions: [topic] })
            : connection.request('addSubscriptions', {
                ...this.bits,
                subscriptions: [{ topic, subscription }],
              }),
      );
    this.#added.set(key, added);
    return added;
  }

  async commit({ signal }: Abortable = {}): Promise<void> {
    if (this.#ending === 'Abort')
      throw new GemingaError('TransactionNotOpen', `Transaction ${this.id} was aborted`);
    this.#ending = 'Commit';
    await abortable(Promise.all(this.#underWay), signal);
    if (this.#failure === undefined) return this.#end('Commit', signal);
    // If the coordinator cannot be told, its timeout does the same.
    await this.#end((this.#ending = 'Abort'), signal).catch(() => {});
    throw this.#failure;
  }

  async abort({ signal }: Abortable = {}): Promise<void> {
    const mayHaveCommitted = this.#ending === 'Commit';
    this.#ending ??= 'Abort';
    await abortable(Promise.all(this.#underWay), signal);
    await this.#end('Abort', signal).catch((error) => {
      if (mayHaveCommitted || !hasCode(error, 'TransactionNotFound')) throw error;
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#ending === undefined) await this.abort();
  }

  async #end(action: 'Commit' | 'Abort', signal: AbortSignal | undefined): Promise<void> {
    await this.#coordinators.ask(this.#coordinatorId, `end transaction ${this.id}`, signal, (connection) =>
      connection.request('endTransaction', { ...this.bits, action }),
    );
  }
}

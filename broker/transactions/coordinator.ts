import { setMaxListeners } from 'node:events';
import { retry } from '../client/retry.ts';
import { type Timer, waitAtMost } from '../platform/clock.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { inParallel } from '../platform/in-parallel.ts';
import type { Runtime } from '../platform/runtime.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import { transactionIdOf } from '../protocol/pulsar/transactions.ts';
import type { TopicStorage } from '../topic/topic-storage.ts';
import {
  CoordinatorLog,
  type Decision,
  keyOf,
  type Participant,
  type Transaction,
} from './coordinator-log.ts';
import type { Participants } from './participants.ts';
import type { TransactionSettings } from './settings.ts';

const maxParticipants = 10_000;
const longestTimeoutMs = 365 * 86_400_000;
const topicsAtOnce = 32;
/** A client is told of a stored decision after this long, even if some topic cannot be reached to carry it out. */
const finishingMs = 10_000;

export interface CoordinatorParts {
  readonly runtime: Runtime;
  readonly settings: TransactionSettings;
  readonly participants: Participants;
}

/** A client's connection. */
export interface Asker {
  readonly role: string;
}

const outcomes = { Commit: 'committed', Abort: 'aborted' };

const topicsOf = (participants: Iterable<Participant>): string[] => [
  ...new Set([...participants].map(({ topic }) => parseTopicName(topic).fullName)),
];

/**
 * Decides the transactions that it opened, for as long as its topic is loaded here. Every step is stored before
 * anything follows from it: a participant before the topic hears of it, and a decision before it is carried out.
 */
export class Coordinator {
  readonly id: number;
  readonly log: CoordinatorLog;
  /** Since it was loaded. */
  readonly counts = { created: 0, committed: 0, aborted: 0, timedOut: 0 };
  readonly #parts: CoordinatorParts;
  readonly #storage: TopicStorage;
  readonly #closed = new AbortController();
  readonly #timeouts = new Map<Transaction, Timer>();
  readonly #finishing = new Map<Transaction, Promise<void>>();
  readonly #toldTo = new WeakMap<Transaction, Asker>();

  constructor(parts: CoordinatorParts, id: number, storage: TopicStorage) {
    this.id = id;
    this.#parts = parts;
    this.#storage = storage;
    this.log = new CoordinatorLog(storage.log.journal, storage.takeCoordinatorRecords());
    setMaxListeners(0, this.#closed.signal);
    storage.onClosing = () => {
      this.#closed.abort(new GemingaError('NotReady', `Transaction coordinator ${id} is moving`));
      for (const timer of this.#timeouts.values()) timer.cancel();
    };
    for (const transaction of this.log.unfinished.values()) {
      if (transaction.decision === undefined) this.#watch(transaction);
      else void this.#finish(transaction);
    }
  }

  idOf({ sequence }: Pick<Transaction, 'sequence'>): string {
    return transactionIdOf({ transactionMostBits: this.id, transactionLeastBits: sequence });
  }

  /** Gives the lower half of its id. */
  async open({ role }: Asker, timeoutMs: number): Promise<number> {
    const { runtime, settings } = this.#parts;
    const limit = settings.maxActiveTransactionsPerCoordinator;
    if (timeoutMs < 1 || timeoutMs > longestTimeoutMs)
      throw new GemingaError('InvalidArgument', "A transaction's timeout must be from 1 ms to 365 days");
    if (limit > 0 && this.log.unfinished.size >= limit)
      throw new GemingaError(
        'TooManyRequests',
        `Coordinator ${this.id} has reached its limit of ${limit} open transactions`,
      );
    this.#storage.checkOpen();
    const sequence = this.log.lastSequence + 1;
    this.log.add({ sequence, opened: { owner: role, atMs: runtime.clock.nowMs(), timeoutMs } });
    this.#watch(this.log.unfinished.get(sequence)!);
    this.counts.created++;
    await this.#flush();
    return sequence;
  }

  /** Resolves once the topics take the transaction's messages and acknowledgements. */
  async add(asker: Asker, sequence: number, added: readonly Participant[]): Promise<void> {
    const { participants } = this.#parts;
    const transaction = this.#requireOpen(this.#owned(asker, sequence));
    const topics = topicsOf(added);
    await inParallel(topics, topicsAtOnce, (topic) => participants.check(topic));
    const known = this.#requireOpen(transaction).participants;
    if (known.size + added.filter((each) => !known.has(keyOf(each))).length > maxParticipants)
      throw new GemingaError(
        'NotAllowed',
        `A transaction may have ${maxParticipants} topics and subscriptions`,
      );
    this.log.add({ sequence, participants: added });
    await this.#flush();
    const id = this.idOf(transaction);
    await inParallel(topics, topicsAtOnce, (topic) =>
      participants.join(topic, id, asker.role, this.#closed.signal),
    );
    this.#requireOpen(transaction);
  }

  /**
   * As in Pulsar, a transaction that has ended is not found. The exception is for a client that asks again on a new
   * connection, since the answer may have been lost with the old one.
   */
  async end(asker: Asker, sequence: number, decision: Decision): Promise<void> {
    const transaction = this.#owned(asker, sequence);
    if (this.#toldTo.get(transaction) === asker) throw this.#notFound(sequence);
    await this.decide(transaction, decision);
    this.#toldTo.set(transaction, asker);
  }

  /** Throws `TransactionNotOpen` if it was decided the other way. */
  async decide(transaction: Transaction, decision: Decision): Promise<void> {
    this.#storage.checkOpen();
    const finished = this.#settle(transaction, decision);
    await this.#flush();
    if (transaction.decision !== decision) throw this.#notOpen(transaction);
    await waitAtMost(this.#parts.runtime.clock, finishingMs, finished);
  }

  /** Whether a topic must go on waiting for the transaction's end. */
  async isLive(sequence: number): Promise<boolean> {
    if (this.log.unfinished.has(sequence)) return true;
    // A coordinator that has been replaced knows nothing of its successor's transactions, and cannot write.
    this.log.add({ sequence: this.log.lastSequence });
    await this.#flush();
    return false;
  }

  /** Throws `TransactionNotFound`. */
  unfinished(sequence: number): Transaction {
    const transaction = this.log.unfinished.get(sequence);
    if (transaction === undefined) throw this.#notFound(sequence);
    return transaction;
  }

  #owned({ role }: Asker, sequence: number): Transaction {
    const transaction = this.log.finished.get(sequence) ?? this.unfinished(sequence);
    if (transaction.opened.owner === role) return transaction;
    throw new GemingaError('Forbidden', `Transaction ${this.idOf(transaction)} belongs to another role`);
  }

  #requireOpen(transaction: Transaction): Transaction {
    this.#storage.checkOpen();
    if (transaction.decision !== undefined) throw this.#notOpen(transaction);
    return transaction;
  }

  #watch(transaction: Transaction): void {
    const { clock } = this.#parts.runtime;
    const { atMs, timeoutMs } = transaction.opened;
    const timer = clock.after(Math.min(Math.max(atMs + timeoutMs - clock.nowMs(), 0), timeoutMs), () => {
      this.counts.timedOut++;
      void this.#settle(transaction, 'Abort');
    });
    this.#timeouts.set(transaction, timer);
  }

  /** Takes the decision, unless one stands. Resolves when that one has been carried out, or the coordinator closes. */
  async #settle(transaction: Transaction, decision: Decision): Promise<void> {
    if (transaction.decision !== undefined) return this.#finishing.get(transaction);
    this.#timeouts.get(transaction)?.cancel();
    this.#timeouts.delete(transaction);
    this.log.add({ sequence: transaction.sequence, decision });
    this.counts[decision === 'Commit' ? 'committed' : 'aborted']++;
    return this.#finish(transaction);
  }

  #finish(transaction: Transaction): Promise<void> {
    const { runtime, participants } = this.#parts;
    const { sequence, decision } = transaction;
    const id = this.idOf(transaction);
    const plan = { what: `finish transaction ${id}`, signals: [this.#closed.signal], isPassing: () => true };
    const carryOut = async (): Promise<void> => {
      await retry(runtime, plan, () => this.#flush());
      // A topic that cannot be reached holds up no other.
      const left = new Set(topicsOf(transaction.participants.values()));
      await retry(runtime, plan, async () => {
        await inParallel([...left], topicsAtOnce, (topic) =>
          participants.end(topic, id, decision!).then(
            () => void left.delete(topic),
            (error) =>
              runtime.logger.warn('cannot end a transaction yet', { id, topic, cause: messageOf(error) }),
          ),
        );
        if (left.size > 0)
          throw new GemingaError('NotReady', `${left.size} topics have yet to store the decision`);
      });
      this.log.add({ sequence, finished: true });
    };
    // It fails only when the coordinator closes, and then the next one goes on.
    const finishing = carryOut()
      .catch(() => {})
      .then(() => void this.#finishing.delete(transaction));
    this.#finishing.set(transaction, finishing);
    return finishing;
  }

  async #flush(): Promise<void> {
    this.#storage.checkOpen();
    await this.#storage.log.journal.flush();
  }

  #notFound(sequence: number): GemingaError {
    return new GemingaError(
      'TransactionNotFound',
      `Transaction ${this.idOf({ sequence })} is not known, or has ended`,
    );
  }

  #notOpen(transaction: Transaction): GemingaError {
    return new GemingaError(
      'TransactionNotOpen',
      `Transaction ${this.idOf(transaction)} was ${outcomes[transaction.decision!]}`,
    );
  }
}

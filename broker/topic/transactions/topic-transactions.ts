import { type AckSet, checkAckSet } from '../../log/ack-set.ts';
import type { DurableLog } from '../../log/durable-log.ts';
import { stableOffset } from '../../log/topic-log.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { Int64 } from '../../protocol/int64.ts';
import type { Publisher } from '../publisher.ts';
import type { Subscription } from '../subscription.ts';
import type { Subscriptions } from '../subscriptions.ts';
import { ackSetOf, maskOf } from './ack-masks.ts';
import { conflict, type HeldAck } from './held-acks.ts';
import { type OpenTransaction, OpenTransactions, transactionsPart } from './open-transactions.ts';

const maxHeldEntries = 1_000_000;
/** Enough to outlast a request to join that the end of its transaction has overtaken. */
const rememberedEnds = 1000;

export interface TransactionParts {
  readonly log: DurableLog;
  readonly publisher: Publisher;
  readonly subscriptions: Subscriptions;
  checkOpen(): void;
}

/** Who acts in which transaction. */
export interface Within {
  readonly id: string;
  readonly role: string;
}

export interface AckedId {
  readonly ledgerId: Int64;
  readonly entryId: Int64;
  readonly ackSet?: AckSet;
  readonly batchSize?: number;
}

export function notOpenHere(id: string): GemingaError {
  return new GemingaError(
    'TransactionNotOpen',
    `Transaction ${id} has ended, or this topic was not added to it`,
  );
}

/**
 * A topic's share in transactions. Only a topic that has been added to one has it. Its coordinator announces each
 * transaction before its client may use the topic, so what comes for any other is refused and leaves no trace.
 */
export class TopicTransactions {
  readonly state: OpenTransactions;
  readonly #parts: TransactionParts;
  readonly #recentEnds = new Set<string>();
  /** The entries of transactions that are on their way to the log, by the offset that each will get. */
  readonly #unstored = new Map<number, OpenTransaction>();

  constructor(parts: TransactionParts) {
    this.#parts = parts;
    this.state = parts.log.isolation = new OpenTransactions(parts.log);
    parts.log.journal.add(transactionsPart, this.state);
  }

  async restore(records: readonly Buffer[]): Promise<void> {
    const { subscriptions } = this.#parts;
    await this.state.restore(records, subscriptions);
    for (const { cursor } of subscriptions.all()) cursor.ackAll(this.state.aborted);
  }

  async join(id: string, owner: string): Promise<void> {
    if (this.#recentEnds.has(id)) return;
    const transaction = this.state.joined(id, owner);
    await this.#flush();
    // An entry that came sooner would, after a crash, belong to no transaction and be delivered.
    if (transaction.state === 'joining') transaction.state = 'open';
  }

  /** Throws unless that role may add to the transaction now. */
  require({ id, role }: Within): OpenTransaction {
    const transaction = this.state.byId.get(id);
    if (transaction?.state !== 'open') throw notOpenHere(id);
    if (transaction.owner !== role)
      throw new GemingaError('Forbidden', `Transaction ${id} belongs to another role`);
    return transaction;
  }

  appended(transaction: OpenTransaction, offset: number): void {
    this.#unstored.set(offset, transaction);
  }

  /** Comes before the entries are offered to any subscription. */
  stored(endOffset: number): void {
    for (const [offset, transaction] of this.#unstored) {
      if (offset >= endOffset) return;
      this.#unstored.delete(offset);
      this.state.stored(transaction, offset);
    }
  }

  rejected(): void {
    this.#unstored.clear();
  }

  /** Holds the acknowledgements until the transaction ends. At a conflict, those before it stay held. */
  async acknowledge(
    within: Within,
    subscription: Subscription,
    ids: readonly AckedId[],
    cumulative: boolean,
  ): Promise<void> {
    const { id } = this.require(within);
    if (!subscription.durable)
      throw new GemingaError('NotAllowed', 'A non-durable subscription cannot take part in a transaction');
    if (cumulative && (subscription.type === 'Shared' || subscription.type === 'Key_Shared'))
      throw new GemingaError(
        'NotAllowed',
        `A ${subscription.type} subscription takes no cumulative acknowledgement`,
      );
    const held = this.state.heldOn(subscription);
    if (held.size + ids.length > maxHeldEntries)
      throw new GemingaError(
        'NotAllowed',
        `Open transactions may hold ${maxHeldEntries} entries of a subscription`,
      );
    const taken: HeldAck[] = [];
    try {
      for (const { ledgerId, entryId, ackSet = [], batchSize } of ids) {
        const ack = {
          offset: this.#offsetOf(ledgerId, entryId),
          left: maskOf(checkAckSet(ackSet)),
          cumulative,
        };
        held.check(id, ack, batchSize);
        held.add(id, ack);
        taken.push(ack);
      }
    } finally {
      this.state.acknowledged(id, held, taken);
    }
    await this.#flush();
  }

  /** Carries out what the coordinator has decided and stored. It may be asked again, until it has once resolved. */
  async end(id: string, commit: boolean): Promise<void> {
    const { publisher, subscriptions } = this.#parts;
    const transaction = this.state.byId.get(id);
    this.#recentEnds.add(id);
    if (this.#recentEnds.size > rememberedEnds)
      this.#recentEnds.delete(this.#recentEnds.values().next().value!);
    if (transaction !== undefined) {
      transaction.state = 'ending';
      await publisher.settled();
      this.#parts.checkOpen();
      if (commit) await this.#commit(id);
      else this.#abort(transaction);
    }
    this.state.ended(id);
    subscriptions.dispatch();
    await this.#flush();
  }

  /** For one that its coordinator no longer has. */
  async abortStray(id: string): Promise<void> {
    // On a broker that has lost the topic it may be one that has committed, and only a write shows that.
    this.state.checkpoint();
    await this.#flush();
    if (this.state.byId.has(id)) await this.end(id, false);
  }

  sweep(): void {
    const { aborted, byId } = this.state;
    aborted.deleteBefore(this.#parts.log.startOffset);
    if (byId.size > 0) this.state.checkpoint();
  }

  async #commit(id: string): Promise<void> {
    const holding = [...this.state.held.values()].filter((held) => held.of(id).length > 0);
    for (const held of holding) {
      for (const { offset, left, cumulative } of held.of(id)) {
        if (cumulative) held.subscription.skipTo(offset);
        held.subscription.acknowledgeAt(offset, ackSetOf(left));
      }
    }
    // A crash may cut one write of the journal short, and the end must not be stored without the cursors.
    if (holding.length > 0) await this.#flush();
  }

  /** As in Pulsar, what was acknowledged cumulatively comes again only when the consumer asks for it. */
  #abort({ id, offsets }: OpenTransaction): void {
    this.state.abort(offsets);
    for (const { cursor } of this.#parts.subscriptions.all()) cursor.ackAll(offsets);
    for (const held of this.state.held.values())
      held.subscription.offerAgain(
        held.remove(id).flatMap(({ offset, cumulative }) => (cumulative ? [] : offset)),
      );
  }

  #offsetOf(ledgerId: Int64, entryId: Int64): number {
    const { log } = this.#parts;
    const offset = log.offsetOf(ledgerId, entryId);
    if (offset < 0 || offset >= stableOffset(log))
      throw conflict(`the topic offers no entry ${ledgerId}:${entryId}`);
    return offset;
  }

  #flush(): Promise<void> {
    this.#parts.checkOpen();
    return this.#parts.log.journal.flush();
  }
}

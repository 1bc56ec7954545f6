import type { AckSet } from '../../log/ack-set.ts';
import type { Holds } from '../../log/cursor.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { Subscription } from '../subscription.ts';
import { ackSetOf, allLeft, maskOf, noneLeft, overlap } from './ack-masks.ts';

/** One acknowledgement within a transaction. */
export interface HeldAck {
  readonly offset: number;
  /** The messages of the entry that it leaves. */
  readonly left: bigint;
  /** It also takes every entry before. */
  readonly cumulative: boolean;
}

/** What open transactions have acknowledged on one subscription. Its cursor hears of it only when they commit. */
export class HeldAcks implements Holds {
  readonly subscription: Subscription;
  /** The cursor's part of the journal. Unlike its name, no later subscription has the same. */
  readonly part: number;
  /** For each transaction, what its individual acknowledgements leave of each entry. */
  readonly #byTransaction = new Map<string, Map<number, bigint>>();
  readonly #holders = new Map<number, string[]>();
  #cumulative: (HeldAck & { readonly id: string }) | undefined;

  constructor(subscription: Subscription, part: number) {
    this.subscription = subscription;
    this.part = part;
  }

  /** In entries. */
  get size(): number {
    return this.#holders.size;
  }

  get transactionCount(): number {
    const cumulativeOnly = this.#cumulative !== undefined && !this.#byTransaction.has(this.#cumulative.id);
    return this.#byTransaction.size + Number(cumulativeOnly);
  }

  /** How far the transaction has acknowledged cumulatively. */
  cumulativeOf(id: string): HeldAck | undefined {
    return this.#cumulative?.id === id ? this.#cumulative : undefined;
  }

  of(id: string): HeldAck[] {
    const acks = [...(this.#byTransaction.get(id) ?? [])].map(([offset, left]) => ({
      offset,
      left,
      cumulative: false,
    }));
    const cumulative = this.cumulativeOf(id);
    return cumulative === undefined ? acks : [...acks, cumulative];
  }

  /** Whether an individual acknowledgement holds that message of the entry, or any of them. */
  holds(offset: number, batchIndex?: number): boolean {
    if (!this.#holders.has(offset)) return false;
    return batchIndex === undefined || ((this.#heldMask(offset) >> BigInt(batchIndex)) & 1n) === 0n;
  }

  covers(offset: number): boolean {
    return this.#holders.has(offset) && this.#left(offset) === noneLeft;
  }

  ackSet(offset: number): AckSet | undefined {
    return this.#holders.has(offset) ? ackSetOf(this.#left(offset)) : undefined;
  }

  /**
   * Throws `TransactionConflict` unless the acknowledgement takes a message that nothing has taken, and none that
   * another transaction holds. It may repeat others, as Go's client does with all that it has acknowledged of a batch.
   */
  check(id: string, ack: HeldAck, batchSize?: number): void {
    const { offset, left } = ack;
    const other = this.#rival(id, ack, batchSize);
    if (other !== undefined) throw conflict(`transaction ${other} has acknowledged it`);
    const through = this.#cumulative?.offset ?? -1;
    const cumulativeLeft = offset > through ? allLeft : offset < through ? noneLeft : this.#cumulative!.left;
    const available = ack.cumulative ? this.#unacknowledged(offset) : this.#left(offset);
    const passesOthers = ack.cumulative && offset > Math.max(through, this.subscription.cursor.floor);
    if (!passesOthers && (available & cumulativeLeft & ~left) === 0n)
      throw conflict('it is acknowledged already');
  }

  add(id: string, ack: HeldAck): void {
    const { offset, left } = ack;
    if (ack.cumulative) return void (this.#cumulative = { ...ack, id });
    const own = this.#byTransaction.get(id) ?? new Map<number, bigint>();
    if (!own.has(offset)) this.#holders.set(offset, [...(this.#holders.get(offset) ?? []), id]);
    this.#byTransaction.set(id, own.set(offset, (own.get(offset) ?? allLeft) & left));
  }

  /** Lets go of what the transaction holds, and gives it. */
  remove(id: string): HeldAck[] {
    const acks = this.of(id);
    for (const offset of this.#byTransaction.get(id)?.keys() ?? []) {
      const others = this.#holders.get(offset)!.filter((holder) => holder !== id);
      if (others.length > 0) this.#holders.set(offset, others);
      else this.#holders.delete(offset);
    }
    this.#byTransaction.delete(id);
    if (this.#cumulative?.id === id) this.#cumulative = undefined;
    return acks;
  }

  #rival(
    id: string,
    { offset, left, cumulative }: HeldAck,
    batchSize: number | undefined,
  ): string | undefined {
    const through = this.#cumulative;
    if (through !== undefined && through.id !== id) {
      if (cumulative || offset < through.offset) return through.id;
      if (offset === through.offset && overlap(through.left, left, batchSize)) return through.id;
    }
    if (cumulative) {
      for (const [other, held] of this.#byTransaction)
        if (other !== id) for (const heldOffset of held.keys()) if (heldOffset < offset) return other;
    }
    return this.#holders
      .get(offset)
      ?.find(
        (other) => other !== id && overlap(this.#byTransaction.get(other)!.get(offset)!, left, batchSize),
      );
  }

  #left(offset: number): bigint {
    return this.#unacknowledged(offset) & this.#heldMask(offset);
  }

  #heldMask(offset: number): bigint {
    const holders = this.#holders.get(offset) ?? [];
    return holders.reduce((left, id) => left & this.#byTransaction.get(id)!.get(offset)!, allLeft);
  }

  #unacknowledged(offset: number): bigint {
    const { cursor } = this.subscription;
    const ackSet = cursor.ackSet(offset);
    return cursor.isAcked(offset) ? noneLeft : ackSet === undefined ? allLeft : maskOf(ackSet);
  }
}

export function conflict(cause: string): GemingaError {
  return new GemingaError(
    'TransactionConflict',
    `The message cannot be acknowledged in this transaction: ${cause}`,
  );
}

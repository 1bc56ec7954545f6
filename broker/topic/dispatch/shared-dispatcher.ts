import { OffsetSet } from '../../log/offset-set.ts';
import type { Consumer } from '../consumer.ts';
import type { DispatchContext, Dispatcher } from './dispatcher.ts';
import { EntrySupply } from './entry-supply.ts';
import { OpenChunks } from './open-chunks.ts';
import { PendingAcks } from './pending-acks.ts';

/** Consumers of one priority, and whose turn it is. */
interface Level {
  readonly priority: number;
  readonly consumers: Consumer[];
  turn: number;
}

/** Shared: consumers take turns, and a lower priority gets entries only while all above it have no room. */
export class SharedDispatcher implements Dispatcher {
  readonly supply: EntrySupply;
  readonly pending: PendingAcks;
  readonly #context: DispatchContext;
  readonly #chunks = new OpenChunks();
  /** Chunks that wait for the consumer that has the start of their message, while the others go on. */
  readonly #setAside = new Map<Consumer, OffsetSet>();
  #levels: Level[] = [];

  constructor(context: DispatchContext) {
    this.#context = context;
    this.supply = new EntrySupply(context);
    this.pending = new PendingAcks(context);
  }

  get neededOffset(): number {
    let needed = this.#levels.length === 0 ? Infinity : this.supply.neededOffset;
    for (const chunks of this.#setAside.values()) needed = Math.min(needed, chunks.next());
    return needed;
  }

  add(consumer: Consumer): void {
    const { priority } = consumer.options;
    const level = this.#levels.find((other) => other.priority === priority);
    if (level !== undefined) level.consumers.push(consumer);
    else this.#levels.push({ priority, consumers: [consumer], turn: 0 });
    this.#levels.sort((one, other) => one.priority - other.priority);
    this.pending.join(consumer);
  }

  remove(consumer: Consumer): void {
    const { consumers } = this.#levels.find(({ priority }) => priority === consumer.options.priority)!;
    consumers.splice(consumers.indexOf(consumer), 1);
    this.#levels = this.#levels.filter((level) => level.consumers.length > 0);
    this.#chunks.forget(consumer);
    this.#returnSetAside(consumer);
    this.pending.leave(consumer, this.#giveBack);
    if (this.#levels.length === 0) this.supply.rest();
  }

  close(): void {
    this.supply.rest();
  }

  dispatch(): void {
    if (this.#levels.length === 0) return;
    const { supply, pending } = this;
    const { window } = this.#context;
    pending.applyLimits();
    supply.begin();
    this.#deliverSetAside();
    for (
      let level;
      !pending.full && (level = this.#readyLevel()) !== undefined && supply.peek(!pending.blocked);
    ) {
      const receiver = this.#chunks.receiverOf(window.summary);
      supply.take(window.offset);
      if (receiver === undefined) this.#offer(level.consumers[level.turn++]!);
      else if (receiver.ready && !this.#setAside.has(receiver)) this.#deliver(receiver);
      else this.#putAside(receiver, window.offset);
    }
    supply.finish();
  }

  acknowledged(offset: number, by: Consumer | undefined): void {
    this.pending.acknowledged(offset, by);
  }

  partlyAcknowledged(offset: number, by: Consumer | undefined): void {
    this.pending.partlyAcknowledged(offset, by);
  }

  skipped(): void {
    this.supply.skipped();
    for (const [consumer, chunks] of this.#setAside) {
      chunks.deleteBefore(this.#context.cursor.floor);
      if (chunks.size === 0) this.#setAside.delete(consumer);
    }
    this.pending.skipped();
  }

  redeliver(consumer: Consumer, offsets?: readonly number[]): void {
    this.pending.takeBack(consumer, offsets, this.#giveBack);
    // They must not overtake earlier chunks that have just come back.
    this.#returnSetAside(consumer);
  }

  offerAgain(offset: number): void {
    if (!this.pending.recall(offset, this.#giveBack)) this.supply.giveBack(offset);
  }

  #deliver(consumer: Consumer): void {
    if (this.supply.passesFilters(consumer)) this.#handOver(consumer);
  }

  /**
   * What the filters hold back from the consumer whose turn it is, any other may get. Left to the turns alone,
   * an entry could come up at the same consumer every time.
   */
  #offer(first: Consumer): void {
    if (this.#settles(first)) return;
    for (const { consumers } of this.#levels) {
      for (const other of consumers) if (other !== first && other.ready && this.#settles(other)) return;
    }
    this.supply.reschedule();
  }

  /** False if the filters say not now. */
  #settles(consumer: Consumer): boolean {
    const verdict = this.#context.window.screen(consumer);
    if (verdict === 'accept') this.#handOver(consumer);
    return verdict !== 'reschedule';
  }

  #handOver(consumer: Consumer): void {
    this.pending.deliver(consumer, 0);
    this.#chunks.delivered(this.#context.window.summary, consumer, 0);
  }

  #putAside(consumer: Consumer, offset: number): void {
    if (!this.#setAside.has(consumer)) this.#setAside.set(consumer, new OffsetSet());
    this.#setAside.get(consumer)!.add(offset);
  }

  #deliverSetAside(): void {
    const { cursor, window } = this.#context;
    for (const [consumer, chunks] of this.#setAside) {
      while (chunks.size > 0 && consumer.ready && !this.pending.full) {
        const offset = chunks.next();
        if (!cursor.isAcked(offset)) {
          if (!window.moveTo(offset, chunks)) break;
          this.#deliver(consumer);
        }
        chunks.delete(offset);
      }
      if (chunks.size === 0) this.#setAside.delete(consumer);
    }
  }

  #returnSetAside(consumer: Consumer): void {
    const chunks = this.#setAside.get(consumer);
    if (chunks === undefined) return;
    this.#setAside.delete(consumer);
    for (let offset = chunks.next(); offset >= 0; offset = chunks.next(offset + 1))
      this.supply.giveBack(offset);
  }

  readonly #giveBack = (offset: number): void => this.supply.giveBack(offset);

  /** The first level with a consumer that has room, with its turn moved to that consumer. */
  #readyLevel(): Level | undefined {
    for (const level of this.#levels) {
      const { consumers } = level;
      for (let tried = 0; tried < consumers.length; tried++, level.turn++) {
        if (level.turn >= consumers.length) level.turn = 0;
        if (consumers[level.turn]!.ready) return level;
      }
    }
    return undefined;
  }
}

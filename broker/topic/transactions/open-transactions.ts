import type { DurableLog } from '../../log/durable-log.ts';
import { addBlocks } from '../../log/offset-blocks.ts';
import { blockOf, OffsetSet } from '../../log/offset-set.ts';
import type { JournalPart } from '../../log/state-journal.ts';
import { type Isolation, scanLog } from '../../log/topic-log.ts';
import { decodeEntry } from '../../protocol/pulsar/entry.ts';
import { transactionIdOf } from '../../protocol/pulsar/transactions.ts';
import type { Subscription } from '../subscription.ts';
import type { Subscriptions } from '../subscriptions.ts';
import { maskOf } from './ack-masks.ts';
import { type HeldAck, HeldAcks } from './held-acks.ts';
import {
  abortedRecords,
  ackRecords,
  type TransactionRecord,
  transactionRecord,
  writtenRecords,
} from './records.ts';

/** A topic's own transactions, and those of the coordinator that it stands for, in its state journal. */
export const transactionsPart = 0xffff_ffff;
export const coordinatorPart = 0xffff_fffe;

/** A transaction that may use the topic. */
export interface OpenTransaction {
  readonly id: string;
  readonly owner: string;
  readonly fromOffset: number;
  /** Its entries that are stored. */
  readonly offsets: OffsetSet;
  /** The blocks of those that the journal has yet to hear of. */
  readonly changedBlocks: Set<number>;
  /** It takes messages and acknowledgements only while it is `open`. */
  state: 'joining' | 'open' | 'ending';
}

/** What a topic must remember of transactions: which are open and what they did, and which entries were aborted. */
export class OpenTransactions implements JournalPart, Isolation {
  readonly aborted = new OffsetSet();
  readonly byId = new Map<string, OpenTransaction>();
  readonly held = new Map<Subscription, HeldAcks>();
  readonly #log: DurableLog;
  /** The first entry of each transaction that has any. Entries come in order, so the first member is the lowest. */
  #firstOffsets = new Map<OpenTransaction, number>();
  #changes: TransactionRecord[] = [];

  constructor(log: DurableLog) {
    this.#log = log;
  }

  get firstUndecided(): number {
    return this.#firstOffsets.size === 0 ? Infinity : this.#firstOffsets.values().next().value!;
  }

  /** Like `ended`, it always leaves a record, so that a broker that has lost the topic finds that out. */
  joined(id: string, owner: string): OpenTransaction {
    const transaction = this.byId.get(id) ?? this.#create(id, owner, this.#log.endOffset, 'joining');
    this.#note([joinedRecord(transaction)]);
    return transaction;
  }

  stored(transaction: OpenTransaction, offset: number): void {
    if (transaction.offsets.size === 0) this.#firstOffsets.set(transaction, offset);
    transaction.offsets.add(offset);
    transaction.changedBlocks.add(blockOf(offset));
    this.checkpoint();
  }

  acknowledged(id: string, held: HeldAcks, acks: readonly HeldAck[]): void {
    this.#note(ackRecords(id, held.part, acks));
  }

  abort(offsets: OffsetSet): void {
    this.aborted.addAll(offsets);
    this.#note(abortedRecords(offsets));
  }

  ended(id: string): void {
    this.#forget(id);
    this.#note([{ id, ended: true }]);
  }

  /** Spares the next owner the reading of what has been stored so far. */
  checkpoint(): void {
    this.#log.journal.changed(transactionsPart);
  }

  heldOn(subscription: Subscription): HeldAcks {
    let held = this.held.get(subscription);
    if (held === undefined) {
      const { part } = this.#log.record.state.cursors.find(({ name }) => name === subscription.name)!;
      this.held.set(subscription, (held = subscription.cursor.holds = new HeldAcks(subscription, part)));
    }
    return held;
  }

  async restore(records: readonly Buffer[], subscriptions: Subscriptions): Promise<void> {
    const log = this.#log;
    let checkedOffset = 0;
    for (const stored of records) {
      const record = transactionRecord.decode(stored);
      checkedOffset = record.checkedOffset ?? checkedOffset;
      this.#replay(record, subscriptions);
    }
    const lowest = [...this.byId.values()].reduce(
      (low, { fromOffset }) => Math.min(low, fromOffset),
      Infinity,
    );
    await scanLog(
      log,
      Math.max(checkedOffset, lowest, log.startOffset),
      log.endOffset,
      (run, index, offset) => {
        const { metadata } = decodeEntry(run.buffer, run.start(index), run.end(index));
        // Another cluster's coordinators give the same ids.
        const transaction = metadata.replicatedFrom === undefined && this.byId.get(transactionIdOf(metadata));
        if (transaction && offset >= transaction.fromOffset) transaction.offsets.add(offset);
      },
    );
    const written = [...this.byId.values()].filter(({ offsets }) => offsets.size > 0);
    written.sort((one, other) => one.offsets.next() - other.offsets.next());
    this.#firstOffsets = new Map(written.map((transaction) => [transaction, transaction.offsets.next()]));
  }

  snapshot(): Buffer[] {
    this.aborted.deleteBefore(this.#log.startOffset);
    this.#changes = [
      ...abortedRecords(this.aborted),
      ...[...this.byId.values()].flatMap((transaction) => {
        const { id, offsets, changedBlocks } = transaction;
        const acks = [...this.held.values()].flatMap((held) => ackRecords(id, held.part, held.of(id)));
        changedBlocks.clear();
        return [joinedRecord(transaction), ...writtenRecords(id, offsets), ...acks];
      }),
    ];
    return this.takeChanges();
  }

  takeChanges(): Buffer[] {
    const records = this.#changes.splice(0);
    for (const { id, offsets, changedBlocks } of this.#firstOffsets.keys()) {
      if (changedBlocks.size > 0) records.push(...writtenRecords(id, offsets, [...changedBlocks]));
      changedBlocks.clear();
    }
    records.push({ checkedOffset: this.#log.endOffset });
    return records.map((record) => transactionRecord.encode(record));
  }

  #replay(record: TransactionRecord, subscriptions: Subscriptions): void {
    const { id = '', joined, written = [], cursorPart, acks = [], aborted = [] } = record;
    addBlocks(this.aborted, aborted);
    if (joined !== undefined && !this.byId.has(id)) this.#create(id, joined.owner, joined.fromOffset, 'open');
    if (record.ended === true) this.#forget(id);
    const transaction = this.byId.get(id);
    if (transaction === undefined) return;
    addBlocks(transaction.offsets, written);
    const cursor = this.#log.record.state.cursors.find(({ part }) => part === cursorPart);
    if (cursor === undefined) return;
    const held = this.heldOn(subscriptions.get(cursor.name));
    for (const { offset, ackSet = [], cumulative = false } of acks)
      held.add(id, { offset, left: maskOf(ackSet), cumulative });
  }

  #create(id: string, owner: string, fromOffset: number, state: OpenTransaction['state']): OpenTransaction {
    const transaction = {
      id,
      owner,
      fromOffset,
      state,
      offsets: new OffsetSet(),
      changedBlocks: new Set<number>(),
    };
    this.byId.set(id, transaction);
    return transaction;
  }

  #forget(id: string): void {
    this.#firstOffsets.delete(this.byId.get(id)!);
    this.byId.delete(id);
    for (const [subscription, held] of this.held) {
      held.remove(id);
      if (held.transactionCount > 0) continue;
      this.held.delete(subscription);
      subscription.cursor.holds = undefined;
    }
  }

  #note(records: readonly TransactionRecord[]): void {
    this.#changes.push(...records);
    this.checkpoint();
  }
}

function joinedRecord({ id, owner, fromOffset }: OpenTransaction): TransactionRecord {
  return { id, joined: { owner, fromOffset } };
}

import {
  bool,
  int64,
  message,
  optional,
  quantity,
  repeated,
  required,
  type ValueOf,
} from '../protocol/protobuf.ts';
import { type AckSet, commonBits, unackedIn } from './ack-set.ts';
import { addBlocks, blocksOf, offsetBlock } from './offset-blocks.ts';
import { blockOf, OffsetSet } from './offset-set.ts';
import { PartialBatches } from './partial-batches.ts';
import { inPieces, type JournalPart } from './state-journal.ts';

/** What open transactions have acknowledged. It is not delivered again meanwhile. */
export interface Holds {
  /** No message of the entry is left. */
  covers(offset: number): boolean;
  /** What is left of an entry that is held in part. */
  ackSet(offset: number): AckSet | undefined;
}

/** Each record adds to those before it, unless it is a `reset`. */
const cursorRecord = message('CursorRecord', {
  floor: required(1, quantity),
  reset: optional(2, bool),
  /** Acknowledged offsets. */
  blocks: repeated(3, offsetBlock),
  batches: repeated(4, message('Batch', { offset: required(1, quantity), ackSet: repeated(2, int64) })),
});

/** Few enough that the objects of one record are gone before the garbage collector takes them for lasting. */
const wordsPerRecord = 1024;

interface Changes {
  reset: boolean;
  readonly blocks: Set<number>;
  readonly batches: OffsetSet;
}

/** What a subscription has acknowledged: every entry and every message of a batch, however many holes there are. */
export class Cursor implements JournalPart {
  /** The first entry that is not acknowledged. */
  floor: number;
  /** Called at the first change after the journal took the last ones. A reader's cursor has none. */
  onChange: (() => void) | undefined;
  holds: Holds | undefined;
  readonly #acked = new OffsetSet();
  readonly #batches = new PartialBatches();
  #changes: Changes | undefined;

  constructor(floor: number) {
    this.floor = floor;
  }

  isAcked(offset: number): boolean {
    return offset < this.floor || this.#acked.has(offset);
  }

  nextUnacked(from: number): number {
    return from <= this.floor ? this.floor : this.#acked.nextAbsent(from);
  }

  /** For an entry of which only some messages are acknowledged. */
  ackSet(offset: number): AckSet | undefined {
    return this.#batches.size === 0 ? undefined : this.#batches.get(offset);
  }

  backlog(endOffset: number): number {
    return endOffset - this.floor - this.#acked.size;
  }

  /** How many stretches of acknowledged entries lie above the floor. */
  rangeCount(): number {
    return this.#acked.runCount();
  }

  /** The first of those stretches, each from its first offset up to the one after its last. */
  ranges(limit: number): [from: number, to: number][] {
    const ranges: [number, number][] = [];
    for (let from, to = this.floor; ranges.length < limit && (from = this.#acked.next(to)) >= 0;)
      ranges.push([from, (to = this.#acked.nextAbsent(from))]);
    return ranges;
  }

  /** The unacknowledged entry that has `before` others from `from` on before it. It may lie beyond the log's end. */
  nthUnacked(from: number, before: number): number {
    for (let offset = this.nextUnacked(from), left = before; ;) {
      const acked = this.#acked.next(offset);
      if (acked < 0 || offset + left < acked) return offset + left;
      left -= acked - offset;
      offset = this.#acked.nextAbsent(acked);
    }
  }

  /** False if the entry was acknowledged already. */
  ack(offset: number): boolean {
    if (offset === this.floor) {
      this.#raiseFloor(offset + 1);
    } else if (offset > this.floor && this.#acked.add(offset)) {
      this.#changed()?.blocks.add(blockOf(offset));
    } else {
      return false;
    }
    if (this.#batches.size > 0) this.#batches.delete(offset);
    return true;
  }

  /** True if this leaves no message of the batch unacknowledged. */
  ackInBatch(offset: number, ackSet: AckSet): boolean {
    if (this.isAcked(offset)) return false;
    const earlier = this.#batches.get(offset);
    const left = earlier?.map((word, at) => commonBits(word, ackSet[at] ?? 0)) ?? ackSet;
    if (unackedIn(left) === 0) return this.ack(offset);
    this.#batches.set(offset, left);
    this.#changed()?.batches.add(offset);
    return false;
  }

  ackBefore(offset: number): void {
    if (offset <= this.floor) return;
    this.#batches.deleteWhere((batch) => batch < offset);
    this.#raiseFloor(offset);
  }

  /** For entries that were never delivered. */
  ackAll(offsets: OffsetSet): void {
    if (offsets.next(this.floor) < 0) return;
    const { size } = this.#acked;
    this.#acked.addAll(offsets);
    this.#acked.deleteBefore(this.floor);
    if (this.#acked.size === size) return;
    const changed = this.#changed()?.blocks;
    for (const index of offsets.blockIndexes()) changed?.add(index);
    this.#raiseFloor(this.floor);
  }

  /** Afterwards exactly the entries before `offset` are acknowledged. */
  reset(offset: number): void {
    this.#clear(offset);
    const changes = this.#changed();
    if (changes !== undefined) changes.reset = true;
  }

  restore(records: readonly Buffer[]): void {
    for (const stored of records) {
      const { floor, reset, blocks = [], batches = [] } = cursorRecord.decode(stored);
      if (reset === true) this.#clear(floor);
      this.floor = floor;
      addBlocks(this.#acked, blocks);
      for (const { offset, ackSet = [] } of batches) this.#batches.set(offset, ackSet);
    }
    this.floor = this.#acked.nextAbsent(this.floor);
    this.#acked.deleteBefore(this.floor);
    this.#batches.deleteWhere((offset) => this.isAcked(offset));
  }

  snapshot(): Buffer[] {
    this.#changes = undefined;
    return this.#encode(true, this.#acked.blockIndexes(), this.#batches.offsets());
  }

  takeChanges(): Buffer[] {
    const changes = this.#changes;
    if (changes === undefined) return [];
    if (changes.reset) return this.snapshot();
    this.#changes = undefined;
    return this.#encode(false, [...changes.blocks], changes.batches);
  }

  #encode(reset: boolean, blockIndexes: number[], batchOffsets: OffsetSet): Buffer[] {
    const { floor } = this;
    const blocks = blocksOf(this.#acked, blockIndexes);
    const records: Buffer[] = [];
    const add = (content: Pick<ValueOf<typeof cursorRecord>, 'blocks' | 'batches'>): void =>
      void records.push(cursorRecord.encode({ ...content, floor, reset: reset && records.length === 0 }));
    for (const piece of inPieces(blocks, ({ bits }) => bits.length)) add({ blocks: piece });
    let batches: { offset: number; ackSet: AckSet }[] = [];
    let words = 0;
    for (let offset = batchOffsets.next(); offset >= 0; offset = batchOffsets.next(offset + 1)) {
      const ackSet = this.#batches.get(offset);
      if (ackSet === undefined) continue;
      batches.push({ offset, ackSet });
      if ((words += ackSet.length) < wordsPerRecord) continue;
      add({ batches });
      [batches, words] = [[], 0];
    }
    if (batches.length > 0 || records.length === 0) add({ batches });
    return records;
  }

  #raiseFloor(offset: number): void {
    this.floor = this.#acked.nextAbsent(offset);
    this.#acked.deleteBefore(this.floor);
    this.#changed();
  }

  #clear(floor: number): void {
    this.floor = floor;
    this.#acked.clear();
    this.#batches.clear();
  }

  #changed(): Changes | undefined {
    if (this.#changes === undefined && this.onChange !== undefined) {
      this.#changes = { reset: false, blocks: new Set(), batches: new OffsetSet() };
      this.onChange();
    }
    return this.#changes;
  }
}

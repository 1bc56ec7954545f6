import { OffsetTable } from './offset-table.ts';

type Numbers = Uint32Array | Float64Array;

/** Entries in order of offset. They can change and go, and none can be added. */
interface Packed {
  readonly first: number;
  readonly last: number;
  /** From `first`. */
  readonly distances: Numbers;
  /** Each is one above its value, or 0 for an entry that has gone. */
  readonly values: Numbers;
  left: number;
}

const narrowLimit = 2 ** 32;

/**
 * A map from log offsets to whole numbers of 0 or more. While it is small it is a hash table, which takes
 * 32 bytes or more for each entry; beyond `looseLimit`, entries are packed at about 8 bytes each.
 */
export class OffsetMap {
  readonly #looseLimit: number;
  #loose = new OffsetTable();
  #packs: Packed[] = [];
  #packedSize = 0;
  #highestPacked = -1;
  /** Where `#find` found its entry. */
  #at = 0;

  constructor(looseLimit = 16_384) {
    this.#looseLimit = looseLimit;
  }

  get size(): number {
    return this.#loose.size + this.#packedSize;
  }

  get(offset: number): number | undefined {
    const value = this.#loose.get(offset);
    if (value !== undefined) return value;
    const pack = this.#find(offset);
    return pack && pack.values[this.#at]! - 1;
  }

  has(offset: number): boolean {
    return this.get(offset) !== undefined;
  }

  set(offset: number, value: number): void {
    this.#deletePacked(offset);
    this.#loose.set(offset, value);
    if (this.#loose.size >= this.#looseLimit) this.#pack();
  }

  delete(offset: number): void {
    if (!this.#loose.delete(offset)) this.#deletePacked(offset);
  }

  clear(): void {
    this.#loose = new OffsetTable();
    this.#packs = [];
    this.#packedSize = 0;
    this.#highestPacked = -1;
  }

  /** In no promised order. The visit may delete or set the entry that it is given, and no other. */
  forEach(visit: (value: number, offset: number) => void): void {
    const packs = this.#packs;
    for (const offset of this.#loose.sortedOffsets()) visit(this.get(offset)!, offset);
    for (const { first, distances, values } of packs) {
      for (let at = 0; at < values.length; at++)
        if (values[at] !== 0) visit(values[at]! - 1, first + distances[at]!);
    }
  }

  deleteBefore(floor: number): void {
    if (this.size === 0) return;
    this.forEach((_value, offset) => {
      if (offset < floor) this.delete(offset);
    });
  }

  #find(offset: number): Packed | undefined {
    if (offset > this.#highestPacked) return undefined;
    for (const pack of this.#packs) {
      if (offset < pack.first || offset > pack.last) continue;
      const { distances, values } = pack;
      const distance = offset - pack.first;
      let low = 0;
      for (let high = distances.length - 1; low < high;) {
        const middle = (low + high) >>> 1;
        if (distances[middle]! < distance) low = middle + 1;
        else high = middle;
      }
      this.#at = low;
      if (distances[low] === distance && values[low] !== 0) return pack;
    }
    return undefined;
  }

  #deletePacked(offset: number): void {
    const pack = this.#find(offset);
    if (pack === undefined) return;
    const { first, distances, values } = pack;
    values[this.#at] = 0;
    this.#packedSize--;
    // A few stragglers must not keep a whole pack in memory.
    if (--pack.left * 8 > values.length) return;
    values.forEach((value, at) => value !== 0 && this.#loose.set(first + distances[at]!, value - 1));
    this.#packedSize -= pack.left;
    this.#packs = this.#packs.filter((other) => other !== pack);
  }

  #pack(): void {
    const loose = this.#loose;
    const offsets = loose.sortedOffsets();
    const [first, last] = [offsets[0]!, offsets.at(-1)!];
    const distances = offsets.map((offset) => offset - first);
    const values = offsets.map((offset) => loose.get(offset)! + 1);
    const narrowed = (numbers: Float64Array): Numbers =>
      numbers.every((number) => number < narrowLimit) ? new Uint32Array(numbers) : numbers;
    const pack = { first, last, distances: narrowed(distances), values: narrowed(values), left: loose.size };
    this.#packs = [...this.#packs, pack];
    this.#packedSize += loose.size;
    this.#highestPacked = Math.max(this.#highestPacked, last);
    loose.empty();
  }
}

const leastSlots = 16;
/** A table of this size or less is not worth shrinking. */
const keptSlots = 128;
const noCells = new Float64Array(0);

/**
 * A hash table from log offsets to numbers, in one array with linear probing. A Map copies itself whenever
 * enough entries have come and gone, and its old copies wait for a full collection. This leaves no garbage
 * while its size is steady.
 */
export class OffsetTable {
  /** Two to a slot: one above the offset, or 0 for a free slot, and then the value. */
  #cells = noCells;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(offset: number): number | undefined {
    if (this.#size === 0) return undefined;
    const at = this.#find(offset + 1);
    return this.#cells[at] === 0 ? undefined : this.#cells[at + 1];
  }

  set(offset: number, value: number): void {
    const slots = this.#cells.length >>> 1;
    if (2 * this.#size >= slots) this.#resize(Math.max(2 * slots, leastSlots));
    const at = this.#find(offset + 1);
    if (this.#cells[at] === 0) this.#size++;
    this.#cells[at] = offset + 1;
    this.#cells[at + 1] = value;
  }

  /** False if it was not there. */
  delete(offset: number): boolean {
    if (this.#size === 0) return false;
    const at = this.#find(offset + 1);
    if (this.#cells[at] === 0) return false;
    this.#free(at);
    const slots = this.#cells.length >>> 1;
    if (--this.#size * 64 < slots && slots > keptSlots) this.#resize(Math.max(slots >>> 3, keptSlots));
    return true;
  }

  /** Keeps its room, for a table that is about to fill again. */
  empty(): void {
    this.#cells.fill(0);
    this.#size = 0;
  }

  sortedOffsets(): Float64Array {
    const cells = this.#cells;
    const offsets = new Float64Array(this.#size);
    for (let at = 0, found = 0; found < offsets.length; at += 2)
      if (cells[at] !== 0) offsets[found++] = cells[at]! - 1;
    return offsets.sort();
  }

  /** The key's cell, or the free one where it would go. */
  #find(key: number): number {
    const cells = this.#cells;
    const mask = cells.length - 1;
    let at = homeOf(key, mask);
    while (cells[at] !== key && cells[at] !== 0) at = (at + 2) & mask;
    return at;
  }

  /** Moves later entries back over the gap, so that no search stops at it too soon. */
  #free(gap: number): void {
    const cells = this.#cells;
    const mask = cells.length - 1;
    for (let at = (gap + 2) & mask; cells[at] !== 0; at = (at + 2) & mask) {
      if (((at - homeOf(cells[at]!, mask)) & mask) < ((at - gap) & mask)) continue;
      cells[gap] = cells[at]!;
      cells[gap + 1] = cells[at + 1]!;
      gap = at;
    }
    cells[gap] = 0;
  }

  #resize(slots: number): void {
    const old = this.#cells;
    const cells = (this.#cells = new Float64Array(2 * slots));
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      const at = this.#find(old[from]!);
      cells[at] = old[from]!;
      cells[at + 1] = old[from + 1]!;
    }
  }
}

/** Fibonacci hashing, which spreads a run of offsets evenly. */
function homeOf(key: number, mask: number): number {
  return (Math.imul(key, 0x9e3779b1) >>> Math.clz32(mask)) & ~1;
}

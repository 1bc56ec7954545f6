export const offsetsPerBlock = 1024;
const wordsPerBlock = offsetsPerBlock / 32;

/** Shared by every block that holds all its offsets, so that a long stretch costs next to nothing. */
const fullWords: number[] = new Array<number>(wordsPerBlock).fill(-1);

interface Block {
  readonly index: number;
  words: number[];
  size: number;
}

export const blockOf = (offset: number): number => Math.floor(offset / offsetsPerBlock);

export function bitCount(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The first bit from `from` on that is set, or with `flip` of -1 clear; else -1. */
function findBit(words: readonly number[], from: number, flip: number): number {
  for (let at = from >>> 5, mask = -1 << from; at < wordsPerBlock; at++, mask = -1) {
    const word = (words[at]! ^ flip) & mask;
    if (word !== 0) return at * 32 + 31 - Math.clz32(word & -word);
  }
  return -1;
}

/** An ordered set of log offsets, as sparse blocks of bits. */
export class OffsetSet {
  size = 0;
  #blocks: Block[] = [];
  #recent = 0;

  has(offset: number): boolean {
    if (this.size === 0) return false;
    const words = this.words(blockOf(offset));
    return words !== undefined && (words[(offset >>> 5) & 31]! & (1 << offset)) !== 0;
  }

  /** False if it was there already. */
  add(offset: number): boolean {
    if (this.has(offset)) return false;
    const block = this.#obtain(blockOf(offset));
    block.words[(offset >>> 5) & 31]! |= 1 << offset;
    this.size++;
    if (++block.size === offsetsPerBlock) block.words = fullWords;
    return true;
  }

  /** False if it was not there. */
  delete(offset: number): boolean {
    if (!this.has(offset)) return false;
    const at = this.#locate(blockOf(offset));
    const block = this.#blocks[at]!;
    if (block.words === fullWords) block.words = [...fullWords];
    block.words[(offset >>> 5) & 31]! &= ~(1 << offset);
    this.size--;
    if (--block.size === 0) this.#blocks.splice(at, 1);
    return true;
  }

  deleteBefore(offset: number): void {
    if (this.size === 0) return;
    const index = blockOf(offset);
    const whole = this.#locate(index);
    if (whole > 0) for (const block of this.#blocks.splice(0, whole)) this.size -= block.size;
    const first = this.#blocks[0];
    if (first?.index !== index) return;
    if (first.words === fullWords) first.words = [...fullWords];
    const boundary = (offset >>> 5) & 31;
    for (let at = 0; at <= boundary; at++) {
      const dropped = first.words[at]! & (at < boundary ? -1 : ~(-1 << offset));
      if (dropped === 0) continue;
      const count = bitCount(dropped);
      first.words[at]! ^= dropped;
      first.size -= count;
      this.size -= count;
    }
    if (first.size === 0) this.#blocks.shift();
  }

  clear(): void {
    this.#blocks = [];
    this.size = 0;
  }

  /** The first member at or after `from`, or -1. */
  next(from = 0): number {
    if (this.size === 0) return -1;
    for (let at = this.#locate(blockOf(from)); at < this.#blocks.length; at++) {
      const { index, words } = this.#blocks[at]!;
      const base = index * offsetsPerBlock;
      const bit = findBit(words, Math.max(from - base, 0), 0);
      if (bit >= 0) return base + bit;
    }
    return -1;
  }

  /** The first offset at or after `from` that is not a member. */
  nextAbsent(from: number): number {
    if (this.size === 0) return from;
    let offset = from;
    for (let at = this.#locate(blockOf(from)); this.#blocks[at]?.index === blockOf(offset); at++) {
      const { index, words } = this.#blocks[at]!;
      const base = index * offsetsPerBlock;
      const bit = words === fullWords ? -1 : findBit(words, offset - base, -1);
      if (bit >= 0) return base + bit;
      offset = base + offsetsPerBlock;
    }
    return offset;
  }

  /** How many stretches of consecutive members there are. */
  runCount(): number {
    let runs = 0;
    let carry = 0;
    let previous = -1;
    for (const { index, words } of this.#blocks) {
      if (index !== previous + 1) carry = 0;
      previous = index;
      for (const word of words) {
        runs += bitCount(word & ~((word << 1) | carry));
        carry = word >>> 31;
      }
    }
    return runs;
  }

  blockIndexes(): number[] {
    return this.#blocks.map((block) => block.index);
  }

  /** A block's bits, 32 to a word, lowest first. */
  words(index: number): readonly number[] | undefined {
    const block = this.#blocks[this.#locate(index)];
    return block?.index === index ? block.words : undefined;
  }

  addWords(index: number, words: readonly number[]): void {
    if (words.every((word) => word === 0)) return;
    const block = this.#obtain(index);
    const merged = block.words.map((word, at) => word | (words[at] ?? 0));
    const size = merged.reduce((sum, word) => sum + bitCount(word), 0);
    this.size += size - block.size;
    block.size = size;
    block.words = size === offsetsPerBlock ? fullWords : merged;
  }

  addAll(other: OffsetSet): void {
    for (const { index, words } of other.#blocks) this.addWords(index, words);
  }

  #obtain(index: number): Block {
    const at = this.#locate(index);
    if (this.#blocks[at]?.index !== index) {
      this.#blocks.splice(at, 0, { index, words: new Array<number>(wordsPerBlock).fill(0), size: 0 });
    }
    return this.#blocks[at]!;
  }

  /** Where the block is, or would go. */
  #locate(index: number): number {
    const blocks = this.#blocks;
    if (this.#recent < blocks.length && blocks[this.#recent]!.index === index) return this.#recent;
    let low = 0;
    for (let high = blocks.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (blocks[middle]!.index < index) low = middle + 1;
      else high = middle;
    }
    return (this.#recent = low);
  }
}

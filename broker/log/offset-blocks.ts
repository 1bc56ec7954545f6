// A set of offsets as it is stored.

import { bytes, message, quantity, required, type ValueOf } from '../protocol/protobuf.ts';
import type { OffsetSet } from './offset-set.ts';

/** The offsets from `index * 1024` on, a bit each, as little-endian words. */
export const offsetBlock = message('Block', { index: required(1, quantity), bits: required(2, bytes) });
export type OffsetBlock = ValueOf<typeof offsetBlock>;

export function blocksOf(offsets: OffsetSet, indexes: readonly number[]): OffsetBlock[] {
  return indexes.flatMap((index) => {
    const words = offsets.words(index);
    if (words === undefined) return [];
    const bits = Buffer.allocUnsafe(words.length * 4);
    words.forEach((word, at) => bits.writeInt32LE(word, at * 4));
    return [{ index, bits }];
  });
}

export function addBlocks(offsets: OffsetSet, blocks: readonly OffsetBlock[]): void {
  for (const { index, bits } of blocks)
    offsets.addWords(
      index,
      Array.from({ length: bits.length / 4 }, (_, at) => bits.readInt32LE(at * 4)),
    );
}

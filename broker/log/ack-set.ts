import { GemingaError } from '../platform/errors.ts';
import { highHalf, type Int64, int64FromHalves, lowHalf } from '../protocol/int64.ts';
import { bitCount } from './offset-set.ts';

/** A batch's messages as bits, 64 to a word, lowest first. A set bit is a message that is still unacknowledged. */
export type AckSet = readonly Int64[];

/** Enough for the largest batch that fits a message of the default size. */
export const maxAckSetWords = 16_384;

export function checkAckSet(ackSet: AckSet): AckSet {
  if (ackSet.length <= maxAckSetWords) return ackSet;
  throw new GemingaError(
    'InvalidArgument',
    `An acknowledgement covers at most ${maxAckSetWords * 64} messages of a batch`,
  );
}

export const commonBits = (one: Int64, other: Int64): Int64 =>
  int64FromHalves(lowHalf(one) & lowHalf(other), highHalf(one) & highHalf(other));

export function unackedIn(ackSet: AckSet): number {
  let count = 0;
  for (const word of ackSet) count += bitCount(lowHalf(word)) + bitCount(highHalf(word));
  return count;
}

// An ack set as one number: a set bit is a message that is left. -1 leaves all of an entry, and 0 none of it.

import type { AckSet } from '../../log/ack-set.ts';
import { int64FromHalves } from '../../protocol/int64.ts';

export const allLeft = -1n;
export const noneLeft = 0n;

const wordDigits = 16;

export function maskOf(ackSet: AckSet): bigint {
  const words = ackSet.map((word) => BigInt.asUintN(64, BigInt(word)).toString(16).padStart(wordDigits, '0'));
  return BigInt(`0x0${words.reverse().join('')}`);
}

/** Nothing for the whole entry, as in an acknowledgement. */
export function ackSetOf(mask: bigint): AckSet | undefined {
  if (mask === noneLeft) return undefined;
  const digits = mask.toString(16);
  const bytes = Buffer.from(
    digits.padStart(Math.ceil(digits.length / wordDigits) * wordDigits, '0'),
    'hex',
  ).reverse();
  return Array.from({ length: bytes.length / 8 }, (_, at) =>
    int64FromHalves(bytes.readInt32LE(at * 8), bytes.readInt32LE(at * 8 + 4)),
  );
}

/** Whether both take some message. Without the batch's size, it is taken to end at the last message that either leaves. */
export function overlap(one: bigint, other: bigint, batchSize = 0): boolean {
  if (one === noneLeft || other === noneLeft) return true;
  const left = (one | other).toString(2);
  return left.length < batchSize || left.includes('0');
}

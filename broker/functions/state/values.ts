// What counters and positions mean, and the limits that hold for every provider.

import { asBuffer } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { InputPosition, StateChange, StateCommit } from '../../plugins/state-store.ts';

const maxKeyBytes = 1024;
export const maxValueBytes = 512 * 1024;
export const maxCommitBytes = 2 * 1024 * 1024;
const maxPositionNumbers = 8;
/** What a key or a position counts for beside its own bytes. */
export const itemOverheadBytes = 80;

export function counterBytes(count: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt.asIntN(64, count));
  return bytes;
}

export function counterIn(key: string, value: Uint8Array | undefined): bigint {
  if (value === undefined) return 0n;
  if (value.length === 8) return asBuffer(value).readBigInt64BE();
  const message = `The state ${JSON.stringify(key)} is not a counter: it has ${value.length} bytes, not 8`;
  throw new GemingaError('InvalidArgument', message);
}

/** Whether `position` is still to come for an input that stands at `reached`. */
export function isAfter(position: InputPosition, reached: InputPosition | undefined): boolean {
  if (reached === undefined) return true;
  const index = position.findIndex((part, at) => part !== reached[at]);
  return index >= 0 && position[index]! > (reached[index] ?? -Infinity);
}

function within(what: string, bytes: number, limit: number): void {
  if (bytes > limit)
    throw new GemingaError('InvalidArgument', `${what} has ${bytes} bytes; the limit is ${limit}`);
}

export function checkKey(key: string, what = 'A state key'): void {
  // Half a surrogate pair would be stored as U+FFFD, and so become another key.
  if (typeof key !== 'string' || /\p{Cs}/u.test(key))
    throw new GemingaError('InvalidArgument', `${what} must be well-formed text`);
  within(what, Buffer.byteLength(key), maxKeyBytes);
}

/** Gives what the change counts for in a commit. */
export function checkChange(change: StateChange): number {
  checkKey(change.key);
  const valueBytes = change.type === 'put' ? change.value.length : 0;
  if (valueBytes > 0) within(`The state ${JSON.stringify(change.key)}`, valueBytes, maxValueBytes);
  return Buffer.byteLength(change.key) + valueBytes + itemOverheadBytes;
}

export function checkCommit({ changes, ranges = [], id }: StateCommit): void {
  let bytes = changes.reduce((sum, change) => sum + checkChange(change), 0);
  for (const { input, first, last } of ranges) {
    checkKey(input, 'The name of an input');
    bytes += Buffer.byteLength(input) + itemOverheadBytes;
    for (const position of [first, last]) {
      if (position.length === 0 || position.length > maxPositionNumbers || !position.every(Number.isFinite))
        throw new GemingaError('InvalidArgument', `A position is 1 to ${maxPositionNumbers} finite numbers`);
    }
    if (isAfter(first, last))
      throw new GemingaError('InvalidArgument', `The range of ${input} ends before it starts`);
  }
  if (new Set(ranges.map(({ input }) => input)).size < ranges.length)
    throw new GemingaError('InvalidArgument', 'A commit has at most one range of each input');
  if (id !== undefined && !/^[0-9a-f]{16}$/.test(id))
    throw new GemingaError('InvalidArgument', 'The id of a commit is 16 hexadecimal digits');
  within('A commit of state', bytes, maxCommitBytes);
}

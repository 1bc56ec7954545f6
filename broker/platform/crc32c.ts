import { crc32c as hardwareCrc32c } from '@node-rs/crc32';
import { viewOf } from './bytes.ts';

/** Below this size a table is quicker than making a view and crossing into native code. */
const hardwareFromBytes = 256;
/** Like every polynomial here, it has x^0 in its highest bit. */
const polynomial = 0x82f63b78;

/** Eight tables of 256 words, so that one step takes eight bytes. */
const table = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ polynomial : crc >>> 1;
  table[byte] = crc;
}
for (let index = 256; index < table.length; index++) {
  const previous = table[index - 256]!;
  table[index] = (previous >>> 8) ^ table[previous & 0xff]!;
}

/**
 * The CRC32C of `bytes[start, end)`, unsigned.
 * To go on from bytes that came before, pass their checksum as `previous`.
 */
export function crc32c(bytes: Uint8Array, start = 0, end = bytes.length, previous = 0): number {
  if (end - start >= hardwareFromBytes) {
    return hardwareCrc32c(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), previous);
  }
  const view = viewOf(bytes);
  let crc = ~previous;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc ^= view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      table[1792 + (crc & 0xff)]! ^
      table[1536 + ((crc >>> 8) & 0xff)]! ^
      table[1280 + ((crc >>> 16) & 0xff)]! ^
      table[1024 + (crc >>> 24)]! ^
      table[768 + (high & 0xff)]! ^
      table[512 + ((high >>> 8) & 0xff)]! ^
      table[256 + ((high >>> 16) & 0xff)]! ^
      table[high >>> 24]!;
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]!) & 0xff]!;
  return ~crc >>> 0;
}

/** The product of two polynomials, modulo the checksum's. */
function multiply(one: number, other: number): number {
  let product = 0;
  for (; one !== 0; one <<= 1) {
    product ^= other & (one >> 31);
    other = (other >>> 1) ^ (polynomial & -(other & 1));
  }
  return product;
}

/** Factor `i` moves a checksum past 2^i bytes. The first is x^8. */
const factors = [1 << 23];
while (factors.length < 32) factors.push(multiply(factors.at(-1)!, factors.at(-1)!));

/** The CRC32C of two stretches of bytes in a row, from that of each. It reads none of them. */
export function joinCrc32c(first: number, second: number, secondBytes: number): number {
  for (let bit = 0; secondBytes !== 0; bit++, secondBytes >>>= 1)
    if (secondBytes & 1) first = multiply(factors[bit]!, first);
  return (first ^ second) >>> 0;
}

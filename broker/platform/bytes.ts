// Big-endian access for the message path. Unlike Buffer's methods these check no argument,
// so the caller has checked the bounds.

export function readUint32(bytes: Uint8Array, at: number): number {
  return ((bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!) >>> 0;
}

export function writeUint32(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 24;
  bytes[at + 1] = value >>> 16;
  bytes[at + 2] = value >>> 8;
  bytes[at + 3] = value;
}

/** A signed 64-bit value. It is exact only if `Number.isSafeInteger` holds for the result. */
export function readInt64(bytes: Uint8Array, at: number): number {
  const high = readUint32(bytes, at) | 0;
  const low = readUint32(bytes, at + 4);
  return high === 0 ? low : high * 2 ** 32 + low;
}

export function writeInt64(bytes: Uint8Array, at: number, value: number): void {
  writeUint32(bytes, at, Math.floor(value / 2 ** 32));
  writeUint32(bytes, at + 4, value);
}

const viewed = (bytes: Uint8Array): { bytes: Uint8Array; view: DataView } => ({
  bytes,
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
});
let newer = viewed(new Uint8Array());
let older = newer;

/**
 * A view takes four bytes at a step, but costs as much to make as a small message does to copy. Messages come in
 * runs from one buffer to another, so the last two views are kept, and with them those two buffers.
 */
export function viewOf(bytes: Uint8Array): DataView {
  if (bytes === newer.bytes) return newer.view;
  if (bytes === older.bytes) return older.view;
  older = newer;
  newer = viewed(bytes);
  return newer.view;
}

/** Copies `source[start, end)` to `target` at `at`. */
export function copyBytes(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  at: number,
): void {
  if (end - start > 256) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
    return;
  }
  let from = start;
  let to = at;
  if (end - start > 48) {
    const input = viewOf(source);
    const output = viewOf(target);
    for (; from + 4 <= end; from += 4, to += 4) output.setInt32(to, input.getInt32(from, true), true);
  }
  for (; from < end; from++, to++) target[to] = source[from]!;
}

/** The same memory, not a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

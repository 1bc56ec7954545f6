// An entry is a message, or a batch of them, as its producer sent it. It is stored and delivered unchanged.
//
//     | 0x0e01 | CRC32C: uint32 | metadata size: uint32 | metadata | payload |
//
// The checksum covers all that follows it. Old clients leave out the first two fields.

import { readUint32 } from '../../platform/bytes.ts';
import { crc32c, joinCrc32c } from '../../platform/crc32c.ts';
import { GemingaError } from '../../platform/errors.ts';
import { type MessageMetadata, messageMetadata } from './structures.ts';

const checksumBytes = 6;

function hasChecksum(buffer: Buffer, start: number, end: number): boolean {
  return end - start >= checksumBytes && buffer[start] === 0x0e && buffer[start + 1] === 0x01;
}

export function entryChecksumHolds(buffer: Buffer, start: number, end: number): boolean {
  if (!hasChecksum(buffer, start, end)) return true;
  return readUint32(buffer, start + 2) === crc32c(buffer, start + checksumBytes, end);
}

/** The CRC32C of all of an entry whose checksum holds, worked out from that. Undefined if it has none. */
export function wholeEntryCrc(buffer: Buffer, start: number, end: number): number | undefined {
  if (!hasChecksum(buffer, start, end)) return undefined;
  const covered = start + checksumBytes;
  return joinCrc32c(crc32c(buffer, start, covered), readUint32(buffer, start + 2), end - covered);
}

/** Where the entry's metadata starts; its size stands in the four bytes before. Throws `MalformedFrame`. */
export function metadataStart(buffer: Buffer, start: number, end: number): number {
  const at = start + (hasChecksum(buffer, start, end) ? checksumBytes : 0) + 4;
  if (at > end || readUint32(buffer, at - 4) > end - at) {
    throw new GemingaError('MalformedFrame', "A message's metadata is larger than the message");
  }
  return at;
}

export function encodeEntry(metadata: MessageMetadata, payload: Uint8Array): Buffer {
  return encodeEntryWith(messageMetadata.encode(metadata), payload);
}

/** For metadata that is encoded already. */
export function encodeEntryWith(encoded: Uint8Array, payload: Uint8Array): Buffer {
  const entry = Buffer.allocUnsafe(checksumBytes + 4 + encoded.length + payload.length);
  entry.writeUInt16BE(0x0e01, 0);
  entry.writeUInt32BE(encoded.length, checksumBytes);
  entry.set(encoded, checksumBytes + 4);
  entry.set(payload, checksumBytes + 4 + encoded.length);
  entry.writeUInt32BE(crc32c(entry, checksumBytes), 2);
  return entry;
}

export function decodeEntry(
  buffer: Buffer,
  start = 0,
  end = buffer.length,
): { metadata: MessageMetadata; payload: Buffer } {
  const at = metadataStart(buffer, start, end);
  const payloadStart = at + readUint32(buffer, at - 4);
  return {
    metadata: messageMetadata.decode(buffer, at, payloadStart),
    payload: buffer.subarray(payloadStart, end),
  };
}

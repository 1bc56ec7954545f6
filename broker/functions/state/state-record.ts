// A record is what one commit wrote, or a piece of a snapshot. Numbers are big-endian.
//
//     record | format version: uint8 | item | item | …
//     item   | kind: uint8 | name size: uint16 | data size: uint32 | version: uint48 | name | data |
//
// Items hold results and never differences, so restoring needs no arithmetic.

import { GemingaError, requireKnownFormat } from '../../platform/errors.ts';

const formatVersion = 1;
const headerBytes = 13;
const kinds = ['value', 'counter', 'deleted', 'position', 'commit'] as const;

export interface Item {
  readonly kind: (typeof kinds)[number];
  /** A key, the name of an input or the id of a commit. */
  readonly name: string;
  /** Bytes as Latin-1 text, which takes far less memory than a small buffer and keeps no large one alive. */
  readonly data: string;
  readonly version: number;
}

export function encodedBytes({ name, data }: Item): number {
  return headerBytes + Buffer.byteLength(name) + data.length;
}

export function encodeRecord(items: readonly Item[]): Buffer {
  const record = Buffer.alloc(items.reduce((sum, item) => sum + encodedBytes(item), 1));
  let at = record.writeUInt8(formatVersion);
  for (const { kind, name, data, version } of items) {
    const nameBytes = record.write(name, at + headerBytes);
    record.writeUInt8(kinds.indexOf(kind), at);
    record.writeUInt16BE(nameBytes, at + 1);
    record.writeUInt32BE(data.length, at + 3);
    record.writeUIntBE(version, at + 7, 6);
    at += headerBytes + nameBytes;
    at += record.write(data, at, 'latin1');
  }
  return record;
}

/** `what` names the record in errors. */
export function decodeRecord(what: string, record: Buffer): Item[] {
  const damaged = (): GemingaError => new GemingaError('DataDamaged', `${what} is malformed`);
  if (!record[0]) throw damaged();
  requireKnownFormat(what, record[0], formatVersion);
  const items: Item[] = [];
  for (let at = 1; at < record.length;) {
    const nameAt = at + headerBytes;
    if (nameAt > record.length) throw damaged();
    const kind = kinds[record.readUInt8(at)];
    const dataAt = nameAt + record.readUInt16BE(at + 1);
    const end = dataAt + record.readUInt32BE(at + 3);
    if (kind === undefined || end > record.length) throw damaged();
    items.push({
      kind,
      name: record.toString('utf8', nameAt, dataAt),
      data: record.toString('latin1', dataAt, end),
      version: record.readUIntBE(at + 7, 6),
    });
    at = end;
  }
  return items;
}

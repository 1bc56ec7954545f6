import { isUtf8 } from 'node:buffer';
import { parseWideJson, toWideJson } from '../../../client/wide-json.ts';
import type { SerDe } from '../../index.ts';
import { Kind } from '../protocol.ts';

const noBytes = Buffer.alloc(0);

export function decode(kind: Kind, data: Buffer, serde: SerDe<unknown> | undefined): unknown {
  if (kind === Kind.Null) return null;
  if (kind === Kind.Undecodable) throw new Error(data.toString());
  if (serde) return serde.deserialize(data);
  if (kind === Kind.Json) return parseWideJson(data.toString());
  return kind === Kind.Text || (kind === Kind.Untyped && isUtf8(data)) ? data.toString() : data;
}

/** Bytes are copied, since the code may use its buffer again before they leave. */
export function encode(value: unknown, serde?: SerDe<unknown>): [Kind, Buffer] {
  if (value === null || value === undefined) return [Kind.Null, noBytes];
  if (serde) return [Kind.Bytes, Buffer.from(serde.serialize(value))];
  if (typeof value === 'string') return [Kind.Text, Buffer.from(value)];
  if (value instanceof Uint8Array) return [Kind.Bytes, Buffer.from(value)];
  if (typeof value === 'function' || typeof value === 'symbol') {
    throw new TypeError(`A ${typeof value} cannot be published`);
  }
  return [Kind.Json, Buffer.from(toWideJson(value))];
}

import { GemingaError } from '../../platform/errors.ts';
import type { SchemaData } from '../../protocol/pulsar/structures.ts';

export type SchemaType = SchemaData['type'];

export interface Schema {
  readonly type: SchemaType;
  readonly data: Buffer;
  readonly properties: Readonly<Record<string, string>>;
}

export interface SchemaVersion extends Schema {
  readonly version: number;
  readonly createdAtMs: number;
}

/** The names that the admin API, and the properties of a key/value schema, use for the protocol's types. */
export const typeNames: Readonly<Record<SchemaType, string>> = {
  None: 'NONE',
  String: 'STRING',
  Json: 'JSON',
  Protobuf: 'PROTOBUF',
  Avro: 'AVRO',
  Bool: 'BOOLEAN',
  Int8: 'INT8',
  Int16: 'INT16',
  Int32: 'INT32',
  Int64: 'INT64',
  Float: 'FLOAT',
  Double: 'DOUBLE',
  Date: 'DATE',
  Time: 'TIME',
  Timestamp: 'TIMESTAMP',
  KeyValue: 'KEY_VALUE',
  Instant: 'INSTANT',
  LocalDate: 'LOCAL_DATE',
  LocalTime: 'LOCAL_TIME',
  LocalDateTime: 'LOCAL_DATE_TIME',
  ProtobufNative: 'PROTOBUF_NATIVE',
  AutoConsume: 'AUTO_CONSUME',
  External: 'EXTERNAL',
};

/** Throws `InvalidSchema`. */
export function typeNamed(name: string): SchemaType {
  if (name === 'BYTES') return 'None';
  const type = (Object.keys(typeNames) as SchemaType[]).find((each) => typeNames[each] === name);
  if (type === undefined) throw invalidSchema(`${excerpt(name)} is not a type that a topic can have`);
  return type;
}

export function fromWire({ type, data, properties = [] }: SchemaData): Schema {
  return { type, data, properties: Object.fromEntries(properties.map(({ key, value }) => [key, value])) };
}

export function toWire({ type, data, properties }: Schema, name: string): SchemaData {
  return { name, type, data, properties: Object.entries(properties).map(([key, value]) => ({ key, value })) };
}

export function invalidSchema(cause: string): GemingaError {
  return new GemingaError('InvalidSchema', `Invalid schema definition: ${cause}`);
}

/** A part of a user's schema, short enough for a message. */
export function excerpt(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}

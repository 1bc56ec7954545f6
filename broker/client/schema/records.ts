// Schemas of records. Pulsar describes Avro, JSON and Protobuf ones alike with an Avro definition.

import { createRequire } from 'node:module';
import type Avro from 'avsc';
import { messageOf } from '../../platform/errors.ts';
import { parseWideJson, toWideJson } from '../wide-json.ts';
import { invalidSchema, type Schema, type SchemaInfo } from './schema.ts';

/** An Avro schema, as an object or as its JSON. */
export type AvroDefinition = object | string;

/** The two functions that any Protobuf library generates for a message. */
export interface ProtobufCodec<T> {
  readonly encode: (value: T) => Uint8Array;
  readonly decode: (data: Buffer) => T;
}

export interface ProtobufDescriptor {
  /** As `protoc --include_imports --descriptor_set_out` writes it. */
  readonly fileDescriptorSet: Uint8Array;
  /** With its package, such as `shop.Order`. */
  readonly messageName: string;
  /** The file of the set that declares it. */
  readonly fileName: string;
}

const textOf = (definition: AvroDefinition): string =>
  typeof definition === 'string' ? definition : JSON.stringify(definition);

const infoOf = (type: SchemaInfo['type'], definition: AvroDefinition): SchemaInfo => ({
  type,
  definition: Buffer.from(textOf(definition)),
});

/** A `long` is a number where that is exact, and a bigint beyond. */
function wideLong(avro: typeof Avro): Avro.Type {
  const narrow = (value: bigint): number | bigint =>
    Number.isSafeInteger(Number(value)) ? Number(value) : value;
  return avro.types.LongType.__with({
    fromBuffer: (buffer: Buffer) => narrow(buffer.readBigInt64LE()),
    toBuffer(value: number | bigint) {
      const buffer = Buffer.allocUnsafe(8);
      buffer.writeBigInt64LE(BigInt(value));
      return buffer;
    },
    fromJSON: (value: number) => narrow(BigInt(value)),
    toJSON: Number,
    isValid: (value: unknown) =>
      typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value),
    compare: (a: number, b: number) => (a < b ? -1 : a > b ? 1 : 0),
  });
}

function compile(definition: AvroDefinition): Avro.Type {
  // Loaded here, so that a program without such a schema does not pay for it.
  const avro = createRequire(import.meta.url)('avsc') as typeof Avro;
  try {
    const parsed = JSON.parse(textOf(definition)) as Avro.Schema;
    const long = wideLong(avro);
    const isLong = (schema: unknown): boolean =>
      schema === 'long' || (schema as { type?: unknown } | null)?.type === 'long';
    return avro.Type.forSchema(parsed, { typeHook: (schema) => (isLong(schema) ? long : undefined) });
  } catch (cause) {
    throw invalidSchema(`The definition is not an Avro schema: ${messageOf(cause)}`, cause);
  }
}

function refuse(path: string[], found: unknown, expected: Avro.Type): never {
  const fault = found === undefined ? 'is missing' : `is not of the type ${expected.toString()}`;
  throw new Error(`${path.join('.') || 'the value'} ${fault}`);
}

/** A copy with the defaults in place of missing fields. Unlike the library's errors, these name the field. */
function completed(type: Avro.Type, value: unknown): unknown {
  let complete: unknown;
  try {
    complete = type.clone(value, { skipMissingFields: true });
  } catch (error) {
    type.isValid(value, {
      errorHook: (path, found, expected) => found === undefined || refuse(path, found, expected),
    });
    throw error;
  }
  type.isValid(complete, { errorHook: refuse });
  return complete;
}

export function avro<T = unknown>(definition: AvroDefinition): Schema<T> {
  const type = compile(definition);
  const decode = (data: Buffer): T => type.fromBuffer(data) as T;
  return {
    info: infoOf('Avro', definition),
    encode(value) {
      try {
        return type.toBuffer(value);
      } catch (error) {
        completed(type, value);
        throw error;
      }
    },
    decode,
    decoderFor(writer) {
      if (writer.type !== 'Avro') return decode;
      const resolver = type.createResolver(compile(String(writer.definition)));
      return (data) => type.fromBuffer(data, resolver) as T;
    },
  };
}

export const decodeJson = (data: Buffer): unknown => parseWideJson(data.toString());

export function json<T = unknown>(definition: AvroDefinition): Schema<T> {
  const type = compile(definition);
  return {
    info: infoOf('Json', definition),
    encode: (value) => Buffer.from(toWideJson(completed(type, value))),
    decode: (data) => decodeJson(data) as T,
  };
}

export function protobuf<T>(definition: AvroDefinition, { encode, decode }: ProtobufCodec<T>): Schema<T> {
  return { info: infoOf('Protobuf', definition), encode, decode: (data) => decode(data) };
}

export function protobufNative<T>(
  { fileDescriptorSet, messageName, fileName }: ProtobufDescriptor,
  { encode, decode }: ProtobufCodec<T>,
): Schema<T> {
  const definition = {
    fileDescriptorSet: Buffer.from(fileDescriptorSet).toString('base64'),
    rootMessageTypeName: messageName,
    rootFileDescriptorName: fileName,
  };
  return { info: infoOf('ProtobufNative', definition), encode, decode: (data) => decode(data) };
}

// Schemas are applied here, once for all languages. User code gets and gives bytes, text or JSON.

import { parseWideJson, toWideJson } from '../../client/wide-json.ts';
import { Schema, type SchemaInfo } from '../../client/index.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { type Declared, type DeclaredFormat, Kind } from '../hosts/protocol.ts';
import { type InputSpec, type SchemaType, schemaTypes } from './spec.ts';

export interface InputValue {
  readonly kind: Kind;
  readonly data: Buffer;
  /** What it was written with, which a dead letter keeps. */
  readonly schema: SchemaInfo | undefined;
}

type Converter = [Kind, ((data: Buffer, key?: Buffer) => unknown)?];

function converterOf(type: SchemaType | 'untyped', writer: SchemaInfo | undefined): Converter {
  if (type === 'untyped') return [Kind.Untyped];
  if (type === 'bytes') return [Kind.Bytes];
  if (type === 'string' || writer?.type === 'String') return [Kind.Text];
  if (writer?.type === 'Json') return [Kind.Json];
  if (writer?.type.startsWith('Protobuf')) return [Kind.Bytes];
  if (writer !== undefined) return [Kind.Json, Schema.auto.decoderFor!(writer)];
  if (type === 'auto') return [Kind.Untyped];
  if (type === 'json') return [Kind.Json];
  return [
    Kind.Json,
    (data) => {
      if (type === 'avro') throw new Error('it was written without an Avro schema');
      return Schema[type].decode(data);
    },
  ];
}

/** It never throws: a value that does not fit is a message that fails, and may become a dead letter. */
export function inputSchema(spec: InputSpec, declared: Declared): Schema<InputValue> {
  const type = spec.serdeClassName ? 'bytes' : (spec.schemaType ?? declared.input ?? 'auto');
  const decoderFor = (schema?: SchemaInfo): Schema<InputValue>['decode'] => {
    let converter: Converter | undefined;
    return (data, key) => {
      try {
        const [kind, convert] = (converter ??= converterOf(type, schema));
        return { kind, data: convert ? Buffer.from(toWideJson(convert(data, key))) : data, schema };
      } catch (error) {
        const cause = Buffer.from(`The message does not fit its schema: ${messageOf(error)}`);
        return { kind: Kind.Undecodable, data: cause, schema };
      }
    };
  };
  return { encode: ({ data }) => data, decode: decoderFor(), decoderFor };
}

export interface OutputFormat {
  /** The same for formats that can share a producer. */
  readonly id: string;
  readonly info: SchemaInfo | undefined;
  /** Bytes are taken as already encoded. */
  encode(kind: Kind, data: Buffer): Uint8Array | null;
}

function schemaOf({ schemaType = 'auto', definition }: DeclaredFormat): Schema<unknown> {
  if (!schemaTypes.includes(schemaType)) {
    throw new GemingaError('InvalidSchema', `A schema type is one of ${schemaTypes.join(', ')}`);
  }
  if (schemaType !== 'json' && schemaType !== 'avro') return Schema[schemaType];
  if (definition !== undefined) return Schema[schemaType](definition);
  if (schemaType === 'json') return Schema.bytes;
  throw new GemingaError(
    'InvalidSchema',
    'To write Avro, the code must declare the definition of its output',
  );
}

export const formatId = ({ schemaType, definition }: DeclaredFormat): string =>
  `${schemaType ?? 'auto'}${definition ?? ''}`;

export function outputFormat(declared: DeclaredFormat): OutputFormat {
  const schema = schemaOf(declared);
  const isVerbatim = schema.info === undefined || schema.info.type === 'String';
  return {
    id: formatId(declared),
    info: schema.info,
    encode(kind, data) {
      if (kind === Kind.Null) return null;
      if (isVerbatim || kind === Kind.Bytes) return data;
      try {
        const value = parseWideJson(data.toString());
        return schema.encode(declared.schemaType === 'int64' ? BigInt(value as number) : value);
      } catch (cause) {
        const message = `The value does not fit the schema ${declared.schemaType}: ${messageOf(cause)}`;
        throw new GemingaError('InvalidSchema', message, { cause });
      }
    },
  };
}

// Numbers are big-endian and of fixed width, as in the Java client.

import { isBytes } from '../checks.ts';
import type { Schema, SchemaInfo } from './schema.ts';

function expect(holds: boolean, what: string): void {
  if (!holds) throw new Error(`expected ${what}`);
}

function fixed<T>(
  type: SchemaInfo['type'],
  width: number,
  [what, accepts]: [string, (value: T) => boolean],
  write: (buffer: Buffer, value: T) => unknown,
  read: (buffer: Buffer) => T,
): Schema<T> {
  return {
    info: { type },
    encode(value) {
      expect(accepts(value), what);
      const buffer = Buffer.allocUnsafe(width);
      write(buffer, value);
      return buffer;
    },
    decode(data) {
      expect(data.length === width, `${width} bytes, not ${data.length}`);
      return read(data);
    },
  };
}

const integer = (type: SchemaInfo['type'], width: number): Schema<number> =>
  fixed<number>(
    type,
    width,
    ['a whole number', Number.isInteger],
    (buffer, value) => buffer.writeIntBE(value, 0, width),
    (buffer) => buffer.readIntBE(0, width),
  );

const moment = (type: SchemaInfo['type']): Schema<Date> =>
  fixed<Date>(
    type,
    8,
    ['a valid Date', (value) => Number.isInteger(value?.getTime?.())],
    (buffer, value) => buffer.writeBigInt64BE(BigInt(value.getTime())),
    (buffer) => new Date(Number(buffer.readBigInt64BE())),
  );

const ofType = (name: string): [string, (value: unknown) => boolean] => [
  `a ${name}`,
  (value) => typeof value === name,
];

const bytes: Schema<Buffer> = {
  encode: (value) => (expect(isBytes(value), 'bytes'), value),
  decode: (data) => data,
};

const string: Schema<string> = {
  info: { type: 'String' },
  encode: (value) => (expect(typeof value === 'string', 'a string'), Buffer.from(value)),
  decode: (data) => data.toString(),
};

export const primitives = {
  bytes,
  string,
  boolean: fixed<boolean>(
    'Bool',
    1,
    ofType('boolean'),
    (buffer, value) => buffer.writeUInt8(+value),
    (buffer) => buffer[0] !== 0,
  ),
  int8: integer('Int8', 1),
  int16: integer('Int16', 2),
  int32: integer('Int32', 4),
  int64: fixed<bigint>(
    'Int64',
    8,
    ofType('bigint'),
    (buffer, value) => buffer.writeBigInt64BE(value),
    (buffer) => buffer.readBigInt64BE(),
  ),
  float: fixed<number>(
    'Float',
    4,
    ofType('number'),
    (buffer, value) => buffer.writeFloatBE(value),
    (buffer) => buffer.readFloatBE(),
  ),
  double: fixed<number>(
    'Double',
    8,
    ofType('number'),
    (buffer, value) => buffer.writeDoubleBE(value),
    (buffer) => buffer.readDoubleBE(),
  ),
  date: moment('Date'),
  time: moment('Time'),
  timestamp: moment('Timestamp'),
} as const;

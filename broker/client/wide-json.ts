// JSON in which a whole number beyond 2^53 is a bigint, since ids and Java's `Long.MAX_VALUE` must not be rounded.

import { randomUUID } from 'node:crypto';

/** No text from outside can hold it. */
const mark = randomUUID();
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const marked = new RegExp(`"${mark}(-?\\d+)"`, 'g');

export function parseWideJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const isWide = (token: string): boolean =>
    /^-?\d{16,20}$/.test(token) && !Number.isSafeInteger(Number(token));
  return JSON.parse(
    text.replace(stringOrNumber, (token) => (isWide(token) ? `"${mark}${token}"` : token)),
    (_, value: unknown) =>
      typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

export function toWideJson(value: unknown, indent = 0): string {
  const replacer = (_: string, each: unknown): unknown =>
    typeof each === 'bigint' ? `${mark}${each}` : each;
  return JSON.stringify(value, replacer, indent).replace(marked, '$1');
}

// What a parameter or a body looks like: one declaration checks it and describes it in the OpenAPI document.
// As in Pulsar, a number or a boolean may come as text, null is the same as absent, and unknown members are dropped.

import { GemingaError, quoted } from '../platform/errors.ts';

export type JsonSchema = Readonly<Record<string, unknown>>;

export interface Shape<T = unknown> {
  readonly schema: JsonSchema;
  readonly optional?: boolean;
  /** Throws `InvalidArgument`, with a message that starts with `where`. */
  parse(value: unknown, where: string): T;
}

export type Shapes = Readonly<Record<string, Shape>>;
export type ValueOf<S> = S extends Shape<infer T> ? T : never;
export type ValuesOf<S> = { readonly [Name in keyof S]: ValueOf<S[Name]> };

const maxTextLength = 64 * 1024;

function shape<T>(
  schema: JsonSchema,
  expected: string,
  read: (value: unknown, where: string) => T | undefined,
): Shape<T> {
  return {
    schema,
    parse(value, where) {
      const missing = value === undefined || value === null;
      const parsed = missing ? undefined : read(value, where);
      if (parsed !== undefined) return parsed;
      // The value is not quoted: it may be a secret.
      throw new GemingaError(
        'InvalidArgument',
        `${where} ${missing ? 'is missing: it ' : ''}must be ${expected}`,
      );
    },
  };
}

function numberIn(value: unknown): number {
  if (typeof value === 'string' && /^-?\d{1,30}(\.\d{1,30})?$/.test(value)) return Number(value);
  return typeof value === 'number' ? value : NaN;
}

export function integer(min = -(2 ** 31), max = 2 ** 31 - 1): Shape<number> {
  const schema = { type: 'integer', minimum: min, maximum: max };
  return shape(schema, `a whole number from ${min} to ${max}`, (value) => {
    const number = numberIn(value);
    return Number.isInteger(number) && number >= min && number <= max ? number : undefined;
  });
}

/** Beyond 2^53, as in Java's `Long.MAX_VALUE`, a value only stands for "very large", and is cut to that. */
export const long = shape({ type: 'integer', format: 'int64' }, 'a whole number', (value) => {
  const number = numberIn(value);
  const limit = Number.MAX_SAFE_INTEGER;
  return Number.isInteger(number) ? Math.min(Math.max(number, -limit), limit) : undefined;
});

export const decimal = shape({ type: 'number' }, 'a number', (value) =>
  Number.isFinite(numberIn(value)) ? numberIn(value) : undefined,
);

export const boolean = shape({ type: 'boolean' }, 'true or false', (value) => {
  if (typeof value === 'string' && /^(true|false)$/i.test(value)) return value.toLowerCase() === 'true';
  return typeof value === 'boolean' ? value : undefined;
});

export function textUpTo(maxLength: number): Shape<string> {
  return shape({ type: 'string' }, `text of at most ${maxLength} characters`, (value) =>
    typeof value === 'string' && value.length <= maxLength ? value : undefined,
  );
}

export const text = textUpTo(maxTextLength);

/** Letter case does not matter. */
export function oneOf<const T extends string>(choices: readonly T[]): Shape<T> {
  return shape({ type: 'string', enum: choices }, `one of ${choices.join(', ')}`, (value) =>
    choices.find((choice) => typeof value === 'string' && choice.toLowerCase() === value.toLowerCase()),
  );
}

export function optional<T>(inner: Shape<T>): Shape<T | undefined>;
export function optional<T>(inner: Shape<T>, fallback: NoInfer<T>): Shape<T>;
export function optional<T>(inner: Shape<T>, fallback?: T): Shape<T | undefined> {
  return {
    schema: fallback === undefined ? inner.schema : { ...inner.schema, default: fallback },
    optional: true,
    parse: (value, where) => (value === undefined || value === null ? fallback : inner.parse(value, where)),
  };
}

/** A query parameter that is off unless given. */
export const flag = optional(boolean, false);

export function listOf<T>(item: Shape<T>): Shape<T[]> {
  return shape({ type: 'array', items: item.schema }, 'a list', (value, where) =>
    Array.isArray(value) ? value.map((each, index) => item.parse(each, `${where}[${index}]`)) : undefined,
  );
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && !Array.isArray(value);

export function mapOf<T>(item: Shape<T>): Shape<Record<string, T>> {
  return shape({ type: 'object', additionalProperties: item.schema }, 'an object', (value, where) => {
    if (!isObject(value)) return undefined;
    const parse = (key: string): T => item.parse(value[key], `${where}[${quoted(key)}]`);
    return Object.fromEntries(Object.keys(value).map((key) => [key, parse(key)]));
  });
}

export const textMap = mapOf(text);
export const textList = listOf(text);

export function parseEach<S extends Shapes>(
  shapes: S,
  values: Readonly<Record<string, unknown>>,
  prefix: string,
): ValuesOf<S> {
  const entries = Object.entries(shapes).map(([name, each]) => [
    name,
    each.parse(values[name], prefix + name),
  ]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as ValuesOf<S>;
}

export function object<const S extends Shapes>(members: S): Shape<ValuesOf<S>> {
  const required = Object.keys(members).filter((name) => members[name]!.optional !== true);
  const properties = Object.fromEntries(Object.entries(members).map(([name, { schema }]) => [name, schema]));
  const schema = { type: 'object', properties, ...(required.length > 0 && { required }) };
  return shape(schema, 'an object', (value, where) =>
    isObject(value) ? parseEach(members, value, `${where}.`) : undefined,
  );
}

/** An object whose members are checked elsewhere, or that is only ever an answer. */
export function anyObject(description: string): Shape<Record<string, unknown>> {
  return shape({ type: 'object', description }, 'an object', (value) =>
    isObject(value) ? value : undefined,
  );
}

export function described<T>(inner: Shape<T>, description: string): Shape<T> {
  return { ...inner, schema: { ...inner.schema, description } };
}

/** An answer that is not JSON. */
export function media(type: string): Shape<string> {
  return { ...text, schema: { ...text.schema, contentMediaType: type } };
}

// The kinds of value that commands take.

import { GemingaError } from '../../platform/errors.ts';
import { commaSeparated } from '../../platform/settings.ts';

export interface Flag<T = unknown> {
  /** All spellings, the main one last. None for what is given by position. */
  readonly names: readonly string[];
  readonly description: string;
  /** What help calls its value. A switch has none. */
  readonly label?: string;
  readonly required?: boolean;
  readonly default?: T;
  /** For what is given by position: its value in examples. */
  readonly sample?: string;
  /** Throws if the text is not what is expected. `earlier` is the value so far of a flag that is repeated. */
  read(text: string, earlier: T | undefined): T;
}

type Optional<T> = Flag<T | undefined>;

export function mistake(message: string): never {
  throw new GemingaError('InvalidArgument', message);
}

/** Gives the maker of one kind of flag, which takes the names with spaces between. */
export function kind<T>(
  label: string,
  read: Flag<T>['read'],
): (names: string, description: string) => Optional<T> {
  return (names, description) => ({ names: names.split(' '), description, label, read });
}

export const required = <T>(flag: Optional<T>): Flag<T> => ({ ...flag, required: true }) as Flag<T>;
export const orElse = <T>(flag: Optional<T>, value: T): Flag<T> => ({ ...flag, default: value }) as Flag<T>;

export function positional<T>(label: string, sample: string, flag: Omit<Flag<T>, 'names'>): Flag<T> {
  return { ...flag, label, sample, names: [], required: true };
}

function exact(value: number, expected: string): number {
  return Number.isSafeInteger(value) ? value : mistake(`Expected ${expected}.`);
}

function readBoolean(text: string): boolean {
  return /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : mistake('Expected true or false.');
}

/** In bytes. The units are powers of 1,024. */
export function readSize(text: string): number {
  if (text === '-1') return -1;
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  const bytes = Number(amount) * 1024 ** (unit === '' ? 0 : 'kmgt'.indexOf(unit.toLowerCase()) + 1);
  return exact(unit === '' ? bytes : Math.round(bytes), 'a size such as 4096, 100K, 10M, 16G or 2T, or -1');
}

const secondsIn: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800, y: 31_536_000 };

/** In seconds. */
export function readTime(text: string, bareSeconds = 1): number {
  if (text === '-1') return -1;
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([smhdwy])?$/i.exec(text) ?? [];
  const milliseconds = Math.round(Number(amount) * (secondsIn[unit.toLowerCase()] ?? bareSeconds) * 1000);
  return exact(milliseconds / 1000, 'whole seconds, or a time such as 30s, 10m, 3h, 2d, 5w or 1y, or -1');
}

function readPair(given: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = given.indexOf('=');
  return at < 1 ? mistake('Expected name=value.') : { ...earlier, [given.slice(0, at)]: given.slice(at + 1) };
}

function readPairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  // A comma starts a new pair only if a name and an equals sign follow it.
  return text.split(/,(?=[^,=]+=)/).reduce((soFar, each) => readPair(each, soFar), earlier);
}

export const text = kind('text', (given) => given);
export const boolean = kind('true|false', readBoolean);
export const size = kind('size', readSize);
export const time = kind('time', (given) => readTime(given));
export const pairs = kind('name=value', readPairs);
/** For values that may themselves hold pairs: one to a flag. */
export const pair = kind('name=value', readPair);
export const list = kind<string[]>('a,b', (given, earlier = []) => [...earlier, ...commaSeparated(given)]);
export const integer = kind('n', (given) =>
  exact(/^-?\d+$/.test(given) ? Number(given) : NaN, 'a whole number'),
);
export const count = kind('n', (given) =>
  exact(/^0*[1-9]\d*$/.test(given) ? Number(given) : NaN, 'a whole number from 1 up'),
);
export const decimal = kind('number', (given) =>
  /^-?\d{1,15}(\.\d+)?$/.test(given) ? Number(given) : mistake('Expected a number.'),
);
export const duration = kind('time', (given) =>
  given === '-1' ? mistake('Expected a time that is not negative.') : readTime(given),
);

/** It takes no value, unless as `--flag=false`. */
export function toggle(names: string, description: string, fallback = false): Flag<boolean> {
  return { names: names.split(' '), description, default: fallback, read: readBoolean };
}

/** Letter case does not matter. */
export function oneOf<const T extends string>(
  names: string,
  description: string,
  choices: readonly T[],
): Optional<T> {
  const read = (given: string): T =>
    choices.find((choice) => choice.toLowerCase() === given.toLowerCase()) ??
    mistake(`Expected one of ${choices.join(', ')}.`);
  return kind('choice', read)(names, `${description} (${choices.join(', ')})`);
}

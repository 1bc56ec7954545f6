// Checks of what an application passes, which in JavaScript may be of any type.

import { types } from 'node:util';
import { GemingaError } from '../platform/errors.ts';

/** Above this a timer fires at once, and a count no longer fits its field on the wire. */
const largestOption = 2 ** 31 - 1;

export function wholeNumber(name: string, value: number, least: number, most = largestOption): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new GemingaError(
    'InvalidArgument',
    `${name} must be a whole number from ${least} to ${most}, not ${String(value)}`,
  );
}

export function oneOf<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new GemingaError('InvalidArgument', `${name} must be one of ${choices.join(', ')}, not ${value}`);
}

export const isBytes = (value: unknown): value is Uint8Array => types.isUint8Array(value);

export function text(name: string, value: unknown): string {
  if (typeof value === 'string' && value !== '') return value;
  throw new GemingaError('InvalidArgument', `${name} must be a string that is not empty`);
}

// Forms that many fields share.

import { z } from 'zod';
import { matches, rules } from './rules.ts';

export function textLike(pattern: RegExp, maxLength: number, message: string): z.ZodString {
  return z
    .string()
    .max(maxLength)
    .meta(rules({ rule: matches('self', pattern), message }));
}

export function textMap(maxLength: number): z.ZodRecord<z.ZodString, z.ZodString> {
  return z.record(z.string(), z.string().max(maxLength)).meta({ maxProperties: 64 });
}

/** Schema metadata for a list whose items the API server tells apart, and merges, by this field. */
export function keyedBy(field: string): Record<string, unknown> {
  return { 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': [field] };
}

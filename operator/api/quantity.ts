import { z } from 'zod';
import { rules, type Rule } from './rules.ts';
import { textLike } from './shapes.ts';

const multipliers: Record<string, number> = {
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
  Pi: 2 ** 50,
};

// Narrower than Kubernetes' own grammar: no sign and no exponent, which no Pod or volume needs.
const quantityPattern = /^[0-9]{1,15}([.][0-9]{1,3})?(m|[kMGTP]|[KMGTP]i)?$/;
const volumeSizePattern = /^[1-9][0-9]{0,5}([.][0-9]{1,3})?[MGT]i?$/;

/** The amount that a quantity stands for, or NaN if it is not one. */
export function quantityValue(quantity: string | number): number {
  if (typeof quantity === 'number') return quantity;
  const [, digits, suffix] = /^([0-9]+(?:\.[0-9]+)?)([A-Za-z]*)$/.exec(quantity) ?? [];
  return Number(digits) * (suffix ? (multipliers[suffix] ?? NaN) : 1);
}

function isQuantity(path: string): string {
  return `(type(${path}) == int ? ${path} >= 0 : isQuantity(${path}))`;
}

function asQuantity(path: string): string {
  return `(type(${path}) == int ? quantity('0').add(int(${path})) : quantity(${path}))`;
}

export const quantity = z.union([z.int(), z.string()]).meta({
  'x-kubernetes-int-or-string': true,
  // Not in the rule: older API servers cost a match on this type as if it were megabytes long.
  pattern: quantityPattern.source,
  ...rules({ rule: isQuantity('self'), message: 'must be a quantity such as 2, 500m or 512Mi' }),
});

export const volumeSize = textLike(
  volumeSizePattern,
  16,
  'must be a size with a unit, such as 500Mi, 10Gi or 1Ti',
);

/** Kubernetes would accept such a StatefulSet's owner and then refuse the StatefulSet. */
export function requestFitsLimit(resource: string): Rule {
  const request = `self.requests.${resource}`;
  const limit = `self.limits.${resource}`;
  return {
    rule: [
      `!has(self.requests) || !has(${request}) || !has(self.limits) || !has(${limit})`,
      `!${isQuantity(request)} || !${isQuantity(limit)}`,
      `!${asQuantity(request)}.isGreaterThan(${asQuantity(limit)})`,
    ].join(' || '),
    message: `requests.${resource} must not exceed limits.${resource}`,
  };
}

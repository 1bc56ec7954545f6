import { GemingaError } from '../platform/errors.ts';
import type { Random } from '../platform/random.ts';
import { murmur3 } from '../protocol/pulsar/key-hash.ts';
import { oneOf } from './checks.ts';
import type { HashingScheme, ProducerOptions } from './options.ts';
import type { Outgoing } from './outgoing.ts';
import { fromPairs } from './properties.ts';

function javaStringHash(key: string): number {
  let hash = 0;
  for (let at = 0; at < key.length; at++) hash = (Math.imul(hash, 31) + key.charCodeAt(at)) | 0;
  return hash;
}

/** The partition that the Java client gives a key: by its hash, without the sign. */
export function partitionOfKey(
  key: string,
  partitions: number,
  hashing: HashingScheme = 'JavaStringHash',
): number {
  const hash = hashing === 'JavaStringHash' ? javaStringHash(key) : murmur3(Buffer.from(key));
  return (hash & 0x7fffffff) % partitions;
}

export type Router = (message: Outgoing, partitions: number) => number;

export function routerOf(
  { routing = 'RoundRobin', hashing = 'JavaStringHash' }: ProducerOptions<unknown>,
  random: Random,
): Router {
  oneOf('hashing', hashing, ['JavaStringHash', 'Murmur3_32Hash']);
  if (typeof routing === 'function') {
    return ({ partitionKey: key, properties }, partitions) => {
      const chosen = routing({ key, properties: fromPairs(properties) }, partitions);
      if (Number.isInteger(chosen) && chosen >= 0 && chosen < partitions) return chosen;
      throw new GemingaError('InvalidArgument', `routing chose partition ${chosen} of ${partitions}`);
    };
  }
  const takesTurns = oneOf('routing', routing, ['RoundRobin', 'SinglePartition']) === 'RoundRobin';
  let turn = random.below(2 ** 16);
  let single: number | undefined;
  return ({ partitionKey }, partitions) => {
    if (partitions === 1) return 0;
    if (partitionKey !== undefined) return partitionOfKey(partitionKey, partitions, hashing);
    return takesTurns ? turn++ % partitions : (single ??= turn % partitions);
  };
}

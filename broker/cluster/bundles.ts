import { crc32 } from 'node:zlib';
import type { Namespace } from '../catalog/namespaces.ts';
import { namespacePath } from '../catalog/paths.ts';
import { firstPassing } from '../platform/search.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';

const ownersRoot = '/owners';

/** The topics of a namespace whose names hash into one range. A broker owns whole bundles. */
export interface Bundle {
  readonly namespace: string;
  /** As in `0x00000000_0x40000000`. */
  readonly range: string;
  readonly lower: number;
  readonly upper: number;
  /** Where its owner is recorded. It also serves as the bundle's key. */
  readonly path: string;
  /** Consecutive for the bundles of a namespace, so that dealing them out by it is even. */
  readonly ordinal: number;
}

export const boundaryText = (boundary: number): string => `0x${boundary.toString(16).padStart(8, '0')}`;

function bundleAt(namespace: string, { boundaries }: Namespace, index: number): Bundle {
  const [lower, upper] = [boundaries[index]!, boundaries[index + 1]!];
  const range = `${boundaryText(lower)}_${boundaryText(upper)}`;
  return {
    namespace,
    range,
    lower,
    upper,
    path: `${namespacePath(ownersRoot, namespace)}/${range}`,
    ordinal: crc32(namespace) + index,
  };
}

export function bundlesOf(name: string, namespace: Namespace): Bundle[] {
  return namespace.boundaries.slice(1).map((_, index) => bundleAt(name, namespace, index));
}

export const topicHash = (topic: TopicName): number => crc32(topic.fullName);

export function spans({ lower, upper }: Bundle, hash: number): boolean {
  return hash >= lower && (hash < upper || upper === 0xffffffff);
}

export function covers(bundle: Bundle, topic: TopicName): boolean {
  return topic.namespace === bundle.namespace && spans(bundle, topicHash(topic));
}

export function bundleOf(topic: TopicName, namespace: Namespace): Bundle {
  const hash = topicHash(topic);
  const { boundaries } = namespace;
  const upper = firstPassing(boundaries, (boundary) => boundary > hash);
  return bundleAt(topic.namespace, namespace, Math.min(upper, boundaries.length - 1) - 1);
}

// The names that many commands take. A namespace or a topic is read into the segments of its path.

import { parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import { type Flag, kind, mistake, positional, required, text } from './flags.ts';

export type NamespacePath = readonly [tenant: string, namespace: string];
export type TopicPath = readonly [domain: string, tenant: string, namespace: string, topic: string];

export const domains = ['persistent', 'non-persistent'] as const;

export interface Position {
  readonly ledgerId: bigint;
  readonly entryId: bigint;
}

export function readNamespace(given: string): NamespacePath {
  const [tenant, name, ...rest] = given.split('/');
  return tenant && name && rest.length === 0 ? [tenant, name] : mistake('Expected tenant/namespace.');
}

export function readTopic(given: string): TopicPath {
  const { domain, namespace, localName } = parseTopicName(given);
  return [domain, ...readNamespace(namespace), localName];
}

export const fullName = ([domain, ...rest]: TopicPath): string => `${domain}://${rest.join('/')}`;

export function named(label: string, sample: string, description = `the name of the ${label}`): Flag<string> {
  return positional(label, sample, { description, read: (given) => given });
}

export const cluster = named('cluster', 'us-west');
export const tenant = named('tenant', 'my-tenant');
export const namespace = positional('namespace', 'my-tenant/my-ns', {
  description: 'tenant/namespace',
  read: readNamespace,
});
export const topic = positional('topic', 'my-tenant/my-ns/my-topic', {
  description: 'persistent://tenant/namespace/topic, tenant/namespace/topic, or a name in public/default',
  read: readTopic,
});
export const subscription = required(text('-s --subscription', 'the name of the subscription'));
export const bundle = text('-b --bundle', 'one bundle, such as 0x00000000_0x40000000');

const largestId = 2n ** 63n - 1n;
export const earliest: Position = { ledgerId: -1n, entryId: -1n };
export const latest: Position = { ledgerId: largestId, entryId: largestId };

export const position = kind<Position>('id', (given) => {
  if (/^(earliest|latest)$/i.test(given)) return given.toLowerCase() === 'latest' ? latest : earliest;
  const [ledgerId, entryId] = /^(-1|\d{1,19}):(-1|\d{1,19})$/.exec(given)?.slice(1).map(BigInt) ?? [];
  if (ledgerId !== undefined && entryId !== undefined && ledgerId <= largestId && entryId <= largestId)
    return { ledgerId, entryId };
  return mistake('Expected ledgerId:entryId, earliest or latest.');
});

export const positionText = ({ ledgerId, entryId }: Position): string => `${ledgerId}:${entryId}`;

// The names in a request's path, decoded and checked.

import { quoted } from '../platform/errors.ts';
import { parseTopicName, plainNamePattern } from '../protocol/pulsar/topic-name.ts';
import type { Described, Target } from './operation.ts';
import { HttpRefusal } from './refusal.ts';
import { oneOf, optional } from './shape.ts';

export type Api = 'v2' | 'v4';

export const domainShape = optional(oneOf(['persistent', 'non-persistent']), 'persistent');

/** Java's clients write a space as `+`, and a plus as `%2B`. */
function formDecoded(segment: string): string {
  try {
    return decodeURIComponent(segment.replaceAll('+', ' '));
  } catch {
    throw new HttpRefusal(400, `${quoted(segment)} is not a well-escaped name`);
  }
}

/** In v2, a topic's name is form-encoded, and so is a subscription's: below a topic, before it is escaped once more. */
export function pathValues(api: Api, pattern: string, path: string): Record<string, string> {
  const segments = path.split('/');
  const values: Record<string, string> = {};
  pattern.split('/').forEach((part, index) => {
    if (!part.startsWith(':')) return;
    const name = part.slice(1);
    const segment = segments[index] ?? '';
    if (api === 'v4' || (name !== 'topic' && name !== 'subscription'))
      values[name] = decodeURIComponent(segment);
    else values[name] = formDecoded('topic' in values ? decodeURIComponent(segment) : segment);
  });
  return values;
}

export function plainName(kind: string, name: string): string {
  if (plainNamePattern.test(name)) return name;
  throw new HttpRefusal(
    412,
    `Invalid ${kind} name ${quoted(name)}: use up to 255 letters, digits and - = : . _`,
  );
}

export function targetOf({ on }: Described, values: Readonly<Record<string, unknown>>): Target {
  const names = values as Record<string, string>;
  if (on === 'broker') return {};
  if (on === 'cluster') return { cluster: plainName('cluster', names.cluster!) };
  const tenant = plainName('tenant', names.tenant!);
  if (on === 'tenant') return { tenant };
  const namespace = `${tenant}/${plainName('namespace', names.namespace!)}`;
  if (on === 'namespace') return { tenant, namespace };
  if (on === 'bundle') return { tenant, namespace, bundle: names.bundle };
  const topic = parseTopicName(`${domainShape.parse(names.domain, 'domain')}://${namespace}/${names.topic}`);
  return on === 'topic'
    ? { tenant, namespace, topic }
    : { tenant, namespace, topic, subscription: names.subscription };
}

/** Whether a request whose path names another cluster is sent there. Its entry here is reached with `local=true`. */
export function followsCluster(api: Api, { on, method }: Described, local = false): boolean {
  return on !== 'cluster' || (api === 'v4' && method !== 'PUT' && !local);
}

// A namespace's grants in the form of Pulsar's `auth_policies`, both ways.

import { type Grant, grantActions, type Grants, noGrants } from '../../auth/grants.ts';
import { maxRoleLength } from '../../auth/provider.ts';
import { GemingaError } from '../../platform/errors.ts';
import { parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import {
  listOf,
  mapOf,
  object,
  oneOf,
  optional,
  type Shape,
  text,
  textList,
  type ValueOf,
} from '../shape.ts';

export function nameOf(maxLength: number): Shape<string> {
  return {
    schema: { type: 'string', minLength: 1, maxLength },
    parse(value, where) {
      const name = text.parse(value, where);
      if (name.trim() !== '' && name.length <= maxLength) return name;
      throw new GemingaError('InvalidArgument', `${where} must have from 1 to ${maxLength} characters`);
    },
  };
}

export const role = nameOf(maxRoleLength);
export const actions = listOf(oneOf(grantActions));
export const actionsByRole = mapOf(actions);
export const subscriptionMode = oneOf(['None', 'Prefix']);
export const authPolicies = object({
  namespace_auth: optional(actionsByRole, {}),
  destination_auth: optional(mapOf(actionsByRole), {}),
  subscription_auth_roles: optional(mapOf(textList), {}),
});

function grouped<T, V>(
  items: readonly T[],
  keyOf: (item: T) => string,
  valueOf: (group: T[]) => V,
): Record<string, V> {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return Object.fromEntries([...groups].map(([key, group]) => [key, valueOf(group)]));
}

export const byRole = (grants: readonly Grant[]): ValueOf<typeof actionsByRole> =>
  grouped(
    grants,
    (grant) => grant.role,
    (group) => [...new Set(group.flatMap((grant) => grant.actions))],
  );

export function shownGrants({ roles, subscriptions }: Grants = noGrants): ValueOf<typeof authPolicies> {
  return {
    namespace_auth: byRole(roles.filter(({ topic }) => topic === undefined)),
    destination_auth: grouped(
      roles.filter(({ topic }) => topic !== undefined),
      ({ topic }) => topic!,
      byRole,
    ),
    subscription_auth_roles: grouped(
      subscriptions,
      (grant) => grant.subscription,
      (group) => group.map((grant) => grant.role),
    ),
  };
}

export function grantsIn(
  given: ValueOf<typeof authPolicies> | undefined,
  mode: Grants['subscriptionMode'],
): Grants {
  const listed = (roles: ValueOf<typeof actionsByRole> = {}, topic?: string): Grant[] =>
    Object.entries(roles).map(([name, granted]) => ({
      role: role.parse(name, 'A role'),
      actions: granted,
      topic,
    }));
  return {
    roles: [
      ...listed(given?.namespace_auth),
      ...Object.entries(given?.destination_auth ?? {}).flatMap(([topic, roles]) =>
        listed(roles, parseTopicName(topic).fullName),
      ),
    ],
    subscriptions: Object.entries(given?.subscription_auth_roles ?? {}).flatMap(([subscription, roles]) =>
      roles.map((name) => ({ subscription, role: name })),
    ),
    subscriptionMode: mode,
  };
}

/** `packages` has no effect. It is Pulsar's, and is kept for those who read it back. */
export const grantActions = ['produce', 'consume', 'functions', 'sources', 'sinks', 'packages'] as const;
export type GrantAction = (typeof grantActions)[number];

export interface Grant {
  readonly role: string;
  readonly actions: readonly GrantAction[];
  /** A topic's full name. Without it, the grant is for the whole namespace. */
  readonly topic?: string;
}

/** Who may do what in one namespace. They are lists, since a user's name must never become a property's. */
export interface Grants {
  readonly roles: readonly Grant[];
  /** A subscription that is named here is only for the roles named with it, who also need `consume`. */
  readonly subscriptions: readonly { readonly subscription: string; readonly role: string }[];
  /** Each role may read and write the state of the function of that name, and do nothing else with it. */
  readonly states?: readonly { readonly name: string; readonly role: string }[];
  /** With `Prefix`, a subscription's name must start with the role that uses it. */
  readonly subscriptionMode: 'None' | 'Prefix';
}

export const noGrants: Grants = { roles: [], subscriptions: [], subscriptionMode: 'None' };

function fits(granted: string, role: string, wildcards: boolean): boolean {
  if (granted === role || !wildcards) return granted === role;
  return (
    (granted.endsWith('*') && role.startsWith(granted.slice(0, -1))) ||
    (granted.startsWith('*') && role.endsWith(granted.slice(1)))
  );
}

/** `topics` are the names that a topic goes by: a partition has its own and its topic's. */
export function isGranted(
  grants: Grants,
  role: string,
  wanted: { actions: readonly GrantAction[]; topics: readonly string[]; wildcards: boolean },
): boolean {
  return grants.roles.some(
    (grant) =>
      (grant.topic === undefined || wanted.topics.includes(grant.topic)) &&
      fits(grant.role, role, wanted.wildcards) &&
      grant.actions.some((action) => wanted.actions.includes(action)),
  );
}

export function mayUseSubscription(grants: Grants, role: string, subscription: string): boolean {
  const named = grants.subscriptions.filter((grant) => grant.subscription === subscription);
  if (named.length > 0 && !named.some((grant) => grant.role === role)) return false;
  return grants.subscriptionMode === 'None' || subscription.startsWith(role);
}

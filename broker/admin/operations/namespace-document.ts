// Pulsar's `Policies`: everything about a namespace in one document.

import { checkedBoundaries, evenBoundaries, type Namespace } from '../../catalog/namespaces.ts';
import type { PolicyOverrides } from '../../catalog/policies.ts';
import { checkedProperties } from '../../catalog/properties.ts';
import { boundaryText } from '../../cluster/bundles.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { AdminHost } from '../operation.ts';
import { policyTable } from '../policies/table.ts';
import { anyObject, integer, mapOf, object, optional, parseEach, textList, textMap } from '../shape.ts';
import { authPolicies, grantsIn, shownGrants, subscriptionMode } from './grant-document.ts';
import { checkPolicies } from './policies.ts';
import { clustersOf } from './replication-clusters.ts';

type Document = Readonly<Record<string, unknown>>;

export const bundlesData = object({ boundaries: optional(textList, []), numBundles: optional(integer(), 0) });

const ownMembers = {
  bundles: optional(bundlesData),
  properties: optional(textMap, {}),
  replication_clusters: optional(textList, []),
  auth_policies: optional(authPolicies),
  subscription_auth_mode: optional(subscriptionMode, 'None'),
};

/** What is shown of features that are not supported. A new namespace that asks for anything else is refused. */
const inactiveMembers = {
  encryption_required: false,
  subscription_types_enabled: [],
};

/** Clients fill what they do not set with null, 0, -1, false, "None" or an empty collection. */
function asksForSomething(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
  if (typeof value === 'object' && value !== null) return Object.values(value).some(asksForSomething);
  return Boolean(value) && value !== -1 && value !== 'None';
}

const inDocument = policyTable.flatMap((policy) =>
  policy.namespace?.member === undefined
    ? []
    : { ...policy.namespace, member: policy.namespace.member, policy },
);

export function shownBundles({ boundaries }: Namespace): object {
  return { boundaries: boundaries.map(boundaryText), numBundles: boundaries.length - 1 };
}

export function namespaceDocument(namespace: Namespace, clusterName: string): Document {
  const document: Record<string, unknown> = {
    ...inactiveMembers,
    replication_clusters: clustersOf(namespace, clusterName),
    bundles: shownBundles(namespace),
    auth_policies: shownGrants(namespace.grants),
    subscription_auth_mode: namespace.grants?.subscriptionMode ?? 'None',
    properties: namespace.properties ?? {},
    deleted: namespace.deleting === true,
  };
  for (const { member, perCluster, unset, policy } of inDocument) {
    const value = policy.show(namespace.policies);
    document[member] =
      perCluster === true ? { [clusterName]: value } : (value ?? (unset === 0 ? undefined : unset));
  }
  return document;
}

function policiesIn(document: Document, clusterName: string): PolicyOverrides {
  const policies = {};
  for (const { member, perCluster, unset, policy } of inDocument) {
    const { body, params = {} } = policy;
    const given = document[member] ?? undefined;
    if (given === undefined || given === unset) continue;
    const [selector] = Object.keys(params);
    const bodies =
      perCluster === true || selector !== undefined ? mapOf(body).parse(given, member) : undefined;
    for (const [key, value] of Object.entries(bodies ?? { [clusterName]: body.parse(given, member) })) {
      if (selector !== undefined)
        Object.assign(policies, policy.change(value, parseEach(params, { [selector]: key }, '')));
      else if (key === clusterName) Object.assign(policies, policy.change(value, {}));
    }
  }
  return policies;
}

function parseBoundary(boundary: string): number {
  if (/^0x[\da-f]{1,8}$/i.test(boundary)) return Number(boundary);
  throw new GemingaError('InvalidArgument', 'A boundary of bundles is written as in 0x40000000');
}

export const documentShape = anyObject(
  "Pulsar's Policies: bundles, properties, and each policy of a namespace.",
);

export function holdsSuperuserPolicy(document: Document): boolean {
  return inDocument.some(({ member, policy }) => {
    const given = document[member];
    return Boolean(given) && policy.needsSuperuser?.(policy.body.parse(given, member)) === true;
  });
}

export async function parseNamespace(host: AdminHost, given: Document): Promise<Namespace> {
  // Go's client sends "" for a choice that was not made.
  const document = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== ''));
  const unsupported = Object.keys(inactiveMembers).find((member) => asksForSomething(document[member]));
  if (unsupported !== undefined) throw new GemingaError('Unsupported', `${unsupported} is not supported`);
  const {
    bundles,
    properties,
    replication_clusters: clusters,
    ...access
  } = parseEach(ownMembers, document, '');
  const { boundaries = [], numBundles = 0 } = bundles ?? {};
  const { settings } = await host.broker.catalog.settings.current();
  const count = numBundles > 0 ? numBundles : settings.defaultNumberOfNamespaceBundles;
  const policies = policiesIn(document, host.broker.clusterName);
  checkPolicies(host, policies, policies);
  return {
    boundaries:
      boundaries.length > 0 ? checkedBoundaries(boundaries.map(parseBoundary)) : evenBoundaries(count),
    policies: clusters.length > 0 ? { ...policies, replicationClusters: [...new Set(clusters)] } : policies,
    properties: checkedProperties(properties),
    grants: grantsIn(access.auth_policies, access.subscription_auth_mode),
  };
}

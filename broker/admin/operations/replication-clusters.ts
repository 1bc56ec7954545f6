// Which clusters a namespace or topic may be replicated to, and which namespaces depend on one.

import type { Namespace } from '../../catalog/namespaces.ts';
import { quoted } from '../../platform/errors.ts';
import type { AdminHost } from '../operation.ts';
import { HttpRefusal, ignoring } from '../refusal.ts';

/** A namespace that names none is on this cluster alone. */
export function clustersOf({ policies }: Namespace, clusterName: string): readonly string[] {
  return policies.replicationClusters ?? [clusterName];
}

/** Throws unless the clusters are known, open to the tenant, and include this one. */
export async function checkClusters(
  { broker }: AdminHost,
  tenant: string,
  clusters: readonly string[],
): Promise<void> {
  const { catalog, clusterName } = broker;
  const { allowedClusters } = await catalog.tenants.get(tenant);
  const forbidden = clusters.find((cluster) => !allowedClusters.includes(cluster));
  if (forbidden !== undefined)
    throw new HttpRefusal(403, `Tenant ${tenant} may not use cluster ${quoted(forbidden)}`);
  if (!clusters.includes(clusterName))
    throw new HttpRefusal(412, `The clusters must include this one, ${clusterName}`);
  const known = clusters.length > 1 ? await catalog.clusters.list() : clusters;
  const unknown = clusters.find((cluster) => !known.includes(cluster));
  if (unknown !== undefined) throw new HttpRefusal(403, `Cluster ${quoted(unknown)} does not exist`);
}

/** The first of the namespaces that is on a cluster which passes the test, as the reason for a refusal. */
export async function useOfClusters(
  { broker: { catalog, clusterName } }: AdminHost,
  namespaces: readonly string[],
  test: (cluster: string) => boolean,
): Promise<string | undefined> {
  for (const namespace of namespaces) {
    const found = await catalog.namespaces.getLatest(namespace).catch(ignoring(404));
    const used = found && clustersOf(found, clusterName).find(test);
    if (used) return `Namespace ${namespace} uses cluster ${used}`;
  }
  return undefined;
}

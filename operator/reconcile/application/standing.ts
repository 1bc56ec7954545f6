// Whether a resource may act on its cluster now.

import type { Installation } from '../../resources/cluster.ts';
import { keyText, type Kind } from '../../runtime/kinds.ts';
import { clusterKind } from '../cluster.ts';
import type { Cache } from '../owned-objects.ts';
import { seenCluster, type SeenCluster } from '../seen-cluster.ts';
import { done, waiting, type Outcome } from '../steps.ts';
import { outranks, type Claim } from './claims.ts';
import { mayManage } from './fence.ts';

export const kept = done('Kept', 'Nothing is deleted');

export function notUnderstood({ kind }: Kind): Outcome {
  return waiting('SpecNotUnderstood', `This operator does not match the installed CRD of ${kind}`);
}

/** The cluster that the resource names, or else how its pass ends. */
export function findCluster(
  { cache, installation }: { cache: Cache; installation: Installation },
  { cluster, deleting, holds }: Claim,
): SeenCluster | Outcome {
  const found = cache(clusterKind, cluster);
  if (deleting && (!holds || !found || found.metadata?.deletionTimestamp)) return kept;
  if (found) return seenCluster(found, installation) ?? notUnderstood(clusterKind);
  const message = `PulsarCluster ${keyText(cluster)} does not exist, or the operator does not watch its namespace`;
  return waiting('ClusterNotFound', message);
}

/** Why the resource has no right to the thing that it names. */
export function denial({ cluster }: SeenCluster, claim: Claim, rivals: Claim[]): Outcome | undefined {
  const { key, fullName } = claim;
  if (!mayManage(cluster, claim)) {
    return waiting(
      'NotAllowed',
      `spec.applications of PulsarCluster ${keyText(cluster)} does not let namespace ${key.namespace} manage ${fullName}`,
    );
  }
  const holder = rivals.find((rival) => mayManage(cluster, rival) && outranks(rival, claim));
  return holder && waiting('Conflict', `${holder.kind} ${keyText(holder.key)} manages ${fullName}`);
}

/** Whether another resource is waiting to take the thing over. */
export function hasHeir({ cluster }: SeenCluster, rivals: Claim[]): boolean {
  return rivals.some((rival) => !rival.deleting && mayManage(cluster, rival));
}

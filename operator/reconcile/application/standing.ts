// Whether a resource may act on its cluster now.

import { keyText } from '../../runtime/kinds.ts';
import type { SeenCluster } from '../seen-cluster.ts';
import { waiting, type Outcome } from '../steps.ts';
import { outranks, type Claim } from './claims.ts';
import { mayManage } from './fence.ts';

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

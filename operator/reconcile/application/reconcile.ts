import { z } from 'zod';
import type { Clock } from '../../../broker/platform/clock.ts';
import { GemingaError, messageOf } from '../../../broker/platform/errors.ts';
import type { Logger } from '../../../broker/platform/logger.ts';
import type { ApplicationStatus, Grants } from '../../api/application/fields.ts';
import type { TenantSpec } from '../../api/application/pulsar-tenant.ts';
import type { Cluster, Installation } from '../../resources/cluster.ts';
import { hashOf } from '../../resources/hash.ts';
import type { AdminApi } from '../../runtime/admin-api.ts';
import { eventLog } from '../../runtime/events.ts';
import { keyText, type ApiObject, type ObjectKey } from '../../runtime/kinds.ts';
import type { Objects } from '../../runtime/objects.ts';
import { conditionsOf } from '../conditions.ts';
import type { Cache } from '../owned-objects.ts';
import { failed, waiting, type Outcome } from '../steps.ts';
import { claimOf, type Claim, type Claims } from './claims.ts';
import { converge, remove } from './converge.ts';
import { forbiddenPeers } from './fence.ts';
import { followDeletionPolicy, release } from './finalizer.ts';
import type { ApplicationKind } from './kinds.ts';
import { denial, findCluster, hasHeir, kept, notUnderstood } from './standing.ts';

export interface ApplicationReconciler {
  objects: Objects;
  claims: Claims;
  cache: Cache;
  adminOf(cluster: Cluster): AdminApi;
  /** The grants on a topic that are not its PulsarTopic's to remove. */
  lentGrants?(topic: Claim): Grants;
  installation: Installation;
  clock: Clock;
  logger: Logger;
}

interface Result {
  outcome: Outcome;
  /** Whether the resource manages the thing. Unset means as before. */
  holds?: boolean;
  differences?: string[];
  checkAgainInMs?: number;
}

async function act(
  reconciler: ApplicationReconciler,
  kind: ApplicationKind,
  resource: ApiObject,
): Promise<Result> {
  const claim = claimOf(resource);
  const { key, path, fullName, deleting } = claim;
  const { adoptionPolicy } = resource.spec as TenantSpec;
  const seen = findCluster(reconciler, claim);
  if ('state' in seen) return { outcome: seen };
  const managed = kind.manage(resource.spec, {
    clusterName: claim.cluster.name,
    home: key.namespace,
    path,
    fullName,
    lentGrants: reconciler.lentGrants?.(claim),
  });
  if (managed instanceof z.ZodError) return { outcome: notUnderstood(kind) };

  const { cluster, obstacle } = seen;
  const rivals = reconciler.claims.rivalsOf(claim);
  const denied = denial(seen, claim, rivals);
  if (deleting && (denied || hasHeir(seen, rivals))) return { outcome: kept };
  if (denied) return { outcome: denied, holds: false };
  const forbidden = deleting ? [] : forbiddenPeers(cluster, claim, managed.clusters);
  if (forbidden.length > 0) {
    const message = `spec.applications of PulsarCluster ${keyText(cluster)} does not let namespace ${key.namespace} use the peer ${forbidden.join(', ')}`;
    return { outcome: waiting('NotAllowed', message) };
  }
  if (obstacle) return { outcome: obstacle };

  try {
    const admin = reconciler.adminOf(cluster);
    if (deleting) return { outcome: await remove(admin, managed, fullName) };
    const result = await converge(admin, managed, fullName, claim.holds || adoptionPolicy === 'Always');
    return {
      ...result,
      holds: result.holds || claim.holds,
      checkAgainInMs: cluster.spec.driftCheckSeconds * 1000,
    };
  } catch (error) {
    return { outcome: failed('ClusterUnreachable', messageOf(error)) };
  }
}

/**
 * One pass over one PulsarTenant, PulsarNamespace or PulsarTopic. It gives the time until the next one is due, if
 * only the cluster can tell of a change, and throws if it failed, after saying so in the status.
 */
export async function reconcileApplication(
  reconciler: ApplicationReconciler,
  kind: ApplicationKind,
  key: ObjectKey,
): Promise<number | undefined> {
  const { objects, clock } = reconciler;
  const logger = reconciler.logger.child({ kind: kind.kind, resource: keyText(key) });
  // Never from the cache: a stale copy would bring back a grant, or a topic that was just deleted.
  const resource = await objects.get(kind, key);
  if (!resource || !(await followDeletionPolicy(objects, kind, resource))) return undefined;
  const { uid, generation } = resource.metadata ?? {};
  const { fullName, holds: held, deleting } = claimOf(resource);

  const { outcome, holds = held, differences = [], checkAgainInMs } = await act(reconciler, kind, resource);
  const events = eventLog({ objects, clock, logger }, resource);
  if (deleting && outcome.state === 'done') {
    logger.info('released', { reason: outcome.reason, detail: outcome.message });
    return void (await release(objects, kind, resource));
  }

  const previous = (resource.status ?? {}) as ApplicationStatus;
  const [before] = previous.conditions ?? [];
  const status: ApplicationStatus = {
    observedGeneration: generation,
    conditions: conditionsOf([['Ready', outcome]], previous.conditions ?? [], generation, clock.nowMs()),
    name: holds ? fullName : undefined,
  };
  if (hashOf(previous) !== hashOf(status)) await objects.applyStatus(kind, key, uid, status);
  if (outcome.reason !== before?.reason) {
    await events[outcome.state === 'done' ? 'normal' : 'warning'](outcome.reason, outcome.message);
  } else if (
    outcome.state === 'done' &&
    previous.observedGeneration === generation &&
    differences.length > 0
  ) {
    await events.warning('DriftRepaired', `Changed by other means, and put back: ${differences.join('; ')}`);
  }
  logger.debug('resource checked', { reason: outcome.reason });
  if (outcome.state === 'failed') throw new GemingaError('NotReady', outcome.message);
  return checkAgainInMs;
}

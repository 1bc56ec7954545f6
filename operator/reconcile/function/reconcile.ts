import { GemingaError, hasCode, messageOf } from '../../../broker/platform/errors.ts';
import type { Grants } from '../../api/application/fields.ts';
import {
  functionSpec,
  pulsarFunction,
  type FunctionSpec,
  type FunctionStatus,
} from '../../api/pulsar-function.ts';
import type { Cluster } from '../../resources/cluster.ts';
import { functionRole, functionSelector } from '../../resources/function.ts';
import { hashOf } from '../../resources/hash.ts';
import { isRefusal } from '../../runtime/admin-api.ts';
import { eventLog } from '../../runtime/events.ts';
import { keyText, type ApiObject, type Kind, type ObjectKey } from '../../runtime/kinds.ts';
import { claimOf, type Claim } from '../application/claims.ts';
import { finalizer, setFinalizer, type ApplicationReconciler } from '../application/reconcile.ts';
import { denial } from '../application/standing.ts';
import { clusterKind } from '../cluster.ts';
import { conditionsOf } from '../conditions.ts';
import { OwnedObjects } from '../owned-objects.ts';
import { seenCluster } from '../seen-cluster.ts';
import { done, failed, waiting, type Outcome } from '../steps.ts';
import { FunctionPermissions, joined } from './permissions.ts';
import { FunctionPods, type PodServices } from './pods.ts';

export interface FunctionReconciler extends Omit<ApplicationReconciler, 'lentGrants'>, PodServices {
  /** Every watched PulsarFunction. */
  functions(): ApiObject[];
  removeState(cluster: Cluster, path: string[]): Promise<void>;
}

const { group, version, kind, plural } = pulsarFunction;
export const functionKind: Kind = { apiVersion: `${group}/${version}`, kind, plural };

/** No watch reports Pods, Secrets or the cluster's topics. */
const unsettledCheckMs = 3000;

export function functionClaimOf(resource: ApiObject): Claim {
  const claim = claimOf(resource);
  return { ...claim, fullName: claim.path.join('/') };
}

/** What the functions beside a PulsarTopic have been given on it, which it must not take for drift. */
export function grantsOfFunctions(functions: ApiObject[], { key, cluster, fullName }: Claim): Grants {
  return functions.flatMap((resource) => {
    const claim = claimOf(resource);
    if (claim.key.namespace !== key.namespace || keyText(claim.cluster) !== keyText(cluster)) return [];
    const { grants = [] } = (resource.status ?? {}) as FunctionStatus;
    const role = functionRole(claim.key);
    return grants.filter(({ topic }) => topic === fullName).map(({ actions }) => ({ role, actions }));
  });
}

function outcomeOf(error: unknown): Outcome {
  if (hasCode(error, 'AlreadyExists')) return failed('NameTaken', messageOf(error));
  return failed(isRefusal(error) ? 'Refused' : 'Unreachable', messageOf(error));
}

class FunctionPass {
  readonly #reconciler: FunctionReconciler;
  readonly #resource: ApiObject;
  readonly #claim: Claim;
  status: FunctionStatus;
  checkAgainInMs = unsettledCheckMs;

  constructor(reconciler: FunctionReconciler, resource: ApiObject) {
    this.#reconciler = reconciler;
    this.#resource = resource;
    this.#claim = functionClaimOf(resource);
    this.status = resource.status ?? {};
  }

  async record(change: FunctionStatus): Promise<void> {
    const status = { ...this.status, ...change };
    if (hashOf(status) === hashOf(this.status)) return;
    const { key } = this.#claim;
    const metadata = { ...key, uid: this.#resource.metadata?.uid };
    const body = { apiVersion: functionKind.apiVersion, kind, metadata, status };
    await this.#reconciler.objects.apply(functionKind, key, body, 'status');
    this.status = status;
  }

  /** One outcome if it stands for the whole pass. */
  async act(): Promise<Outcome | { granted: Outcome; pods: Outcome }> {
    const reconciler = this.#reconciler;
    const claim = this.#claim;
    const { key, deleting } = claim;
    const kept = done('Kept', 'Nothing is deleted');
    const found = reconciler.cache(clusterKind, claim.cluster);
    if (deleting && (!claim.holds || !found || found.metadata?.deletionTimestamp)) return kept;
    if (!found) {
      const message = `PulsarCluster ${keyText(claim.cluster)} does not exist, or the operator does not watch its namespace`;
      return waiting('ClusterNotFound', message);
    }
    const seen = seenCluster(found, reconciler.installation);
    const { data: spec } = functionSpec.safeParse(this.#resource.spec);
    if (!seen || !spec) {
      const which = seen ? kind : clusterKind.kind;
      return waiting('SpecNotUnderstood', `This operator does not match the installed CRD of ${which}`);
    }

    const { cluster, obstacle } = seen;
    const uid = this.#resource.metadata?.uid ?? '';
    const owned = new OwnedObjects(reconciler.objects, reconciler.cache, uid, reconciler.logger, 'function');
    const pods = new FunctionPods(reconciler, owned, { ...key, uid, spec });
    const denied = denial(seen, claim, this.#rivals());
    if (denied && deleting) return kept;
    if (denied) {
      await pods.stop();
      await this.record({ name: undefined, readyReplicas: 0 });
      return denied;
    }
    const role = functionRole(key);
    const permissions = new FunctionPermissions(
      reconciler.adminOf(cluster),
      seen,
      reconciler.claims,
      claim,
      role,
    );
    if (deleting) {
      if (!(await pods.stop())) return waiting('Stopping', 'Its Pods are stopping');
      return obstacle ?? this.#remove(cluster, spec, permissions);
    }

    await pods.ensureAccount();
    await this.record({ name: claim.fullName, role, selector: functionSelector(key) });
    const granted = obstacle ?? (await this.#grant(spec, permissions).catch(outcomeOf));
    // New Pods would only be refused. Those that exist are still changed, and so can be stopped.
    const held = granted.state !== 'done' && !(await pods.statefulSet());
    const running = held ? waiting('NotGranted', 'No Pod starts before it may') : await pods.ensure(cluster);
    const { replicas = 0, readyReplicas = 0 } = (await pods.statefulSet())?.status ?? {};
    await this.record({ replicas, readyReplicas });
    if (granted.state === 'done' && running.state === 'done')
      this.checkAgainInMs = cluster.spec.driftCheckSeconds * 1000;
    return { granted, pods: running };
  }

  #rivals(): Claim[] {
    const nameOf = ({ cluster, fullName }: Claim): string => `${keyText(cluster)} ${fullName}`;
    return this.#reconciler
      .functions()
      .map(functionClaimOf)
      .filter(
        (other) => nameOf(other) === nameOf(this.#claim) && keyText(other.key) !== keyText(this.#claim.key),
      );
  }

  async #grant(spec: FunctionSpec, permissions: FunctionPermissions): Promise<Outcome> {
    const wanted = permissions.allowed(spec);
    // The status knows of a grant before the cluster does, so that a killed operator forgets none.
    await this.record(joined(wanted, this.status));
    await permissions.withdraw(this.status, wanted);
    await this.record({ grants: wanted.grants });
    return permissions.grant(spec);
  }

  async #remove(cluster: Cluster, spec: FunctionSpec, permissions: FunctionPermissions): Promise<Outcome> {
    try {
      await permissions.withdraw(this.status, {});
      await permissions.removeRemains(spec);
      if (this.status.state && cluster.spec.functionsWorker && !permissions.stateDenial)
        await this.#reconciler.removeState(cluster, this.#claim.path);
      return done('Deleted', `${this.#claim.fullName} was deleted`);
    } catch (error) {
      return failed(
        'DeletionHeld',
        `${messageOf(error)}. To leave its remains, set deletionPolicy to Retain`,
      );
    }
  }
}

/** One pass over one PulsarFunction. It gives the time until the next, and throws if it failed. */
export async function reconcileFunction(
  reconciler: FunctionReconciler,
  key: ObjectKey,
): Promise<number | undefined> {
  const { objects, clock } = reconciler;
  const logger = reconciler.logger.child({ kind, resource: keyText(key) });
  // Never from the cache: a stale copy would bring back a grant, or forget one.
  const resource = await objects.get(functionKind, key);
  if (!resource) return undefined;
  const { generation, finalizers, deletionTimestamp: deleting } = resource.metadata ?? {};
  const deletes = (resource.spec as FunctionSpec).deletionPolicy === 'Delete';
  if (deleting && !(deletes && finalizers?.includes(finalizer)))
    return void (await setFinalizer(objects, functionKind, resource, false));
  if (!deleting) await setFinalizer(objects, functionKind, resource, deletes);

  const pass = new FunctionPass({ ...reconciler, logger }, resource);
  const result = await pass.act().catch(outcomeOf);
  const { granted, pods } = 'granted' in result ? result : { granted: result, pods: result };
  const ready = granted.state === 'done' ? pods : granted;
  if (deleting && ready.state === 'done') {
    logger.info('released', { reason: ready.reason });
    return void (await setFinalizer(objects, functionKind, resource, false));
  }

  const previous = pass.status.conditions ?? [];
  const outcomes = Object.entries({ Ready: ready, Granted: granted, PodsReady: pods });
  const conditions = conditionsOf(outcomes, previous, generation, clock.nowMs());
  await pass.record({ observedGeneration: generation, conditions });
  if (ready.reason !== previous[0]?.reason) {
    const isUsual = ready.state === 'done' || ['PodsNotReady', 'Stopping'].includes(ready.reason);
    await eventLog({ objects, clock, logger }, resource)[isUsual ? 'normal' : 'warning'](
      ready.reason,
      ready.message,
    );
  }
  if (ready.state === 'failed') throw new GemingaError('NotReady', ready.message);
  return pass.checkAgainInMs;
}

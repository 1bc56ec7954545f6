import { hasCode, messageOf } from '../../../broker/platform/errors.ts';
import { functionSpec, type FunctionSpec, type FunctionStatus } from '../../api/pulsar-function.ts';
import type { Cluster } from '../../resources/cluster.ts';
import { functionRole, functionSelector } from '../../resources/function.ts';
import { hashOf } from '../../resources/hash.ts';
import { isRefusal } from '../../runtime/admin-api.ts';
import { keyText, type ApiObject } from '../../runtime/kinds.ts';
import type { Claim } from '../application/claims.ts';
import type { ApplicationReconciler } from '../application/reconcile.ts';
import { denial, findCluster, kept, notUnderstood } from '../application/standing.ts';
import { OwnedObjects } from '../owned-objects.ts';
import { done, failed, waiting, type Outcome } from '../steps.ts';
import { functionClaimOf, functionKind } from './claims.ts';
import { FunctionPermissions, joined } from './permissions.ts';
import { FunctionPods, type PodServices } from './pods.ts';

export interface FunctionReconciler extends Omit<ApplicationReconciler, 'lentGrants'>, PodServices {
  /** Every watched PulsarFunction. */
  functions(): ApiObject[];
  removeState(cluster: Cluster, path: string[]): Promise<void>;
}

/** No watch reports Pods, Secrets or the cluster's topics. */
const unsettledCheckMs = 3000;

export function outcomeOf(error: unknown): Outcome {
  if (hasCode(error, 'AlreadyExists')) return failed('NameTaken', messageOf(error));
  return failed(isRefusal(error) ? 'Refused' : 'Unreachable', messageOf(error));
}

/** What one pass does in the cluster and to the Pods, and the status in which it notes that. */
export class FunctionPass {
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
    const { objects } = this.#reconciler;
    await objects.applyStatus(functionKind, this.#claim.key, this.#resource.metadata?.uid, status);
    this.status = status;
  }

  /** One outcome if it stands for the whole pass. */
  async act(): Promise<Outcome | { granted: Outcome; pods: Outcome }> {
    const reconciler = this.#reconciler;
    const claim = this.#claim;
    const { key, deleting } = claim;
    const seen = findCluster(reconciler, claim);
    if ('state' in seen) return seen;
    const { data: spec } = functionSpec.safeParse(this.#resource.spec);
    if (!spec) return notUnderstood(functionKind);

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

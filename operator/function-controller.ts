import { pathOf } from '../broker/client/admin/admin-client.ts';
import { applicationKinds } from './reconcile/application/kinds.ts';
import { functionClaimOf } from './reconcile/function/claims.ts';
import type { FunctionReconciler } from './reconcile/function/pass.ts';
import { reconcileFunction } from './reconcile/function/reconcile.ts';
import { listWaitMs, recurringQueue, type QueueServices } from './recurring-queue.ts';
import { functionLabel } from './resources/function.ts';
import type { EngineAccess } from './runtime/engine-access.ts';
import { askInstance } from './runtime/function-instance.ts';
import { keyOf, keyText, specChanged, type ApiObject } from './runtime/kinds.ts';
import type { WorkQueue } from './runtime/work-queue.ts';

type Services = Omit<FunctionReconciler, 'askInstance' | 'removeState'> &
  QueueServices & { engine: EngineAccess };

/** Decides when each PulsarFunction gets a pass. */
export class FunctionController {
  readonly #services: Services;
  readonly #queue: WorkQueue;

  constructor(services: Services) {
    this.#services = services;
    const reconciler: FunctionReconciler = {
      ...services,
      askInstance,
      removeState: (cluster, path) =>
        services.engine
          .admin(cluster)
          .send({ method: 'DELETE', path: `/admin/v3/functions${pathOf(path)}/state-store` }),
    };
    this.#queue = recurringQueue(services, async (key) =>
      // Until they are listed, a topic that another team manages would seem to be no one's.
      applicationKinds.every((kind) => services.isListed(kind))
        ? reconcileFunction(reconciler, key)
        : listWaitMs,
    );
  }

  onChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    if (current && specChanged(current, previous)) this.#queue.add(keyOf(current));
  }

  onOwnedChange(object: ApiObject): void {
    const name = object.metadata?.labels?.[functionLabel];
    if (name) this.#queue.add({ ...keyOf(object), name });
  }

  onClusterChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    if (!specChanged(current, previous)) return;
    const changed = keyText(keyOf((current ?? previous)!));
    for (const { key, cluster } of this.#services.functions().map(functionClaimOf))
      if (keyText(cluster) === changed) this.#queue.add(key);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }
}

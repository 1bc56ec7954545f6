import { pathOf } from '../broker/client/admin/admin-client.ts';
import { applicationKinds } from './reconcile/application/kinds.ts';
import {
  functionClaimOf,
  reconcileFunction,
  type FunctionReconciler,
} from './reconcile/function/reconcile.ts';
import { recurringQueue, type QueueServices } from './recurring-queue.ts';
import { functionLabel, functionPort } from './resources/function.ts';
import type { EngineAccess } from './runtime/engine-access.ts';
import { keyOf, keyText, revisionOf, type ApiObject } from './runtime/kinds.ts';
import type { WorkQueue } from './runtime/work-queue.ts';

type Services = Omit<FunctionReconciler, 'askInstance' | 'removeState'> &
  QueueServices & { engine: EngineAccess };

const listWaitMs = 500;
const askTimeoutMs = 2000;
const maxErrorBytes = 1000;

/** The Pod runs a user's code, so it gets no credentials, no redirect is followed and little is read. */
export async function askInstance(address: string, port = functionPort): Promise<string | undefined> {
  const url = `http://${address.includes(':') ? `[${address}]` : address}:${port}/ready`;
  try {
    const answer = await fetch(url, { redirect: 'error', signal: AbortSignal.timeout(askTimeoutMs) });
    for await (const start of (answer.body ?? []) as AsyncIterable<Uint8Array>)
      return answer.ok ? undefined : Buffer.from(start.subarray(0, maxErrorBytes)).toString().trim();
  } catch {
    // It is still starting, or a NetworkPolicy keeps the operator out.
  }
  return undefined;
}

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
    // Our own status writes must not start a pass, or a failing one would escape its backoff.
    if (current && revisionOf(current) !== revisionOf(previous)) this.#queue.add(keyOf(current));
  }

  onOwnedChange(object: ApiObject): void {
    const name = object.metadata?.labels?.[functionLabel];
    if (name) this.#queue.add({ ...keyOf(object), name });
  }

  onClusterChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    if (revisionOf(current) === revisionOf(previous)) return;
    const changed = keyText(keyOf((current ?? previous)!));
    for (const { key, cluster } of this.#services.functions().map(functionClaimOf))
      if (keyText(cluster) === changed) this.#queue.add(key);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }
}

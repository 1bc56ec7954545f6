import type { ClusterStatus } from './api/status.ts';
import { claimOf, Claims, type Claim } from './reconcile/application/claims.ts';
import { applicationKinds } from './reconcile/application/kinds.ts';
import { reconcileApplication, type ApplicationReconciler } from './reconcile/application/reconcile.ts';
import { recurringQueue, type QueueServices } from './recurring-queue.ts';
import { hashOf } from './resources/hash.ts';
import { keyOf, specChanged, type ApiObject } from './runtime/kinds.ts';
import type { WorkQueue } from './runtime/work-queue.ts';

type Services = Omit<ApplicationReconciler, 'claims'> & QueueServices;

/** Decides when each PulsarTenant, PulsarNamespace and PulsarTopic gets a pass. */
export class ApplicationController {
  readonly claims = new Claims();
  readonly #queues = new Map<string, WorkQueue>();

  constructor(services: Services) {
    const reconciler = { ...services, claims: this.claims };
    for (const kind of applicationKinds) {
      const queue = recurringQueue(services, (key) => reconcileApplication(reconciler, kind, key));
      this.#queues.set(kind.kind, queue);
    }
  }

  onChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    const [now, before] = [current && claimOf(current), previous && claimOf(previous)];
    this.claims.replace(now, before);
    const replaced = current?.metadata?.uid !== previous?.metadata?.uid;
    if (now && specChanged(current, previous)) this.#wake([now]);
    if (before && (replaced || now?.holds !== before.holds)) this.#wake(this.claims.rivalsOf(before));
    if (now?.ready && before && now.path.length < 3) {
      const isInside = ({ path }: Claim): boolean => now.path.every((name, depth) => path[depth] === name);
      this.#wake(this.claims.on(now.cluster).filter((other) => !other.ready && isInside(other)));
    }
  }

  onClusterChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    const claims = this.claims.on(keyOf((current ?? previous)!));
    const state = (cluster: ApiObject | undefined): string => {
      const { broker, peers } = (cluster?.status ?? {}) as ClusterStatus;
      return hashOf([broker?.readyReplicas, peers]);
    };
    if (specChanged(current, previous)) this.#wake(claims);
    else if (state(current) !== state(previous)) this.#wake(claims.filter(({ ready }) => !ready));
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#queues.values()].map((queue) => queue.stop()));
  }

  #wake(claims: Claim[]): void {
    for (const { kind, key } of claims) this.#queues.get(kind)?.add(key);
  }
}

import type { ClusterSpec } from './api/pulsar-cluster.ts';
import type { ClusterStatus } from './api/status.ts';
import { reconcilePeers, type PeerReconciler } from './reconcile/peers/reconcile.ts';
import { recurringQueue, type QueueServices } from './recurring-queue.ts';
import { peerKey } from './resources/peer-files.ts';
import { keyOf, keyText, specChanged, type ApiObject, type ObjectKey } from './runtime/kinds.ts';
import type { WorkQueue } from './runtime/work-queue.ts';

/** Decides when the peers of each PulsarCluster get a pass. A slow peer thus holds up nothing else of its cluster. */
export class PeerController {
  readonly #queue: WorkQueue;
  /** The clusters that have peers, each with those whose changes concern it: itself and its peers. */
  readonly #concerns = new Map<string, { key: ObjectKey; clusters: string[] }>();

  constructor(services: PeerReconciler & QueueServices) {
    this.#queue = recurringQueue(services, (key) => reconcilePeers(services, key));
  }

  onClusterChange(current: ApiObject | undefined, previous: ApiObject | undefined): void {
    const key = keyOf((current ?? previous)!);
    const { peers = [] } = (current?.spec ?? {}) as Partial<ClusterSpec>;
    // The status of a cluster without peers may still list some whose entries are to be removed.
    if (peers.length > 0 || (current?.status as ClusterStatus | undefined)?.peers) {
      const clusters = [key, ...peers.map((peer) => peerKey(key, peer))].map(keyText);
      this.#concerns.set(keyText(key), { key, clusters });
    } else {
      this.#concerns.delete(keyText(key));
    }
    if (specChanged(current, previous)) this.#wake(key);
  }

  /** One of this cluster's ConfigMaps changed, which may be its trust bundle or its copy of another's. */
  onConfigMapChange(cluster: ObjectKey): void {
    this.#wake(cluster);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  #wake(changed: ObjectKey): void {
    for (const { key, clusters } of this.#concerns.values()) {
      if (clusters.includes(keyText(changed))) this.#queue.add(key);
    }
  }
}

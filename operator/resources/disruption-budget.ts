import type { V1PodDisruptionBudget } from '@kubernetes/client-node';
import { holdsData, ownedMetadata, selectorLabels, type Cluster, type Component } from './cluster.ts';

/** Node drains and the operator's own restarts both draw on it, so together they take one Pod at a time. */
export function disruptionBudget(cluster: Cluster, component: Component): V1PodDisruptionBudget {
  return {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata: ownedMetadata(cluster, component),
    spec: {
      selector: { matchLabels: selectorLabels(cluster, component) },
      maxUnavailable: 1,
      // An unready bookie or etcd member may be catching up, and hold the only other copy of something.
      unhealthyPodEvictionPolicy: holdsData(component) ? 'IfHealthyBudget' : 'AlwaysAllow',
    },
  };
}

import type { V1Service, V1ServicePort } from '@kubernetes/client-node';
import {
  headlessServiceName,
  ownedMetadata,
  selectorLabels,
  type Cluster,
  type Component,
} from './cluster.ts';
import { componentPorts } from './endpoints.ts';

function servicePorts(cluster: Cluster, component: Component): V1ServicePort[] {
  return Object.entries(componentPorts(cluster, component)).map(([name, port]) => ({
    name,
    port,
    targetPort: port,
    protocol: 'TCP',
  }));
}

export function headlessService(cluster: Cluster, component: Component): V1Service {
  return {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: ownedMetadata(cluster, component, headlessServiceName(cluster, component)),
    spec: {
      clusterIP: 'None',
      // Pods announce their names before they are ready, and etcd members need each other to become so.
      publishNotReadyAddresses: true,
      selector: selectorLabels(cluster, component),
      ports: servicePorts(cluster, component),
    },
  };
}

/** Its type is left unset, so that a user who makes it a LoadBalancer is not overruled. */
export function proxyService(cluster: Cluster): V1Service {
  return {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: ownedMetadata(cluster, 'proxy'),
    spec: { selector: selectorLabels(cluster, 'proxy'), ports: servicePorts(cluster, 'proxy') },
  };
}

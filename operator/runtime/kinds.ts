import type { V1OwnerReference } from '@kubernetes/client-node';

/** An object as it is on the wire, where times are text. */
export interface ApiObject {
  apiVersion?: string;
  kind?: string;
  metadata?: {
    name?: string;
    namespace?: string;
    uid?: string;
    resourceVersion?: string;
    generation?: number;
    creationTimestamp?: unknown;
    deletionTimestamp?: unknown;
    finalizers?: string[];
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
    ownerReferences?: V1OwnerReference[];
    managedFields?: unknown;
  };
  spec?: unknown;
  status?: unknown;
}

export interface Kind {
  apiVersion: string;
  kind: string;
  plural: string;
}

export interface ObjectKey {
  namespace: string;
  name: string;
}

export const kinds = {
  ConfigMap: { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' },
  Secret: { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' },
  ServiceAccount: { apiVersion: 'v1', kind: 'ServiceAccount', plural: 'serviceaccounts' },
  Service: { apiVersion: 'v1', kind: 'Service', plural: 'services' },
  StatefulSet: { apiVersion: 'apps/v1', kind: 'StatefulSet', plural: 'statefulsets' },
  Pod: { apiVersion: 'v1', kind: 'Pod', plural: 'pods' },
  PersistentVolumeClaim: {
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    plural: 'persistentvolumeclaims',
  },
  PodDisruptionBudget: {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    plural: 'poddisruptionbudgets',
  },
  Node: { apiVersion: 'v1', kind: 'Node', plural: 'nodes' },
  NetworkPolicy: { apiVersion: 'networking.k8s.io/v1', kind: 'NetworkPolicy', plural: 'networkpolicies' },
  Certificate: { apiVersion: 'cert-manager.io/v1', kind: 'Certificate', plural: 'certificates' },
  TLSRoute: { apiVersion: 'gateway.networking.k8s.io/v1', kind: 'TLSRoute', plural: 'tlsroutes' },
  Event: { apiVersion: 'v1', kind: 'Event', plural: 'events' },
  Lease: { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' },
} satisfies Record<string, Kind>;

/** Without a namespace, the path of the kind's objects in all of them. */
export function collectionPath({ apiVersion, plural }: Kind, namespace?: string): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  return `${root}${namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`}/${plural}`;
}

export function objectPath(kind: Kind, { namespace, name }: ObjectKey): string {
  return `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;
}

export function keyOf({ metadata }: ApiObject): ObjectKey {
  return { namespace: metadata?.namespace ?? '', name: metadata?.name ?? '' };
}

export function keyText({ namespace, name }: ObjectKey): string {
  return `${namespace}/${name}`;
}

/**
 * Whether a watch reports a new spec, a new object or a deletion. Our own status writes must not start a pass, or a
 * failing one would escape its backoff.
 */
export function specChanged(current: ApiObject | undefined, previous: ApiObject | undefined): boolean {
  const [now, before] = [current?.metadata, previous?.metadata];
  return now?.uid !== before?.uid || now?.generation !== before?.generation;
}

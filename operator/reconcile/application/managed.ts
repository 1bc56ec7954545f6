import type { Grants } from '../../api/application/fields.ts';
import type { AdminApi } from '../../runtime/admin-api.ts';
import type { Change } from './changes.ts';

/** One tenant, namespace or topic as its spec wants it. */
export interface Managed {
  /** The clusters that the spec names. */
  clusters: string[];
  /** What differs from the spec, or nothing if it does not exist. */
  compare(admin: AdminApi): Promise<Change[] | undefined>;
  create(admin: AdminApi): Promise<unknown>;
  /** Never by force: the cluster refuses while it holds something, or has clients. */
  remove(admin: AdminApi): Promise<unknown>;
}

/** Where a resource's spec applies. */
export interface Place {
  clusterName: string;
  /** The resource's Kubernetes namespace. */
  home: string;
  /** The tenant, and the namespace and topic as far as there are any. */
  path: string[];
  fullName: string;
  /** What PulsarFunctions in that namespace have been granted on it. */
  lentGrants?: Grants;
}

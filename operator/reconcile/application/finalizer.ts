import { pulsarCluster } from '../../api/pulsar-cluster.ts';
import { keyOf, type ApiObject, type Kind } from '../../runtime/kinds.ts';
import type { Objects } from '../../runtime/objects.ts';

/** Only a resource that deletes has it, so that no other one needs the operator in order to go. */
export const finalizer = `${pulsarCluster.group}/delete`;

async function setFinalizer(
  objects: Objects,
  kind: Kind,
  resource: ApiObject,
  wanted: boolean,
): Promise<void> {
  const { finalizers: present = [], resourceVersion } = resource.metadata ?? {};
  if (present.includes(finalizer) === wanted) return;
  const finalizers = wanted ? [...present, finalizer] : present.filter((name) => name !== finalizer);
  // The list is replaced whole, so the version keeps someone else's finalizer from being lost.
  await objects.merge(kind, keyOf(resource), { metadata: { resourceVersion, finalizers } });
}

/** Gives whether the resource needs a pass, which one that is going does only if it has something to delete. */
export async function followDeletionPolicy(
  objects: Objects,
  kind: Kind,
  resource: ApiObject,
): Promise<boolean> {
  const { finalizers = [], deletionTimestamp } = resource.metadata ?? {};
  const deletes = (resource.spec as { deletionPolicy?: string }).deletionPolicy === 'Delete';
  const holds = deletes && (!deletionTimestamp || finalizers.includes(finalizer));
  await setFinalizer(objects, kind, resource, holds);
  return holds || !deletionTimestamp;
}

/** Lets a resource that is being deleted go. */
export function release(objects: Objects, kind: Kind, resource: ApiObject): Promise<void> {
  return setFinalizer(objects, kind, resource, false);
}

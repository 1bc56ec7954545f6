import type { Catalog } from '../catalog/catalog.ts';
import { type Bundle, bundlesOf } from '../cluster/bundles.ts';
import { quoted } from '../platform/errors.ts';
import { HttpRefusal } from './refusal.ts';

/** Not from the cache: a broker is asked about the halves of a bundle the moment that another has split it. */
export async function bundlesIn(catalog: Catalog, namespace: string): Promise<Bundle[]> {
  return bundlesOf(namespace, await catalog.namespaces.getLatest(namespace));
}

export async function bundleNamed(catalog: Catalog, namespace: string, range: string): Promise<Bundle> {
  const bundle = (await bundlesIn(catalog, namespace)).find((each) => each.range === range.toLowerCase());
  if (bundle !== undefined) return bundle;
  throw new HttpRefusal(412, `Namespace ${namespace} has no bundle ${quoted(range)}`);
}

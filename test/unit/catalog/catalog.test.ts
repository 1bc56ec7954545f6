import { Catalog } from '../../../broker/catalog/catalog.ts';
import { namespacesRoot } from '../../../broker/catalog/paths.ts';
import { policySettings } from '../../../broker/catalog/policy-settings.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { SimulatedClock } from '../../support/simulation/simulated-clock.ts';

test('the parents that ZooKeeper reports are not taken for namespaces', () => {
  const store = new MemoryMetadataStore();
  const listeners = new Map();
  store.watch = (path, listener) => {
    listeners.set(path, listener);
    return () => {};
  };
  const catalog = new Catalog(store, new SimulatedClock(), defaultValues(policySettings));
  const changed = [];
  catalog.onNamespaceChanged = (namespace) => changed.push(namespace);

  const report = listeners.get(namespacesRoot);
  for (const below of ['', '/shop', '/shop/orders']) report({ type: 'put', path: namespacesRoot + below });
  report({ type: 'resync' });
  expect(changed).toEqual(['shop/orders', undefined]);
});

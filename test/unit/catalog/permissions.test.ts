import { evenBoundaries, Namespaces } from '../../../broker/catalog/namespaces.ts';
import { Permissions } from '../../../broker/catalog/permissions.ts';
import { Tenants } from '../../../broker/catalog/tenants.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';

function catalogOn(store) {
  const tenants = new Tenants(store);
  const namespaces = new Namespaces(store, tenants, () => {});
  return { tenants, namespaces, permissions: new Permissions(tenants, namespaces) };
}

test('a revocation is reported only once it shows, in whatever order the store tells its watches', async () => {
  const store = new MemoryMetadataStore();
  const elsewhere = catalogOn(store.session());
  await elsewhere.tenants.create('shop', { adminRoles: [], allowedClusters: [] });
  await elsewhere.namespaces.create('shop/orders', { boundaries: evenBoundaries(1), policies: {} });
  await elsewhere.permissions.grant('shop/orders', 'clerk', ['produce']);

  // Each watch on etcd is a stream of its own. Here the newest hears first.
  const held = [];
  const watch = store.watch.bind(store);
  store.watch = (path, listener) => watch(path, (event) => held.unshift(() => listener(event)));
  const { permissions } = catalogOn(store);
  const seen = [];
  permissions.watch((tenant) =>
    seen.push(permissions.grants('shop/orders').then(({ roles }) => [tenant, roles])),
  );
  expect((await permissions.grants('shop/orders')).roles).toHaveLength(1);

  await elsewhere.permissions.grant('shop/orders', 'clerk', []);
  await new Promise(setImmediate);
  for (const tell of held) tell();
  expect(await Promise.all(seen)).toEqual([['shop', []]]);
});

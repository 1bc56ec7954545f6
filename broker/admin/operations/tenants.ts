import type { Tenant } from '../../catalog/tenants.ts';
import { quoted } from '../../platform/errors.ts';
import { type AdminHost, type Operation, operation } from '../operation.ts';
import { HttpRefusal, ignoring } from '../refusal.ts';
import { flag, object, optional, textList, type ValueOf } from '../shape.ts';
import { removeNamespace } from './namespaces.ts';
import { useOfClusters } from './replication-clusters.ts';

const tenantInfo = object({ adminRoles: optional(textList, []), allowedClusters: optional(textList, []) });

async function checked({ broker }: AdminHost, info: ValueOf<typeof tenantInfo> | undefined): Promise<Tenant> {
  const allowedClusters = [...new Set(info?.allowedClusters)];
  if (allowedClusters.length === 0)
    throw new HttpRefusal(412, 'allowedClusters must name at least one cluster');
  const known = await broker.catalog.clusters.list();
  const unknown = allowedClusters.find((cluster) => !known.includes(cluster));
  if (unknown !== undefined) {
    throw new HttpRefusal(412, `Cluster ${quoted(unknown)} does not exist`);
  }
  return { adminRoles: [...new Set(info?.adminRoles)], allowedClusters };
}

const onTenant = { on: 'tenant', access: 'superuser' } as const;

export const tenantOperations: Operation[] = [
  operation({
    name: 'tenants.list',
    summary: 'Lists the tenants.',
    method: 'GET',
    on: 'broker',
    v2: '/admin/v2/tenants',
    v4: '/admin/v4/tenants',
    access: 'superuser',
    returns: textList,
    run: ({ broker }) => broker.catalog.tenants.list(),
  }),
  operation({
    ...onTenant,
    name: 'tenants.create',
    summary: 'Creates a tenant.',
    method: 'PUT',
    body: optional(tenantInfo),
    run: async (call) => call.broker.catalog.tenants.create(call.tenant, await checked(call, call.body)),
  }),
  operation({
    ...onTenant,
    name: 'tenants.get',
    summary: "Gets a tenant's admin roles and clusters.",
    method: 'GET',
    returns: tenantInfo,
    async run({ broker, tenant }) {
      const { adminRoles, allowedClusters } = await broker.catalog.tenants.get(tenant);
      return { adminRoles, allowedClusters };
    },
  }),
  operation({
    ...onTenant,
    name: 'tenants.update',
    summary: "Replaces a tenant's admin roles and clusters.",
    method: 'POST',
    body: optional(tenantInfo),
    async run(call) {
      const { catalog } = call.broker;
      const info = await checked(call, call.body);
      const namespaces = await catalog.tenants.namespaces(call.tenant);
      const use = await useOfClusters(call, namespaces, (cluster) => !info.allowedClusters.includes(cluster));
      if (use !== undefined) throw new HttpRefusal(409, use);
      await catalog.tenants.change(call.tenant, (current) => ({ ...current, ...info }));
    },
  }),
  operation({
    ...onTenant,
    name: 'tenants.delete',
    summary: 'Deletes a tenant that has no namespaces, or with force, all that it has.',
    method: 'DELETE',
    params: { force: flag },
    async run(call) {
      const { broker, tenant, params } = call;
      const { tenants } = broker.catalog;
      if (params.force && !(await broker.catalog.settings.current()).settings.forceDeleteTenantAllowed) {
        throw new HttpRefusal(405, 'Deleting a tenant by force needs the setting forceDeleteTenantAllowed');
      }
      const empty = async (): Promise<void> => {
        for (const namespace of await tenants.namespaces(tenant)) {
          if (!params.force) throw new HttpRefusal(409, `Tenant ${tenant} still has namespaces`);
          await removeNamespace(call, namespace, true).catch(ignoring(404));
        }
      };
      // A deletion that is going to be refused must not keep namespaces from being created meanwhile.
      if (!params.force && (await tenants.get(tenant)).deleting !== true) await empty();
      await tenants.delete(tenant, empty);
    },
  }),
];

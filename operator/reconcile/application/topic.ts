import { GemingaError } from '../../../broker/platform/errors.ts';
import type { TopicSpec } from '../../api/application/pulsar-topic.ts';
import { policyRequests } from '../../resources/policy-requests.ts';
import { unlessMissing, type AdminApi } from '../../runtime/admin-api.ts';
import { listChange, type Change } from './changes.ts';
import { grantChanges } from './grants.ts';
import type { Managed, Place } from './managed.ts';
import type { NamespaceDocument } from './namespace.ts';
import { policiesOf, policyChanges } from './policies.ts';
import { propertyChanges, type Properties } from './properties.ts';

// A broker would otherwise delete the topic, with its grants and policies, whenever it is unused for a minute.
const neverInactive = { inactiveTopics: { mode: 'delete_when_no_subscriptions' } } as const;

export function managedTopic(spec: TopicSpec, place: Place): Managed {
  const { clusterName, home, path, fullName, lentGrants = [] } = place;
  const route = [spec.persistent ? 'persistent' : 'non-persistent', ...path];
  const partitionsRoute = [...route, 'partitions'];
  const clusters = spec.replicationClusters && [...new Set([clusterName, ...spec.replicationClusters])];

  async function partitionsOf(admin: AdminApi): Promise<number> {
    return (await admin.get<{ partitions: number }>(partitionsRoute)).partitions;
  }

  function partitionChanges(admin: AdminApi, live: number): Change[] {
    if (live === spec.partitions) return [];
    const make = async (): Promise<void> => {
      if (live > 0 && live < spec.partitions) return admin.post(partitionsRoute, { body: spec.partitions });
      const cause = live === 0 ? 'is not partitioned' : `has ${live} partitions`;
      throw new GemingaError('InvalidArgument', `The topic ${cause}, which only deleting it would change`);
    };
    return [{ what: 'partitions', make }];
  }

  function replicationChanges(admin: AdminApi, live: string[] = []): Change[] {
    const replication = [...route, 'replication'];
    return listChange('replication clusters', live, clusters ?? [], () =>
      clusters ? admin.post(replication, { body: clusters }) : admin.delete(replication),
    );
  }

  return {
    clusters: clusters ?? [],
    async compare(admin) {
      const partitions = await partitionsOf(admin).catch(unlessMissing);
      if (partitions === undefined) return undefined;
      // The topic's own route mixes its grants with the namespace's.
      const namespace = await admin.get<NamespaceDocument>(['namespaces', ...path.slice(0, 2)]);
      const grants = namespace.auth_policies.destination_auth[fullName] ?? {};
      const policies = await policiesOf(admin, route);
      const properties = [...route, 'properties'];
      return [
        ...policyChanges(
          admin,
          route,
          policies,
          policyRequests('topic', { ...spec.policies, ...neverInactive }),
        ),
        ...partitionChanges(admin, partitions),
        ...replicationChanges(admin, policies.replication as string[] | undefined),
        ...propertyChanges(await admin.get<Properties>(properties), spec.properties, {
          set: (body) => admin.put(properties, { body }),
          remove: (key) => admin.delete(properties, { query: { key } }),
        }),
        ...grantChanges(admin, route, grants, [...(spec.grants ?? []), ...lentGrants], home),
      ];
    },
    create: (admin) =>
      spec.partitions > 0 ? admin.put(partitionsRoute, { body: spec.partitions }) : admin.put(route),
    remove: async (admin) => admin.delete((await partitionsOf(admin)) > 0 ? partitionsRoute : route),
  };
}

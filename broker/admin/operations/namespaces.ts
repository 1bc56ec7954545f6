import { checkedProperties, type Properties, without } from '../../catalog/properties.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { plainAnswer, RawAnswer } from '../answers.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Call, type CallServices, type Operation, operation } from '../operation.ts';
import { HttpRefusal, ignoring } from '../refusal.ts';
import { flag, optional, text, textList, textMap } from '../shape.ts';
import {
  documentShape,
  holdsSuperuserPolicy,
  namespaceDocument,
  parseNamespace,
} from './namespace-document.ts';
import { checkClusters, clustersOf } from './replication-clusters.ts';
import { topicsIn } from './topic-lists.ts';
import { deletePartitionedTopic, deleteTopic } from './topics.ts';

export async function removeNamespace(call: CallServices, namespace: string, force: boolean): Promise<void> {
  const { catalog } = call.broker;
  const empty = async (): Promise<void> => {
    const topics = await topicsIn(catalog, namespace);
    if (topics.length > 0 && !force) throw new HttpRefusal(409, `Namespace ${namespace} still has topics`);
    await inParallel(topics, fanOutWidth, ({ name, partitions }) =>
      call
        .invoke(partitions > 0 ? deletePartitionedTopic : deleteTopic, topicTarget(name), {
          params: { force },
        })
        .catch(ignoring(404)),
    );
  };
  // A deletion that is going to be refused must not keep topics from being created meanwhile.
  if (!force && (await catalog.namespaces.getLatest(namespace)).deleting !== true) await empty();
  await catalog.namespaces.delete(namespace, async () => {
    await empty();
    await Promise.all([catalog.schemas.deleteNamespace(namespace), catalog.resourceQuotas.forget(namespace)]);
  });
}

async function propertiesOf({ broker, namespace }: Call<'namespace', unknown>): Promise<Properties> {
  return (await broker.catalog.namespaces.getLatest(namespace)).properties ?? {};
}

function changeProperties(
  { broker, namespace }: Call<'namespace', unknown>,
  change: (properties: Properties) => Properties,
): Promise<void> {
  return broker.catalog.namespaces.change(namespace, ({ properties = {} }) => ({
    properties: checkedProperties(change(properties)),
  }));
}

const valueIn = (properties: Properties, key: string): RawAnswer =>
  plainAnswer(Object.hasOwn(properties, key) ? properties[key]! : '');

const onNamespace = { on: 'namespace', access: 'tenant-admin' } as const;

export const namespaceOperations: Operation[] = [
  operation({
    name: 'namespaces.list',
    summary: "Lists a tenant's namespaces.",
    method: 'GET',
    on: 'tenant',
    v2: '/admin/v2/namespaces/:tenant',
    path: '/namespaces',
    access: 'tenant-admin',
    returns: textList,
    async run({ broker: { catalog }, tenant }) {
      await catalog.tenants.get(tenant);
      return catalog.tenants.namespaces(tenant);
    },
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.create',
    summary: 'Creates a namespace, with its bundles and policies.',
    method: 'PUT',
    body: optional(documentShape, {}),
    needsSuperuser: holdsSuperuserPolicy,
    async run(call) {
      const namespace = await parseNamespace(call, call.body);
      await checkClusters(call, call.tenant, clustersOf(namespace, call.broker.clusterName));
      await call.broker.catalog.namespaces.create(call.namespace, namespace);
    },
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.get',
    summary: 'Gets all that is set on a namespace.',
    method: 'GET',
    returns: documentShape,
    run: async ({ broker, namespace }) =>
      namespaceDocument(await broker.catalog.namespaces.getLatest(namespace), broker.clusterName),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.delete',
    summary: 'Deletes a namespace that has no topics, or with force, all that it has.',
    method: 'DELETE',
    params: { force: flag },
    async run(call) {
      const { settings } = await call.broker.catalog.settings.current();
      if (call.params.force && !settings.forceDeleteNamespaceAllowed) {
        throw new HttpRefusal(
          405,
          'Deleting a namespace by force needs the setting forceDeleteNamespaceAllowed',
        );
      }
      return removeNamespace(call, call.namespace, call.params.force);
    },
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.getClusters',
    summary: 'Lists the clusters that the namespace lives on.',
    method: 'GET',
    path: '/replication',
    returns: textList,
    run: async ({ broker, namespace }) =>
      clustersOf(await broker.catalog.namespaces.getLatest(namespace), broker.clusterName),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.setClusters',
    summary: 'Sets the clusters that the namespace lives on. Its topics are replicated to the others.',
    method: 'POST',
    path: '/replication',
    body: textList,
    async run(call) {
      await call.broker.catalog.namespaces.getLatest(call.namespace);
      if (call.body.length === 0) throw new HttpRefusal(412, 'A namespace needs at least one cluster');
      const replicationClusters = [...new Set(call.body)];
      await checkClusters(call, call.tenant, replicationClusters);
      await call.broker.catalog.namespaces.changePolicies(call.namespace, (policies) => ({
        ...policies,
        replicationClusters,
      }));
    },
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.getProperties',
    summary: "Gets a namespace's properties.",
    method: 'GET',
    path: '/properties',
    returns: textMap,
    run: propertiesOf,
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.setProperties',
    summary: 'Adds or replaces properties.',
    method: 'PUT',
    path: '/properties',
    body: textMap,
    run: (call) => changeProperties(call, (properties) => ({ ...properties, ...call.body })),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.clearProperties',
    summary: 'Removes all properties.',
    method: 'DELETE',
    path: '/properties',
    run: (call) => changeProperties(call, () => ({})),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.getProperty',
    summary: 'Gets one property.',
    method: 'GET',
    path: '/property/:key',
    params: { key: text },
    returns: text,
    run: async (call) => valueIn(await propertiesOf(call), call.params.key),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.setProperty',
    summary: 'Sets one property.',
    method: 'PUT',
    path: '/property/:key/:value',
    params: { key: text, value: text },
    run: (call) =>
      changeProperties(call, (properties) => ({ ...properties, [call.params.key]: call.params.value })),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.removeProperty',
    summary: 'Removes one property, and gives its value.',
    method: 'DELETE',
    path: '/property/:key',
    params: { key: text },
    returns: text,
    async run(call) {
      let before: Properties = {};
      await changeProperties(call, (properties) => without((before = properties), call.params.key));
      return valueIn(before, call.params.key);
    },
  }),
];

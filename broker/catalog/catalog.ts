import { RecordKind } from '../metadata/records.ts';
import type { MetadataStore } from '../metadata/store.ts';
import type { Clock } from '../platform/clock.ts';
import { hasCode } from '../platform/errors.ts';
import { baseName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { Clusters } from './clusters.ts';
import { type CatalogSettings, DynamicSettings } from './dynamic-settings.ts';
import { evenBoundaries, Namespaces } from './namespaces.ts';
import { namespacesRoot, topicAt, topicPath, topicPoliciesRoot } from './paths.ts';
import { Permissions } from './permissions.ts';
import type { PolicyOverrides, TopicPolicies } from './policies.ts';
import { ResourceQuotas } from './resource-quotas.ts';
import { SchemaRegistry } from './schemas/schema-registry.ts';
import { Tenants } from './tenants.ts';
import { TopicDirectory } from './topic-directory.ts';

const topicPoliciesRecord = new RecordKind<{ policies: PolicyOverrides }>(1);
const setUpRecord = new RecordKind<{ defaultNamespace: true }>(1);
const setUpPath = '/admin/set-up';

/** What exists, and which policies hold for it. Every broker sees the same. */
export class Catalog {
  readonly clusters: Clusters;
  readonly tenants: Tenants;
  readonly namespaces: Namespaces;
  readonly permissions: Permissions;
  readonly topics: TopicDirectory;
  readonly schemas: SchemaRegistry;
  readonly resourceQuotas: ResourceQuotas;
  readonly settings: DynamicSettings;
  /** Called when policies may have changed for the topics that pass the test. */
  onPoliciesChanged: (affects: (name: TopicName) => boolean) => void = () => {};
  /** Called when a namespace was changed or deleted. Without a name, any may have been. */
  onNamespaceChanged: (namespace?: string) => void = () => {};
  onTopicPoliciesSet: (name: TopicName) => void = () => {};
  readonly #store: MetadataStore;
  readonly #stopWatching: () => void;

  constructor(store: MetadataStore, clock: Clock, settings: CatalogSettings) {
    this.#store = store;
    this.settings = new DynamicSettings(store, settings, () => {
      this.onPoliciesChanged(() => true);
      this.onNamespaceChanged();
    });
    this.schemas = new SchemaRegistry(store, clock);
    this.clusters = new Clusters(store);
    this.tenants = new Tenants(store);
    this.resourceQuotas = new ResourceQuotas(store);
    this.namespaces = new Namespaces(store, this.tenants, (path) => {
      const namespace = path && decodeURIComponent(path.slice(namespacesRoot.length + 1));
      // ZooKeeper also reports the parents: the root, and each tenant's node.
      if (namespace !== undefined && !namespace.includes('/')) return;
      this.onPoliciesChanged((name) => namespace === undefined || name.namespace === namespace);
      this.onNamespaceChanged(namespace);
    });
    this.permissions = new Permissions(this.tenants, this.namespaces);
    this.topics = new TopicDirectory(store, clock, {
      policiesOf: (namespace) => this.namespacePolicies(namespace),
      requireLasting: (namespace) => this.namespaces.requireLasting(namespace),
    });
    this.#stopWatching = store.watch(topicPoliciesRoot, (event) => {
      const changed = event.type === 'resync' ? undefined : topicAt(topicPoliciesRoot, event.path);
      this.onPoliciesChanged(
        (name) =>
          event.type === 'resync' ||
          (name.namespace === changed?.namespace && baseName(name).fullName === changed.fullName),
      );
      if (event.type === 'put' && changed !== undefined) this.onTopicPoliciesSet(changed);
    });
  }

  /** Makes a new cluster's entry and `public/default`. Brokers may race to do it, and one that dies halfway does no harm. */
  async setUp(clusterName: string, bundles: number): Promise<void> {
    if ((await setUpRecord.get(this.#store, setUpPath)) !== undefined) return;
    const unlessThere = (error: unknown): void => {
      if (!hasCode(error, 'AlreadyExists')) throw error;
    };
    await Promise.all([
      this.settings.setUp(),
      this.clusters.create(clusterName, {}).catch(unlessThere),
      this.tenants.create('public', { adminRoles: [], allowedClusters: [clusterName] }).catch(unlessThere),
    ]);
    await this.namespaces
      .create('public/default', { boundaries: evenBoundaries(bundles), policies: {} })
      .catch(unlessThere);
    await setUpRecord.put(this.#store, setUpPath, { defaultNamespace: true });
  }

  async namespacePolicies(namespace: string): Promise<TopicPolicies> {
    const [ofBroker, own] = await Promise.all([this.settings.current(), this.namespaces.get(namespace)]);
    return overridden(ofBroker.policies, own.policies);
  }

  async topicPolicies(name: TopicName): Promise<TopicPolicies> {
    const [inherited, own] = await Promise.all([
      this.namespacePolicies(name.namespace),
      this.topicOverrides(name),
    ]);
    return overridden(inherited, own);
  }

  /** What is set on the topic itself. The partitions of a topic share it. */
  async topicOverrides(name: TopicName): Promise<PolicyOverrides> {
    return (await topicPoliciesRecord.get(this.#store, policiesPath(name)))?.value.policies ?? {};
  }

  async changeTopicPolicies(
    name: TopicName,
    change: (policies: PolicyOverrides) => PolicyOverrides,
  ): Promise<void> {
    await this.topics.partitions(name, false);
    await topicPoliciesRecord.update(this.#store, policiesPath(name), (current) => ({
      policies: change(current?.policies ?? {}),
    }));
    // Policies that outlived their topic would hold for the next one of that name.
    await this.topics.partitions(name, false).catch(async (error) => {
      if (hasCode(error, 'TopicNotFound', 'NotFound')) await this.#store.delete(policiesPath(name));
      throw error;
    });
  }

  /** The last step of deleting a topic, once its log or those of all its partitions are gone. */
  async forgetTopic(name: TopicName): Promise<void> {
    // A persistent and a non-persistent topic of one name share their schemas.
    const domain = name.domain === 'persistent' ? 'non-persistent' : 'persistent';
    const shared = (await this.topics.listed({ ...name, domain })) !== undefined;
    await Promise.all([
      this.permissions.forgetTopic(name),
      shared ? undefined : this.schemas.deleteAll(name),
      this.#store.delete(policiesPath(name)),
    ]);
    await this.topics.remove(name);
  }

  close(): void {
    this.#stopWatching();
    this.settings.close();
    this.namespaces.close();
    this.topics.close();
  }
}

/** Topics without policies of their own share one object. */
function overridden(inherited: TopicPolicies, own: PolicyOverrides): TopicPolicies {
  return Object.keys(own).length === 0 ? inherited : { ...inherited, ...own };
}

function policiesPath(name: TopicName): string {
  return topicPath(topicPoliciesRoot, baseName(name));
}

import type { GrantSource, Resource } from '../auth/authorizer.ts';
import { type Grant, type GrantAction, type Grants, noGrants } from '../auth/grants.ts';
import { hasCode } from '../platform/errors.ts';
import { inParallel } from '../platform/in-parallel.ts';
import { baseName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { isCoordinatorsTopic } from '../protocol/pulsar/transactions.ts';
import type { Namespaces } from './namespaces.ts';
import { namespacesRoot } from './paths.ts';
import type { Tenants } from './tenants.ts';

export function namespaceResource(namespace: string): Resource {
  return { tenant: namespace.split('/')[0], namespace };
}

export function topicResource(name: TopicName, subscription?: string): Resource {
  return {
    topics: [name.fullName, baseName(name).fullName],
    ...namespaceResource(name.namespace),
    subscription,
    findable: isCoordinatorsTopic(name),
  };
}

/** Grants lie in their namespace's record, so that they end with it and reach every broker as its policies do. */
export class Permissions implements GrantSource {
  readonly #tenants: Tenants;
  readonly #namespaces: Namespaces;
  #allAdminRoles: Promise<ReadonlySet<string>> | undefined;
  #watchesTenants = false;

  constructor(tenants: Tenants, namespaces: Namespaces) {
    this.#tenants = tenants;
    this.#namespaces = namespaces;
  }

  async adminRoles(tenant: string): Promise<readonly string[]> {
    return (await this.#tenants.find(tenant))?.adminRoles ?? [];
  }

  /** Kept until a tenant changes, so that a stranger's refused requests do not each read every tenant. */
  allAdminRoles(): Promise<ReadonlySet<string>> {
    if (this.#allAdminRoles !== undefined) return this.#allAdminRoles;
    const forget = (): void => (this.#allAdminRoles = undefined);
    // It ends with the store.
    if (!this.#watchesTenants) this.#tenants.watch(forget);
    this.#watchesTenants = true;
    const reading = this.#tenants
      .list()
      .then((tenants) => inParallel(tenants, 16, (tenant) => this.adminRoles(tenant)))
      .then((roles) => new Set(roles.flat()));
    reading.catch(forget);
    return (this.#allAdminRoles = reading);
  }

  async hasTenant(tenant: string): Promise<boolean> {
    return (await this.#tenants.find(tenant)) !== undefined;
  }

  async grants(namespace: string, freshness: 'cached' | 'latest' = 'cached'): Promise<Grants> {
    try {
      return (
        (await this.#namespaces[freshness === 'cached' ? 'get' : 'getLatest'](namespace)).grants ?? noGrants
      );
    } catch (error) {
      if (hasCode(error, 'NotFound', 'InvalidArgument')) return noGrants;
      throw error;
    }
  }

  /** Calls back with the tenant in which someone may have lost a right, or with nothing if that may be any. */
  watch(listener: (tenant: string | undefined) => void): () => void {
    const tenantOf = (path: string): string =>
      decodeURIComponent(path.slice(namespacesRoot.length + 1).split('/')[0]!);
    const stops = [
      this.#tenants.watch(listener),
      this.#namespaces.watch((path) => listener(path && tenantOf(path))),
    ];
    return () => stops.forEach((stop) => stop());
  }

  /** Replaces what the role has on the topic, or without one on the namespace. No actions revoke it. */
  grant(namespace: string, role: string, actions: readonly GrantAction[], topic?: string): Promise<void> {
    const granted: Grant[] = actions.length === 0 ? [] : [{ role, actions: [...new Set(actions)], topic }];
    return this.change(namespace, ({ roles }) => ({
      roles: [...roles.filter((other) => other.role !== role || other.topic !== topic), ...granted],
    }));
  }

  /** Grants that outlived their topic would hold for the next one of that name. */
  async forgetTopic({ namespace, fullName }: TopicName): Promise<void> {
    const isOwn = ({ topic = '' }: Grant): boolean => topic.replace(/-partition-\d+$/, '') === fullName;
    if (!(await this.grants(namespace, 'latest')).roles.some(isOwn)) return;
    await this.change(namespace, ({ roles }) => ({ roles: roles.filter((grant) => !isOwn(grant)) }));
  }

  /** Throws `NotFound`. */
  change(namespace: string, change: (current: Grants) => Partial<Grants>): Promise<void> {
    return this.#namespaces.change(namespace, ({ grants = noGrants }) => ({
      grants: { ...grants, ...change(grants) },
    }));
  }
}

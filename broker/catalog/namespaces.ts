import type { Grants } from '../auth/grants.ts';
import { RecordCache } from '../metadata/record-cache.ts';
import { RecordKind } from '../metadata/records.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { GemingaError, hasCode, quoted } from '../platform/errors.ts';
import { booleanSetting, integerSetting } from '../platform/settings.ts';
import { plainNamePattern } from '../protocol/pulsar/topic-name.ts';
import { namespacePath, namespacesRoot } from './paths.ts';
import type { PolicyOverrides } from './policies.ts';
import type { Properties } from './properties.ts';
import type { Tenants } from './tenants.ts';

const maxBundles = 1024;
const lastHash = 0xffffffff;

export const namespaceSettings = {
  defaultNumberOfNamespaceBundles: integerSetting(
    16,
    { min: 1, max: maxBundles },
    'The number of bundles, the units that brokers own, of a new namespace.',
  ),
  forceDeleteNamespaceAllowed: booleanSetting(
    false,
    'Whether a namespace may be deleted with all its topics.',
  ),
  forceDeleteTenantAllowed: booleanSetting(
    false,
    'Whether a tenant may be deleted with all its namespaces and topics.',
  ),
};

export interface Namespace {
  /** Bundle `i` holds the topics whose hash is from `boundaries[i]` up to `boundaries[i + 1]`; the last includes its end. */
  readonly boundaries: readonly number[];
  readonly policies: PolicyOverrides;
  readonly properties?: Properties;
  readonly grants?: Grants;
  /** No topic may be created in it. */
  readonly deleting?: boolean;
}

const namespaceRecord = new RecordKind<Namespace>(1);

export function evenBoundaries(bundles: number): number[] {
  const width = Math.floor(2 ** 32 / bundles);
  return checkedBoundaries(
    Array.from({ length: Math.min(bundles, maxBundles + 1) }, (_, index) => index * width),
  );
}

/** In order, each once, and with both ends. */
export function checkedBoundaries(boundaries: readonly number[]): number[] {
  const sorted = [...new Set([0, ...boundaries, lastHash])].sort((left, right) => left - right);
  if (sorted.length <= maxBundles + 1) return sorted;
  throw new GemingaError('InvalidArgument', `A namespace has at most ${maxBundles} bundles`);
}

export class Namespaces {
  readonly #store: MetadataStore;
  readonly #tenants: Tenants;
  readonly #cache: RecordCache<Namespace>;
  readonly #listeners = new Set<(path?: string) => void>();

  constructor(store: MetadataStore, tenants: Tenants, onChange: (path?: string) => void) {
    this.#store = store;
    this.#tenants = tenants;
    this.#listeners.add(onChange);
    this.#cache = new RecordCache(store, namespacesRoot, namespaceRecord, (path) => {
      for (const listener of this.#listeners) listener(path);
    });
  }

  /**
   * Calls back with the path that changed, or without one if any may have, once `get` shows the change. A watch
   * of its own on the store could hear of it before the cache does. Gives a function that stops it.
   */
  watch(listener: (path?: string) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Throws `AlreadyExists`, or `NotFound` for its tenant. */
  async create(name: string, namespace: Namespace): Promise<void> {
    const path = this.#path(name);
    const tenant = name.split('/')[0]!;
    await this.#tenants.requireLasting(tenant);
    await this.#cache.update(path, (current) => {
      if (current === undefined) return namespace;
      throw new GemingaError('AlreadyExists', `Namespace ${name} already exists`);
    });
    // A deletion of the tenant that began meanwhile may not have seen this namespace.
    await this.#tenants.requireLasting(tenant).catch(async (error) => {
      if (hasCode(error, 'NotFound')) await this.#store.delete(path);
      throw error;
    });
  }

  /** Throws `NotFound`. */
  async get(namespace: string): Promise<Namespace> {
    return found(namespace, await this.#cache.get(this.#path(namespace)));
  }

  /** Like `get`, but it also sees a change that another broker has only just made. */
  async getLatest(namespace: string): Promise<Namespace> {
    return found(namespace, (await namespaceRecord.get(this.#store, this.#path(namespace)))?.value);
  }

  /** Throws `NotFound` unless the namespace exists and is not being deleted. */
  async requireLasting(namespace: string): Promise<void> {
    if ((await this.getLatest(namespace)).deleting === true) {
      throw new GemingaError('NotFound', `Namespace ${namespace} is being deleted`);
    }
  }

  /** Every namespace of the cluster, as `tenant/namespace`. */
  async listAll(): Promise<string[]> {
    const names: string[] = [];
    for (const tenant of await this.#tenants.list()) names.push(...(await this.#tenants.namespaces(tenant)));
    return names;
  }

  async change(namespace: string, change: (current: Namespace) => Partial<Namespace>): Promise<void> {
    await this.#cache.update(this.#path(namespace), (stored) => {
      const current = found(namespace, stored);
      return { ...current, ...change(current) };
    });
  }

  changePolicies(namespace: string, change: (policies: PolicyOverrides) => PolicyOverrides): Promise<void> {
    return this.change(namespace, ({ policies }) => ({ policies: change(policies) }));
  }

  /**
   * Splits the bundle that `range` names, as in `0x00000000_0x40000000`, at these hashes. Its owner then lets go of it.
   * Throws `VersionConflict` if it is no longer a bundle, and `InvalidArgument` for a hash that is not inside it.
   */
  splitBundle(namespace: string, range: string, positions: readonly number[]): Promise<void> {
    const [lower = NaN, upper = NaN] = range.split('_').map(Number);
    return this.change(namespace, ({ boundaries }) => {
      if (!boundaries.includes(lower) || boundaries[boundaries.indexOf(lower) + 1] !== upper) {
        throw new GemingaError('VersionConflict', `Namespace ${namespace} has no bundle ${range}`);
      }
      if (
        positions.length === 0 ||
        !positions.every((at) => Number.isInteger(at) && at > lower && at < upper)
      ) {
        throw new GemingaError('InvalidArgument', `Bundle ${range} can only be split at positions inside it`);
      }
      return { boundaries: checkedBoundaries([...boundaries, ...positions]) };
    });
  }

  /** `empty` runs once no topic can be added. If it throws, the namespace stays. */
  async delete(namespace: string, empty: () => Promise<void>): Promise<void> {
    await this.change(namespace, () => ({ deleting: true }));
    await empty().catch(async (error) => {
      await this.change(namespace, () => ({ deleting: undefined }));
      throw error;
    });
    await this.#store.delete(this.#path(namespace));
  }

  close(): void {
    this.#cache.close();
  }

  #path(namespace: string): string {
    const parts = namespace.split('/', 3);
    if (parts.length !== 2 || !parts.every((part) => plainNamePattern.test(part))) {
      throw new GemingaError('InvalidArgument', `${quoted(namespace)} is not tenant/namespace`);
    }
    return namespacePath(namespacesRoot, namespace);
  }
}

function found(name: string, namespace: Namespace | undefined): Namespace {
  if (namespace === undefined) throw new GemingaError('NotFound', `Namespace not found: ${name}`);
  return namespace;
}

import { RecordKind } from '../../metadata/records.ts';
import { absent, type MetadataStore } from '../../metadata/store.ts';
import { GemingaError, hasCode } from '../../platform/errors.ts';
import type { ComponentName, Config } from '../config/config.ts';
import { type ComponentKind, fullName } from '../instance/spec.ts';
import type { StoredPackage } from './packages.ts';
import { componentsPath, pathBelow } from './registry.ts';

/** A function, a source or a sink. The three share the names of a namespace. */
export interface Component {
  readonly kind: ComponentKind;
  readonly config: Config;
  /** The role that made or last updated it, whose rights its instances have. None with authentication off. */
  readonly owner?: string;
  readonly package?: StoredPackage;
  /** New with each update. */
  readonly version: string;
  /** The ids of the instances that were told to stop. */
  readonly stopped: readonly number[];
  /** By instance id: how often it was told to restart. */
  readonly restarts: Readonly<Record<number, number>>;
  /** The record stays until all that the component leaves behind is gone, so that a crash forgets nothing. */
  readonly deleting?: true;
}

export const componentRecord = new RecordKind<Component>(1);

export const instanceKey = ({ config }: Component, instanceId: number): string =>
  `${fullName(config)}/${instanceId}`;

export const instanceIds = ({ config }: Component): number[] =>
  Array.from({ length: config.parallelism }, (_, id) => id);

/** Undefined for an instance that should not be running. */
export function editionOf(component: Component, instanceId: number): string | undefined {
  const { deleting, stopped, version, restarts } = component;
  return deleting || stopped.includes(instanceId) ? undefined : `${version}/${restarts[instanceId] ?? 0}`;
}

export function notFound(name: ComponentName): GemingaError {
  return new GemingaError('NotFound', `The ${name.kind} ${fullName(name)} does not exist`);
}

/** The records of components, as they are in the store now. */
export class Components {
  readonly #store: MetadataStore;

  constructor(store: MetadataStore) {
    this.#store = store;
  }

  /** Whatever has this name, of any kind, even if it is being deleted. */
  async find(name: Omit<ComponentName, 'kind'>): Promise<Component | undefined> {
    return (await componentRecord.get(this.#store, pathOf(name)))?.value;
  }

  async get(name: ComponentName): Promise<Component> {
    return live(name, await this.find(name));
  }

  /** Throws `VersionConflict` if the name is taken. */
  async create(component: Component): Promise<void> {
    await componentRecord.put(this.#store, pathOf(component.config), component, { expectedVersion: absent });
  }

  /** Gives what stood before, and what stands now. */
  async change(
    name: ComponentName,
    change: (current: Component) => Partial<Component> | Promise<Partial<Component>>,
  ): Promise<[before: Component, after: Component]> {
    for (;;) {
      const stored = await componentRecord.get(this.#store, pathOf(name));
      const before = live(name, stored?.value);
      const after = { ...before, ...(await change(before)) };
      try {
        await componentRecord.put(this.#store, pathOf(name), after, { expectedVersion: stored!.version });
        return [before, after];
      } catch (error) {
        if (!hasCode(error, 'VersionConflict')) throw error;
      }
    }
  }

  /** Leaves a newer component of the same name alone. */
  async remove({ config, version }: Component): Promise<void> {
    const stored = await componentRecord.get(this.#store, pathOf(config));
    if (stored?.value.version === version) await this.#store.delete(pathOf(config), stored.version);
  }
}

const pathOf = (name: Omit<ComponentName, 'kind'>): string => pathBelow(componentsPath, fullName(name));

function live(name: ComponentName, component: Component | undefined): Component {
  if (component?.kind !== name.kind || component.deleting) throw notFound(name);
  return component;
}

import { RecordCache } from '../metadata/record-cache.ts';
import { RecordKind } from '../metadata/records.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { GemingaError, messageOf, quoted } from '../platform/errors.ts';
import type { Settings, SettingValues } from '../platform/settings.ts';
import { namespaceSettings } from './namespaces.ts';
import { offloadStoreSettings } from './offload-settings.ts';
import type { TopicPolicies } from './policies.ts';
import { brokerPolicies, policySettings } from './policy-settings.ts';
import { without } from './properties.ts';

export type CatalogSettings = SettingValues<typeof policySettings & typeof namespaceSettings>;
type Overrides = Readonly<Record<string, string>>;

const path = '/admin/configuration';
const overridesRecord = new RecordKind<{ values: Overrides }>(1);

/** Quorums must fit each other and the bookies, filters are loaded at the start, and a store's settings only hold together. */
const fixed = /^(managedLedgerDefault|entryFilterNames$)/;
const declared: Settings = { ...policySettings, ...namespaceSettings };

export const dynamicSettingNames = Object.keys(declared).filter(
  (name) => !fixed.test(name) && !Object.hasOwn(offloadStoreSettings, name),
);

/** The settings that can be changed for all brokers while they run. A value set here wins over each broker's own. */
export class DynamicSettings {
  readonly #store: MetadataStore;
  readonly #own: CatalogSettings;
  readonly #cache: RecordCache<{ values: Overrides }>;
  #applied: { overrides?: Overrides; settings: CatalogSettings; policies: TopicPolicies };

  constructor(store: MetadataStore, own: CatalogSettings, onChange: () => void) {
    this.#store = store;
    this.#own = own;
    this.#applied = { settings: own, policies: brokerPolicies(own) };
    this.#cache = new RecordCache(store, path, overridesRecord, onChange);
  }

  /** The cache does not remember that a record is absent, so without one every topic that loads would ask for it. */
  async setUp(): Promise<void> {
    await this.#cache.update(path, (current) => current ?? { values: {} });
  }

  async overrides(): Promise<Overrides> {
    return (await overridesRecord.get(this.#store, path))?.value.values ?? {};
  }

  /** The settings that hold now, and the broker's level of each policy. */
  async current(): Promise<{ settings: CatalogSettings; policies: TopicPolicies }> {
    const overrides = (await this.#cache.get(path))?.values;
    if (overrides === this.#applied.overrides) return this.#applied;
    const parsed = Object.entries(overrides ?? {})
      .filter(([name]) => dynamicSettingNames.includes(name))
      .map(([name, value]) => [name, declared[name]!.parse(value)]);
    const settings = { ...this.#own, ...(Object.fromEntries(parsed) as object) };
    this.#applied = { overrides, settings, policies: brokerPolicies(settings) };
    return this.#applied;
  }

  /** Without a value, each broker's own holds again. Throws `InvalidSetting`. */
  async change(name: string, value: string | undefined): Promise<void> {
    if (!dynamicSettingNames.includes(name)) {
      throw new GemingaError('InvalidSetting', `${quoted(name)} cannot be changed while brokers run`);
    }
    try {
      if (value !== undefined) declared[name]!.parse(value);
    } catch (cause) {
      throw new GemingaError('InvalidSetting', `${name}: ${messageOf(cause)}`, { cause });
    }
    await this.#cache.update(path, ({ values } = { values: {} }) => ({
      values: value === undefined ? without(values, name) : { ...values, [name]: value },
    }));
  }

  close(): void {
    this.#cache.close();
  }
}

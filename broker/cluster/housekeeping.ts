import type { Catalog } from '../catalog/catalog.ts';
import { servedNames } from '../catalog/topic-directory.ts';
import type { CacheBudget } from '../log/entry-cache.ts';
import type { TieredStorage } from '../log/offload/tiered-storage.ts';
import { every, type Timer } from '../platform/clock.ts';
import { hasCode, messageOf } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { integerSetting, type SettingValues } from '../platform/settings.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import type { Topic } from '../topic/topic.ts';
import type { LoadedTopics } from './loaded-topics.ts';

export const housekeepingSettings = {
  retentionCheckIntervalInSeconds: integerSetting(
    30,
    { min: 1, max: 86_400 },
    'The time between sweeps, which close idle ledgers, and delete ledgers and topics that are no longer needed.',
  ),
  backlogQuotaCheckIntervalInSeconds: integerSetting(
    2,
    { min: 1, max: 86_400 },
    'The time between checks of backlog quotas, time to live, subscription expiry and compaction thresholds.',
  ),
};

/** Every so many sweeps, all namespaces are searched for topics that no broker has loaded. */
const sweepsPerSearch = 10;

export interface HousekeepingParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly settings: SettingValues<typeof housekeepingSettings>;
  readonly catalog: Catalog;
  readonly topics: LoadedTopics;
  readonly cacheBudget: CacheBudget;
  readonly tiers: TieredStorage;
  /** Loads the topic if it falls to this broker. */
  adopt(name: TopicName): Promise<void>;
  delete(topic: Topic): Promise<void>;
}

function hasTimedPolicy({ policies }: Topic): boolean {
  return (
    policies.messageTtlSeconds > 0 ||
    policies.subscriptionExpirationMinutes > 0 ||
    policies.backlogSizeQuota.limit >= 0 ||
    policies.backlogAgeQuota.limit >= 0 ||
    (policies.deduplication && policies.deduplicationSnapshotSeconds > 0) ||
    policies.compactionThresholdBytes > 0
  );
}

/** A broker's periodic work, shared by all its topics so that a quiet one needs no timer. */
export class Housekeeping {
  readonly #parts: HousekeepingParts;
  /** Namespaces whose policies changed. Their topics are loaded, since only a loaded topic enforces any. */
  readonly #changed = new Set<string>();
  readonly #changedTopics = new Map<string, TopicName>();
  #searchAll = false;
  #timers: Timer[] = [];
  #sweeps = 0;

  constructor(parts: HousekeepingParts) {
    this.#parts = parts;
    parts.catalog.onTopicPoliciesSet = (name) => void this.#changedTopics.set(name.fullName, name);
  }

  start(): void {
    const { runtime, settings } = this.#parts;
    const checkMs = settings.backlogQuotaCheckIntervalInSeconds * 1000;
    const sweepMs = settings.retentionCheckIntervalInSeconds * 1000;
    this.#timers = [
      every(runtime.clock, checkMs, () => this.#enforce()),
      every(runtime.clock, checkMs, () => this.#adoptChanged()),
      every(runtime.clock, sweepMs, () => this.#sweep()),
    ];
  }

  stop(): void {
    for (const timer of this.#timers.splice(0)) timer.cancel();
  }

  /** Without a name, any may have. */
  namespaceChanged(namespace: string | undefined): void {
    if (namespace === undefined) this.#searchAll = true;
    else this.#changed.add(namespace);
  }

  #enforce(): Promise<void> {
    return this.#parts.topics.sweep((topic) =>
      hasTimedPolicy(topic) ? topic.storage?.enforce() : undefined,
    );
  }

  async #sweep(): Promise<void> {
    const { topics, cacheBudget, tiers } = this.#parts;
    cacheBudget.sweep();
    tiers.sweep();
    await topics.sweep((topic) => topic.sweep()?.then(() => this.#dispose(topic)) ?? this.#dispose(topic));
    if (this.#sweeps++ % sweepsPerSearch === 1) this.#searchAll = true;
  }

  #dispose(topic: Topic): Promise<void> | void {
    // A partition lasts as long as its topic, so deleting one that is empty would only bring it back.
    if (topic.disposable && (topic.name.partition < 0 || topic.log.endOffset > 0))
      return this.#parts.delete(topic);
  }

  /** One at a time: no client waits for these. */
  async #adoptChanged(): Promise<void> {
    const { catalog } = this.#parts;
    if (this.#searchAll) {
      this.#searchAll = false;
      const namespaces = await catalog.namespaces.listAll().catch((error) => this.#warn(error));
      for (const namespace of namespaces ?? []) this.#changed.add(namespace);
    }
    await this.#adoptChangedTopics();
    for (const namespace of this.#changed) {
      this.#changed.delete(namespace);
      for (const domain of ['persistent', 'non-persistent'] as const) {
        const listed = await catalog.topics.list(namespace, domain).catch((error) => this.#warn(error));
        for (const { name, partitions } of listed ?? []) await this.#adopt(name, partitions);
      }
    }
  }

  async #adoptChangedTopics(): Promise<void> {
    for (const [fullName, name] of this.#changedTopics) {
      this.#changedTopics.delete(fullName);
      const partitions = await this.#parts.catalog.topics.listed(name).catch((error) => this.#warn(error));
      if (partitions !== undefined) await this.#adopt(name, partitions);
    }
  }

  async #adopt(topic: TopicName, partitions: number): Promise<void> {
    for (const name of servedNames(topic, partitions)) {
      if (this.#timers.length === 0) return;
      if (!this.#parts.topics.has(name))
        await this.#parts.adopt(name).catch((error) => this.#warn(error, name));
    }
  }

  #warn(error: unknown, name?: TopicName): undefined {
    if (hasCode(error, 'NotFound', 'TopicNotFound', 'NotReady')) return;
    const fields = { topic: name?.fullName, cause: messageOf(error) };
    this.#parts.runtime.logger.warn('cannot load topics to apply their policies', fields);
  }
}

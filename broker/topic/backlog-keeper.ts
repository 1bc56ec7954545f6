import type { BacklogQuota, TopicPolicies } from '../catalog/policies.ts';
import type { DurableLog } from '../log/durable-log.ts';
import { stableOffset } from '../log/topic-log.ts';
import type { Clock } from '../platform/clock.ts';
import { GemingaError } from '../platform/errors.ts';
import { compactionSubscription } from './compaction/compactor.ts';
import { offsetAtTime, publishTimeOf } from './log-queries.ts';
import type { ProducerRoster } from './producer-roster.ts';
import type { Subscription } from './subscription.ts';
import type { Subscriptions } from './subscriptions.ts';

/** Eviction goes this far below the quota, so that it is not needed again at the next message. */
const evictToShare = 0.9;

export interface KeeperParts {
  readonly clock: Clock;
  readonly log: DurableLog;
  readonly subscriptions: Subscriptions;
  readonly producers: ProducerRoster;
  policies(): TopicPolicies;
  checkOpen(): void;
}

/** What limits a topic's backlog: time to live, quotas by size and by age, and the expiry of subscriptions. */
export class BacklogKeeper {
  readonly #parts: KeeperParts;
  #oldest: { offset: number; publishTimeMs: number } | undefined;

  constructor(parts: KeeperParts) {
    this.#parts = parts;
  }

  /** The size from the oldest unacknowledged entry on. */
  get bytes(): number {
    return this.#parts.log.bytesFrom(this.#floor());
  }

  /** When the oldest unacknowledged entry was published, if there is one. */
  async oldestPublishTimeMs(offset = this.#floor()): Promise<number | undefined> {
    const { log } = this.#parts;
    if (offset >= log.endOffset) return undefined;
    if (this.#oldest?.offset === offset) return this.#oldest.publishTimeMs;
    const publishTimeMs = await publishTimeOf(log, offset);
    this.#oldest = { offset, publishTimeMs };
    return publishTimeMs;
  }

  /**
   * The refusal that producers get now, if the backlog is over a quota that stops them. Replicators are stopped
   * only by what consumers have left, or two clusters with a backlog for each other would wait for ever.
   */
  async refusal(ofReplicators = false): Promise<GemingaError | undefined> {
    const { backlogSizeQuota: size, backlogAgeQuota: age } = this.#parts.policies();
    const stops = ({ limit, action }: BacklogQuota): boolean =>
      limit >= 0 && action !== 'consumer_backlog_eviction';
    if (!stops(size) && !stops(age)) return undefined;
    const floor = this.#floor(
      this.#governed().filter(({ isReplicator }) => !(ofReplicators && isReplicator)),
    );
    if (stops(size) && this.#parts.log.bytesFrom(floor) > size.limit) return overQuota(size, 'bytes');
    return stops(age) && (await this.#olderThan(age.limit, floor)) ? overQuota(age, 'seconds') : undefined;
  }

  async enforce(): Promise<void> {
    const { clock, log, producers, subscriptions } = this.#parts;
    const {
      messageTtlSeconds,
      subscriptionExpirationMinutes,
      backlogSizeQuota: size,
      backlogAgeQuota: age,
    } = this.#parts.policies();
    if (subscriptionExpirationMinutes > 0) {
      for (const subscription of this.#governed()) {
        const idleMs =
          subscription.consumers.size > 0 || subscription.isReplicator
            ? 0
            : clock.nowMs() - subscription.lastActiveMs;
        if (idleMs > subscriptionExpirationMinutes * 60_000) await subscriptions.delete(subscription, false);
      }
    }
    if (messageTtlSeconds > 0) await this.#expire(messageTtlSeconds);
    if (age.limit >= 0 && age.action === 'consumer_backlog_eviction') await this.#expire(age.limit);
    if (size.limit >= 0 && size.action === 'consumer_backlog_eviction' && this.bytes > size.limit) {
      const offset = Math.min(log.offsetKeeping(size.limit * evictToShare), stableOffset(log));
      for (const subscription of this.#governed()) subscription.skipTo(offset);
    }
    const refusal = producers.size > 0 ? await this.refusal() : undefined;
    if (refusal !== undefined) producers.dismissLocal(refusal);
    const forAll = producers.replicators > 0 ? await this.refusal(true) : undefined;
    if (forAll !== undefined) producers.dismissAll(forAll);
  }

  async #expire(ageSeconds: number): Promise<void> {
    const { clock, log } = this.#parts;
    const cutoffMs = clock.nowMs() - ageSeconds * 1000;
    // A producer's clock may run ahead, but nothing in a ledger is younger than the ledger's closing.
    let offset = log.offsetClosedBefore(cutoffMs);
    if (await this.#olderThan(ageSeconds))
      offset = Math.max(offset, await offsetAtTime(log, cutoffMs, this.#floor()));
    this.#parts.checkOpen();
    // What waits for a transaction has had no chance to be read.
    offset = Math.min(offset, stableOffset(log));
    for (const subscription of this.#governed()) subscription.expireBefore(offset);
  }

  async #olderThan(seconds: number, floor?: number): Promise<boolean> {
    return ((await this.oldestPublishTimeMs(floor)) ?? Infinity) < this.#parts.clock.nowMs() - seconds * 1000;
  }

  #governed(): Subscription[] {
    return [...this.#parts.subscriptions.all()].filter(
      ({ durable, name }) => durable && name !== compactionSubscription,
    );
  }

  #floor(subscriptions = this.#governed()): number {
    const { startOffset, endOffset } = this.#parts.log;
    return Math.max(
      startOffset,
      subscriptions.reduce((floor, { cursor }) => Math.min(floor, cursor.floor), endOffset),
    );
  }
}

function overQuota({ limit, action }: BacklogQuota, unit: string): GemingaError {
  const code = action === 'producer_exception' ? 'BacklogQuotaExceeded' : 'BacklogQuotaHold';
  return new GemingaError(code, `The topic's backlog is over its quota of ${limit} ${unit}`);
}

// Where a bundle goes, which are shed, and where one is split. Nothing here does I/O or reads a clock.
// Usage is the share of time, from 0 to 1, for which a broker's event loop is busy.

import { sumOf } from '../platform/sum.ts';
import type { BalancingSettings } from './balancing-settings.ts';

export interface BrokerLoad {
  readonly id: string;
  readonly usage: number;
  readonly bundles: number;
}

/** Per second. */
export interface Traffic {
  msgRateIn: number;
  msgRateOut: number;
  msgThroughputIn: number;
  msgThroughputOut: number;
}

export interface TopicLoad extends Traffic {
  readonly hash: number;
  readonly producers: number;
  readonly consumers: number;
}

/** Usage below this, and differences below the margin, are noise. The number of bundles then decides. */
const lightUsage = 0.2;
const usageMargin = 0.1;
/** A bundle with less than this is not worth disturbing. */
const leastShedUsage = 0.01;
/** About as many bytes cost as much as one message. */
const bytesPerMessageCost = 1024;

const rateOf = (traffic: Traffic): number => traffic.msgRateIn + traffic.msgRateOut;
const bytesOf = (traffic: Traffic): number => traffic.msgThroughputIn + traffic.msgThroughputOut;
const sessionsOf = (topic: TopicLoad): number => topic.producers + topic.consumers;

/** A broker's usage is shared out among its bundles in proportion to this. */
export const costOf = (traffic: Traffic): number => rateOf(traffic) + bytesOf(traffic) / bytesPerMessageCost;

/** `ordinal` breaks ties, so that brokers with the same view make the same choice. */
export function leastLoaded<T extends BrokerLoad>(brokers: readonly T[], ordinal: number): T | undefined {
  const lowest = Math.max(Math.min(...brokers.map(({ usage }) => usage)), lightUsage);
  const calm = brokers.filter(({ usage }) => usage <= lowest + usageMargin);
  const fewest = Math.min(...calm.map(({ bundles }) => bundles));
  const best = calm.filter(({ bundles }) => bundles === fewest);
  return best[ordinal % best.length];
}

/** For how many checks in a row the gap has been above each threshold. */
export interface Hits {
  readonly low: number;
  readonly high: number;
}

export const noHits: Hits = { low: 0, high: 0 };

export interface Sheddable {
  readonly usage: number;
  readonly sinceShedMs: number;
}

export interface SheddingView<B extends Sheddable> {
  readonly selfId: string;
  /** Those that take bundles, this one among them. */
  readonly brokers: readonly BrokerLoad[];
  readonly bundles: readonly B[];
  readonly hits: Hits;
}

/**
 * One check by one broker. The busiest pairs with the least busy, the second with the second, and so on, so no
 * two shed to the same. It sheds only after the gap has lasted.
 * Every move leaves the two closer together than they were, so none gives a reason to move back.
 */
export function planShedding<B extends Sheddable>(
  { selfId, brokers, bundles, hits: before }: SheddingView<B>,
  settings: BalancingSettings,
): { hits: Hits; shed: B[]; toId?: string } {
  const ranked = brokers.toSorted((one, other) => other.usage - one.usage);
  const rank = ranked.findIndex(({ id }) => id === selfId);
  const partner = ranked[ranked.length - 1 - rank];
  if (partner === undefined) return { hits: noHits, shed: [] };
  let gap = ranked[rank]!.usage - partner.usage;
  const lowGap = settings.loadBalancerAvgShedderLowThreshold / 100;
  const hits = {
    low: gap > lowGap ? before.low + 1 : 0,
    high: gap > settings.loadBalancerAvgShedderHighThreshold / 100 ? before.high + 1 : 0,
  };
  const lasted =
    hits.low >= settings.loadBalancerAvgShedderHitCountLowThreshold ||
    hits.high >= settings.loadBalancerAvgShedderHitCountHighThreshold;
  if (!lasted) return { hits, shed: [] };

  const graceMs = settings.loadBalancerSheddingGracePeriodMinutes * 60_000;
  const movable = bundles.filter(
    ({ usage, sinceShedMs }) => usage >= leastShedUsage && sinceShedMs >= graceMs,
  );
  const shed: B[] = [];
  for (const bundle of movable.sort((one, other) => other.usage - one.usage)) {
    if (gap <= lowGap / 2 || bundle.usage > 0.75 * gap) continue;
    shed.push(bundle);
    gap -= 2 * bundle.usage;
  }
  return shed.length === 0 ? { hits, shed } : { hits: noHits, shed, toId: partner.id };
}

/** The boundary that halves whatever the bundle has too much of. Nothing if it is within its limits or cannot be split. */
export function splitBoundary(topics: readonly TopicLoad[], settings: BalancingSettings): number | undefined {
  const limits: [(topic: TopicLoad) => number, number][] = [
    [rateOf, settings.loadBalancerNamespaceBundleMaxMsgRate],
    [bytesOf, settings.loadBalancerNamespaceBundleMaxBandwidthMbytes * 2 ** 20],
    [sessionsOf, settings.loadBalancerNamespaceBundleMaxSessions],
    [() => 1, settings.loadBalancerNamespaceBundleMaxTopics],
  ];
  const sorted = topics.toSorted((one, other) => one.hash - other.hash);
  for (const [weightOf, limit] of limits) {
    const total = sumOf(sorted, weightOf);
    if (total <= limit) continue;
    // Peeling idle topics off one hot topic would spread nothing.
    let best = { smallerShare: 0.05, boundary: undefined as number | undefined };
    let below = 0;
    for (const [index, topic] of sorted.entries()) {
      const previous = sorted[index - 1]?.hash ?? topic.hash;
      const smallerShare = Math.min(below, total - below) / total;
      const boundary = Math.ceil((previous + topic.hash) / 2);
      if (previous < topic.hash && boundary < 0xffffffff && smallerShare > best.smallerShare)
        best = { smallerShare, boundary };
      below += weightOf(topic);
    }
    if (best.boundary !== undefined) return best.boundary;
  }
  return undefined;
}

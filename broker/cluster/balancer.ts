import type { Namespaces } from '../catalog/namespaces.ts';
import { every, type Timer } from '../platform/clock.ts';
import { messageOf } from '../platform/errors.ts';
import type { ProcessGauge } from '../platform/process-gauge.ts';
import type { Runtime } from '../platform/runtime.ts';
import { noHits, planShedding, splitBoundary } from './balancing-rules.ts';
import type { BalancingSettings } from './balancing-settings.ts';
import { boundaryText } from './bundles.ts';
import type { Handover } from './handover.ts';
import { type BundleLoad, LoadMeter } from './load-meter.ts';
import type { LoadedTopics } from './loaded-topics.ts';
import type { Membership } from './membership.ts';
import type { Ownership } from './ownership.ts';
import type { Placement } from './placement.ts';

export interface BalancerParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly settings: BalancingSettings;
  readonly gauge: ProcessGauge | undefined;
  readonly namespaces: Namespaces;
  readonly membership: Membership;
  readonly ownership: Ownership;
  readonly placement: Placement;
  readonly handover: Handover;
  readonly topics: LoadedTopics;
}

export interface LoadReport {
  readonly usage: number;
  readonly residentBytes: number;
  readonly limitBytes: number;
  readonly bundles: readonly BundleLoad[];
}

/** Measures this broker, reports its load, and splits and sheds its own bundles as the rules say. */
export class Balancer {
  readonly #parts: BalancerParts;
  readonly #meter: LoadMeter;
  #timer: Timer | undefined;
  #hits = noHits;
  #lastCheckMs: number;

  constructor(parts: BalancerParts) {
    const { runtime, gauge, settings } = parts;
    this.#parts = parts;
    this.#meter = new LoadMeter(runtime.clock, gauge, settings.loadBalancerHistoryResourcePercentage);
    this.#lastCheckMs = runtime.clock.monotonicMs();
  }

  start(): void {
    const { runtime, settings } = this.#parts;
    this.#timer = every(runtime.clock, settings.loadBalancerReportUpdateMinIntervalMillis, () =>
      this.#tick().catch((error) => runtime.logger.warn('cannot balance load', { cause: messageOf(error) })),
    );
  }

  stop(): void {
    this.#timer?.cancel();
  }

  report(): LoadReport {
    const memory = this.#parts.gauge?.memory() ?? { residentBytes: 0, limitBytes: 0 };
    return { usage: this.#meter.usage, ...memory, bundles: this.#bundleLoads() };
  }

  #bundleLoads(): BundleLoad[] {
    return this.#meter.byBundle(this.#parts.ownership.heldBundles(), this.#parts.topics.all());
  }

  async #tick(): Promise<void> {
    const { runtime, settings, membership, ownership, placement, handover, topics } = this.#parts;
    this.#meter.sample(topics.all());
    if (!membership.available) return;
    // A change of boundaries that could not be followed when it happened is followed now.
    await handover.regroup();
    await placement.report(this.#meter.usage, ownership.heldBundles().length);
    const nowMs = runtime.clock.monotonicMs();
    const due = nowMs - this.#lastCheckMs >= settings.loadBalancerSheddingIntervalMinutes * 60_000;
    if (!settings.loadBalancerEnabled || !due) return;
    this.#lastCheckMs = nowMs;
    const brokers = await placement.loads();
    if (brokers.length < 2) return void (this.#hits = noHits);
    if (settings.loadBalancerAutoBundleSplitEnabled) await this.#split();
    if (!settings.loadBalancerSheddingEnabled) return;

    const bundles = this.#bundleLoads().map((load) => ({
      ...load,
      sinceShedMs: ownership.sinceShedMs(load.bundle),
    }));
    const view = { selfId: membership.self.id, brokers, bundles, hits: this.#hits };
    const { hits, shed, toId } = planShedding(view, settings);
    this.#hits = hits;
    for (const { bundle, usage } of shed) {
      const { namespace, range } = bundle;
      runtime.logger.info('shedding a bundle', { namespace, range, usage, to: toId });
      await handover.pass(bundle, { broker: brokers.find(({ id }) => id === toId)!.address, reason: 'shed' });
      // The average would go on showing this load for a while, and have more shed.
      this.#meter.usage = Math.max(this.#meter.usage - usage, 0);
    }
  }

  async #split(): Promise<void> {
    const { runtime, settings, namespaces, handover } = this.#parts;
    for (const { bundle, topics } of this.#bundleLoads()) {
      const { namespace, range } = bundle;
      const boundary = splitBoundary(topics, settings);
      if (boundary === undefined) continue;
      const { boundaries } = await namespaces.get(namespace);
      if (boundaries.length > settings.loadBalancerNamespaceMaximumBundles) continue;
      runtime.logger.info('splitting a bundle', { namespace, range, at: boundaryText(boundary) });
      await namespaces.splitBundle(namespace, range, [boundary]);
      await handover.regroup(namespace);
    }
  }
}

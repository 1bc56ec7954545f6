import type { Clock } from '../platform/clock.ts';
import type { ProcessGauge } from '../platform/process-gauge.ts';
import { sumOf } from '../platform/sum.ts';
import type { Topic } from '../topic/topic.ts';
import { costOf, type TopicLoad, type Traffic } from './balancing-rules.ts';
import { type Bundle, spans, topicHash } from './bundles.ts';

export interface BundleLoad {
  readonly bundle: Bundle;
  readonly topics: readonly TopicLoad[];
  /** Its share of the broker's usage. */
  readonly usage: number;
}

const directions = ['msgRateIn', 'msgRateOut', 'msgThroughputIn', 'msgThroughputOut'] as const;

function trafficBy(valueOf: (direction: keyof Traffic) => number): Traffic {
  return Object.fromEntries(directions.map((name) => [name, valueOf(name)])) as unknown as Traffic;
}

export function totalTraffic(parts: readonly Traffic[]): Traffic {
  return trafficBy((direction) => sumOf(parts, (part) => part[direction]));
}

const noTraffic = totalTraffic([]);

/** Moving averages of this broker's usage and of its topics' traffic. */
export class LoadMeter {
  usage = 0;
  readonly #clock: Clock;
  readonly #gauge: ProcessGauge | undefined;
  readonly #historyWeight: number;
  /** As of the last sample in which the topic carried a message, so that a quiet one costs next to nothing. */
  readonly #traffic = new WeakMap<Topic, { counts: Traffic; rates: Traffic; sample: number }>();
  #samples = 0;
  #last: { atMs: number; busyMs: number };

  constructor(clock: Clock, gauge: ProcessGauge | undefined, historyWeight: number) {
    this.#clock = clock;
    this.#gauge = gauge;
    this.#historyWeight = historyWeight;
    this.#last = this.#read();
  }

  sample(topics: readonly Topic[]): void {
    const [last, now] = [this.#last, (this.#last = this.#read())];
    const elapsedMs = Math.max(now.atMs - last.atMs, 1);
    const blend = (past: number, present: number): number => present + (past - present) * this.#historyWeight;
    this.usage = blend(this.usage, Math.min((now.busyMs - last.busyMs) / elapsedMs, 1));
    for (const topic of topics) {
      const { published } = topic.publisher;
      const { delivered } = topic.subscriptions;
      const countsBefore = this.#traffic.get(topic)?.counts ?? noTraffic;
      if (published.messages === countsBefore.msgRateIn && delivered.messages === countsBefore.msgRateOut)
        continue;
      const counts = {
        msgRateIn: published.messages,
        msgRateOut: delivered.messages,
        msgThroughputIn: published.bytes,
        msgThroughputOut: delivered.bytes,
      };
      const ratesBefore = this.#ratesOf(topic);
      const rates = trafficBy((name) =>
        blend(ratesBefore[name], ((counts[name] - countsBefore[name]) * 1000) / elapsedMs),
      );
      this.#traffic.set(topic, { counts, rates, sample: this.#samples + 1 });
    }
    this.#samples++;
  }

  byBundle(bundles: readonly Bundle[], topics: readonly Topic[]): BundleLoad[] {
    const byNamespace = new Map<string, TopicLoad[]>(bundles.map(({ namespace }) => [namespace, []]));
    for (const topic of topics) {
      byNamespace.get(topic.name.namespace)?.push({
        hash: topicHash(topic.name),
        ...this.#ratesOf(topic),
        producers: topic.producers.size,
        consumers: topic.subscriptions.consumers().length,
      });
    }
    const totalCost = sumOf([...byNamespace.values()].flat(), costOf);
    return bundles.map((bundle) => {
      const own = byNamespace.get(bundle.namespace)!.filter(({ hash }) => spans(bundle, hash));
      return {
        bundle,
        topics: own,
        usage: totalCost > 0 ? (this.usage * sumOf(own, costOf)) / totalCost : 0,
      };
    });
  }

  /** They fade with each sample in which the topic was quiet. */
  #ratesOf(topic: Topic): Traffic {
    const known = this.#traffic.get(topic);
    if (known === undefined) return noTraffic;
    const left = this.#historyWeight ** (this.#samples - known.sample);
    return trafficBy((name) => known.rates[name] * left);
  }

  #read(): { atMs: number; busyMs: number } {
    return { atMs: this.#clock.monotonicMs(), busyMs: this.#gauge?.busyMs() ?? 0 };
  }
}

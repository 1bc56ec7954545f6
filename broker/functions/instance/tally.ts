import type { Clock } from '../../platform/clock.ts';
import type { InstanceStats, RecordedException, Totals, UserMetric } from './contract.ts';

const maxExceptions = 10;
const maxTextLength = 8192;
const maxMetrics = 1000;
const maxMetricNameLength = 200;
const minuteMs = 60_000;

type Counts = { -readonly [Name in keyof Totals]: number };

export const zeros = (): Counts => ({
  received: 0,
  processedSuccessfully: 0,
  written: 0,
  userExceptions: 0,
  systemExceptions: 0,
  processingMs: 0,
});

/** What an instance has done, through all its restarts. */
export class Tally {
  readonly latest = {
    userExceptions: [] as RecordedException[],
    systemExceptions: [] as RecordedException[],
  };
  readonly #clock: Clock;
  readonly #secrets: string[];
  readonly #total = zeros();
  readonly #metrics = new Map<string, UserMetric>();
  #thisMinute = zeros();
  #lastMinute = zeros();
  #minuteStartMs: number;
  #lastInvocationMs: number | undefined;

  constructor(clock: Clock, secrets: Readonly<Record<string, string>>) {
    this.#clock = clock;
    this.#minuteStartMs = clock.monotonicMs();
    this.#secrets = Object.values(secrets)
      .filter((secret) => secret !== '')
      .sort((a, b) => b.length - a.length);
  }

  get processed(): number {
    return this.#total.processedSuccessfully;
  }

  /** Text from user code, made fit for a log or a status. */
  shown(text: string): string {
    return this.#secrets
      .reduce((sofar, secret) => sofar.replaceAll(secret, '[secret]'), text)
      .slice(0, maxTextLength);
  }

  add(name: keyof Totals, amount: number): void {
    if (!(amount > 0)) return;
    this.#turnMinute();
    this.#total[name] += amount;
    this.#thisMinute[name] += amount;
    if (name === 'received') this.#lastInvocationMs = this.#clock.nowMs();
  }

  /** Gives the text as it is shown. */
  exception(whose: keyof Tally['latest'], cause: string): string {
    const text = this.shown(cause);
    this.add(whose, 1);
    if (this.latest[whose].push({ text, atMs: this.#clock.nowMs() }) > maxExceptions)
      this.latest[whose].shift();
    return text;
  }

  metric(name: string, value: number): void {
    const known = this.#metrics.get(name);
    if (!Number.isFinite(value) || name.length > maxMetricNameLength) return;
    if (known === undefined && this.#metrics.size >= maxMetrics) return;
    const { count, sum, min, max } = known ?? { count: 0, sum: 0, min: value, max: value };
    this.#metrics.set(name, {
      count: count + 1,
      sum: sum + value,
      min: Math.min(min, value),
      max: Math.max(max, value),
    });
  }

  stats(): InstanceStats {
    this.#turnMinute();
    return {
      ...this.#total,
      oneMinute: { ...this.#lastMinute },
      lastInvocationMs: this.#lastInvocationMs,
      userMetrics: Object.fromEntries(this.#metrics),
    };
  }

  #turnMinute(): void {
    const minutes = Math.floor((this.#clock.monotonicMs() - this.#minuteStartMs) / minuteMs);
    if (minutes === 0) return;
    this.#lastMinute = minutes === 1 ? this.#thisMinute : zeros();
    this.#thisMinute = zeros();
    this.#minuteStartMs += minutes * minuteMs;
  }
}

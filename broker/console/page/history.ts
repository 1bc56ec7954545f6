import type { Flow } from './answers.ts';

const keptMs = 5 * 60_000;

export interface Point {
  readonly atMs: number;
  readonly value: number;
}

const counters = {
  msgRateIn: 'msgInCounter',
  msgRateOut: 'msgOutCounter',
  msgThroughputIn: 'bytesInCounter',
  msgThroughputOut: 'bytesOutCounter',
} as const;

/** What one page has seen since it was opened. A broker keeps no history, and its own rates span up to a minute. */
export class History {
  #nowMs = 0;
  #beforeMs = 0;
  #counts = new Map<string, number>();
  #countsBefore = new Map<string, number>();
  readonly #lines = new Map<string, Point[]>();

  /** Begins a reading. */
  advance(nowMs: number): void {
    [this.#beforeMs, this.#nowMs] = [this.#nowMs, nowMs];
    [this.#countsBefore, this.#counts] = [this.#counts, new Map<string, number>()];
  }

  /** Since the last reading. At the first, or if the counter is now a sum of other topics, it is the broker's own. */
  rate(
    owner: string,
    flow: Partial<Flow> & { readonly topics?: number },
    name: keyof typeof counters,
  ): number {
    const key = `${name} ${flow.topics} ${owner}`;
    const count = flow[counters[name]] ?? 0;
    const growth = count - (this.#countsBefore.get(key) ?? Infinity);
    this.#counts.set(key, count);
    return growth >= 0 ? (growth * 1000) / Math.max(this.#nowMs - this.#beforeMs, 1) : (flow[name] ?? 0);
  }

  /** Adds this reading's point to a line, and gives the line. */
  extend(name: string, value: number): readonly Point[] {
    const atMs = this.#nowMs;
    const earlier = (this.#lines.get(name) ?? []).filter((point) => point.atMs >= atMs - keptMs);
    const line = [...earlier, { atMs, value }];
    this.#lines.set(name, line);
    return line;
  }
}

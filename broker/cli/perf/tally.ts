import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';

export interface Latencies {
  readonly samples: number;
  readonly mean: number;
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly p999: number;
  readonly p9999: number;
  readonly max: number;
}

export interface Figures {
  readonly messages: number;
  readonly failed: number;
  /** Of payloads, before compression. */
  readonly bytes: number;
  readonly seconds: number;
  readonly messagesPerSecond: number;
  readonly megabytesPerSecond: number;
  /** Null if none was taken. */
  readonly latencyMs: Latencies | null;
}

const rounded = (value: number): number => Math.round(value * 1000) / 1000;

function latenciesOf(histogram: RecordableHistogram): Latencies | null {
  if (histogram.count === 0) return null;
  const at = (percentile: number): number => histogram.percentile(percentile) / 1000;
  const mean = rounded(histogram.mean / 1000);
  const samples = histogram.count;
  return {
    samples,
    mean,
    p50: at(50),
    p95: at(95),
    p99: at(99),
    p999: at(99.9),
    p9999: at(99.99),
    max: at(100),
  };
}

/** What happened in a stretch of time. Its memory does not grow with the count. */
export class Tally {
  messages = 0;
  failed = 0;
  bytes = 0;
  readonly #latenciesMicros = createHistogram({ figures: 3 });

  addLatency(latencyMs: number): void {
    this.#latenciesMicros.record(Math.max(1, Math.round(latencyMs * 1000)));
  }

  /** Adds all of this one to the other, and starts again. */
  moveTo(other: Tally): void {
    other.messages += this.messages;
    other.failed += this.failed;
    other.bytes += this.bytes;
    other.#latenciesMicros.add(this.#latenciesMicros);
    this.messages = this.failed = this.bytes = 0;
    this.#latenciesMicros.reset();
  }

  figures(durationMs: number): Figures {
    const { messages, failed, bytes } = this;
    const perSecond = (amount: number): number =>
      durationMs > 0 ? rounded((amount * 1000) / durationMs) : 0;
    return {
      messages,
      failed,
      bytes,
      seconds: rounded(durationMs / 1000),
      messagesPerSecond: perSecond(messages),
      megabytesPerSecond: perSecond(bytes / 1e6),
      latencyMs: latenciesOf(this.#latenciesMicros),
    };
  }
}

import { asGemingaError, type GemingaError } from '../../platform/errors.ts';
import { tell } from '../client-session.ts';
import { progressLine, summaryText } from './report.ts';
import { Tally } from './tally.ts';

export interface RunFlags {
  numMessages: number;
  /** These three are in seconds. */
  testDuration: number;
  statsIntervalSeconds: number;
  warmupTime: number;
  json?: boolean;
}

/** The property in which a message tells its consumer when it was due to be sent, in microseconds since 1970. */
export const dueProperty = 'perf-due';

const originMs = performance.timeOrigin;

/** The time of day, finer than a millisecond, and without steps. */
export const nowMs = (): number => originMs + performance.now();

/** One measurement: when it ends, what it counts, and what it prints. */
export class Run {
  over = false;
  readonly #command: 'produce' | 'consume';
  readonly #flags: RunFlags;
  readonly #interrupted: AbortSignal;
  readonly #total = new Tally();
  readonly #recent = new Tally();
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #ended: Promise<void>;
  #resolveEnded = (): void => {};
  #failure: GemingaError | undefined;
  #firstMs = Infinity;
  #lastMs = -Infinity;

  constructor(command: 'produce' | 'consume', flags: RunFlags, interrupted: AbortSignal) {
    this.#command = command;
    this.#flags = flags;
    this.#interrupted = interrupted;
    this.#ended = new Promise((resolve) => (this.#resolveEnded = resolve));
  }

  /** Rates and the warm-up count from the first call. */
  begin(atMs: number): void {
    if (this.#firstMs === Infinity) this.#firstMs = atMs;
  }

  /** A message that was due at one time has been stored, or received, at the other. */
  count(bytes: number, dueMs: number, doneMs: number): void {
    this.#recent.messages++;
    this.#recent.bytes += bytes;
    this.#lastMs = doneMs;
    // A message that was sent in the warm-up must not count for being answered late.
    const atMs = this.#command === 'produce' ? dueMs : doneMs;
    if (atMs >= this.#firstMs + this.#flags.warmupTime * 1000) this.#recent.addLatency(doneMs - dueMs);
  }

  countFailure(cause: unknown): GemingaError {
    const error = asGemingaError(cause);
    this.#recent.failed++;
    this.#failure ??= error;
    return error;
  }

  readonly end = (): void => {
    this.over = true;
    this.#resolveEnded();
  };

  /** Lets the work go on until it is done or the run is ended, then winds up and prints the summary. */
  async measure(work: () => Promise<unknown>, windUp: () => Promise<unknown>): Promise<void> {
    const { testDuration, numMessages, json } = this.#flags;
    this.#interrupted.throwIfAborted();
    this.#interrupted.addEventListener('abort', this.end);
    if (testDuration > 0) this.#timers.push(setTimeout(this.end, testDuration * 1000));
    this.#showProgress();
    await Promise.race([work(), this.#ended]).catch((error) => (this.#failure ??= asGemingaError(error)));
    this.end();
    await windUp().finally(() => this.#timers.forEach(clearTimeout));

    this.#recent.moveTo(this.#total);
    const figures = this.#total.figures(Math.max(0, this.#lastMs - this.#firstMs));
    const command = this.#command;
    process.stdout.write(
      json ? `${JSON.stringify({ command, ...figures })}\n` : summaryText(command, figures),
    );
    if (testDuration > 0 || numMessages > 0) this.#interrupted.throwIfAborted();
    if (this.#failure) throw this.#failure;
  }

  #showProgress(): void {
    const intervalMs = this.#flags.statsIntervalSeconds * 1000;
    if (intervalMs === 0) return;
    const startedMs = nowMs();
    let sinceMs = startedMs;
    const show = (): void => {
      const atMs = nowMs();
      tell(progressLine(atMs - startedMs, this.#recent.figures(atMs - sinceMs)));
      this.#recent.moveTo(this.#total);
      sinceMs = atMs;
    };
    this.#timers.push(setInterval(show, intervalMs));
  }
}

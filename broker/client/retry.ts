import { asGemingaError, GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { abortable, pause } from './waiting.ts';

const firstDelayMs = 100;
const longestDelayMs = 5000;

export interface RetryPlan {
  /** Completes "Could not …". */
  readonly what: string;
  /** Any of them ends the attempts. */
  readonly signals: readonly (AbortSignal | undefined)[];
  /** No limit when absent. */
  readonly timeoutMs?: number;
  readonly pauseFirst?: boolean;
  readonly isPassing?: (error: GemingaError) => boolean;
}

/** Repeats the attempt, with growing pauses, while it fails in ways that may pass. */
export async function retry<T>(
  { clock, random, logger }: Runtime,
  plan: RetryPlan,
  attempt: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const stop = new AbortController();
  const forward = (): void => stop.abort(plan.signals.find((signal) => signal?.aborted)?.reason);
  let last: GemingaError | undefined;
  const expire = (): void => {
    const message = `Could not ${plan.what} in ${plan.timeoutMs} ms${last ? `: ${last.message}` : ''}`;
    stop.abort(new GemingaError('Timeout', message, { cause: last }));
  };
  const backOff = (failures: number): Promise<void> => {
    const delayMs = Math.min(firstDelayMs * 2 ** failures, longestDelayMs);
    // The random part keeps the clients of a lost broker from all returning at once.
    return pause(clock, delayMs - random.below(delayMs / 4), stop.signal);
  };

  for (const signal of plan.signals) signal?.throwIfAborted();
  for (const signal of plan.signals) signal?.addEventListener('abort', forward);
  const deadline = plan.timeoutMs === undefined ? undefined : clock.after(plan.timeoutMs, expire);
  try {
    if (plan.pauseFirst) await backOff(0);
    for (let failures = 0; ; failures++) {
      try {
        return await abortable(attempt(stop.signal), stop.signal);
      } catch (error) {
        stop.signal.throwIfAborted();
        last = asGemingaError(error);
        if (!last.retryable && !plan.isPassing?.(last)) throw last;
        logger.debug('will try again', { what: plan.what, cause: last.message });
      }
      await backOff(failures);
    }
  } finally {
    deadline?.cancel();
    for (const signal of plan.signals) signal?.removeEventListener('abort', forward);
  }
}

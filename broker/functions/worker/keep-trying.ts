import { pause } from '../../client/waiting.ts';
import type { Clock } from '../../platform/clock.ts';

const pauseMs = { first: 500, most: 30_000 };

/** Runs the work until it succeeds or the signal aborts, with growing pauses. It never rejects. */
export async function keepTrying(
  clock: Clock,
  signal: AbortSignal,
  work: () => Promise<void>,
  onFailure: (error: unknown) => void,
): Promise<void> {
  for (let delayMs = pauseMs.first; !signal.aborted; delayMs = Math.min(2 * delayMs, pauseMs.most)) {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted) return;
      onFailure(error);
    }
    await pause(clock, delayMs, signal).catch(() => {});
  }
}

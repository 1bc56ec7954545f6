import type { Clock, Timer } from '../platform/clock.ts';

export interface Waiter<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** Waits on a waiter that `enlist` stores. If the signal aborts first, what `enlist` returned withdraws it. */
export function wait<T>(
  signal: AbortSignal | undefined,
  enlist: (waiter: Waiter<T>) => (() => void) | void,
): Promise<T> {
  if (signal === undefined) return new Promise((resolve, reject) => void enlist({ resolve, reject }));
  let abort = (): void => {};
  return new Promise<T>((resolve, reject) => {
    signal.throwIfAborted();
    const withdraw = enlist({ resolve, reject });
    abort = () => {
      withdraw?.();
      reject(signal.reason as Error);
    };
    signal.addEventListener('abort', abort, { once: true });
  }).finally(() => signal.removeEventListener('abort', abort));
}

/** Stops waiting for the work when the signal aborts. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return work;
  work.catch(() => {});
  return wait(signal, (waiter) => {
    work.then(
      (value) => waiter.resolve(value),
      (error) => waiter.reject(error),
    );
  });
}

/** Like `sleep`, but rejects with the signal's reason when that aborts. */
export function pause(clock: Clock, delayMs: number, signal: AbortSignal): Promise<void> {
  return wait(signal, (waiter) => {
    const timer = clock.after(delayMs, () => waiter.resolve());
    return () => timer.cancel();
  });
}

/** Like `clock.after`, but a delay of 0 means the end of this turn of the event loop. */
export function gatherFor(clock: Clock, delayMs: number, task: () => void): Timer {
  if (delayMs > 0) return clock.after(delayMs, task);
  let cancelled = false;
  clock.defer(() => {
    if (!cancelled) task();
  });
  return { cancel: () => void (cancelled = true) };
}

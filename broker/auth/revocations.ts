import { sleep } from '../platform/clock.ts';
import { messageOf } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { ClientAccess } from './client-access.ts';

export interface GrantChanges {
  /** Calls back only once the change shows in what the gate reads. */
  watch(listener: (tenant: string | undefined) => void): () => void;
}

const retryMs = 1000;

/** After each change of grants or admins, has every connection checked again. Gives a function that stops it. */
export function enforceRevocations(
  { clock, logger }: Pick<Runtime, 'clock' | 'logger'>,
  permissions: GrantChanges,
  clients: () => Iterable<ClientAccess>,
): () => void {
  const changed = new Set<string | undefined>();
  let running = false;
  let stopped = false;

  const run = async (): Promise<void> => {
    running = true;
    for (const tenant of changed) {
      changed.delete(tenant);
      try {
        for (const client of [...clients()]) await client.review(tenant);
      } catch (error) {
        if (stopped) break;
        logger.warn('cannot check grants again', { tenant, cause: messageOf(error) });
        changed.add(tenant);
        await sleep(clock, retryMs);
      }
    }
    running = false;
  };
  const stopWatching = permissions.watch((tenant) => {
    changed.add(tenant);
    if (!running) void run();
  });
  return () => {
    stopped = true;
    stopWatching();
  };
}

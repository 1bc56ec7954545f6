import type { Management } from '../functions/worker/management.ts';
import { Presence } from '../functions/worker/presence.ts';
import type { WorkerOptions } from './worker-parts.ts';

export interface JoinedWorker {
  /** Starts the worker, if it has not yet. */
  management(this: void): Promise<Management>;
  close(): Promise<void>;
}

interface Exposure {
  readonly bindAddress: string;
  readonly settings: { readonly authorizationEnabled: boolean };
}

/** Makes this process one of the cluster's functions workers. */
export async function joinWorkers(options: WorkerOptions & Exposure): Promise<JoinedWorker> {
  const { runtime, metadata, self, settings, bindAddress } = options;
  if (!settings.authorizationEnabled && !/^(localhost|127\.[\d.]+|::1)$/.test(bindAddress))
    runtime.logger.warn(
      'without authorizationEnabled, whoever may use the admin API can run code here as a function',
    );
  const presence = new Presence(runtime, metadata, self, async () =>
    (await import('./worker-parts.ts')).startWorker(options),
  );
  await presence.join().catch(async (error: unknown) => {
    await presence.close();
    throw error;
  });
  return { management: async () => (await presence.worker()).management, close: () => presence.close() };
}

import type { Management } from '../functions/worker/management.ts';
import { Presence } from '../functions/worker/presence.ts';
import type { WorkerOptions } from './worker-parts.ts';

export interface JoinedWorker {
  /** Starts the worker, if it has not yet. */
  management(this: void): Promise<Management>;
  close(): Promise<void>;
}

/** Makes this process one of the cluster's functions workers. */
export async function joinWorkers(options: WorkerOptions): Promise<JoinedWorker> {
  const { runtime, metadata, self } = options;
  const presence = new Presence(runtime, metadata, self, async () =>
    (await import('./worker-parts.ts')).startWorker(options),
  );
  await presence.join().catch(async (error: unknown) => {
    await presence.close();
    throw error;
  });
  return { management: async () => (await presence.worker()).management, close: () => presence.close() };
}

import type { Runtime } from '../broker/platform/runtime.ts';
import { clusterKind } from './reconcile/cluster.ts';
import { spread } from './runtime/backoff.ts';
import type { Kind, ObjectKey } from './runtime/kinds.ts';
import { WorkQueue } from './runtime/work-queue.ts';

export interface QueueServices extends Pick<Runtime, 'clock' | 'random' | 'logger'> {
  isListed(kind: Kind): boolean;
}

/** Of each queue. */
export const concurrentPasses = 4;
/** How soon a pass comes again that found a watch not yet listed. */
export const listWaitMs = 500;

/** For work inside clusters, where no watch reports a change. Each pass gives the time until the next, if one is due. */
export function recurringQueue(
  services: QueueServices,
  pass: (key: ObjectKey) => Promise<number | undefined>,
): WorkQueue {
  const queue: WorkQueue = new WorkQueue(services, concurrentPasses, async (key) => {
    // Until they are listed, a cluster that exists would be taken for deleted.
    const delayMs = services.isListed(clusterKind) ? await pass(key) : listWaitMs;
    if (delayMs !== undefined) queue.addAfter(key, spread(services.random, delayMs));
  });
  return queue;
}

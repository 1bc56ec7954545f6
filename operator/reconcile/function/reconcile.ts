import { GemingaError } from '../../../broker/platform/errors.ts';
import { eventLog } from '../../runtime/events.ts';
import { keyText, type ObjectKey } from '../../runtime/kinds.ts';
import { followDeletionPolicy, release } from '../application/finalizer.ts';
import { conditionsOf } from '../conditions.ts';
import { functionKind } from './claims.ts';
import { FunctionPass, outcomeOf, type FunctionReconciler } from './pass.ts';

/** One pass over one PulsarFunction. It gives the time until the next, and throws if it failed. */
export async function reconcileFunction(
  reconciler: FunctionReconciler,
  key: ObjectKey,
): Promise<number | undefined> {
  const { objects, clock } = reconciler;
  const logger = reconciler.logger.child({ kind: functionKind.kind, resource: keyText(key) });
  // Never from the cache: a stale copy would bring back a grant, or forget one.
  const resource = await objects.get(functionKind, key);
  if (!resource || !(await followDeletionPolicy(objects, functionKind, resource))) return undefined;
  const { generation, deletionTimestamp: deleting } = resource.metadata ?? {};

  const pass = new FunctionPass({ ...reconciler, logger }, resource);
  const result = await pass.act().catch(outcomeOf);
  const { granted, pods } = 'granted' in result ? result : { granted: result, pods: result };
  const ready = granted.state === 'done' ? pods : granted;
  if (deleting && ready.state === 'done') {
    logger.info('released', { reason: ready.reason });
    return void (await release(objects, functionKind, resource));
  }

  const previous = pass.status.conditions ?? [];
  const outcomes = Object.entries({ Ready: ready, Granted: granted, PodsReady: pods });
  const conditions = conditionsOf(outcomes, previous, generation, clock.nowMs());
  await pass.record({ observedGeneration: generation, conditions });
  if (ready.reason !== previous[0]?.reason) {
    const isUsual = ready.state === 'done' || ['PodsNotReady', 'Stopping'].includes(ready.reason);
    await eventLog({ objects, clock, logger }, resource)[isUsual ? 'normal' : 'warning'](
      ready.reason,
      ready.message,
    );
  }
  if (ready.state === 'failed') throw new GemingaError('NotReady', ready.message);
  return pass.checkAgainInMs;
}

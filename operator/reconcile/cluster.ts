import type { Clock } from '../../broker/platform/clock.ts';
import { GemingaError, hasCode, messageOf } from '../../broker/platform/errors.ts';
import type { Logger } from '../../broker/platform/logger.ts';
import { apiKind } from '../api/definition.ts';
import { clusterSpec, pulsarCluster } from '../api/pulsar-cluster.ts';
import { effectiveQuorums } from '../api/quorums.ts';
import { clusterStatus, type ClusterStatus } from '../api/status.ts';
import { selectorText, type Installation } from '../resources/cluster.ts';
import { desiredComponents } from '../resources/components.ts';
import { clientUrls } from '../resources/endpoints.ts';
import type { EngineAccess } from '../runtime/engine-access.ts';
import { eventLog } from '../runtime/events.ts';
import { keyText, type ApiObject, type Kind, type ObjectKey } from '../runtime/kinds.ts';
import type { Objects } from '../runtime/objects.ts';
import { componentStep } from './component.ts';
import { announce, conditionsOf, overall } from './conditions.ts';
import { satisfies } from './drift.ts';
import { OwnedObjects, type Cache } from './owned-objects.ts';
import type { Pass } from './pass.ts';
import { racksStep } from './racks.ts';
import { scaleDownStep } from './scale-down.ts';
import { securitySteps } from './security.ts';
import { failed, runSteps, waiting, type Outcome, type Step } from './steps.ts';
import { volumesStep } from './volumes.ts';

export const clusterKind = apiKind(pulsarCluster);

export interface Reconciler {
  objects: Objects;
  engine: EngineAccess;
  cache: Cache;
  watched(kind: Kind, cluster: ObjectKey): ApiObject[];
  lookAgainIn(cluster: ObjectKey, delayMs: number): void;
  installation: Installation;
  clock: Clock;
  logger: Logger;
}

function failure(error: unknown): Outcome {
  if (hasCode(error, 'AlreadyExists')) return failed('NameTaken', messageOf(error));
  if (hasCode(error, 'InvalidArgument', 'NotAllowed')) return failed('ApplyRefused', messageOf(error));
  return failed('ApplyFailed', messageOf(error));
}

/** In order. Each is reported as a condition. */
function stepsOf(pass: Pass): Step[] {
  return [
    ...desiredComponents(pass.cluster).map((desired) => componentStep(pass, desired)),
    scaleDownStep(pass),
    volumesStep(pass),
    racksStep(pass),
  ];
}

async function converge(pass: Pass): Promise<Map<string, Outcome>> {
  const { cluster, facts, statefulSets } = pass;
  const { spec } = cluster;
  if (spec.paused) {
    // Peers are reported by a writer of their own.
    Object.assign(facts, pass.previous, { peers: undefined });
    return new Map([
      ['Reconciling', waiting('Paused', 'Nothing is changed or renewed while spec.paused is true')],
    ]);
  }
  facts.brokerSelector = selectorText(cluster, 'broker');
  Object.assign(facts, clientUrls(cluster));
  facts.quorums = effectiveQuorums(spec.bookie.replicas, spec.quorums);
  const secured = await runSteps(securitySteps(pass), failure);
  const outcomes = new Map([...secured, ...(await runSteps(stepsOf(pass), failure))]);
  for (const component of ['etcd', 'bookie', 'broker', 'proxy'] as const) {
    if (component === 'etcd' && spec.metadataStore.external) continue;
    const { replicas = 0, readyReplicas = 0 } = statefulSets.get(component)?.status ?? {};
    facts[component] = { replicas, readyReplicas };
  }
  return outcomes;
}

/** One pass over one PulsarCluster. It throws if a step failed, after saying so in the status. */
export async function reconcileCluster(reconciler: Reconciler, key: ObjectKey): Promise<void> {
  const { objects, cache, installation, clock } = reconciler;
  const logger = reconciler.logger.child({ cluster: keyText(key) });
  // Never from the cache: a stale copy would undo a change, or rebuild a cluster that is being deleted.
  const resource = await objects.get(clusterKind, key);
  const { uid, generation, deletionTimestamp } = resource?.metadata ?? {};
  if (!resource || !uid || deletionTimestamp) return;

  const events = eventLog({ objects, clock, logger }, resource);
  const previous = clusterStatus.safeParse(resource.status).data ?? {};
  const facts: ClusterStatus = {};
  let soonestMs = Infinity;
  const { data: spec, error } = clusterSpec.safeParse(resource.spec ?? {});
  const outcomes = spec
    ? await converge({
        cluster: { ...key, uid, spec, installation },
        objects: new OwnedObjects(objects, cache, uid, logger),
        api: objects,
        watched: (kind) => reconciler.watched(kind, key),
        engine: reconciler.engine,
        events,
        clock,
        logger,
        previous,
        facts,
        statefulSets: new Map(),
        holds: new Map(),
        lookAgainIn: (delayMs) => (soonestMs = Math.min(soonestMs, delayMs)),
      })
    : new Map<string, Outcome>();
  if (soonestMs < Infinity) reconciler.lookAgainIn(key, soonestMs);
  const problems = error?.issues.map(({ path, message }) => `${['spec', ...path].join('.')}: ${message}`);
  const ready = problems
    ? failed('SpecNotUnderstood', `This operator does not match the installed CRD. ${problems.join('; ')}`)
    : overall(outcomes.values());

  const before = previous.conditions ?? [];
  const conditions = conditionsOf([['Ready', ready], ...outcomes], before, generation, clock.nowMs());
  const status: ClusterStatus = { ...facts, observedGeneration: generation, conditions };
  if (!satisfies(resource.status, status)) {
    await objects.applyStatus(clusterKind, key, uid, status);
    logger.info('status changed', { reason: ready.reason, detail: ready.message });
    await announce(events, ready, outcomes, before);
  }
  logger.debug('pass ended', { reason: ready.reason });
  if (ready.state === 'failed') throw new GemingaError('NotReady', ready.message);
}

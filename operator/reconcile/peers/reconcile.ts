import type { Clock } from '../../../broker/platform/clock.ts';
import { messageOf } from '../../../broker/platform/errors.ts';
import type { Logger } from '../../../broker/platform/logger.ts';
import type { PeerState } from '../../api/peers.ts';
import type { ClusterStatus } from '../../api/status.ts';
import type { Cluster, Installation } from '../../resources/cluster.ts';
import { hashOf } from '../../resources/hash.ts';
import { peerBundles } from '../../resources/peer-files.ts';
import { isRefusal, type AdminApi } from '../../runtime/admin-api.ts';
import { eventLog, type EventLog } from '../../runtime/events.ts';
import { keyText, type ObjectKey } from '../../runtime/kinds.ts';
import type { Objects } from '../../runtime/objects.ts';
import { clusterKind } from '../cluster.ts';
import { conditionsOf } from '../conditions.ts';
import { OwnedObjects, type Cache } from '../owned-objects.ts';
import { seenCluster } from '../seen-cluster.ts';
import { done, waiting, type Outcome } from '../steps.ts';
import { connectivity, ensureEntry, removeEntry } from './entries.ts';
import { resolvePeer, type ResolvedPeer } from './resolve.ts';

export interface PeerReconciler {
  /** With a field manager of its own, so that the cluster's pass and this one keep each other's status. */
  objects: Objects;
  cache: Cache;
  adminOf(cluster: Cluster): AdminApi;
  installation: Installation;
  clock: Clock;
  logger: Logger;
}

const conditionType = 'PeersReady';
const unsettledCheckSeconds = 5;
const maxMessageLength = 1000;

async function copyBundles(objects: OwnedObjects, cluster: Cluster, peers: ResolvedPeer[]): Promise<void> {
  const bundles = new Map(peers.map(({ name, bundle }) => [name, bundle]));
  const fresh = peerBundles(cluster, bundles);
  if (Object.keys(fresh.data ?? {}).length === 0) return;
  await objects.ensure(peerBundles(cluster, bundles, await objects.find(fresh)));
}

async function check(
  admin: AdminApi,
  events: EventLog,
  { name, entry, problem }: ResolvedPeer,
): Promise<PeerState> {
  if (entry && (await ensureEntry(admin, name, entry))) {
    await events.normal('PeerUpdated', `The entry of the peer ${name} was brought in step with the spec`);
  }
  return problem ?? connectivity(admin, name);
}

function summary(states: PeerState[]): Outcome {
  const unsettled = states.find(({ state }) => state !== 'Connected');
  return unsettled
    ? waiting(unsettled.state, `${unsettled.name}: ${unsettled.message}`)
    : done('Connected', 'Every peer can be reached');
}

/** One pass over the peers of one PulsarCluster. It gives the time until the next one is due, if any is. */
export async function reconcilePeers(
  reconciler: PeerReconciler,
  key: ObjectKey,
): Promise<number | undefined> {
  const { objects, cache, installation, clock } = reconciler;
  const logger = reconciler.logger.child({ cluster: keyText(key) });
  const resource = await objects.get(clusterKind, key);
  const seen = resource && !resource.metadata?.deletionTimestamp && seenCluster(resource, installation);
  if (!seen) return undefined;
  const { cluster, obstacle } = seen;
  const { uid, spec } = cluster;
  const previous = (resource.status ?? {}) as ClusterStatus;
  const events = eventLog({ objects, clock, logger }, resource);

  const peers = (spec.peers ?? []).map((peer) => resolvePeer(reconciler, cluster, peer));
  const copyFailure = spec.paused
    ? undefined
    : await copyBundles(new OwnedObjects(objects, cache, uid, logger), cluster, peers).catch(
        (error: unknown) => waiting('ApplyFailed', messageOf(error)),
      );
  // The status is the record of which entries are ours: one that was made by hand is never in it.
  const dropped = (previous.peers ?? []).filter(({ name }) => !peers.some((peer) => peer.name === name));
  const attempt = async (
    name: string,
    work: (admin: AdminApi) => Promise<PeerState | undefined>,
  ): Promise<PeerState | undefined> => {
    if (obstacle) return { name, state: 'Unknown', message: obstacle.message };
    return work(reconciler.adminOf(cluster)).catch((error: unknown) => ({
      name,
      state: isRefusal(error) ? 'Refused' : 'Unknown',
      message: messageOf(error),
    }));
  };
  const outcomes = await Promise.all([
    ...peers.map((peer) => attempt(peer.name, (admin) => check(admin, events, peer))),
    ...dropped.map(({ name }) => attempt(name, (admin) => removeEntry(admin, name))),
  ]);
  const states = outcomes.flatMap((found) =>
    found ? { ...found, message: found.message.slice(0, maxMessageLength) } : [],
  );

  const before = previous.conditions?.filter(({ type }) => type === conditionType) ?? [];
  const outcome = copyFailure ?? summary(states);
  const conditions = conditionsOf(
    [[conditionType, outcome]],
    before,
    resource.metadata?.generation,
    clock.nowMs(),
  );
  const status: ClusterStatus = states.length > 0 ? { peers: states, conditions } : {};
  if (hashOf([status.peers, status.conditions ?? []]) !== hashOf([previous.peers, before])) {
    await objects.applyStatus(clusterKind, key, uid, status);
  }
  for (const { name, state, message } of states) {
    if (state === 'Unknown' || previous.peers?.some((old) => old.name === name && old.state === state))
      continue;
    await events[state === 'Connected' ? 'normal' : 'warning'](`Peer${state}`, `${name}: ${message}`);
  }
  if (states.length === 0) return undefined;
  return 1000 * Math.min(spec.driftCheckSeconds, outcome.state === 'done' ? Infinity : unsettledCheckSeconds);
}

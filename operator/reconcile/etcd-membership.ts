// etcd lets a member without data start only if the ConfigMap lists it, and that lists it only while etcd expects
// it. So a member that has lost its volume cannot vote under its old identity: it fails to start, and is replaced.

import type { V1StatefulSet } from '@kubernetes/client-node';
import { podNames } from '../resources/cluster.ts';
import { etcdConfigMap, etcdPeerUrl, type EtcdStart } from '../resources/etcd.ts';
import { anyReady, askAgain, waitOut } from './ask.ts';
import { addLearner, etcdMembers, promote, removePeer, type Peer } from './etcd-api.ts';
import {
  failsToStart,
  isReady,
  isRunning,
  memberAt,
  placesInUse,
  replicasFor,
  setStage,
  stageOf,
  troubleOf,
  type Member,
} from './members.ts';
import type { Pass } from './pass.ts';
import { failed, type Outcome } from './steps.ts';

export interface Membership {
  replicas: number;
  /** Set while a member is joining. */
  change?: Outcome;
}

const reason = 'ChangingMembers';

function isLost(member: Member | undefined, peer: Peer): boolean {
  return peer.started && member?.claim !== undefined && stageOf(member) === undefined && failsToStart(member);
}

/** Takes the next step towards `wanted` voting members, one member at a time. */
async function admit(
  pass: Pass,
  via: Member,
  members: Member[],
  peers: Peer[],
  wanted: number,
): Promise<Outcome | undefined> {
  const memberOf = (peer: Peer): Member | undefined => members.find(({ name }) => name === peer.pod);
  const lost = peers.find((peer) => isLost(memberOf(peer), peer));
  if (lost) {
    await removePeer(pass, via, lost);
    await pass.events.warning('MemberLost', `Removed the etcd member ${lost.pod}, whose volume is new`);
    return askAgain(pass, reason, `The etcd member ${lost.pod} has lost its volume, and is being replaced`);
  }

  const learner = peers.find((peer) => peer.learner);
  if (learner) {
    const member = memberOf(learner);
    if (!member || !learner.started || !isRunning(member)) {
      return askAgain(
        pass,
        reason,
        `The etcd member ${learner.pod} is joining${member ? `. ${troubleOf(member)}` : ''}`,
      );
    }
    // First, so that a voter's volume is never taken for a lost one.
    if (stageOf(member) === undefined) await setStage(pass, member, 'joined');
    await promote(pass, via, learner);
    await pass.events.normal('MemberJoined', `The etcd member ${learner.pod} has caught up, and votes`);
    return askAgain(pass, reason, `The etcd member ${learner.pod} has joined`);
  }

  const places = Array.from(
    { length: wanted },
    (_, ordinal) => members[ordinal] ?? memberAt(pass, 'etcd', ordinal),
  );
  const missing = places.find(({ name }) => !peers.some(({ pod }) => pod === name));
  if (!missing) return undefined;
  if (stageOf(missing) === 'joined') {
    return failed(
      'MemberRemoved',
      `${missing.name} was removed from etcd by hand. Delete its claim and its Pod, and it joins anew`,
    );
  }
  if (stageOf(missing) !== undefined)
    return askAgain(pass, reason, `${missing.name} joins anew once it has left`);
  await addLearner(pass, via, etcdPeerUrl(pass.cluster, missing.name));
  await pass.events.normal('MemberAdded', `Added ${missing.name} to etcd, as a learner`);
  pass.lookAgainIn(0);
  return askAgain(pass, reason, `The etcd member ${missing.name} is joining`);
}

function startFor(members: Member[], peers: Peer[]): EtcdStart {
  // A member whose volume is new would take the list as its cue, too.
  const isVouchedFor = ({ pod, started }: Peer): boolean =>
    !started ||
    members.some((member) => member.name === pod && (stageOf(member) !== undefined || isRunning(member)));
  const expectsOne = peers.some(({ started }) => !started) && peers.every(isVouchedFor);
  return { state: 'existing', members: expectsOne ? peers.map(({ pod }) => pod) : [] };
}

/** Founds etcd, grows it, and replaces members that have lost their volumes. */
export async function keepEtcdMembers(
  pass: Pass,
  members: Member[],
  live: V1StatefulSet | undefined,
  wanted: number,
): Promise<Membership> {
  const { cluster, objects } = pass;
  const running = live?.spec?.replicas;
  const allow = (start: EtcdStart): Promise<unknown> => objects.ensure(etcdConfigMap(cluster, start));
  const closed: EtcdStart = { state: 'existing', members: [] };

  if (members.every((member) => stageOf(member) === undefined)) {
    // Founders that were given different lists would found different clusters.
    const replicas = running ?? Math.max(wanted, placesInUse(members));
    if (members.length < replicas || !members.slice(0, replicas).every(isReady)) {
      await allow({ state: 'new', members: podNames(cluster, 'etcd', replicas) });
      return { replicas };
    }
  }
  for (const member of members) {
    if (isReady(member) && stageOf(member) === undefined) await setStage(pass, member, 'joined');
  }

  const isVoter = (member: Member): boolean => isReady(member) && stageOf(member) === 'joined';
  if (running === wanted && members.length === wanted && members.every(isVoter)) {
    await allow(closed);
    return { replicas: wanted };
  }

  if (!(await objects.find(etcdConfigMap(cluster, closed)))) await allow(closed);
  let replicas = replicasFor(members, running ?? wanted);
  if (!members.some(isVoter)) return { replicas };
  const change = await (async (): Promise<Outcome | undefined> => {
    const via = anyReady(pass, 'etcd', members);
    const peers = await etcdMembers(pass, via);
    const highest = Math.max(...peers.map(({ pod }) => Number(/-([0-6])$/.exec(pod)?.[1] ?? 0)));
    // Before it may start: its Pod goes on reporting the earlier failures for a moment after that.
    for (const member of members) {
      const isExpected = peers.some(({ pod, started }) => pod === member.name && !started);
      if (isExpected && stageOf(member) === undefined) await setStage(pass, member, 'joined');
    }
    await allow(startFor(members, peers));
    replicas = replicasFor(members, highest + 1);
    return admit(pass, via, members, peers, wanted);
  })().catch(waitOut(pass, reason, 'The members of etcd are being checked'));
  return { replicas, change };
}

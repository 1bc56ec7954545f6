import type { V1ContainerStatus, V1PersistentVolumeClaim, V1Pod } from '@kubernetes/client-node';
import { pulsarCluster } from '../api/pulsar-cluster.ts';
import { componentName, holdsData, selectorText, type Component } from '../resources/cluster.ts';
import { keyOf, kinds, type ApiObject, type Kind } from '../runtime/kinds.ts';
import type { Pass } from './pass.ts';

/** One place in a StatefulSet, with what exists of it. */
export interface Member {
  component: Component;
  ordinal: number;
  /** Of its Pod. */
  name: string;
  pod?: V1Pod;
  claim?: V1PersistentVolumeClaim;
}

/**
 * How far a member has come. It is an annotation of its claim, or of its Pod if it has no data, so it outlives
 * the operator and is missing from a claim that replaces a lost one.
 *
 * - `joined`: the volume belongs to the identity that etcd has for this member.
 * - `leaving`: the engine may have been asked to move everything off it.
 * - `emptied`: nothing on it is needed. There is no way back from here.
 */
export type Stage = 'joined' | 'leaving' | 'emptied';

const stageAnnotation = `${pulsarCluster.group}/stage`;

export function memberAt(pass: Pass, component: Component, ordinal: number): Member {
  return { component, ordinal, name: `${componentName(pass.cluster, component)}-${ordinal}` };
}

function assemble(pass: Pass, component: Component, pods: ApiObject[], claims: ApiObject[]): Member[] {
  const members: Member[] = [];
  const place = (object: ApiObject, prefix: string): Partial<Member> => {
    const { name } = keyOf(object);
    const ordinal = name.startsWith(prefix) ? name.slice(prefix.length) : '';
    if (!/^(0|[1-9]\d{0,2})$/.test(ordinal)) return {};
    while (members.length <= Number(ordinal)) members.push(memberAt(pass, component, members.length));
    return members[Number(ordinal)] ?? {};
  };
  const prefix = `${componentName(pass.cluster, component)}-`;
  for (const pod of pods) place(pod, prefix).pod = pod as V1Pod;
  for (const claim of claims) place(claim, `data-${prefix}`).claim = claim as V1PersistentVolumeClaim;
  return members;
}

/** By ordinal, up to the highest that exists. The watches may be behind, so this only tells that nothing is to do. */
export function watchedMembers(pass: Pass, component: Component): Member[] {
  return assemble(pass, component, pass.watched(kinds.Pod), pass.watched(kinds.PersistentVolumeClaim));
}

/** The same from the API server, for acting on. */
export async function currentMembers(pass: Pass, component: Component): Promise<Member[]> {
  const selector = selectorText(pass.cluster, component);
  const list = (kind: Kind): Promise<ApiObject[]> => pass.api.list(kind, pass.cluster.namespace, selector);
  const claims = holdsData(component) ? await list(kinds.PersistentVolumeClaim) : [];
  return assemble(pass, component, await list(kinds.Pod), claims);
}

/** What carries the member's stage. */
function recordOf({ component, claim, pod }: Member): ApiObject | undefined {
  return holdsData(component) ? claim : pod;
}

export function stageOf(member: Member): Stage | undefined {
  return recordOf(member)?.metadata?.annotations?.[stageAnnotation] as Stage | undefined;
}

/** Fails if another object has taken the name. Null removes the annotation. */
export function annotate(
  pass: Pass,
  kind: Kind,
  object: ApiObject,
  name: string,
  value: string | null,
): Promise<ApiObject> {
  const metadata = { uid: object.metadata?.uid, annotations: { [name]: value as string } };
  return pass.api.merge(kind, keyOf(object), { metadata });
}

export async function setStage(pass: Pass, member: Member, stage: Stage | undefined): Promise<void> {
  const record = recordOf(member);
  if (!record || stageOf(member) === stage) return;
  const kind = holdsData(member.component) ? kinds.PersistentVolumeClaim : kinds.Pod;
  record.metadata = (await annotate(pass, kind, record, stageAnnotation, stage ?? null)).metadata;
}

export function isTerminating({ pod }: Member): boolean {
  return pod?.metadata?.deletionTimestamp !== undefined;
}

export function isReady(member: Member): boolean {
  const conditions = member.pod?.status?.conditions ?? [];
  return (
    !isTerminating(member) && conditions.some(({ type, status }) => type === 'Ready' && status === 'True')
  );
}

function mainContainer({ component, pod }: Member): V1ContainerStatus | undefined {
  return pod?.status?.containerStatuses?.find(({ name }) => name === component);
}

/** It has passed its startup probe, so it may be serving even if it is not ready. */
export function isRunning(member: Member): boolean {
  return isReady(member) || (!isTerminating(member) && mainContainer(member)?.started === true);
}

function lastExitCode(member: Member): number | undefined {
  const { state, lastState } = mainContainer(member) ?? {};
  return (state?.terminated ?? lastState?.terminated)?.exitCode;
}

export function failsToStart(member: Member): boolean {
  return !isRunning(member) && Boolean(lastExitCode(member));
}

/** Why a member is not ready, in words that stay the same while the cause does. */
export function troubleOf(member: Member): string {
  const { name, pod, component } = member;
  if (!pod) return `Pod ${name} does not exist`;
  if (isTerminating(member)) return `Pod ${name} is stopping`;
  if (isRunning(member))
    return `Pod ${name} runs but is not ${component === 'bookie' ? 'caught up' : 'ready'}`;
  if (failsToStart(member)) return `Pod ${name} exited with status ${lastExitCode(member)}`;
  const unplaced = pod.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  if (unplaced) return `Pod ${name} has no node: ${unplaced.message}`;
  const reason = mainContainer(member)?.state?.waiting?.reason;
  return reason && reason !== 'ContainerCreating'
    ? `Pod ${name} cannot start: ${reason}`
    : `Pod ${name} is starting`;
}

/** How many places are in use: each member stays until it is emptied, and they go from the highest down. */
export function placesInUse(members: Member[]): number {
  const stays = (member: Member): boolean =>
    stageOf(member) !== 'emptied' &&
    (member.claim !== undefined || (member.pod !== undefined && !isTerminating(member)));
  return members.findLastIndex(stays) + 1;
}

/** The replicas of a StatefulSet that should have `wanted`. An emptied place is not refilled until it is cleared. */
export function replicasFor(members: Member[], wanted: number): number {
  const inUse = placesInUse(members);
  const emptied = members.slice(inUse).find((member) => stageOf(member) === 'emptied');
  return Math.max(inUse, Math.min(wanted, emptied?.ordinal ?? wanted));
}

import type { V1Pod } from '@kubernetes/client-node';
import { hasCode } from '../../broker/platform/errors.ts';
import { pulsarCluster } from '../api/pulsar-cluster.ts';
import { kinds } from '../runtime/kinds.ts';
import { anyReady, ask, waitOut } from './ask.ts';
import { bookieId } from './departures.ts';
import { annotate, isTerminating, watchedMembers, type Member } from './members.ts';
import type { Pass } from './pass.ts';
import { done, type Outcome, type Step } from './steps.ts';

/** On a bookie's Pod: the zone that its rack was set to, or empty if it has none. */
const rackAnnotation = `${pulsarCluster.group}/rack`;

const racksPath = '/admin/v2/bookies/racks-info';

/** Kubernetes 1.35 and later copy the standard label to the Pod, which helps an operator that may not read nodes. */
async function zoneOf({ api, cluster }: Pass, { metadata, spec }: V1Pod): Promise<string> {
  const { label } = cluster.spec.zones;
  const node = await api.getGlobal(kinds.Node, spec?.nodeName ?? '').catch((error: unknown) => {
    if (!hasCode(error, 'NotAllowed')) throw error;
    return undefined;
  });
  return node?.metadata?.labels?.[label] ?? metadata?.labels?.[label] ?? '';
}

async function setRack(pass: Pass, member: Member, zone: string): Promise<void> {
  const broker = anyReady(pass, 'broker');
  const id = bookieId(pass.cluster, member);
  const groups = await ask<Record<string, Record<string, { rack?: string }>>>(pass, broker, 'GET', racksPath);
  // Its group is the user's choice.
  const [group, bookies] = Object.entries(groups).find(([, each]) => id in each) ?? ['default', {}];
  if (bookies[id]?.rack === zone) return;
  await ask(pass, broker, 'POST', `${racksPath}/${id}?group=${encodeURIComponent(group)}`, {
    ...bookies[id],
    rack: zone,
  });
  await pass.events.normal('RackSet', `The rack of ${member.name} is ${zone}`);
}

async function assignRacks(pass: Pass): Promise<Outcome> {
  if (!pass.cluster.spec.zones.racks) return done('RacksNotManaged', 'spec.zones.racks is false');
  const zones: string[] = [];
  for (const member of watchedMembers(pass, 'bookie')) {
    const { pod } = member;
    if (!pod?.spec?.nodeName || isTerminating(member)) continue;
    let zone = pod.metadata?.annotations?.[rackAnnotation];
    if (zone === undefined) {
      zone = await zoneOf(pass, pod);
      if (zone) await setRack(pass, member, zone);
      await annotate(pass, kinds.Pod, pod, rackAnnotation, zone).catch((error: unknown) => {
        // The Pod has been replaced, and its successor gets a turn of its own.
        if (!hasCode(error, 'NotFound', 'VersionConflict', 'InvalidArgument')) throw error;
      });
    }
    if (zone) zones.push(zone);
  }
  if (zones.length === 0)
    return done(
      'NoZones',
      `No bookie is known to be on a node with the label ${pass.cluster.spec.zones.label}`,
    );
  return done('RacksSet', `The bookies are in ${[...new Set(zones)].sort().join(', ')}`);
}

export function racksStep(pass: Pass): Step {
  return {
    name: 'RacksReady',
    run: () => assignRacks(pass).catch(waitOut(pass, 'SettingRacks', "A bookie's rack is to be set")),
  };
}

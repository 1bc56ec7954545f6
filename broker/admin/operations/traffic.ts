// The few figures that add up from a partition to a cluster, and their gathering from all brokers.

import type { Member } from '../../cluster/membership.ts';
import { withTimeout } from '../../platform/clock.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { Pacer } from '../../platform/pacer.ts';
import { systemGauge } from '../../platform/process-gauge.ts';
import { sumOf } from '../../platform/sum.ts';
import { version } from '../../platform/version.ts';
import { baseName, type TopicName } from '../../protocol/pulsar/topic-name.ts';
import { statsOf, type TopicStats } from '../../topic/stats.ts';
import { fanOutWidth } from '../execution.ts';
import { type AdminHost, operation } from '../operation.ts';
import { callBroker, peerRequest } from '../peer-calls.ts';
import { anyObject, described, optional, text } from '../shape.ts';

const copied = [
  'msgInCounter',
  'msgOutCounter',
  'bytesInCounter',
  'bytesOutCounter',
  'msgRateIn',
  'msgRateOut',
  'msgThroughputIn',
  'msgThroughputOut',
  'storageSize',
] as const;
const summed = [...copied, 'topics', 'producers', 'consumers', 'msgBacklog', 'replicationBacklog'] as const;

export type Traffic = Readonly<Record<(typeof summed)[number] | 'replicationDelayInSeconds', number>>;

export interface BrokerTraffic {
  readonly version: string;
  readonly bundles: number;
  readonly residentBytes: number;
  readonly groups: readonly (readonly [name: string, Traffic])[];
}

/** One broker that hangs must not keep the others from being seen. */
const answerTimeoutMs = 5000;

export function totalOf(parts: readonly Traffic[]): Traffic {
  return {
    ...Object.fromEntries(summed.map((name) => [name, sumOf(parts, (part) => part[name])])),
    replicationDelayInSeconds: parts.reduce(
      (most, part) => Math.max(most, part.replicationDelayInSeconds),
      0,
    ),
  } as Traffic;
}

export function trafficOf(stats: TopicStats): Traffic {
  const subscriptions = Object.values(stats.subscriptions);
  const remotes = Object.values(stats.replication as Record<string, Traffic>);
  return {
    ...(Object.fromEntries(copied.map((name) => [name, stats[name]])) as Traffic),
    topics: 1,
    producers: stats.publishers.length,
    consumers: sumOf(subscriptions, ({ consumers }) => consumers.length),
    msgBacklog: sumOf(subscriptions, ({ msgBacklog }) => msgBacklog as number),
    replicationBacklog: sumOf(remotes, ({ replicationBacklog }) => replicationBacklog),
    replicationDelayInSeconds: Math.max(0, ...remotes.map((remote) => remote.replicationDelayInSeconds)),
  };
}

export function addTo(groups: Map<string, Traffic>, name: string, traffic: Traffic): void {
  const soFar = groups.get(name);
  groups.set(name, soFar === undefined ? traffic : totalOf([soFar, traffic]));
}

function groupOf(name: TopicName, within: string): string | undefined {
  const [tenant] = name.namespace.split('/');
  if (within === '') return tenant;
  if (within === tenant) return name.namespace;
  return within === name.namespace ? baseName(name).fullName : undefined;
}

async function ownTraffic({ broker, runtime }: AdminHost, within: string): Promise<BrokerTraffic> {
  const pacer = new Pacer(runtime.clock);
  const groups = new Map<string, Traffic>();
  for (const topic of broker.loadedTopics()) {
    if (pacer.due) await pacer.pause();
    const group = groupOf(topic.name, within);
    if (group !== undefined) addTo(groups, group, trafficOf(statsOf(topic, runtime.clock.nowMs())));
  }
  const { residentBytes } = systemGauge.memory();
  return { version, bundles: broker.ownership.heldBundles().length, residentBytes, groups: [...groups] };
}

export const brokerTraffic = operation({
  name: 'brokerStats.traffic',
  summary: "Gets this broker's traffic by tenant, a tenant's by namespace, or a namespace's by topic.",
  method: 'GET',
  on: 'broker',
  access: 'superuser',
  v2: false,
  path: '/stats/traffic',
  params: { within: optional(described(text, 'A tenant, or tenant/namespace.'), '') },
  returns: anyObject('The broker, and the totals of each group of its loaded topics.'),
  run: (call) => ownTraffic(call, call.params.within),
});

export interface Asked {
  readonly member: Member;
  readonly traffic?: BrokerTraffic;
  readonly failure?: string;
}

/** It loads no topic. */
export async function askBrokers(host: AdminHost, within: string): Promise<Asked[]> {
  const { membership } = host.broker;
  const request = peerRequest(brokerTraffic, {}, { params: { within }, body: undefined });
  const tooSlow = (): Error => new GemingaError('Timeout', `No answer in ${answerTimeoutMs} ms`);
  return inParallel([...(await membership.brokers())], fanOutWidth, async (member) => {
    if (member.id === membership.self.id) return { member, traffic: await ownTraffic(host, within) };
    try {
      const asking = callBroker(host.brokerClient, member, request) as Promise<BrokerTraffic>;
      return { member, traffic: await withTimeout(host.runtime.clock, answerTimeoutMs, asking, tooSlow) };
    } catch (error) {
      return { member, failure: messageOf(error) };
    }
  });
}

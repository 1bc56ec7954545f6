// The figures of a partitioned topic, from those of its partitions.

type Figures = Readonly<Record<string, unknown>>;

const sameForAll = new Set(['backlogQuotaLimitSize', 'backlogQuotaLimitTime', 'subscriptionProperties']);
const ofOnePartition = new Set(['ownerBroker', 'topicEpoch', 'oldestBacklogMessageSubscriptionName']);

function mergedMember(name: string, values: unknown[]): unknown {
  const [first] = values;
  if (ofOnePartition.has(name)) return undefined;
  if (sameForAll.has(name)) return first;
  if (Array.isArray(first)) return values.flat();
  if (typeof first === 'boolean') return values.includes(true);
  if (typeof first === 'string') return values.find((value) => value !== 'None') ?? first;
  if (typeof first === 'object') return byMember(values as Figures[], (_, each) => merged(each as Figures[]));
  const numbers = values as number[];
  if (name.startsWith('earliest') || name === 'topicCreationTimeStamp')
    return numbers.reduce((least, time) => (least && time ? Math.min(least, time) : least || time));
  if (/^(oldest|last)/.test(name) || name === 'replicationDelayInSeconds')
    return numbers.reduce((most, age) => Math.max(most, age));
  return numbers.reduce((sum, value) => sum + value);
}

function byMember(all: readonly Figures[], merge: (name: string, values: unknown[]) => unknown): Figures {
  const members = new Map<string, unknown[]>();
  for (const [name, value] of all.flatMap((figures) => Object.entries(figures))) {
    if (value === undefined) continue;
    if (!members.has(name)) members.set(name, []);
    members.get(name)!.push(value);
  }
  return Object.fromEntries([...members].map(([name, values]) => [name, merge(name, values)]));
}

function merged(all: readonly Figures[]): Figures {
  return byMember(all, mergedMember);
}

export function mergedStats(partitions: readonly Figures[]): Figures {
  const stats = merged(partitions);
  const { msgRateIn, msgThroughputIn } = stats as { msgRateIn: number; msgThroughputIn: number };
  return { ...stats, averageMsgSize: msgRateIn === 0 ? 0 : msgThroughputIn / msgRateIn };
}

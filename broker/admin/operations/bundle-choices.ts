// The words that Pulsar takes in place of the name of a bundle that is to be split.

import type { Traffic } from '../../cluster/balancing-rules.ts';
import { bundleOf } from '../../cluster/bundles.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { Pacer } from '../../platform/pacer.ts';
import { bundlesIn } from '../bundle-names.ts';
import { fanOutWidth } from '../execution.ts';
import type { Call } from '../operation.ts';
import { callBroker, peerRequest } from '../peer-calls.ts';
import { getLoadReport, loadReport } from './balancing.ts';
import { topicsOf } from './topic-lists.ts';

type NamespaceCall = Call<'namespace', unknown>;
/** By range. A bundle that is left out has none. */
type Weights = Map<string, number>;

async function topicCounts(call: NamespaceCall): Promise<Weights> {
  const record = await call.broker.catalog.namespaces.getLatest(call.namespace);
  const pacer = new Pacer(call.runtime.clock);
  const counts: Weights = new Map();
  for (const name of await topicsOf(call)) {
    if (pacer.due) await pacer.pause();
    const { range } = bundleOf(name, record);
    counts.set(range, (counts.get(range) ?? 0) + 1);
  }
  return counts;
}

async function throughputs(call: NamespaceCall): Promise<Weights> {
  const { membership } = call.broker;
  const request = peerRequest(getLoadReport, {}, { params: {}, body: undefined });
  const reports = (await inParallel([...(await membership.brokers())], fanOutWidth, (member) =>
    member.id === membership.self.id
      ? Promise.resolve(loadReport(call))
      : callBroker(call.brokerClient, member, request),
  )) as { lastStats: Record<string, Traffic> }[];
  const prefix = `${call.namespace}/`;
  return new Map(
    reports
      .flatMap(({ lastStats }) => Object.entries(lastStats))
      .filter(([name]) => name.startsWith(prefix))
      .map(([name, each]) => [name.slice(prefix.length), each.msgThroughputIn + each.msgThroughputOut]),
  );
}

export const bundleChoices = [
  { word: 'LARGEST', most: 'topics', weigh: topicCounts },
  { word: 'HOT', most: 'throughput', weigh: throughputs },
] as const;

/** The range of the heaviest bundle, and among equals of the first. */
export async function chosenBundle(
  call: NamespaceCall,
  { weigh }: (typeof bundleChoices)[number],
): Promise<string> {
  const ranges = (await bundlesIn(call.broker.catalog, call.namespace)).map(({ range }) => range);
  const weights = await weigh(call);
  return ranges.reduce((best, range) =>
    (weights.get(range) ?? 0) > (weights.get(best) ?? 0) ? range : best,
  );
}

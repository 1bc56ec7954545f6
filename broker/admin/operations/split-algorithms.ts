// Where a bundle is split, by Pulsar's names for the ways to choose.

import { bundleOf, topicHash } from '../../cluster/bundles.ts';
import type { Call } from '../operation.ts';
import { HttpRefusal } from '../refusal.ts';
import { topicsOf } from './topic-lists.ts';

type BundleCall = Call<'bundle', unknown>;

/** The position that has about half of the weight on either side, with at least one topic on each. */
function halving(topics: { hash: number; weight: number }[]): number[] {
  if (topics.length < 2) throw new HttpRefusal(412, 'The bundle has too few topics to be split between them');
  const sorted = topics.toSorted((left, right) => left.hash - right.hash);
  const half = sorted.reduce((sum, { weight }) => sum + weight, 0) / 2;
  let below = 0;
  const last = sorted.findIndex(
    ({ weight }, index) => (below += weight) >= half || index === sorted.length - 2,
  );
  return [Math.ceil((sorted[last]!.hash + sorted[last + 1]!.hash) / 2)];
}

export const splitAlgorithms: Record<
  string,
  (call: BundleCall, given: number[]) => number[] | Promise<number[]>
> = {
  range_equally_divide({ bundle }) {
    const [lower = 0, upper = 0] = bundle.split('_').map(Number);
    return [Math.floor((lower + upper) / 2)];
  },
  topic_count_equally_divide: async (call) =>
    halving((await topicsOf(call)).map((name) => ({ hash: topicHash(name), weight: 1 }))),
  specified_positions_divide: (_call, given) => given,
  async flow_or_qps_equally_divide({ broker, runtime, namespace, bundle }) {
    const record = await broker.catalog.namespaces.get(namespace);
    const nowMs = runtime.clock.nowMs();
    return halving(
      broker
        .loadedTopics()
        .filter(
          ({ name }) => name.namespace === namespace && bundleOf(name, record).range === bundle.toLowerCase(),
        )
        .map(({ name, publisher, subscriptions }) => ({
          hash: topicHash(name),
          weight: publisher.published.rates(nowMs).messages + subscriptions.delivered.rates(nowMs).messages,
        })),
    );
  },
};

// The figures of all topics that one broker has loaded.

import { bundleOf } from '../../cluster/bundles.ts';
import { Pacer } from '../../platform/pacer.ts';
import { sumOf } from '../../platform/sum.ts';
import { statsOf, type TopicStats } from '../../topic/stats.ts';
import type { Topic } from '../../topic/topic.ts';
import { RawAnswer } from '../answers.ts';
import { type AdminHost, askingBroker, type Operation, operation } from '../operation.ts';
import { ignoring } from '../refusal.ts';
import { anyObject, listOf, media } from '../shape.ts';

async function forEachTopic(
  { broker, runtime }: AdminHost,
  visit: (topic: Topic, stats: TopicStats) => unknown,
): Promise<void> {
  const pacer = new Pacer(runtime.clock);
  for (const topic of broker.loadedTopics()) {
    if (pacer.due) await pacer.pause();
    await visit(topic, statsOf(topic, runtime.clock.nowMs()));
  }
}

/** The topics' JSON is made piece by piece: all at once, it would hold up messages. */
async function topicsByBundle(host: AdminHost): Promise<RawAnswer> {
  type Tree = Map<string, Tree | string>;
  const root: Tree = new Map();
  await forEachTopic(host, async ({ name }, stats) => {
    const namespace = await host.broker.catalog.namespaces.get(name.namespace).catch(ignoring(404));
    if (namespace === undefined) return;
    let tree = root;
    for (const key of [name.namespace, bundleOf(name, namespace).range, name.domain]) {
      if (!tree.has(key)) tree.set(key, new Map());
      tree = tree.get(key) as Tree;
    }
    tree.set(name.fullName, JSON.stringify(stats));
  });
  const json = (node: Tree | string): string =>
    typeof node === 'string'
      ? node
      : `{${[...node].map(([key, child]) => `${JSON.stringify(key)}:${json(child)}`).join(',')}}`;
  return new RawAnswer('application/json', json(root));
}

const member =
  (name: string) =>
  (stats: TopicStats): number =>
    stats[name] as number;
const ofSubscriptions =
  (figure: (stats: TopicStats['subscriptions'][string]) => number) =>
  (stats: TopicStats): number =>
    sumOf(Object.values(stats.subscriptions), figure);

/** Each figure of a namespace, with its name in Pulsar's JSON metrics and in its Prometheus ones. */
const figures: [json: string, prometheus: string, (stats: TopicStats) => number][] = [
  ['brk_no_of_topics', 'pulsar_topics_count', () => 1],
  ['brk_no_of_producers', 'pulsar_producers_count', ({ publishers }) => publishers.length],
  ['brk_no_of_subscriptions', 'pulsar_subscriptions_count', ofSubscriptions(() => 1)],
  ['brk_no_of_consumers', 'pulsar_consumers_count', ofSubscriptions(({ consumers }) => consumers.length)],
  ['brk_in_rate', 'pulsar_rate_in', member('msgRateIn')],
  ['brk_out_rate', 'pulsar_rate_out', member('msgRateOut')],
  ['brk_in_tp_rate', 'pulsar_throughput_in', member('msgThroughputIn')],
  ['brk_out_tp_rate', 'pulsar_throughput_out', member('msgThroughputOut')],
  ['brk_storage_size', 'pulsar_storage_size', member('storageSize')],
  ['brk_msg_backlog', 'pulsar_msg_backlog', ofSubscriptions(({ msgBacklog }) => msgBacklog as number)],
];

async function totalsByNamespace(host: AdminHost): Promise<[string, number[]][]> {
  const totals = new Map<string, number[]>();
  await forEachTopic(host, ({ name: { namespace } }, stats) =>
    totals.set(
      namespace,
      figures.map(([, , figure], index) => figure(stats) + (totals.get(namespace)?.[index] ?? 0)),
    ),
  );
  return [...totals];
}

export const brokerStatsOperations: Operation[] = [
  operation({
    ...askingBroker,
    name: 'brokerStats.topics',
    summary: 'Gets the stats of every loaded topic.',
    v2: '/admin/v2/broker-stats/topics',
    path: '/stats',
    returns: anyObject('By namespace, bundle, domain and topic.'),
    run: topicsByBundle,
  }),
  operation({
    ...askingBroker,
    name: 'brokerStats.metrics',
    summary: 'Gets the totals of each namespace on this broker.',
    v2: '/admin/v2/broker-stats/metrics',
    path: '/stats/metrics',
    returns: listOf(anyObject('Metrics and their dimensions.')),
    async run(call) {
      const { clusterName: cluster, membership } = call.broker;
      return (await totalsByNamespace(call)).map(([namespace, totals]) => ({
        metrics: Object.fromEntries(figures.map(([name], index) => [name, totals[index]])),
        dimensions: { broker: membership.self.id, cluster, namespace },
      }));
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokerStats.prometheus',
    summary: "Gets the totals of each namespace on this broker, in Prometheus's format.",
    v2: false,
    v4: '/admin/v4/metrics',
    returns: media('text/plain'),
    async run(call) {
      const namespaces = await totalsByNamespace(call);
      // The names of clusters and namespaces hold nothing that a label must escape.
      const lines = figures.flatMap(([, name], index) => [
        `# TYPE ${name} gauge`,
        ...namespaces.map(
          ([namespace, totals]) =>
            `${name}{cluster="${call.broker.clusterName}",namespace="${namespace}"} ${totals[index]}`,
        ),
      ]);
      return new RawAnswer('text/plain; version=0.0.4; charset=utf-8', `${lines.join('\n')}\n`);
    },
  }),
];

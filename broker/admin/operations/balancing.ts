import { type TopicLoad } from '../../cluster/balancing-rules.ts';
import type { Broker } from '../../cluster/broker.ts';
import { totalTraffic } from '../../cluster/load-meter.ts';
import { GemingaError } from '../../platform/errors.ts';
import { sumOf } from '../../platform/sum.ts';
import { version } from '../../platform/version.ts';
import { type AdminHost, askingBroker, type Operation, operation } from '../operation.ts';
import { anyObject } from '../shape.ts';

const drainState = anyObject('Whether the broker is draining, and how many bundles and topics it still has.');

const producersOf = (topics: readonly TopicLoad[]): number => sumOf(topics, (topic) => topic.producers);
const consumersOf = (topics: readonly TopicLoad[]): number => sumOf(topics, (topic) => topic.consumers);

/** In the form of Pulsar's default load manager. A broker is one event loop, so its limit of CPU is one core. */
export function loadReport({ broker, runtime }: AdminHost): object {
  const { usage, residentBytes, limitBytes, bundles } = broker.balancer.report();
  const all = bundles.flatMap(({ topics }) => topics);
  const stats = bundles.map(({ bundle: { namespace, range }, topics }): [string, object] => [
    `${namespace}/${range}`,
    {
      ...totalTraffic(topics),
      producerCount: producersOf(topics),
      consumerCount: consumersOf(topics),
      topics: topics.length,
    },
  ]);
  return {
    loadReportType: 'LocalBrokerData',
    webServiceUrl: broker.membership.self.webServiceUrl,
    pulsarServiceUrl: broker.membership.self.serviceUrl,
    brokerVersionString: version,
    persistentTopicsEnabled: true,
    nonPersistentTopicsEnabled: true,
    lastUpdate: runtime.clock.nowMs(),
    cpu: { usage: 100 * usage, limit: 100 },
    memory: { usage: residentBytes / 2 ** 20, limit: limitBytes / 2 ** 20 },
    maxResourceUsage: usage,
    ...totalTraffic(all),
    numBundles: bundles.length,
    numTopics: all.length,
    numProducers: producersOf(all),
    numConsumers: consumersOf(all),
    bundles: stats.map(([name]) => name),
    lastStats: Object.fromEntries(stats),
  };
}

function drainStateOf(broker: Broker): object {
  return {
    draining: broker.membership.draining,
    bundles: broker.ownership.heldBundles().length,
    topics: broker.loadedTopics().length,
  };
}

function requireCaughtUp(broker: Broker): void {
  if (!broker.caughtUp) throw new GemingaError('NotReady', 'The broker has lost its metadata session');
}

export const getLoadReport = operation({
  ...askingBroker,
  name: 'brokers.loadReport',
  summary: "Gets the broker's measured load, and that of each of its bundles.",
  v2: '/admin/v2/broker-stats/load-report',
  path: '/load-report',
  returns: anyObject('Usage, and rates a second.'),
  run: loadReport,
});

export const balancingOperations: Operation[] = [
  getLoadReport,
  operation({
    ...askingBroker,
    name: 'brokers.leader',
    summary: 'Names the first of the brokers that take topics, for tools that look for a leader.',
    v2: '/admin/v2/brokers/leaderBroker',
    path: '/leader',
    returns: anyObject('Its brokerId and serviceUrl.'),
    async run({ broker }) {
      const [first] = await broker.membership.takers();
      if (first === undefined) throw new GemingaError('NotFound', 'No broker is taking topics');
      return { brokerId: first.id, serviceUrl: first.webServiceUrl };
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.caughtUp',
    summary:
      'Answers 200 if the broker is in the cluster and sure of the bundles that it serves, and else 503.',
    path: '/caught-up',
    access: 'public',
    returns: anyObject('caughtUp.'),
    run({ broker }) {
      requireCaughtUp(broker);
      return { caughtUp: true };
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.safeToStop',
    summary:
      'Answers 200 if the broker has no bundles or another can take them, and else 503 with the reason.',
    path: '/safe-to-stop',
    access: 'public',
    returns: anyObject('safeToStop.'),
    async run({ broker }) {
      const { membership, ownership } = broker;
      if (ownership.heldBundles().length > 0) {
        requireCaughtUp(broker);
        if ((await membership.takers()).every(({ id }) => id === membership.self.id))
          throw new GemingaError('NotReady', 'No other broker is taking topics');
      }
      return { safeToStop: true };
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.drainState',
    summary: 'Gets how far the broker is drained.',
    path: '/drain',
    returns: drainState,
    run: ({ broker }) => drainStateOf(broker),
  }),
  operation({
    ...askingBroker,
    name: 'brokers.drain',
    summary: 'Hands all bundles to other brokers, and takes no more until the drain is ended.',
    method: 'PUT',
    path: '/drain',
    returns: drainState,
    async run({ broker }) {
      await broker.drain();
      return drainStateOf(broker);
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.endDrain',
    summary: 'Lets a drained broker take bundles again.',
    method: 'DELETE',
    path: '/drain',
    run: ({ broker }) => broker.resume(),
  }),
];

// A namespace's bundles, and what is done to all topics of a bundle or a namespace.

import { topicHash } from '../../cluster/bundles.ts';
import { quoted } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { bundleNamed, bundlesIn } from '../bundle-names.ts';
import { fanOutWidth, topicTarget } from '../execution.ts';
import { type Call, type Operation, operation, targetPaths } from '../operation.ts';
import { HttpRefusal, ignoring, withStatus } from '../refusal.ts';
import { anyObject, described, flag, listOf, long, optional, text } from '../shape.ts';
import { bundleChoices, chosenBundle } from './bundle-choices.ts';
import { clearAllBacklogs, clearBacklog } from './cursors.ts';
import { bundlesData, shownBundles } from './namespace-document.ts';
import { splitAlgorithms } from './split-algorithms.ts';
import { deleteSubscription } from './subscriptions.ts';
import { topicsOf } from './topic-lists.ts';

const unloadBundle = operation({
  name: 'bundles.unload',
  summary: "Closes a bundle's topics and gives it up. Their clients find its next owner.",
  method: 'PUT',
  on: 'bundle',
  path: '/unload',
  access: 'superuser',
  atOwner: true,
  params: { destinationBroker: optional(described(text, "The next owner's host:port.")) },
  async run({ broker, namespace, bundle: range, params }) {
    const bundle = await bundleNamed(broker.catalog, namespace, range);
    const destination = params.destinationBroker?.replace(/^https?:\/\//, '') || undefined;
    if (
      destination !== undefined &&
      !(await broker.membership.brokers()).some(({ id }) => id === destination)
    ) {
      throw new HttpRefusal(409, `No broker ${quoted(destination)} is running`);
    }
    await broker.unloadBundle(bundle, destination);
  },
});

/** Unloads the bundles that lie within the range, or all. */
async function unloadWithin(call: Call<'namespace', unknown>, range = '0x0_0xffffffff'): Promise<void> {
  const { broker, tenant, namespace, invoke } = call;
  const [lower = 0, upper = 0] = range.split('_').map(Number);
  const within = (await bundlesIn(broker.catalog, namespace)).filter((bundle) => {
    const start = Number(bundle.range.split('_')[0]);
    return start >= lower && start < upper;
  });
  await inParallel(within, fanOutWidth, (bundle) =>
    invoke(unloadBundle, { tenant, namespace, bundle: bundle.range }),
  );
}

const splitting = {
  method: 'PUT',
  access: 'superuser',
  params: {
    unload: flag,
    splitAlgorithmName: optional(described(text, `One of ${Object.keys(splitAlgorithms).join(', ')}.`)),
  },
  body: optional(listOf(long), []),
} as const;

const splitBundle = operation({
  ...splitting,
  name: 'bundles.split',
  summary: 'Splits a bundle. The body holds the positions for specified_positions_divide.',
  on: 'bundle',
  path: '/split',
  atOwner: true,
  async run(call) {
    const { broker, namespace, bundle, params } = call;
    const algorithm = params.splitAlgorithmName || 'range_equally_divide';
    if (!Object.hasOwn(splitAlgorithms, algorithm)) {
      throw new HttpRefusal(
        412,
        `splitAlgorithmName must be one of ${Object.keys(splitAlgorithms).join(', ')}`,
      );
    }
    await broker.catalog.namespaces
      .splitBundle(namespace, bundle, await splitAlgorithms[algorithm]!(call, call.body))
      .catch(withStatus({ InvalidArgument: 412 }));
    if (params.unload) await unloadWithin(call, bundle);
  },
});

/** The same operation for a namespace and for one bundle. A topic without that subscription is passed over. */
function onEachTopic(name: string, summary: string, path: string, each: Operation): Operation[] {
  return (['namespace', 'bundle'] as const).map((on) =>
    operation({
      name: `${on}s.${name}`,
      summary: `${summary} of a ${on}.`,
      method: 'POST',
      on,
      path,
      access: 'consume',
      params: path.includes(':subscription') ? { subscription: text } : ({} as { subscription: typeof text }),
      async run(call) {
        const { subscription } = call.params;
        await inParallel(await topicsOf(call, ['persistent']), fanOutWidth, (topic) =>
          call.invoke(each, { ...topicTarget(topic), subscription }).catch(ignoring(404)),
        );
      },
    }),
  );
}

export const bundleOperations: Operation[] = [
  operation({
    name: 'bundles.list',
    summary: "Gets the boundaries of a namespace's bundles.",
    method: 'GET',
    on: 'namespace',
    path: '/bundles',
    access: 'lookup',
    returns: bundlesData,
    run: async ({ broker, namespace }) => shownBundles(await broker.catalog.namespaces.getLatest(namespace)),
  }),
  unloadBundle,
  operation({
    name: 'namespaces.unload',
    summary: 'Unloads every bundle of a namespace.',
    method: 'PUT',
    on: 'namespace',
    path: '/unload',
    access: 'superuser',
    run: (call) => unloadWithin(call),
  }),
  splitBundle,
  ...bundleChoices.map((choice) =>
    operation({
      ...splitting,
      name: `bundles.split${choice.word}`,
      summary: `Splits the bundle with the most ${choice.most}.`,
      on: 'namespace',
      path: `/${choice.word}/split`,
      v4: `${targetPaths.namespace.v4}/bundles/${choice.word}/split`,
      async run(call) {
        const { tenant, namespace, params, body } = call;
        const bundle = await chosenBundle(call, choice);
        await call.invoke(splitBundle, { tenant, namespace, bundle }, { params, body });
      },
    }),
  ),
  operation({
    name: 'bundles.topicHashPositions',
    summary: "Gets the hash of each of a bundle's topics.",
    method: 'GET',
    on: 'bundle',
    path: '/topicHashPositions',
    access: 'tenant-admin',
    returns: anyObject("Pulsar's TopicHashPositions."),
    run: async (call) => ({
      namespace: call.namespace,
      bundle: call.bundle,
      topicHashPositions: Object.fromEntries(
        (await topicsOf(call)).map((name) => [name.fullName, topicHash(name)]),
      ),
    }),
  }),
  ...onEachTopic(
    'clearBacklog',
    'Acknowledges every message on all topics',
    '/clearBacklog',
    clearAllBacklogs,
  ),
  ...onEachTopic(
    'clearSubscriptionBacklog',
    'Acknowledges every message for one subscription on all topics',
    '/clearBacklog/:subscription',
    clearBacklog,
  ),
  ...onEachTopic(
    'unsubscribe',
    'Deletes one subscription on all topics',
    '/unsubscribe/:subscription',
    deleteSubscription,
  ),
];

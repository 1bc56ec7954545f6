import { dynamicSettingNames } from '../../catalog/dynamic-settings.ts';
import { parseStoreUrl } from '../../metadata/store-url.ts';
import { GemingaError, quoted } from '../../platform/errors.ts';
import { version } from '../../platform/version.ts';
import { plainAnswer } from '../answers.ts';
import { OwnedElsewhere } from '../execution.ts';
import { type AdminHost, askingBroker, type Operation, operation } from '../operation.ts';
import { HttpRefusal, withStatus } from '../refusal.ts';
import { anyObject, described, media, optional, text, textList, textMap } from '../shape.ts';

const plainText = media('text/plain');
const refusedSetting = withStatus({ InvalidSetting: 412 });

/** Sends the request on, unless the id is this broker's. */
async function requireSelf({ broker: { membership } }: AdminHost, brokerId: string): Promise<void> {
  if (brokerId === membership.self.id) return;
  const other = (await membership.brokers()).find(({ id }) => id === brokerId);
  if (other !== undefined) throw new OwnedElsewhere(other);
  throw new HttpRefusal(404, `No broker ${quoted(brokerId)} is running`);
}

function storeUrlWithoutCredentials({ settings }: AdminHost): string {
  const url = settings.metadataStoreUrl as string | undefined;
  if (!url) return '';
  const address = parseStoreUrl(url);
  return address.kind === 'etcd' ? `etcd:${address.members.map((member) => member.url).join(',')}` : url;
}

async function shownSettings(host: AdminHost): Promise<Record<string, string>> {
  const { settings } = await host.broker.catalog.settings.current();
  const values: Record<string, unknown> = {
    ...host.settings,
    ...settings,
    metadataStoreUrl: storeUrlWithoutCredentials(host),
  };
  const shown = Object.entries(host.declaredSettings).filter(([, { secret }]) => secret !== true);
  return Object.fromEntries(
    shown.map(([name]) => [name, String((values[name] as string | undefined) ?? '')]),
  );
}

const brokerIds = async ({ broker }: AdminHost): Promise<string[]> =>
  (await broker.membership.brokers()).map(({ id }) => id);

export const brokerOperations: Operation[] = [
  operation({
    ...askingBroker,
    name: 'brokers.list',
    summary: 'Lists the running brokers.',
    v4: false,
    returns: textList,
    run: brokerIds,
  }),
  operation({
    ...askingBroker,
    name: 'brokers.listOfCluster',
    summary: "Lists a cluster's running brokers.",
    v2: '/admin/v2/brokers/:cluster',
    v4: '/admin/v4/clusters/:cluster/brokers',
    returns: textList,
    run: brokerIds,
  }),
  operation({
    ...askingBroker,
    name: 'brokers.ownedBundles',
    summary: 'Lists the bundles that a broker owns.',
    v2: '/admin/v2/brokers/:cluster/:brokerId/ownedNamespaces',
    v4: '/admin/v4/clusters/:cluster/brokers/:brokerId/bundles',
    params: { brokerId: text },
    returns: anyObject('By tenant/namespace/bundle.'),
    async run(call) {
      await requireSelf(call, call.params.brokerId);
      const status = { broker_assignment: 'shared', is_controlled: false, is_active: true };
      const bundles = await call.broker.ownership.settledBundles();
      return Object.fromEntries(bundles.map(({ namespace, range }) => [`${namespace}/${range}`, status]));
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.ready',
    summary: 'Answers ok if the broker takes topics.',
    path: '/ready',
    access: 'public',
    returns: plainText,
    run({ broker }) {
      if (!broker.membership.available) throw new GemingaError('NotReady', 'The broker is taking no topics');
      return plainAnswer('ok');
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.health',
    summary: 'Answers ok if the broker can store an entry on bookies and read it back.',
    path: '/health',
    params: { brokerId: optional(described(text, 'Another broker to ask.')) },
    returns: plainText,
    async run(call) {
      if (call.params.brokerId) await requireSelf(call, call.params.brokerId);
      await call.broker.health.check();
      return plainAnswer('ok');
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.version',
    summary: "Gets the broker's release.",
    path: '/version',
    access: 'authenticated',
    returns: plainText,
    run: () => plainAnswer(version),
  }),
  operation({
    ...askingBroker,
    name: 'brokers.status',
    summary: 'Gets who the broker is, whether it takes topics, and how much it serves.',
    v2: false,
    path: '/status',
    returns: anyObject("The broker's id, addresses, cluster, version, readiness and counts."),
    run: ({ broker }) => ({
      ...broker.membership.self,
      cluster: broker.clusterName,
      version,
      ready: broker.membership.available,
      bundles: broker.ownership.heldBundles().length,
      topics: broker.loadedTopics().length,
    }),
  }),
  operation({
    ...askingBroker,
    name: 'brokers.runtimeConfiguration',
    summary: 'Gets the settings that the broker runs with, without secrets.',
    path: '/configuration/runtime',
    returns: textMap,
    run: shownSettings,
  }),
  operation({
    ...askingBroker,
    name: 'brokers.internalConfiguration',
    summary: 'Gets where the metadata is.',
    path: '/internal-configuration',
    returns: textMap,
    run(call) {
      const names = [
        'zookeeperServers',
        'configurationStoreServers',
        'metadataStoreUrl',
        'configurationMetadataStoreUrl',
      ];
      return {
        ...Object.fromEntries(names.map((name) => [name, storeUrlWithoutCredentials(call)])),
        ledgersRootPath: '/ledgers',
      };
    },
  }),
  operation({
    ...askingBroker,
    name: 'brokers.dynamicSettingNames',
    summary: 'Lists the settings that can be changed while brokers run.',
    path: '/configuration',
    returns: textList,
    run: () => dynamicSettingNames,
  }),
  operation({
    ...askingBroker,
    name: 'brokers.dynamicSettings',
    summary: 'Gets the settings that were changed for all brokers.',
    path: '/configuration/values',
    returns: textMap,
    run: ({ broker }) => broker.catalog.settings.overrides(),
  }),
  operation({
    ...askingBroker,
    name: 'brokers.setDynamicSetting',
    summary: 'Changes a setting for all brokers.',
    method: 'POST',
    path: '/configuration/:name/:value',
    params: { name: text, value: text },
    run: ({ broker, params }) =>
      broker.catalog.settings.change(params.name, params.value).catch(refusedSetting),
  }),
  operation({
    ...askingBroker,
    name: 'brokers.removeDynamicSetting',
    summary: "Lets each broker's own value of a setting hold again.",
    method: 'DELETE',
    path: '/configuration/:name',
    params: { name: text },
    run: ({ broker, params }) => broker.catalog.settings.change(params.name, undefined).catch(refusedSetting),
  }),
];

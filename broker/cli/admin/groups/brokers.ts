import { toWideJson } from '../../../client/wide-json.ts';
import { command, type CommandDeclaration, pairLines } from '../command.ts';
import { required, text, toggle } from '../flags.ts';
import { cluster } from '../names.ts';

const setting = required(text('-c --config', 'the name of the setting'));

function reading(names: string, summary: string, ...path: string[]): CommandDeclaration {
  return command(names, summary, {}, (_, { admin }) => admin.get(['brokers', ...path]));
}

function readingSettings(names: string, summary: string, which: string): CommandDeclaration {
  return command(names, summary, {}, async (_, { admin }) =>
    pairLines(await admin.get(['brokers', 'configuration', which])),
  );
}

export const brokerCommands = [
  command(
    'list',
    'list the running brokers',
    { cluster: { ...cluster, required: false, sample: undefined } },
    ({ cluster }, { admin }) => admin.get(cluster === undefined ? ['brokers'] : ['brokers', cluster]),
  ),
  reading('leader-broker', 'get the first of the brokers that take topics', 'leaderBroker'),
  command(
    'namespaces',
    'get the bundles that a broker owns',
    {
      cluster: { ...cluster, sample: 'standalone' },
      broker: required(text('-u --url', 'the host:port of the broker')),
    },
    ({ cluster, broker }, { admin }) =>
      admin.get(['brokers', cluster, broker.replace(/^https?:\/\/|\/$/g, ''), 'ownedNamespaces']),
    '--url localhost:8080',
  ),
  command('healthcheck', 'fail unless a message can be written and read', {}, async (_, { admin }) => {
    await admin.get(['brokers', 'health']);
    return 'ok';
  }),
  reading('version', "get the broker's version", 'version'),
  readingSettings('get-runtime-config', 'get the settings that the broker runs with', 'runtime'),
  reading('get-internal-config', 'get where the metadata is', 'internal-configuration'),
  reading('list-dynamic-config', 'list the settings that can change while brokers run', 'configuration'),
  readingSettings('get-all-dynamic-config', 'get the settings that were changed so', 'values'),
  command(
    'update-dynamic-config',
    'change a setting on every broker',
    { setting, value: required(text('-v --value', 'its value')) },
    ({ setting, value }, { admin }) => admin.post(['brokers', 'configuration', setting, value]),
    '--config maxProducersPerTopic --value 100',
  ),
  command(
    'delete-dynamic-config',
    'take such a change back',
    { setting },
    ({ setting }, { admin }) => admin.delete(['brokers', 'configuration', setting]),
    '--config maxProducersPerTopic',
  ),
  command('drain', 'have the broker hand all its topics to others, and take no more', {}, (_, session) => {
    session.progress('Handing the topics over');
    return session.admin.put(['brokers', 'drain']);
  }),
  reading('drain-status', 'get what a draining broker still has', 'drain'),
  command('resume', 'let a drained broker take topics again', {}, (_, { admin }) =>
    admin.delete(['brokers', 'drain']),
  ),
];

function figures(names: string, summary: string, route: string): CommandDeclaration {
  return command(
    names,
    summary,
    { indent: toggle('-i --indent', 'on many lines') },
    async ({ indent }, { admin }) =>
      toWideJson((await admin.get(['broker-stats', route])) ?? null, indent ? 2 : 0),
  );
}

export const brokerStatsCommands = [
  figures('monitoring-metrics', "get the broker's metrics", 'metrics'),
  figures('topics destinations', 'get the stats of every topic that the broker has loaded', 'topics'),
  command(
    'load-report',
    "get the broker's load",
    {},
    async (_, { admin }) => (await admin.get(['broker-stats', 'load-report'])) ?? null,
  ),
];

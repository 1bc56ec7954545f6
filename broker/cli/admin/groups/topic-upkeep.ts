import { command } from '../command.ts';
import { toggle } from '../flags.ts';
import { fullName, type Position, positionText, topic } from '../names.ts';
import { runStatusCommand } from './run-status.ts';

/** By their parameters. */
const statsFlags = {
  getPreciseBacklog: toggle('-gpb --get-precise-backlog', 'count the backlog exactly'),
  subscriptionBacklogSize: toggle(
    '-sbs --get-subscription-backlog-size',
    "each subscription's backlog in bytes",
    true,
  ),
  getEarliestTimeInBacklog: toggle(
    '-etb --get-earliest-time-in-backlog',
    'when the oldest of a backlog was published',
  ),
};

export const topicUpkeepCommands = [
  command(
    'stats',
    "get a topic's rates, backlogs, producers and consumers",
    { topic, ...statsFlags },
    ({ topic, ...query }, { admin }) => admin.get([...topic, 'stats'], { query }),
  ),
  command(
    'partitioned-stats',
    'get the stats of a partitioned topic',
    { topic, perPartition: toggle('--per-partition', 'also those of each partition'), ...statsFlags },
    ({ topic, ...query }, { admin }) => admin.get([...topic, 'partitioned-stats'], { query }),
  ),
  command(
    'stats-internal',
    "get a topic's ledgers and cursors",
    { topic, metadata: toggle('-m --metadata', "with each ledger's metadata") },
    ({ topic, ...query }, { admin }) => admin.get([...topic, 'internalStats'], { query }),
  ),
  command(
    'partitioned-stats-internal',
    'get the ledgers and cursors of each partition',
    { topic },
    ({ topic }, { admin }) => admin.get([...topic, 'partitioned-internalStats']),
  ),
  command(
    'info-internal',
    'get what the metadata store holds of a topic',
    { topic },
    ({ topic }, { admin }) => admin.get([...topic, 'internal-info']),
  ),
  command('unload', 'close a topic, so that its clients connect again', { topic }, ({ topic }, { admin }) =>
    admin.put([...topic, 'unload']),
  ),
  command(
    'terminate',
    'let a topic take no more messages',
    { topic },
    async ({ topic }, { admin }) =>
      `Topic successfully terminated at ${positionText(await admin.post<Position>([...topic, 'terminate']))}`,
  ),
  command(
    'partitioned-terminate',
    'let a partitioned topic take no more messages',
    { topic },
    async ({ topic }, { admin }) =>
      Object.entries(await admin.post<Record<string, Position>>([...topic, 'terminate', 'partitions'])).map(
        ([index, last]) =>
          `Topic ${fullName(topic)}-partition-${index} successfully terminated at ${positionText(last)}`,
      ),
  ),
  command(
    'truncate',
    'delete every message of a topic',
    { topic, force: toggle('-f --force', 'do not ask first') },
    async ({ topic, force }, session) => {
      if (!force) await session.confirmIfInteractive(`Delete every message of ${fullName(topic)}?`);
      await session.admin.delete([...topic, 'truncate']);
    },
  ),
  command('trim-topic', 'delete now what retention no longer keeps', { topic }, ({ topic }, { admin }) =>
    admin.post([...topic, 'trim']),
  ),
  command('compact', 'start to compact a topic', { topic }, async ({ topic }, { admin }) => {
    await admin.put([...topic, 'compaction']);
    return `Topic compaction requested for ${fullName(topic)}`;
  }),
  runStatusCommand('compaction'),
];

import { pathOf } from '../../../client/admin/admin-client.ts';
import { AdminError } from '../../../client/admin/admin-error.ts';
import { messageOf } from '../../../platform/errors.ts';
import { readTextFile } from '../../text-file.ts';
import { command, pairLines } from '../command.ts';
import { count, mistake, oneOf, pair, pairs, required, text, toggle } from '../flags.ts';
import { bundle, domains, fullName, named, namespace, readTopic, topic, type TopicPath } from '../names.ts';
import type { Session } from '../session.ts';
import { includeSystemTopic } from './namespaces.ts';

const partitions = required(count('-p --partitions', 'how many partitions'));
const metadata = pairs('-m --metadata', 'its properties');
const force = toggle('-f --force', 'even with producers or consumers connected');
const deleteSchema = toggle('-d --deleteSchema', 'no effect: the schema always goes with its topic');

async function ownerOf(topic: TopicPath, { admin }: Session): Promise<string> {
  const found = await admin.get<{ brokerUrl?: string; brokerUrlTls?: string }>(
    `/lookup/v2/topic${pathOf(topic)}`,
  );
  return found.brokerUrl || found.brokerUrlTls || '';
}

async function topicsMatching(pattern: string, { admin }: Session): Promise<TopicPath[]> {
  const { RE2JS } = await import('re2js');
  const [domain, tenant, namespace, local] = readTopic(pattern);
  const matcher = RE2JS.compile(local);
  const all = await admin.get<string[]>([domain, tenant, namespace]);
  return all.map(readTopic).filter((each) => matcher.matches(each[3]));
}

async function topicsIn(file: string): Promise<TopicPath[]> {
  return (await readTextFile(file)).split(/\r\n|\r|\n/).flatMap((line, index) => {
    try {
      return line.trim() === '' ? [] : [readTopic(line.trim())];
    } catch (error) {
      return mistake(`${file}:${index + 1}: ${messageOf(error)}`);
    }
  });
}

/** Goes on after a refusal, and then fails with the first. */
async function deleteAll(topics: TopicPath[], force: boolean, session: Session): Promise<void> {
  const failures: string[] = [];
  for (const [index, each] of topics.entries()) {
    session.progress(`Deleting ${index + 1} of ${topics.length}: ${fullName(each)}`);
    await session.admin.delete(each, { query: { force } }).catch((error) => {
      if (!(error instanceof AdminError)) throw error;
      failures.push(`${fullName(each)}: ${error.message}`);
    });
  }
  if (failures.length > 0) mistake(`${failures.length} of ${topics.length} were not deleted. ${failures[0]}`);
}

export const topicCommands = [
  command(
    'list',
    "list a namespace's topics and partitions",
    {
      namespace,
      domain: oneOf('-td --topic-domain', 'only this kind', [...domains, 'non_persistent']),
      bundle,
      includeSystemTopic,
      wanted: pairs('-p --property', 'only those with this property'),
    },
    async ({ namespace, domain, wanted, ...rest }, { admin }) => {
      const properties =
        wanted &&
        Object.entries(wanted)
          .map((each) => each.join('='))
          .join(',');
      // A topic that keeps nothing has no properties.
      const only = domain?.replace('_', '-') ?? (wanted && 'persistent');
      const lists = (only === undefined ? domains : [only]).map((each) =>
        admin.get<string[]>([each, ...namespace], { query: { ...rest, properties } }),
      );
      return (await Promise.all(lists)).flat();
    },
  ),
  command(
    'list-partitioned-topics',
    "list a namespace's partitioned topics",
    { namespace, includeSystemTopic },
    async ({ namespace, ...query }, { admin }) =>
      (
        await Promise.all(
          domains.map((each) => admin.get<string[]>([each, ...namespace, 'partitioned'], { query })),
        )
      ).flat(),
  ),
  command(
    'create',
    'create a topic without partitions',
    { topic, metadata },
    ({ topic, metadata }, { admin }) => admin.put(topic, { body: metadata }),
  ),
  command(
    'create-partitioned-topic',
    'create a partitioned topic',
    { topic, partitions, metadata },
    ({ topic, partitions, metadata: properties }, { admin }) => {
      const withProperties = {
        contentType: 'application/vnd.partitioned-topic-metadata+json',
        body: { partitions, properties },
      };
      return admin.put(
        [...topic, 'partitions'],
        properties === undefined ? { body: partitions } : withProperties,
      );
    },
    '--partitions 4',
  ),
  command(
    'update-partitioned-topic',
    'raise the number of partitions',
    {
      topic,
      partitions,
      updateLocalTopicOnly: toggle('-ulo --update-local-only', 'not on the other clusters'),
      force: toggle('-f --force', 'also finish an update that was cut short'),
    },
    ({ topic, partitions, ...query }, { admin }) =>
      admin.post([...topic, 'partitions'], { query, body: partitions }),
    '--partitions 8',
  ),
  command(
    'create-missed-partitions',
    'create the partitions that are missing',
    { topic },
    ({ topic }, { admin }) => admin.post([...topic, 'createMissedPartitions']),
  ),
  command(
    'get-partitioned-topic-metadata',
    'get the number of partitions',
    { topic },
    ({ topic }, { admin }) => admin.get([...topic, 'partitions']),
  ),
  command(
    'delete',
    'delete a topic without partitions',
    {
      target: named('topic', topic.sample!, 'a topic; or a pattern or a file, as the flags say'),
      force,
      deleteSchema,
      regex: toggle('-r --regex', 'the last part of the name is a regular expression'),
      fromFile: toggle('--from-file', 'the name is of a file with a topic on each line'),
    },
    async ({ target, force, regex, fromFile }, session) => {
      if (regex && fromFile) mistake('Give either --regex or --from-file');
      if (!regex && !fromFile) return session.admin.delete(readTopic(target), { query: { force } });
      return deleteAll(await (regex ? topicsMatching(target, session) : topicsIn(target)), force, session);
    },
  ),
  command(
    'delete-partitioned-topic',
    'delete a partitioned topic',
    { topic, force, deleteSchema },
    ({ topic, force }, { admin }) => admin.delete([...topic, 'partitions'], { query: { force } }),
  ),
  command('lookup', 'find the broker that serves a topic', { topic }, ({ topic }, session) =>
    ownerOf(topic, session),
  ),
  command(
    'partitioned-lookup',
    'find the broker of each partition',
    { topic, byBroker: toggle('-s --sort-by-broker', 'a line for each broker') },
    async ({ topic, byBroker }, session) => {
      const { partitions } = await session.admin.get<{ partitions: number }>([...topic, 'partitions']);
      if (partitions === 0) mistake(`${fullName(topic)} is not a partitioned topic`);
      const owners: Record<string, string> = {};
      for (let index = 0; index < partitions; index++) {
        const name = `${fullName(topic)}-partition-${index}`;
        owners[name] = await ownerOf(readTopic(name), session);
      }
      const servedBy = (broker: string): string[] =>
        Object.keys(owners).filter((name) => owners[name] === broker);
      if (!byBroker) return pairLines(owners);
      return [...new Set(Object.values(owners))].map(
        (broker) => `${broker}    [${servedBy(broker).join(', ')}]`,
      );
    },
  ),
  command('bundle-range', 'get the bundle that a topic is in', { topic }, ({ topic }, { admin }) =>
    admin.get(`/lookup/v2/topic${pathOf([...topic, 'bundle'])}`),
  ),
  command('get-properties', "get a topic's properties", { topic }, async ({ topic }, { admin }) =>
    pairLines(await admin.get([...topic, 'properties'])),
  ),
  command(
    'update-properties',
    'set some properties of a topic',
    { topic, body: required(pair('-p --property', 'may be repeated')) },
    ({ topic, body }, { admin }) => admin.put([...topic, 'properties'], { body }),
    '--property owner=billing',
  ),
  command(
    'remove-properties',
    'remove one property of a topic',
    { topic, key: required(text('-k --key', 'the name of the property')) },
    ({ topic, key }, { admin }) => admin.delete([...topic, 'properties'], { query: { key } }),
    '--key owner',
  ),
];

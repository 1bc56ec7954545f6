import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { policyTable } from '../../broker/admin/policies/table.ts';
import { Client, type OutgoingMessage } from '../../broker/client/index.ts';
import { adminAt } from '../support/admin-cli.ts';
import { attempt as attemptProgram } from '../support/command.ts';
import {
  gemingaMain,
  projectRoot,
  type RunningRole,
  startRole,
  temporaryDirectory,
} from '../support/geminga.ts';

const directory = temporaryDirectory();
const { attempt, run, json } = adminAt(() => standalone.webServiceUrl);
let standalone: RunningRole;
let client: Client;
let namespaces = 0;

beforeAll(async () => {
  const settings = { entryFiltersDirectory: join(projectRoot, 'examples/plugins/filters') };
  standalone = await startRole('standalone', { dataDir: join(directory.path, 'data'), settings });
  client = new Client(standalone.serviceUrl);
  await run('tenants create my-tenant');
});

afterAll(async () => {
  await client?.close();
  await standalone?.stop();
  directory.remove();
});

async function newNamespace() {
  const namespace = `my-tenant/ns-${++namespaces}`;
  await run(`namespaces create ${namespace} --bundles 4`);
  return namespace;
}

async function publish(topic: string, messages: OutgoingMessage[], batching = false) {
  const producer = await client.createProducer({ topic, batching });
  const ids = await Promise.all(messages.map((message) => producer.send(message)));
  await producer.close();
  return ids.map(({ ledgerId, entryId }) => `${ledgerId}:${entryId}`);
}

/** A topic with five messages in the backlog of the subscription `s`. */
async function backlogged(namespace?: string) {
  const topic = `${namespace ?? (await newNamespace())}/t`;
  await run(`topics create ${topic}`);
  await run(`topics create-subscription ${topic} -s s -m earliest`);
  const ids = await publish(
    topic,
    [0, 1, 2, 3, 4].map((n) => ({ data: `text ${n}`, key: 'k', properties: { n: `${n}` } })),
  );
  const backlog = async () => (await json(`topics stats ${topic} -gpb`)).subscriptions.s.msgBacklog;
  return { topic, ids, backlog };
}

function fileWith(name: string, content: string | Buffer) {
  writeFileSync(join(directory.path, name), content);
  return join(directory.path, name);
}

const lines = async (line: string) => (await run(line)).split('\n').sort();

test('retention, quotas and time to live, as Pulsar documents them', async () => {
  await run('namespaces create my-tenant/my-ns');
  for (const [flags, retentionSizeInMB, retentionTimeInMinutes] of [
    ['--size 10G --time 3h', 10_240, 180],
    ['--size 1T --time -1', 2 ** 20, -1],
    ['--size -1 --time -1', -1, -1],
  ]) {
    await run(`namespaces set-retention my-tenant/my-ns ${flags}`);
    expect(await json('namespaces get-retention my-tenant/my-ns')).toEqual({
      retentionTimeInMinutes,
      retentionSizeInMB,
    });
  }

  await run('namespaces set-backlog-quota my-tenant/my-ns --limit 2G --policy producer_request_hold');
  expect(await json('namespaces get-backlog-quotas my-tenant/my-ns')).toMatchObject({
    destination_storage: { limit: 2_147_483_648, policy: 'producer_request_hold' },
  });
  await run('namespaces remove-backlog-quota my-tenant/my-ns');
  expect(await json('namespaces get-backlog-quotas my-tenant/my-ns')).toEqual({});

  const { backlog } = await backlogged('my-tenant/my-ns');
  const clear = [
    gemingaMain,
    'admin',
    '--admin-url',
    standalone.webServiceUrl,
    'namespaces',
    'clear-backlog',
    'my-tenant/my-ns',
  ];
  expect(await attemptProgram(process.execPath, clear)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('[y/N]'),
  });
  expect(await backlog()).toBe(5);
  expect((await attemptProgram(process.execPath, clear, { input: 'y\n' })).exitCode).toBe(0);
  expect(await backlog()).toBe(0);

  await run('namespaces set-message-ttl my-tenant/my-ns --messageTTL 120');
  expect(await run('namespaces get-message-ttl my-tenant/my-ns')).toBe('120');
});

test.each(['namespace', 'topic'] as const)(
  'every policy of a %s is set by its example, and removed',
  async (on) => {
    for (const policy of policyTable) {
      const level = policy[on];
      if (level === undefined) continue;
      const namespace = await newNamespace();
      const [group, target] =
        on === 'topic' ? ['topicPolicies', `${namespace}/t`] : ['namespaces', namespace];
      if (on === 'topic') await run(`topics create ${target}`);
      const [name] = level.commands;
      const get = async () =>
        `${name}: ${(await attempt(`${group} ${level.getCommand ?? `get-${name}`} ${target}`)).stdout}`;
      const unset = await get();
      await run(`${group} set-${name} ${target} ${level.unset === true ? '--disable' : policy.example}`);
      expect(await get()).not.toBe(unset);
      await run(`${group} ${level.removeCommand ?? `remove-${name}`} ${target}`);
      expect(await get()).toBe(unset);
    }
  },
);

test('a topic inherits a policy, and its own can all be removed', async () => {
  const namespace = await newNamespace();
  const { topic } = await backlogged(namespace);
  await run(`namespaces set-max-consumers-per-topic ${namespace} -c 7`);
  await run(`topics set-max-consumers ${topic} -c 3`);
  expect(await run(`topicPolicies get-max-consumers ${topic} --applied`)).toBe('3');
  await run(`topicPolicies delete ${topic}`);
  expect(await run(`topicPolicies get-max-consumers ${topic}`)).toBe('null');
  expect(await run(`topicPolicies get-max-consumers ${topic} --applied`)).toBe('7');
});

test('an entry filter from a policy takes effect, and one that is not loaded is refused', async () => {
  const namespace = await newNamespace();
  const { topic } = await backlogged(namespace);
  for (const line of [
    `namespaces set-entry-filters ${namespace}`,
    `topicPolicies set-entry-filters-per-topic ${topic}`,
  ]) {
    const { code, stderr } = await attempt(`${line} -efn region,nope`);
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringContaining('"nope" is not a loaded entry filter'),
    });
  }
  await run(`topicPolicies set-entry-filters-per-topic ${topic} -efn match-properties`);
  await run(`topics update-subscription-properties ${topic} -s s -p match.n=3`);
  const consumer = await client.subscribe({ topic, subscription: 's' });
  expect((await consumer.receive()).data.toString()).toBe('text 3');
});

test('clusters', async () => {
  const entry = fileWith(
    'west.yaml',
    'serviceUrl: http://west:1\r\nbrokerServiceUrl: pulsar://west:6650\r\n',
  );
  await run(`clusters create west --cluster-config-file ${entry} --url http://west:8080`);
  expect(await json('clusters get west')).toMatchObject({
    serviceUrl: 'http://west:8080',
    brokerServiceUrl: 'pulsar://west:6650',
  });
  await run('clusters update west --url http://west:8081 --broker-url pulsar://west:6650');
  expect((await json('clusters get west')).serviceUrl).toBe('http://west:8081');
  expect(await lines('clusters list -c')).toEqual(['standalone(*)', 'west']);
  await run('clusters update-peer-clusters west --peer-clusters standalone');
  expect(await run('clusters get-peer-clusters west')).toBe('standalone');
  await run('tenants create both');
  expect((await attempt('clusters delete west --all')).stderr).toContain('both is on other clusters too');
  await run('tenants update both -c west');
  await run('clusters delete west --all');
  expect((await attempt('tenants get both')).code).toBe(3);
  expect(await run('clusters list')).toBe('standalone');
});

test('tenants', async () => {
  await run('tenants create my-tenant-2 -r alice,bob');
  expect((await attempt('tenants create my-tenant-2')).code).toBe(4);
  await run('tenants update my-tenant-2 -r carol');
  expect(await json('tenants get my-tenant-2')).toEqual({
    adminRoles: ['carol'],
    allowedClusters: ['standalone'],
  });
  await run('tenants delete my-tenant-2');
  expect(await lines('tenants list')).not.toContain('my-tenant-2');
});

test('namespaces', async () => {
  const namespace = await newNamespace();
  expect(await lines('namespaces list my-tenant')).toContain(namespace);
  await run(`namespaces set-clusters ${namespace} -c standalone`);
  expect(await run(`namespaces get-clusters ${namespace}`)).toBe('standalone');
  await run(`namespaces set-properties ${namespace} -p a=1,2,b=x`);
  await run(`namespaces set-property ${namespace} -k c -v 007`);
  expect(await run(`namespaces get-property ${namespace} -k c`)).toBe('007');
  expect(await run(`namespaces remove-property ${namespace} -k b`)).toBe('x');
  expect(await json(`namespaces get-properties ${namespace}`)).toEqual({ a: '1,2', c: '007' });
  await run(`namespaces clear-properties ${namespace}`);
  expect((await json(`namespaces policies ${namespace}`)).properties).toEqual({});

  const { topic } = await backlogged(namespace);
  expect(await run(`namespaces topics ${namespace}`)).toBe(`persistent://${topic}`);
  const bundle = await run(`topics bundle-range ${topic}`);
  expect(await run(`namespaces get-topic-positions ${namespace} -b ${bundle} -tl ${topic}`)).toContain(topic);
  await run(`namespaces split-bundle ${namespace} -b ${bundle}`);
  expect((await json(`namespaces bundles ${namespace}`)).numBundles).toBe(5);
  const half = await run(`topics bundle-range ${topic}`);
  await run(`namespaces split-bundle ${namespace} -bt LARGEST`);
  expect(await run(`topics bundle-range ${topic}`)).not.toBe(half);
  await run(`namespaces split-bundle ${namespace} -bt HOT --unload`);
  expect((await json(`namespaces bundles ${namespace}`)).numBundles).toBe(7);
  await run(`namespaces unsubscribe ${namespace} -s s`);
  await run(`namespaces unload ${namespace}`);
  expect(await run(`topics subscriptions ${topic}`)).toBe('');
  expect((await attempt(`namespaces delete ${namespace}`)).code).toBe(4);
  await run(`topics delete ${topic}`);
  await run(`namespaces delete ${namespace}`);
  expect((await attempt(`namespaces policies ${namespace}`)).code).toBe(3);
});

test('partitioned topics', async () => {
  const namespace = await newNamespace();
  const topic = `persistent://${namespace}/p`;
  await run(`topics create-partitioned-topic ${topic} -p 2 -m owner=billing`);
  await run(`topics update-partitioned-topic ${topic} -p 3`);
  await run(`topics create-missed-partitions ${topic}`);
  expect((await json(`topics get-partitioned-topic-metadata ${topic}`)).partitions).toBe(3);
  expect(await run(`topics get-properties ${topic}`)).toBe('owner    billing');
  expect(await run(`topics list-partitioned-topics ${namespace}`)).toBe(topic);
  const partitions = [0, 1, 2].map((index) => `${topic}-partition-${index}`);
  expect(await lines(`topics list ${namespace}`)).toEqual(partitions);
  expect(await lines(`topics partitioned-lookup ${topic}`)).toEqual(
    partitions.map((name) => `${name}    ${standalone.serviceUrl}`),
  );
  expect(
    Object.keys((await json(`topics partitioned-stats ${topic} --per-partition`)).partitions).sort(),
  ).toEqual(partitions);
  expect(Object.keys((await json(`topics partitioned-stats-internal ${topic}`)).partitions)).toHaveLength(3);
  expect(await lines(`topics partitioned-terminate ${topic}`)).toHaveLength(3);
  await run(`topics delete-partitioned-topic ${topic}`);
  expect(await run(`topics list ${namespace}`)).toBe('');
});

test('topics are deleted by a pattern or from a file', async () => {
  const namespace = await newNamespace();
  for (const name of ['a1', 'a2', 'ba1', 'café']) await run(`topics create ${namespace}/${name}`);
  await run(`topics delete ${namespace}/a\\d --regex`);
  const file = fileWith(
    'topics.txt',
    Buffer.from(`\ufeff${namespace}/none\r\n\r\n${namespace}/café \r\n`, 'utf16le'),
  );
  expect((await attempt(`topics delete ${file} --from-file`)).stderr).toContain('1 of 2 were not deleted');
  expect(await run(`topics list ${namespace}`)).toBe(`persistent://${namespace}/ba1`);
});

test('the upkeep of a topic', async () => {
  const { topic, ids, backlog } = await backlogged();
  expect(await run(`topics lookup ${topic}`)).toBe(standalone.serviceUrl);
  await run(`topics update-properties ${topic} -p a=1 -p b=2`);
  await run(`topics remove-properties ${topic} -k a`);
  expect(await run(`topics get-properties ${topic}`)).toBe('b    2');
  expect((await json(`topics stats-internal ${topic}`)).lastConfirmedEntry).toBe(ids[4]);
  expect(Number(await run(`topics get-backlog-size ${topic}`))).toBeGreaterThan(0);
  await run(`topics compact ${topic}`);
  expect(await run(`topics compaction-status ${topic} -w`)).toBe('Compaction was a success');
  expect(await run(`topics terminate ${topic}`)).toBe(`Topic successfully terminated at ${ids[4]}`);
  await run(`topics unload ${topic}`);
  expect(await backlog()).toBe(5);

  const other = await backlogged();
  await run(`topics trim-topic ${other.topic}`);
  await run(`topics truncate ${other.topic}`);
  expect(await other.backlog()).toBe(0);
});

test('a subscription is moved', async () => {
  const { topic, ids, backlog } = await backlogged();
  for (const [line, left] of [
    ['skip -n 2', 3],
    ['clear-backlog', 0],
    ['reset-cursor -m earliest', 5],
    [`reset-cursor -m ${ids[3]}`, 2],
    [`reset-cursor -m ${ids[3]} -e`, 1],
    ['reset-cursor -m latest', 0],
    ['reset-cursor -t 1h', 5],
    [`expire-messages -p ${ids[1]}`, 3],
  ]) {
    await run(`topics ${line} -s s ${topic}`);
    expect([line, await backlog()]).toEqual([line, left]);
  }
  await run(`topics expire-messages-all-subscriptions ${topic} -t 1d`);
  expect(await backlog()).toBe(3);
  await run(`topics create-subscription ${topic} -s a/b -p k=v`);
  expect(await run(`topics get-subscription-properties ${topic} -s a/b`)).toBe('k    v');
  await run(`topics unsubscribe ${topic} -s s`);
  expect(await run(`topics subscriptions ${topic}`)).toBe('a/b');
});

test('messages are shown', async () => {
  const { topic, ids } = await backlogged();
  const [batch] = await publish(topic, [{ data: 'one', properties: { in: 'batch' } }, { data: 'two' }], true);
  const peeked = await run(`topics peek-messages ${topic} -s s -n 100`);
  expect(peeked.match(/(?<=Message ID: ).*/g)).toEqual([...ids, `${batch}:0`, `${batch}:1`]);
  expect(peeked).toMatch(/Publish time: \d{13}\nEvent time: 0\nKey: k\nProperties:\nn {4}0\n.*text 0\n/);
  expect(peeked).toMatch(/in {4}batch\n.* one\n/);
  expect((await attempt(`topics peek-messages ${topic}-none -s s`)).code).toBe(3);
  expect(await run(`topics examine-messages ${topic} -i earliest -m 2`)).toContain('text 1');
  const [ledgerId, entryId] = ids[2].split(':').map(Number);
  expect(await run(`topics get-message-by-id ${topic} -l ${ledgerId} -e ${entryId}`)).toContain('text 2');
  expect(await json(`topics get-message-id ${topic} -d 2020-01-01T00:00:00Z`)).toMatchObject({
    ledgerId,
    entryId: 0,
  });
  expect(await json(`topics last-message-id ${topic}`)).toMatchObject({ ledgerId, entryId: 5 });
});

test('schemas', async () => {
  const { topic } = await backlogged();
  const record = (type: string) => ({ type: 'record', name: 'Order', fields: [{ name: 'id', type }] });
  const first = fileWith('first.json', `\ufeff${JSON.stringify({ type: 'avro', schema: record('long') })}`);
  const clash = fileWith(
    'clash.json',
    JSON.stringify({ type: 'AVRO', schema: JSON.stringify(record('string')) }),
  );
  const broken = fileWith('broken.json', '{\n"type": "AVRO"\n"schema": ""}');
  expect((await attempt(`schemas upload ${topic} -f ${broken}`)).stderr).toContain(`${broken}:3: `);
  await run(`schemas upload ${topic} -f ${first}`);
  expect(await json(`schemas get ${topic}`)).toMatchObject({
    version: 0,
    schemaInfo: { type: 'AVRO', schema: record('long') },
  });
  expect(await json(`schemas get ${topic} -a`)).toEqual(await json(`schemas get ${topic} -v 0`));
  expect((await json(`schemas metadata ${topic}`)).index).toHaveLength(1);
  await run(`schemas compatibility ${topic} -f ${first}`);
  expect((await attempt(`schemas compatibility ${topic} -f ${clash}`)).code).not.toBe(0);
  await run(`schemas delete ${topic}`);
  expect((await attempt(`schemas get ${topic}`)).code).toBe(3);
});

test('brokers', async () => {
  const { topic } = await backlogged();
  const id = standalone.webServiceUrl.replace('http://', '');
  expect(await run('brokers list')).toBe(id);
  expect(await run('brokers list standalone')).toBe(id);
  expect(await json('brokers leader-broker')).toMatchObject({ brokerId: id });
  expect(await run(`brokers namespaces standalone -u ${id}`)).toContain(
    await run(`topics bundle-range ${topic}`),
  );
  expect(await run('brokers healthcheck')).toBe('ok');
  expect(await run('brokers version')).toMatch(/^\d+\.\d+/);
  expect(await lines('brokers get-runtime-config')).toContain('clusterName    standalone');
  expect(await json('brokers get-internal-config')).toHaveProperty('metadataStoreUrl');
  expect(await run('broker-stats topics')).toContain(topic);
  expect((await json('broker-stats monitoring-metrics -i')).length).toBeGreaterThan(0);
  await json('broker-stats load-report');
});

test('dynamic settings', async () => {
  expect(await lines('brokers list-dynamic-config')).toContain('maxProducersPerTopic');
  await run('brokers update-dynamic-config --config maxProducersPerTopic --value 100');
  expect(await run('brokers get-all-dynamic-config')).toBe('maxProducersPerTopic    100');
  await run('brokers delete-dynamic-config --config maxProducersPerTopic');
  expect(await run('brokers get-all-dynamic-config')).toBe('');
});

test('bookies', async () => {
  const [{ bookieId }] = (await json('bookies list-bookies')).bookies;
  await run(`bookies set-bookie-rack -b ${bookieId} -r rack-1 -hn here`);
  expect(await json(`bookies get-bookie-rack -b ${bookieId}`)).toEqual({ rack: 'rack-1', hostname: 'here' });
  expect(Object.keys((await json('bookies racks-placement')).default)).toEqual([bookieId]);
  await run(`bookies delete-bookie-rack -b ${bookieId}`);
  expect((await attempt(`bookies get-bookie-rack -b ${bookieId}`)).code).toBe(3);
});

test('resource quotas', async () => {
  const bundle = `-n ${await newNamespace()} -b 0x00000000_0x40000000`;
  await run(`resource-quotas set ${bundle} -mi 1 -mo 2 -bi 1K -bo 2K -mem 5`);
  expect(await json(`resource-quotas get ${bundle}`)).toMatchObject({
    msgRateOut: 2,
    bandwidthIn: 1024,
    memory: 5,
  });
  await run(`resource-quotas reset-namespace-bundle-quota ${bundle}`);
  expect(await json(`resource-quotas get ${bundle}`)).toEqual(await json('resource-quotas get'));
});

test('permissions', async () => {
  const namespace = await newNamespace();
  const { topic } = await backlogged(namespace);
  for (const [group, target] of [
    ['topics', topic],
    ['namespaces', namespace],
  ]) {
    await run(`${group} grant-permission ${target} --role alice --actions produce`);
    expect(await run(`${group} permissions ${target}`)).toBe('alice    [produce]');
    await run(`${group} revoke-permission ${target} --role alice`);
    expect(await run(`${group} permissions ${target}`)).toBe('');
  }
  await run(`namespaces grant-subscription-permission ${namespace} -s s --roles alice,bob`);
  await run(`namespaces revoke-subscription-permission ${namespace} -s s --role bob`);
  expect(await run(`namespaces subscription-permission ${namespace}`)).toBe('s    [alice]');
  await run(`namespaces set-subscription-auth-mode ${namespace} -m prefix`);
  expect(await run(`namespaces get-subscription-auth-mode ${namespace}`)).toBe('Prefix');
});

test('the example extension', async () => {
  const { topic } = await backlogged();
  const extensions = join(projectRoot, 'examples/plugins/cli');
  const conf = fileWith(
    'client.conf',
    `customCommandFactories=backlog\ncliExtensionsDirectory=${extensions}\nbacklogMax=4`,
  );
  expect(await run(`--config ${conf} backlog check ${topic} --max 5`)).toBe('s 5');
  expect(await attempt(`--config ${conf} backlog check ${topic}`)).toMatchObject({
    code: 1,
    stdout: 's 5\n',
  });
});

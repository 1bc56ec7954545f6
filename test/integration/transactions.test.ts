// A real standalone with authorization on. What needs crashes and time is in simulation/transactions.test.ts.

import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../../broker/client/index.ts';
import { protocolVersion } from '../../broker/protocol/pulsar/commands.ts';
import { encodeEntry } from '../../broker/protocol/pulsar/entry.ts';
import { transactionBitsOf } from '../../broker/protocol/pulsar/transactions.ts';
import { adminAt } from '../support/admin-cli.ts';
import { eventually } from '../support/eventually.ts';
import { type RunningRole, startRole, temporaryDirectory } from '../support/geminga.ts';
import { scrape } from '../support/metrics.ts';
import { RawClient } from '../support/protocol/raw-client.ts';
import { readAll } from '../support/regions.ts';
import { testSecurity } from '../support/security.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const objects = join(directory.path, 'offloaded');
const settings = {
  ...security.accessSettings,
  initialNumTransactionCoordinators: 2,
  retentionCheckIntervalInSeconds: 1,
  defaultRetentionTimeInMinutes: -1,
  defaultRetentionSizeInMB: -1,
  managedLedgerOffloadDriver: 'filesystem',
  fileSystemURI: `file://${objects}`,
};
const coordinators = 'persistent/pulsar/system/transaction_coordinator_assign';
let broker: RunningRole;
let client: Client;
let topicCount = 0;

const cli = async (line: string) =>
  adminAt(() => broker.webServiceUrl).run(
    `--auth-plugin token --auth-params token:${await security.token('admin')} ${line}`,
  );
const cliJson = async (line: string) => JSON.parse(await cli(`transactions ${line}`));
const http = async (role: string, method: string, path: string) =>
  security.call(broker.webServiceUrl + path, { method, token: await security.token(role) });

async function connectAs(role: string) {
  const raw = await RawClient.dial(broker.serviceUrl);
  const credentials = { authMethodName: 'token', authData: Buffer.from(await security.token(role)) };
  await raw.send('connect', { clientVersion: 'raw', protocolVersion, ...credentials }).next('connected');
  const ask = async (type, body, entry = undefined) =>
    (await raw.send(type, { requestId: 1, ...body }, entry).find(() => true))?.body as {
      error?: string;
      message?: string;
    };
  return { raw, ask };
}

/** A transaction of `app` that has sent one message to a new topic, and acknowledged another there. */
async function begun() {
  const topic = `persistent://public/default/t${++topicCount}`;
  const consumer = await client.subscribe({ topic, subscription: 's' });
  const producer = await client.createProducer({ topic });
  const plain = await producer.send('plain');
  const transaction = await client.beginTransaction();
  const sent = await producer.send('within', { transaction });
  await consumer.ack(await consumer.receive(), { transaction });
  return { topic, producer, transaction, plain, sent, bits: transactionBitsOf(transaction.id) };
}

const entry = encodeEntry({ producerName: 'raw', sequenceId: 0, publishTime: 1 }, Buffer.from('raw'));

beforeAll(async () => {
  mkdirSync(objects);
  broker = await startRole('standalone', {
    dataDir: directory.path,
    settings: { ...settings, transactionCoordinatorEnabled: true },
  });
  for (const role of ['app', 'colleague'])
    await cli(`namespaces grant-permission public/default --role ${role} --actions produce,consume`);
  client = new Client(broker.serviceUrl, { token: await security.token('app') });
});

afterAll(async () => {
  await client?.close();
  await broker?.stop('SIGKILL');
  directory.remove();
});

test.each(['colleague', 'admin'])(
  "%s can neither end another role's transaction nor add to it",
  async (role) => {
    const { topic, transaction, bits, plain } = await begun();
    const { ask } = await connectAs(role);
    await ask('producer', { topic, producerId: 1 });
    await ask('subscribe', { topic, consumerId: 1, subscription: 'other', subscriptionType: 'Shared' });
    const answers = [
      await ask('endTransaction', { ...bits, action: 'Abort' }),
      await ask('addPartitions', { ...bits, partitions: [topic] }),
      await ask('addSubscriptions', { ...bits, subscriptions: [{ topic, subscription: 's' }] }),
      await ask('send', { ...bits, producerId: 1, sequenceId: 0 }, entry),
      await ask('ack', {
        ...bits,
        consumerId: 1,
        ackType: 'Individual',
        messageIds: [{ ledgerId: plain.ledgerId, entryId: plain.entryId }],
      }),
    ];
    expect(answers.map(({ message }) => message)).toEqual(
      Array(5).fill(`Transaction ${transaction.id} belongs to another role`),
    );
    await transaction.commit();
    expect(await readAll(client, topic)).toEqual(['plain', 'within']);
  },
);

test('a role can add only what it may use, and learns nothing of a transaction on other topics', async () => {
  const { topic, bits } = await begun();
  const { ask } = await connectAs('stranger');
  const own = await ask('newTransaction', { timeoutMs: 60_000 });
  expect(await ask('addPartitions', { ...own, partitions: [topic] })).toMatchObject({
    error: 'AuthorizationError',
  });
  expect(
    await ask('addSubscriptions', { ...own, subscriptions: [{ topic, subscription: 's' }] }),
  ).toMatchObject({ error: 'AuthorizationError' });
  const path = `/admin/v3/transactions/transactionMetadata/${bits.transactionMostBits}/${bits.transactionLeastBits}`;
  const [stranger, colleague, admin] = await Promise.all(
    ['stranger', 'colleague', 'admin'].map((role) => http(role, 'GET', path)),
  );
  expect([stranger.status, stranger.text.includes(topic)]).toEqual([403, false]);
  expect([JSON.parse(colleague.text).owner, JSON.parse(admin.text).owner]).toEqual([undefined, 'app']);
});

test("not even a superuser can take a broker's step on a topic", async () => {
  const { topic, transaction } = await begun();
  const { raw, ask } = await connectAs('admin');
  for (const peerKey of ['', '0'.repeat(32)]) {
    const step = { kind: 'Commit', topic, transactionId: transaction.id };
    expect(await ask('transactionStep', { peerKey, step })).toMatchObject({ error: 'AuthorizationError' });
  }
  // Pulsar's END_TXN_ON_PARTITION, without a body.
  raw.socket.write(Buffer.from([0, 0, 0, 6, 0, 0, 0, 2, 8, 58]));
  await raw.closed;
  expect(await readAll(client, topic)).toEqual(['plain']);
});

test('a send that comes after the commit is refused, and holds nothing up', async () => {
  const { topic, producer, transaction, bits } = await begun();
  const { ask } = await connectAs('app');
  await ask('producer', { topic, producerId: 1 });
  expect(await ask('send', { ...bits, producerId: 1, sequenceId: 0 }, entry)).not.toHaveProperty('error');
  await transaction.commit();
  expect(await ask('send', { ...bits, producerId: 1, sequenceId: 1 }, entry)).toMatchObject({
    error: 'NotAllowedError',
  });
  await producer.send('after');
  expect(await readAll(client, topic)).toEqual(['plain', 'within', 'raw', 'after']);
});

test('bad requests are refused by name', async () => {
  const { bits } = await begun();
  const { ask } = await connectAs('app');
  const answers = [
    await ask('newTransaction', { timeoutMs: 0 }),
    await ask('newTransaction', { timeoutMs: 1, coordinatorId: 2n ** 62n }),
    await ask('coordinatorConnect', { coordinatorId: 99 }),
    await ask('endTransaction', bits),
    await ask('endTransaction', { transactionLeastBits: 2n ** 62n, action: 'Commit' }),
    await ask('addPartitions', { ...bits, partitions: ['absent'] }),
  ];
  const causes = [
    /timeout must be/,
    /no transaction coordinator/,
    /no transaction coordinator 99/,
    /commit or abort/,
    /is not known/,
    /absent not found/,
  ];
  expect(answers.map(({ message }) => message)).toEqual(causes.map((cause) => expect.stringMatching(cause)));
});

test('geminga admin shows a transaction from every side, and aborts it', async () => {
  const { topic, transaction, bits, plain, sent } = await begun();
  const id = `-m ${bits.transactionMostBits} -l ${bits.transactionLeastBits}`;
  const startPosition = `${sent.ledgerId}:${sent.entryId}`;
  const position = `position-stats-in-pending-ack -t ${topic} -s s -l ${plain.ledgerId} -e ${plain.entryId}`;
  const metadata = await cliJson(`transaction-metadata ${id}`);
  expect(metadata).toMatchObject({
    txnId: transaction.id,
    status: 'OPEN',
    producedPartitions: { [topic]: { startPosition } },
    ackedPartitions: { [topic]: { s: {} } },
  });
  expect((await cliJson('slow-transactions -t 0s'))[transaction.id]).toEqual(metadata);
  expect(await cliJson('slow-transactions -t 1h')).toEqual({});
  expect(await cliJson(`transaction-in-buffer-stats -t ${topic} ${id}`)).toMatchObject({ startPosition });
  expect(await cliJson(`transaction-in-pending-ack-stats -t ${topic} -s s ${id}`)).toEqual({
    cumulativeAckPosition: null,
  });
  expect(await cliJson(`pending-ack-stats -t ${topic} -s s`)).toMatchObject({ ongoingTxnSize: 1 });
  expect(await cliJson(position)).toEqual({ state: 'PendingAck' });
  expect(await cliJson(`coordinator-stats -c ${bits.transactionMostBits}`)).toMatchObject({
    leastSigBits: bits.transactionLeastBits,
  });

  await cli(`transactions abort-transaction ${id}`);
  await expect(transaction.commit()).rejects.toMatchObject({ code: 'TransactionNotOpen' });
  await expect(cli(`transactions transaction-metadata ${id}`)).rejects.toThrow('has ended');
  expect(await cliJson(position)).toEqual({ state: 'NotInPendingAck' });
  expect(await cliJson(`transaction-buffer-stats -t ${topic}`)).toMatchObject({
    maxReadPosition: startPosition,
    ongoingTxnSize: 0,
    abortedEntries: 1,
  });
});

test('a scrape shows the coordinators', async () => {
  const { bits } = await begun();
  const { value } = await scrape(broker.webServiceUrl);
  const labels = { cluster: 'standalone', coordinator_id: String(bits.transactionMostBits) };
  expect(value('pulsar_txn_active_count', labels)).toBeGreaterThan(0);
});

test('coordinators can be added, and none taken away', async () => {
  await cli('transactions scale-transactionCoordinators -r 3');
  expect(Object.keys(await cliJson('coordinator-stats'))).toEqual(['0', '1', '2']);
  expect(await cli('transactions coordinators-list')).toContain(broker.serviceUrl);
  await expect(cli('transactions scale-transactionCoordinators -r 2')).rejects.toThrow(
    'none can be taken away',
  );
  for (const path of [`${coordinators}/partitions`, `${coordinators}-partition-0`])
    expect(await http('admin', 'DELETE', `/admin/v2/${path}?force=true`)).toMatchObject({ status: 405 });
});

test('what was aborted stays hidden once only an object store has it', async () => {
  const { topic, producer, transaction } = await begun();
  await transaction.abort();
  await producer.send('after');
  await producer.close();
  await cli(`topics unload ${topic}`);
  await cli(`topicPolicies set-offload-policies ${topic} --offloadAfterThreshold 0 --offloadAfterElapsed 0`);
  await eventually(async () =>
    expect(JSON.parse(await cli(`topics stats-internal ${topic}`)).ledgers[0]).toMatchObject({
      bookkeeperDeleted: true,
    }),
  );
  await cli(`topics unload ${topic}`);
  expect(await readAll(client, topic)).toEqual(['plain', 'after']);
});

test('after kill -9, what is undecided or aborted stays hidden, even with transactions off', async () => {
  const [open, aborted] = [await begun(), await begun()];
  await aborted.transaction.abort();
  await aborted.producer.send('after');
  await client.close();
  await broker.stop('SIGKILL');
  broker = await startRole('standalone', { dataDir: directory.path, settings });
  client = new Client(broker.serviceUrl, { token: await security.token('app') });
  expect(await readAll(client, open.topic)).toEqual(['plain']);
  expect(await readAll(client, aborted.topic)).toEqual(['plain', 'after']);
  await expect(client.beginTransaction()).rejects.toThrow('set transactionCoordinatorEnabled');
});

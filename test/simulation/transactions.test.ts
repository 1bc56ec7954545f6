import type { Client, Consumer } from '../../broker/client/index.ts';
import { sleep } from '../../broker/platform/clock.ts';
import { parseTopicName } from '../../broker/protocol/pulsar/topic-name.ts';
import { coordinatorTopic } from '../../broker/protocol/pulsar/transactions.ts';
import type { TransactionSettings } from '../../broker/transactions/settings.ts';
import { metricsOf } from '../support/metrics.ts';
import { readAll } from '../support/regions.ts';
import { type ClusterSettings, SimulatedCluster } from '../support/simulation/simulated-cluster.ts';
import { World } from '../support/simulation/simulated-process.ts';
import { WholeBrokers } from '../support/simulation/whole-brokers.ts';

const topic = 'persistent://public/default/t';
const name = parseTopicName(topic);

async function stageOn(world: World, settings: Partial<ClusterSettings & TransactionSettings>) {
  const quorums = {
    managedLedgerDefaultEnsembleSize: 1,
    managedLedgerDefaultWriteQuorum: 1,
    managedLedgerDefaultAckQuorum: 1,
  };
  const cluster = new SimulatedCluster(world, { ...quorums, autoRecoveryDaemonEnabled: false, ...settings });
  await cluster.addBookies(1);
  const brokers = await new WholeBrokers(cluster, {
    initialNumTransactionCoordinators: 1,
    ...settings,
  }).start(2);
  const client: Client = brokers.newClient();
  const subscribe = (options = {}) =>
    client.subscribe({ topic, subscription: 's', initialPosition: 'earliest', ...options });
  const pause = (durationMs: number) => sleep(world.clock, durationMs);

  /** All that comes before a quiet second. */
  async function drain(consumer: Consumer) {
    const quiet = new AbortController();
    world.clock.after(1000, () => quiet.abort(new Error('quiet')));
    const messages = [];
    for (let next; (next = await consumer.receive({ signal: quiet.signal }).catch(() => undefined));)
      messages.push(next);
    return messages;
  }

  return {
    cluster,
    brokers,
    client,
    subscribe,
    pause,
    drain,
    consumer: await subscribe(),
    producer: await client.createProducer({ topic }),
    texts: async (consumer: Consumer) => (await drain(consumer)).map(({ data }) => data.toString()),
    loaded: async () => (await brokers.ownerOf(name)).broker.topic(name, false),
    async killAll() {
      for (const { process } of brokers.all) process.die('killed');
      await Promise.all(brokers.all.map((broker) => brokers.restart(broker)));
      await pause(6000);
    },
  };
}

function story(
  title: string,
  tell: (stage: Awaited<ReturnType<typeof stageOn>>) => Promise<void>,
  settings: Parameters<typeof stageOn>[1] = {},
) {
  test(title, () => {
    const world = new World(1);
    return world.clock.run(stageOn(world, settings).then(tell));
  });
}

story(
  'an open transaction survives a crash with its messages and acknowledgements, and can then commit',
  async ({ client, consumer, producer, drain, texts, killAll }) => {
    await Promise.all(['a', 'b'].map((text) => producer.send(text)));
    const [a] = await drain(consumer);
    const transaction = await client.beginTransaction();
    await consumer.ack(a, { transaction });
    // Nothing but the entry itself has been stored about this one.
    await producer.send('within', { transaction });
    await killAll();
    expect(await texts(consumer)).toEqual(['b']);
    await transaction.commit();
    await killAll();
    expect(await texts(consumer)).toEqual(['b', 'within']);
  },
);

story(
  'what was aborted stays hidden after a crash and a seek, and from a new subscription',
  async ({ client, consumer, producer, subscribe, texts, killAll, loaded }) => {
    const transaction = await client.beginTransaction();
    await Promise.all([producer.send('a'), producer.send('aborted', { transaction }), producer.send('b')]);
    await transaction.abort();
    await killAll();
    expect(await texts(consumer)).toEqual(['a', 'b']);
    const { subscriptions } = await loaded();
    await subscriptions.seek(subscriptions.get('s'), 0);
    expect(await texts(consumer)).toEqual(['a', 'b']);
    expect(await texts(await subscribe({ subscription: 'new', type: 'Key_Shared' }))).toEqual(['a', 'b']);
    expect(subscriptions.get('new').backlog).toBe(2);
  },
);

story(
  'a timeout fires after a crash though no client asks the coordinator, and later sends are refused',
  async ({ client, consumer, producer, texts, killAll, pause }) => {
    const transaction = await client.beginTransaction({ timeoutMs: 10_000 });
    await producer.send('abandoned', { transaction });
    await producer.send('after');
    await killAll();
    expect(await texts(consumer)).toEqual([]);
    await pause(5000);
    expect(await texts(consumer)).toEqual(['after']);
    await expect(producer.send('late', { transaction })).rejects.toThrow('has ended');
    await producer.send('flows');
    expect(await texts(consumer)).toEqual(['flows']);
    await expect(transaction.commit()).rejects.toThrow('has ended');
  },
);

story(
  'a commit that was decided before a crash is carried out, and its client is told so',
  async ({ client, brokers, consumer, producer, texts, killAll, pause }) => {
    const transaction = await client.beginTransaction();
    await producer.send('a', { transaction });
    (await brokers.ownerOf(coordinatorTopic(0))).transactions.router.send = () => new Promise(() => {});
    const committed = transaction.commit();
    expect(await texts(consumer)).toEqual([]);
    await killAll();
    await committed;
    await pause(1000);
    expect(await texts(consumer)).toEqual(['a']);
    await expect(transaction.abort()).rejects.toMatchObject({ code: 'TransactionNotFound' });
  },
);

story(
  'a transaction that a topic hears of after its end is aborted there, and a live one is not',
  async ({ client, consumer, producer, texts, pause, loaded, killAll }) => {
    const [ended, live] = [await client.beginTransaction(), await client.beginTransaction()];
    await producer.send('committed', { transaction: ended });
    await ended.commit();
    await killAll();
    await producer.send('live', { transaction: live });
    const transactions = (await loaded()).storage!.transactional();
    await transactions.join(ended.id, '');
    await pause(25_000);
    expect([...transactions.state.byId.keys()]).toEqual([live.id]);
    await live.commit();
    expect(await texts(consumer)).toEqual(['committed', 'live']);
  },
);

story(
  'a broker that has lost the topic cannot confirm an end',
  async ({ client, cluster, brokers, producer, loaded }) => {
    await producer.send('a', { transaction: await client.beginTransaction() });
    const [stale, old] = [await loaded(), await brokers.ownerOf(name)];
    for (const { path } of old.broker.ownership.heldBundles()) await cluster.store.delete(path);
    await brokers.all.find((other) => other !== old)!.broker.topic(name, false);
    await expect(stale.storage!.transactional().end('(0,99)', true)).rejects.toThrow('taken the topic over');
  },
);

story(
  'compaction takes in neither what is aborted nor what is undecided',
  async ({ client, producer, loaded, subscribe, texts }) => {
    const [aborted, open] = [await client.beginTransaction(), await client.beginTransaction()];
    await producer.send({ key: 'k', data: 'kept' });
    await producer.send({ key: 'k', data: 'aborted' }, { transaction: aborted });
    await producer.send({ key: 'k', data: 'open' }, { transaction: open });
    await aborted.abort();
    const { compactor } = (await loaded()).storage!;
    const compacted = async (subscription: string) => {
      compactor.start();
      await compactor.idle();
      return texts(await subscribe({ subscription, readCompacted: true }));
    };
    expect(await compacted('first')).toEqual(['kept']);
    await open.commit();
    expect(await compacted('second')).toEqual(['open']);
  },
);

story(
  'neither time to live nor trimming takes what waits for a transaction, and aborted entries are forgotten with their ledger',
  async ({ client, consumer, producer, drain, pause, loaded }) => {
    const [aborted, open] = [await client.beginTransaction(), await client.beginTransaction()];
    await producer.send('aborted', { transaction: aborted });
    await aborted.abort();
    await pause(4000);
    await producer.send('open', { transaction: open });
    await producer.send('behind');
    await pause(10_000);
    const { log } = await loaded();
    expect([log.startOffset, log.isolation!.aborted.size]).toEqual([1, 0]);
    await open.commit();
    expect(await drain(consumer)).toHaveLength(2);
  },
  {
    ttlDurationDefaultInSeconds: 2,
    retentionCheckIntervalInSeconds: 1,
    managedLedgerInactiveLedgerRolloverTimeSeconds: 1,
  },
);

story(
  'a delay counts from the send, and only if the transaction commits',
  async ({ client, producer, subscribe, texts, pause }) => {
    const shared = await subscribe({ subscription: 'shared', type: 'Shared' });
    const [kept, dropped] = [await client.beginTransaction(), await client.beginTransaction()];
    await producer.send({ data: 'kept', deliverAfterMs: 3000 }, { transaction: kept });
    await producer.send({ data: 'dropped', deliverAfterMs: 3000 }, { transaction: dropped });
    await Promise.all([kept.commit(), dropped.abort()]);
    expect(await texts(shared)).toEqual([]);
    await pause(2000);
    expect(await texts(shared)).toEqual(['kept']);
  },
);

story(
  'a duplicate is dropped within a transaction, and a refused send uses up no sequence id',
  async ({ client, producer, pause }) => {
    const [kept, late] = [
      await client.beginTransaction(),
      await client.beginTransaction({ timeoutMs: 1000 }),
    ];
    await producer.send({ data: 'timed out', sequenceId: 1 }, { transaction: late });
    await pause(2000);
    await expect(producer.send({ data: 'refused', sequenceId: 2 }, { transaction: late })).rejects.toThrow(
      'has ended',
    );
    for (const data of ['once', 'twice']) await producer.send({ data, sequenceId: 2 }, { transaction: kept });
    await kept.commit();
    expect(await readAll(client, topic)).toEqual(['once']);
  },
  { brokerDeduplicationEnabled: true },
);

for (const type of ['Shared', 'Key_Shared', 'Failover']) {
  story(
    `${type}: what a transaction holds goes to no other consumer until it aborts`,
    async ({ client, producer, subscribe, drain, texts }) => {
      const options = { subscription: 'x', type };
      const first = await subscribe(options);
      await producer.send('whole');
      await Promise.all(['held', 'free'].map((text) => producer.send(text)));
      const [whole, held] = await drain(first);
      const transaction = await client.beginTransaction();
      for (const message of [whole, held]) await first.ack(message, { transaction });
      await first.close();
      const second = await subscribe(options);
      const [free, ...others] = await drain(second);
      expect([free.data.toString(), others]).toEqual(['free', []]);
      await second.ack(free, { transaction: await client.beginTransaction() });
      await transaction.abort();
      expect(await texts(second)).toEqual(['whole', 'held']);
    },
  );
}

story(
  'a cumulative acknowledgement conflicts with whatever another transaction holds below it',
  async ({ client, consumer, producer, drain, subscribe, texts }) => {
    for (const text of ['a', 'b', 'c', 'd']) await producer.send(text);
    const [a, b, c] = await drain(consumer);
    const begin = async () => ({ transaction: await client.beginTransaction() });
    const conflict = { code: 'TransactionConflict' };
    const [single, through, failed] = [await begin(), await begin(), await begin()];
    await consumer.ack(a, single);
    await expect(consumer.ackCumulative(c, failed)).rejects.toMatchObject(conflict);
    await expect(failed.transaction.commit()).rejects.toMatchObject(conflict);
    await single.transaction.commit();
    await consumer.ackCumulative(b, through);
    await consumer.ackCumulative(c, through);
    await expect(consumer.ack(b, await begin())).rejects.toMatchObject(conflict);
    await through.transaction.commit();
    await expect(consumer.ackCumulative(c, await begin())).rejects.toMatchObject(conflict);
    await consumer.close();
    expect(await texts(await subscribe())).toEqual(['d']);
  },
);

story('a chunked message is sent and acknowledged whole', async ({ client, consumer, drain, loaded }) => {
  const producer = await client.createProducer({ topic, batching: false, chunking: { maxBytes: 1024 } });
  const [sending, taking] = [await client.beginTransaction(), await client.beginTransaction()];
  await producer.send('x'.repeat(5000), { transaction: sending });
  await sending.commit();
  await consumer.ack((await drain(consumer))[0], { transaction: taking });
  await taking.commit();
  const { log, subscriptions } = await loaded();
  expect([log.endOffset > 4, subscriptions.get('s').backlog]).toEqual([true, 0]);
});

story(
  'a deleted topic does not hold a transaction up, and a non-persistent one cannot join',
  async ({ client, brokers, consumer, producer, texts }) => {
    const gone = parseTopicName('gone');
    const [doomed, fleeting] = await Promise.all(
      [gone.fullName, 'non-persistent://public/default/n'].map((other) =>
        client.createProducer({ topic: other }),
      ),
    );
    const transaction = await client.beginTransaction();
    await Promise.all([producer.send('a', { transaction }), doomed.send('b', { transaction })]);
    await doomed.close();
    await (await brokers.ownerOf(gone)).broker.deleteTopic(gone, true);
    await transaction.commit();
    expect(await texts(consumer)).toEqual(['a']);
    expect(
      (await (await brokers.ownerOf(coordinatorTopic(0))).transactions.coordinator(0)).log.unfinished.size,
    ).toBe(0);
    await expect(fleeting.send('c', { transaction: await client.beginTransaction() })).rejects.toThrow(
      'non-persistent',
    );
  },
);

story(
  'a full coordinator takes a transaction again when one has ended, and ids go on after a crash',
  async ({ client, killAll, pause }) => {
    const first = await client.beginTransaction();
    let second: string | undefined;
    void client.beginTransaction().then(({ id }) => (second = id));
    await killAll();
    expect(second).toBeUndefined();
    await first.commit();
    await pause(6000);
    expect([first.id, second]).toEqual(['(0,1)', '(0,2)']);
  },
  { maxActiveTransactionsPerCoordinator: 1 },
);

story('a coordinator is counted by the broker that runs it, and by no other', async (stage) => {
  const { brokers, client, pause } = stage;
  for (const end of ['commit', 'commit', 'commit', 'abort']) await (await client.beginTransaction())[end]();
  await client.beginTransaction({ timeoutMs: 1000 });
  for (let open = 0; open < 4; open++) await client.beginTransaction({ timeoutMs: 600_000 });
  await pause(2000);
  const figures = async () => {
    const { all } = await metricsOf((scrape) => {
      for (const { transactions } of brokers.all) transactions.reportMetrics(scrape);
    });
    for (const { labels } of all) expect(labels).toEqual({ cluster: 'simulated', coordinator_id: '0' });
    return Object.fromEntries(all.map(({ name, value }) => [name, value]));
  };
  expect(await figures()).toEqual({
    pulsar_txn_active_count: 4,
    pulsar_txn_created_total: 9,
    pulsar_txn_committed_total: 3,
    pulsar_txn_aborted_total: 2,
    pulsar_txn_timeout_total: 1,
  });

  await (await brokers.ownerOf(coordinatorTopic(0))).broker.unload(coordinatorTopic(0));
  await pause(15_000);
  expect(await figures()).toMatchObject({ pulsar_txn_active_count: 4, pulsar_txn_created_total: 0 });
});

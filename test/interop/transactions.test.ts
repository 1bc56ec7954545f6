import { eventually } from '../support/eventually.ts';
import type { Client } from './harness/client.ts';
import type { Language } from './harness/driver.ts';
import { texts } from './harness/messages.ts';
import { interopSuite, type Stage } from './harness/suite.ts';

const suite = interopSuite({ transactionCoordinatorEnabled: true });
const both: Language[] = ['java', 'go'];
type Scenario = (stage: Stage) => Promise<void>;

const transactional =
  (run: Scenario): Scenario =>
  async (stage) =>
    run({ ...stage, client: await stage.connect({ transactions: true }) });
const scenario = (name: string, run: Scenario, chosen = both) =>
  suite.scenarioFor(chosen, name, transactional(run));
const beyondPulsar = (name: string, run: Scenario, chosen = both) =>
  suite.scenarioBeyondPulsar(name, transactional(run), chosen);

const producerOf = (client: Client, topic: string) => client.createProducer(topic, { sendTimeoutMs: 0 });

/** What the subscription gives a new consumer. */
async function left(client: Client, topic: string, options = {}) {
  await client.publish(topic, ['end']);
  return texts(await (await client.subscribe(topic, options)).receiveUntil('end'));
}

scenario(
  'messages on several partitions and an acknowledgement take effect at the commit',
  async ({ client, broker, topic }) => {
    const output = `${topic}-out`;
    await broker.createPartitionedTopic(output, 2);
    const [source, sink] = [await client.subscribe(topic), await client.subscribe(output)];
    await client.publish(topic, ['in']);
    const transaction = await client.beginTransaction();
    const keyed = ['a', 'b', 'c', 'd'].map((key) => ({ key, payload: key }));
    await (await producerOf(client, output)).send(keyed, transaction);
    await source.ackWithin(transaction, await source.receive(1));
    expect(await sink.poll(1, 200)).toEqual([]);
    await transaction.commit();
    expect(texts(await sink.receive(4)).sort()).toEqual(['a', 'b', 'c', 'd']);
    await source.close();
    expect(await left(client, topic)).toEqual([]);
  },
);

scenario(
  'an open transaction holds back what follows it, and the order is that of the log',
  async ({ client, topic }) => {
    const consumer = await client.subscribe(topic);
    const producer = await producerOf(client, topic);
    const transaction = await client.beginTransaction();
    await producer.send(['before']);
    await producer.send(['within'], transaction);
    await producer.send(['after']);
    expect(texts(await consumer.receive(1))).toEqual(['before']);
    expect(await consumer.poll(1, 200)).toEqual([]);
    await transaction.commit();
    expect(texts(await consumer.receive(2))).toEqual(['within', 'after']);
  },
);

const abortedIsUnseen: Scenario = async ({ client, topic }) => {
  const consumer = await client.subscribe(topic);
  const producer = await producerOf(client, topic);
  const [kept, dropped] = [await client.beginTransaction(), await client.beginTransaction()];
  await producer.send(['dropped 1'], dropped);
  await producer.send(['kept'], kept);
  await producer.send(['dropped 2'], dropped);
  await Promise.all([kept.commit(), dropped.abort()]);
  await producer.send(['end']);
  expect(texts(await consumer.receiveUntil('end'))).toEqual(['kept']);
};
scenario('an aborted message is never delivered', abortedIsUnseen, ['java']);
// Pulsar goes by a message's metadata, where Go's client does not name the transaction.
beyondPulsar('an aborted message is never delivered', abortedIsUnseen, ['go']);

beyondPulsar('a reader stops at the last committed message', async ({ client, topic }) => {
  const producer = await producerOf(client, topic);
  await client.subscribe(topic);
  const [aborted, open] = [await client.beginTransaction(), await client.beginTransaction()];
  await producer.send(['plain']);
  await producer.send(['aborted'], aborted);
  await producer.send(['open'], open);
  await aborted.abort();
  const reader = await client.createReader(topic, 'earliest');
  expect(texts(await reader.readAvailable())).toEqual(['plain']);
  await open.commit();
  expect(texts(await reader.readAvailable())).toEqual(['open']);
});

scenario('after an abort, what was acknowledged comes again', async ({ client, topic }) => {
  const consumer = await client.subscribe(topic, { type: 'Shared' });
  await client.publish(topic, ['a', 'b']);
  const [first] = await consumer.receive(2);
  const transaction = await client.beginTransaction();
  await consumer.ackWithin(transaction, [first]);
  await transaction.abort();
  expect(texts(await consumer.receive(1))).toEqual(['a']);
});

scenario('a message is acknowledged in one transaction only', async ({ client, topic }) => {
  const consumer = await client.subscribe(topic, { type: 'Shared' });
  await client.publish(topic, ['a']);
  const messages = await consumer.receive(1);
  const [first, second, third] = await Promise.all([1, 2, 3].map(() => client.beginTransaction()));
  await consumer.ackWithin(first, messages);
  await expect(consumer.ackWithin(second, messages)).rejects.toThrow('TransactionConflict');
  await first.commit();
  await expect(consumer.ackWithin(third, messages)).rejects.toThrow('TransactionConflict');
});

scenario('a transaction that times out lets go of what it acknowledged', async ({ client, topic }) => {
  const consumer = await client.subscribe(topic, { type: 'Shared' });
  const producer = await producerOf(client, topic);
  await producer.send(['in']);
  const messages = await consumer.receive(1);
  // On a slow machine the first attempts may time out too soon.
  let timeoutMs = 750;
  const transaction = await eventually(async () => {
    const begun = await client.beginTransaction((timeoutMs *= 2));
    await consumer.ackWithin(begun, messages);
    return begun;
  });
  expect(texts(await consumer.receive(1))).toEqual(['in']);
  await expect(transaction.commit()).rejects.toThrow();
});

scenario(
  'the messages of one batch are acknowledged in different transactions',
  async ({ client, topic }) => {
    const options = { type: 'Shared', batchIndexAcks: true } as const;
    const consumer = await client.subscribe(topic, options);
    await client.publish(topic, ['a', 'b', 'c', 'd'], { batchSize: 4 });
    const [a, b, , d] = await consumer.receive(4);
    const [kept, dropped, rival] = await Promise.all([1, 2, 3].map(() => client.beginTransaction()));
    await consumer.ackWithin(kept, [a, d]);
    await consumer.ackWithin(dropped, [b]);
    await expect(consumer.ackWithin(rival, [d])).rejects.toThrow('TransactionConflict');
    await consumer.close();
    await kept.commit();
    await dropped.abort();
    expect(await left(client, topic, options)).toEqual(['b', 'c']);
  },
  ['java'],
);

beyondPulsar(
  'several messages of a batch are acknowledged in one transaction',
  async ({ client, topic }) => {
    const options = { type: 'Shared', batchIndexAcks: true } as const;
    const consumer = await client.subscribe(topic, options);
    await client.publish(topic, ['a', 'b', 'c'], { batchSize: 3 });
    const transaction = await client.beginTransaction();
    await consumer.ackWithin(transaction, await consumer.receive(3));
    await transaction.commit();
    await consumer.close();
    expect(await left(client, topic, options)).toEqual([]);
  },
  ['go'],
);

scenario(
  'a cumulative acknowledgement ends inside a batch, and counts only if committed',
  async ({ client, topic }) => {
    const options = { batchIndexAcks: true };
    const consumer = await client.subscribe(topic, options);
    await client.publish(topic, ['a', 'b', 'c', 'd'], { batchSize: 2 });
    const [, , c, d] = await consumer.receive(4);
    const [dropped, rival, kept] = await Promise.all([1, 2, 3].map(() => client.beginTransaction()));
    await consumer.ackWithin(dropped, [d], { cumulative: true });
    await expect(consumer.ackWithin(rival, [c], { cumulative: true })).rejects.toThrow('TransactionConflict');
    await dropped.abort();
    await consumer.ackWithin(kept, [c], { cumulative: true });
    await kept.commit();
    await consumer.close();
    expect(await left(client, topic, options)).toEqual(['d']);
  },
  ['java'],
);

suite.scenarioAlone(
  'a transaction outlasts the unloading of its topic and of its coordinator',
  async ({ connect, broker, topic }) => {
    const client = await connect({ transactions: true });
    const consumer = await client.subscribe(topic);
    const producer = await producerOf(client, topic);
    const transaction = await client.beginTransaction();
    await producer.send(['a'], transaction);
    const [coordinator] = /\d+/.exec(await transaction.id())!;
    await broker.unload(topic);
    await broker.unload(`persistent://pulsar/system/transaction_coordinator_assign-partition-${coordinator}`);
    await producer.send(['b'], transaction);
    await transaction.commit();
    expect(texts(await consumer.receive(2))).toEqual(['a', 'b']);
  },
  both,
);

import { target } from './harness/broker.ts';
import type { ProducerOptions } from './harness/client.ts';
import { crashSuite } from './harness/crash-suite.ts';
import { numbered, type OutgoingMessage, texts } from './harness/messages.ts';
import { connectThroughRelay } from './harness/relay.ts';
import type { Stage } from './harness/suite.ts';
import { digests, large, maxMessageSize } from './scenarios/chunking.ts';
import { allowedEarlinessMs, inAnHour } from './scenarios/delays.ts';

const scenario = crashSuite({
  maxMessageSize,
  brokerDeduplicationEnabled: true,
  brokerDeduplicationEntriesInterval: 30,
});

/** What the subscription still has to deliver, as a new client sees it. */
async function backlog({ topic, connect }: Stage, type: 'Exclusive' | 'Shared' = 'Exclusive') {
  const client = await connect();
  const consumer = await client.subscribe(topic, { type });
  await client.publish(topic, ['end']);
  return consumer.receiveUntil('end');
}

describe('deduplication', () => {
  const small = numbered(100).map((key) => ({ key, payload: Buffer.from(key) }));

  describe.each<[string, (OutgoingMessage & { payload: Buffer })[], ProducerOptions]>([
    ['single messages', small, {}],
    ['batches', small, { batchSize: 10 }],
    ['chunks', large(3), { chunking: true }],
  ])('%s', (_, sent, options) => {
    scenario('what is sent again because its receipts were lost is stored once', async (stage, crash) => {
      const watcher = await stage.client.subscribe(stage.topic);
      const { client, relay } = await connectThroughRelay(stage);
      const producer = await client.createProducer(stage.topic, { ...options, sendTimeoutMs: 600_000 });
      relay.set('drop-answers');
      const sending = producer.trySend(sent);
      await watcher.receive(sent.length);
      await watcher.close();
      await crash();
      relay.set('pass');
      expect((await sending).flatMap(({ error }) => error ?? [])).toEqual([]);
      expect(digests(await backlog(stage))).toEqual(digests(sent));
    });
  });

  scenario('a producer goes on from the last sequence id of its name', async (stage, crash) => {
    const { client, topic, connect, language } = stage;
    await (await client.subscribe(topic)).close();
    await client.publish(topic, numbered(50, 'before'), { name: 'author' });
    await crash();
    const producer = await (await connect()).createProducer(topic, { name: 'author' });
    // The Go client reports only what it has sent itself.
    if (language !== 'go') expect(await producer.lastSequenceId()).toBe(49);
    await producer.send(['after']);
    await producer.send([{ payload: 'duplicate', sequenceId: 50 }]);
    await producer.send([{ payload: 'ahead', sequenceId: 1000 }]);
    expect(texts(await backlog(stage))).toEqual([...numbered(50, 'before'), 'after', 'ahead']);
  });
});

scenario('delayed messages keep their times', async ({ client, topic, connect }, crash) => {
  const before = await client.subscribe(topic, { type: 'Shared' });
  await client.publish(topic, [{ payload: 'distant', deliverAtMs: inAnHour() }, 'plain']);
  await before.receive(1);
  await before.close();
  const deliverAtMs = Date.now() + 8000;
  await client.publish(topic, [{ payload: 'soon', deliverAtMs }]);
  await crash();
  const after = await connect();
  const consumer = await after.subscribe(topic, { type: 'Shared' });
  expect(texts(await consumer.receive(2)).sort()).toEqual(['plain', 'soon']);
  expect(Date.now()).toBeGreaterThanOrEqual(deliverAtMs - allowedEarlinessMs);
  await after.publish(topic, ['end']);
  expect(texts(await consumer.receiveUntil('end'))).toEqual([]);
});

scenario(
  'a replaced exclusive producer stays fenced',
  async (stage, crash) => {
    const { client, relay } = await connectThroughRelay(stage);
    const old = await client.createProducer(stage.topic, { accessMode: 'Exclusive', sendTimeoutMs: 600_000 });
    relay.set('hang');
    await stage.client.publish(stage.topic, ['new'], { accessMode: 'ExclusiveWithFencing' });
    await crash();
    relay.set('pass');
    expect((await old.trySend(['too late']))[0].error).toMatch(/ProducerFenced/);
  },
  ['java', 'python'],
);

scenario(
  'an ack between connections has no receipt, and ends with its consumer',
  async (stage, crash) => {
    const { client, relay } = await connectThroughRelay(stage);
    const consumer = await client.subscribe(stage.topic, { ackReceipts: true });
    await client.publish(stage.topic, ['once more']);
    const received = await consumer.receive(1);
    relay.set('refuse');
    await crash();
    await expect(consumer.ack(received)).rejects.toThrow(/NotConnected/);
    await consumer.close();
    expect(texts(await backlog(stage))).toEqual(['once more']);
  },
  ['java'],
);

// Apache Pulsar gives an ack's receipt before the ack is stored, and stalls at the orphaned chunks.
if (target === 'geminga') {
  scenario(
    'acks that had a receipt hold, also within a batch',
    async (stage, crash) => {
      const { client, relay } = await connectThroughRelay(stage);
      const consumer = await client.subscribe(stage.topic, {
        type: 'Shared',
        ackReceipts: true,
        batchIndexAcks: true,
      });
      await client.publish(stage.topic, numbered(10), { batchSize: 5 });
      await consumer.ack((await consumer.receive(10)).slice(3));
      relay.set('refuse');
      await crash();
      expect(texts(await backlog(stage, 'Shared'))).toEqual(numbered(3));
    },
    ['java', 'go'],
  );

  scenario(
    'a Shared subscription moves on from a message whose first chunks are acknowledged',
    async (stage, crash) => {
      const { client, topic, connect } = stage;
      const wire = await stage.wire();
      await wire.request('lookup', { topic });
      await wire.request('subscribe', {
        topic,
        subscription: 'subscription',
        subscriptionType: 'Shared',
        consumerId: 1,
      });
      const sent = large(2);
      await client.publish(topic, sent, { chunking: true });
      wire.send('flow', { consumerId: 1, permits: 100 });
      const ids = [(await wire.next('message')).messageId, (await wire.next('message')).messageId];
      await wire.request('ack', { consumerId: 1, ackType: 'Individual', messageIds: ids as never });
      await wire.request('closeConsumer', { consumerId: 1 });
      await crash();
      const after = await connect();
      const consumer = await after.subscribe(topic, { type: 'Shared' });
      await after.publish(topic, ['end']);
      expect(digests(await consumer.receiveUntil('end'))).toEqual(digests([sent[1]]));
    },
  );
}

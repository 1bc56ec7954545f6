import { eventually } from '../support/eventually.ts';
import { entryOf, numbered, texts } from './harness/messages.ts';
import { interopSuite } from './harness/suite.ts';

const { scenario, scenarioFor } = interopSuite();

scenario(
  'a terminated topic takes no new producer, and can still be read',
  async ({ broker, client, topic }) => {
    await (await client.subscribe(topic)).close();
    const ids = await client.publish(topic, numbered(3));
    const { ledgerId, entryId } = await broker.admin('POST', topic, 'terminate');
    expect(`${ledgerId}:${entryId}`).toBe(entryOf(ids[2]));
    await expect(client.createProducer(topic)).rejects.toThrow(/Terminated/);
    await broker.unload(topic);
    await expect(client.createProducer(topic)).rejects.toThrow(/Terminated/);
    expect(texts(await (await client.subscribe(topic)).receive(3))).toEqual(numbered(3));
    // Last: Go's client does not know the command that tells a reader of the end, and drops its connection.
    expect(texts(await (await client.createReader(topic, 'earliest')).readAvailable())).toEqual(numbered(3));
  },
);

scenario('a producer that was connected can send no more', async ({ broker, client, topic }) => {
  const producer = await client.createProducer(topic);
  await producer.send(['before']);
  await broker.admin('POST', topic, 'terminate');
  // A Go producer closes itself on learning of it, which may be before this send.
  expect((await producer.trySend(['after']))[0].error).toMatch(/terminated|ProducerClosed/i);
});

describe.each(['Exclusive', 'Shared'] as const)('%s', (type) => {
  scenarioFor(
    ['java'],
    'a consumer is told of the end once all is acknowledged',
    async ({ broker, client, topic }) => {
      const consumer = await client.subscribe(topic, { type });
      await client.publish(topic, numbered(3));
      await broker.admin('POST', topic, 'terminate');
      const messages = await consumer.receive(3);
      await consumer.lastMessageId();
      expect(await consumer.hasReachedEndOfTopic()).toBe(false);
      await consumer.ack(messages);
      await eventually(async () => expect(await consumer.hasReachedEndOfTopic()).toBe(true), 30_000);
    },
  );
});

scenarioFor(
  ['java'],
  'a reader is told of the end, also if it starts there',
  async ({ broker, client, topic }) => {
    await client.publish(topic, numbered(10), { batchSize: 5 });
    await broker.admin('POST', topic, 'terminate');
    for (const start of ['earliest', 'latest'] as const) {
      const reader = await client.createReader(topic, start);
      await reader.readAvailable();
      await eventually(async () => expect(await reader.hasReachedEndOfTopic()).toBe(true), 30_000);
    }
  },
);

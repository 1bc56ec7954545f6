import { deepEqual, equal, rejects } from 'node:assert/strict';
import { compressions } from '../../../broker/protocol/pulsar/compression.ts';
import { eventually } from '../eventually.ts';
import { drain, type Kind, numbers, readAll, type Server, texts, topicNamed } from './kind.ts';

const full = {
  key: 'key',
  orderingKey: Buffer.from('order'),
  properties: { colour: 'grün' },
  eventTime: 1_700_000_000_000,
};
const large = 'large '.repeat(7000);
const farFutureMs = Date.UTC(9000, 0);
const isThird = (text: string) => Number(text) % 3 === 0;

/** Stores sixty messages, and acknowledges the first ten and all later ones but every third. */
function cursorKind(name: string, maxMessages: number, unclosed = false): Kind {
  const topic = topicNamed(name);
  const isLeft = (text: string) => Number(text) >= 10 && isThird(text);
  return {
    unclosed,
    async write({ client }) {
      const options = { type: 'Shared', ackReceipts: true, subscriptionProperties: { team: 'a' } } as const;
      const consumer = await client.subscribe({ topic, subscription: 's', ...options });
      const producer = await client.createProducer({ topic, batching: { maxMessages } });
      await Promise.all(numbers(60).map((text) => producer.send(text)));
      for (const text of numbers(60)) {
        const message = await consumer.receive();
        if (!isLeft(text)) await consumer.ack(message);
      }
    },
    async check(server) {
      deepEqual(await drain(server, topic, 's'), numbers(60).filter(isLeft));
      deepEqual(await server.rest.get(`${topic.replace('://', '/')}/subscription/s/properties`), {
        team: 'a',
      });
    },
  };
}

function deduplicationKind(name: string, unclosed = false): Kind {
  const topic = topicNamed(name);
  const open = ({ client }: Server) => client.createProducer({ topic, name: 'steady', batching: false });
  return {
    unclosed,
    async write(server) {
      await server.admin.topics.create(topic);
      await server.admin.topics.setPolicy(topic, 'deduplication', true);
      await (await open(server)).send({ data: 'first', sequenceId: 41 });
    },
    async check(server) {
      const producer = await open(server);
      equal(producer.lastSequenceId, 41);
      await producer.send({ data: 'again', sequenceId: 41 });
      await producer.send({ data: 'second', sequenceId: 42 });
      deepEqual(texts(await readAll(server, topic)), ['first', 'second']);
    },
  };
}

export const topicKinds: Record<string, Kind> = {
  messages: {
    async write({ client, rest }) {
      const producer = await client.createProducer({ topic: topicNamed('messages'), batching: false });
      await producer.send({ data: 'full', ...full });
      await rest.put('persistent/kept/data/messages/unload');
      await producer.send(large);
    },
    async check(server) {
      const messages = await readAll(server, topicNamed('messages'));
      deepEqual(texts(messages), ['full', large]);
      const [{ key, orderingKey, properties, eventTime }] = messages;
      deepEqual({ key, orderingKey, properties: { ...properties }, eventTime }, full);
    },
  },

  'batches and chunks': {
    async write({ client }) {
      const topic = topicNamed('batches');
      for (const compression of compressions) {
        const producer = await client.createProducer({ topic, compression });
        await Promise.all(numbers(5).map((text) => producer.send(text)));
      }
      await (await client.createProducer({ topic, chunking: { maxBytes: 16_384 } })).send(large);
    },
    async check(server) {
      const batches = Array.from({ length: 5 }, () => numbers(5)).flat();
      deepEqual(texts(await readAll(server, topicNamed('batches'))), [...batches, large]);
    },
  },

  'a cursor with holes': cursorKind('holes', 1),
  'a cursor with batch indexes': cursorKind('indexes', 7),
  'a cursor after a kill': cursorKind('killed-cursor', 7, true),
  deduplication: deduplicationKind('deduplicated'),
  'deduplication after a kill': deduplicationKind('killed-deduplicated', true),

  compaction: {
    async write({ client, admin }) {
      const topic = topicNamed('compacted');
      const producer = await client.createProducer({ topic });
      await Promise.all(numbers(9).map((data, index) => producer.send({ data, key: 'abc'[index % 3] })));
      await producer.send({ data: null, key: 'b' });
      await admin.topics.compact(topic);
      await eventually(async () => equal((await admin.topics.compactionStatus(topic)).status, 'SUCCESS'));
      await producer.send({ data: 'later', key: 'a' });
    },
    async check(server) {
      const topic = topicNamed('compacted');
      deepEqual(texts(await readAll(server, topic, { readCompacted: true })), ['6', '8', 'later']);
      deepEqual(texts(await readAll(server, topic)), [...numbers(9), '', 'later']);
    },
  },

  delay: {
    async write({ client }) {
      const topic = topicNamed('delayed');
      await client.subscribe({ topic, subscription: 's', type: 'Shared' });
      const producer = await client.createProducer({ topic });
      await producer.send({ data: 'not yet', deliverAt: farFutureMs });
      await producer.send({ data: 'due', deliverAfterMs: 1 });
    },
    async check(server) {
      deepEqual(await drain(server, topicNamed('delayed'), 's'), ['due']);
      deepEqual(texts(await readAll(server, topicNamed('delayed'))), ['not yet', 'due', 'end']);
    },
  },

  partitions: {
    async write({ client, admin }) {
      const topic = topicNamed('partitioned');
      await admin.topics.create(topic, { partitions: 3 });
      const producer = await client.createProducer({ topic, routing: ({ key }) => Number(key) });
      await Promise.all(numbers(3).map((data) => producer.send({ data, key: data })));
    },
    async check(server) {
      equal(await server.admin.topics.partitions(topicNamed('partitioned')), 3);
      for (const index of numbers(3))
        deepEqual(texts(await readAll(server, topicNamed(`partitioned-partition-${index}`))), [index]);
    },
  },

  'an offloaded ledger': {
    async write({ client, rest }) {
      const path = 'persistent/kept/data/offloaded';
      const producer = await client.createProducer({ topic: topicNamed('offloaded'), batching: false });
      await Promise.all(numbers(20).map((text) => producer.send(text)));
      await rest.put(`${path}/unload`);
      const { ledgerId, entryId } = await producer.send('on the bookie');
      await rest.put(`${path}/offload`, { ledgerId, entryId });
      await eventually(async () =>
        equal((await rest.get(`${path}/internalStats`)).ledgers[0].bookkeeperDeleted, true),
      );
    },
    async check(server) {
      deepEqual(texts(await readAll(server, topicNamed('offloaded'))), [...numbers(20), 'on the bookie']);
    },
  },

  termination: {
    async write({ client, admin }) {
      await (await client.createProducer({ topic: topicNamed('terminated') })).send('last');
      await admin.topics.terminate(topicNamed('terminated'));
    },
    async check(server) {
      deepEqual(texts(await readAll(server, topicNamed('terminated'))), ['last']);
      await rejects(server.client.createProducer({ topic: topicNamed('terminated') }), /terminated/);
    },
  },
};

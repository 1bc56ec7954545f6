import { deepEqual, equal } from 'node:assert/strict';
import { eventually } from '../eventually.ts';
import { RawClient } from '../protocol/raw-client.ts';
import { drain, type Kind, readAll, type Server, texts, topicNamed } from './kind.ts';

const dayMs = 86_400_000;

/** Begins a transaction that acknowledges a message of `NAME-in`, and sends `text` to `NAME-out`. */
async function transform({ client }: Server, name: string, text: string) {
  const topic = topicNamed(`${name}-in`);
  const consumer = await client.subscribe({ topic, subscription: 's', type: 'Shared' });
  await (await client.createProducer({ topic })).send(text);
  const producer = await client.createProducer({ topic: topicNamed(`${name}-out`) });
  const transaction = await client.beginTransaction({ timeoutMs: dayMs });
  await consumer.ack(await consumer.receive(), { transaction });
  await producer.send(text, { transaction });
  await consumer.close();
  return { transaction, producer };
}

/** The client ends only the transactions that it began itself. */
async function commit({ standalone }: Server, id: string) {
  const [transactionMostBits, transactionLeastBits] = id.match(/\d+/g)!.map(Number);
  const raw = await RawClient.connect(standalone.serviceUrl);
  raw.send('coordinatorConnect', { requestId: 1, coordinatorId: transactionMostBits });
  await raw.next('coordinatorConnectResponse');
  raw.send('endTransaction', { requestId: 2, transactionMostBits, transactionLeastBits, action: 'Commit' });
  const { error } = await raw.next('endTransactionResponse').finally(() => raw.socket.destroy());
  equal(error, undefined);
}

export const transactionKinds: Record<string, Kind> = {
  'committed and aborted transactions': {
    async write(server) {
      await (await transform(server, 'ended', 'committed')).transaction.commit();
      const { transaction, producer } = await transform(server, 'ended', 'aborted');
      await transaction.abort();
      await producer.send('plain');
    },
    async check(server) {
      deepEqual(texts(await readAll(server, topicNamed('ended-out'))), ['committed', 'plain']);
      deepEqual(await drain(server, topicNamed('ended-in'), 's'), ['aborted']);
    },
  },

  'an open transaction': {
    unclosed: true,
    async write(server) {
      const { transaction, producer } = await transform(server, 'open', 'pending');
      await producer.send('behind it');
      await (await server.client.createProducer({ topic: topicNamed('open-id') })).send(transaction.id);
    },
    // It can be committed, unless it has timed out.
    async check(server, isYearsLater) {
      const visible = async () => texts(await readAll(server, topicNamed('open-out')));
      if (!isYearsLater) {
        deepEqual(await visible(), []);
        await commit(server, texts(await readAll(server, topicNamed('open-id')))[0]);
      }
      await eventually(async () =>
        deepEqual(await visible(), isYearsLater ? ['behind it'] : ['pending', 'behind it']),
      );
      deepEqual(await drain(server, topicNamed('open-in'), 's'), isYearsLater ? ['pending'] : []);
    },
  },
};

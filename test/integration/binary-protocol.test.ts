import type { Int64 } from '../../broker/protocol/int64.ts';
import { type CommandBody, framePaddingBytes } from '../../broker/protocol/pulsar/commands.ts';
import { decodeEntry, encodeEntry } from '../../broker/protocol/pulsar/entry.ts';
import type { MessageMetadata } from '../../broker/protocol/pulsar/structures.ts';
import { eventually } from '../support/eventually.ts';
import { type RunningRole, startRole, temporaryDirectory } from '../support/geminga.ts';
import { hex } from '../support/protocol/arbitraries.ts';
import { frameOf, RawClient } from '../support/protocol/raw-client.ts';

const maxMessageSize = 1024 * 1024;
const directory = temporaryDirectory();
let broker: RunningRole;

beforeAll(async () => {
  const settings = { maxMessageSize, brokerDeduplicationEnabled: true, keepAliveIntervalSeconds: 3600 };
  broker = await startRole('standalone', { dataDir: directory.path, settings });
});

afterAll(async () => {
  await broker.stop();
  directory.remove();
});

const connect = () => RawClient.connect(broker.serviceUrl);
const entryOf = (sequenceId: Int64, payload: string | Buffer = '', more: Partial<MessageMetadata> = {}) =>
  encodeEntry({ producerName: 'p', sequenceId, publishTime: 1, ...more }, Buffer.from(payload));

async function producerOn(topic: string) {
  const client = await connect();
  await client.send('producer', { topic, producerId: 1, requestId: 1 }).next('producerSuccess');
  return client;
}

async function consumerOn(topic: string, permits: number, more: Partial<CommandBody<'subscribe'>> = {}) {
  const client = await connect();
  const subscription = {
    topic,
    subscription: 's',
    subscriptionType: 'Exclusive',
    initialPosition: 'Earliest',
  } as const;
  await client.send('subscribe', { ...subscription, consumerId: 1, requestId: 1, ...more }).next('success');
  return client.send('flow', { consumerId: 1, permits });
}

const publish = (producer: RawClient, sequenceId: Int64, entry = entryOf(sequenceId)) =>
  producer.send('send', { producerId: 1, sequenceId }, entry);

async function sequenceIds(consumer: RawClient, count: number) {
  const ids = [];
  while (ids.length < count)
    ids.push(decodeEntry((await consumer.next('message')).entry).metadata.sequenceId);
  return ids;
}

const statsOf = (consumer: RawClient) =>
  consumer.send('consumerStats', { consumerId: 1, requestId: 9 }).next('consumerStatsResponse');

async function expectDropped(client: RawClient, cause: string) {
  const address = `127.0.0.1:${client.socket.localPort}"`;
  await client.closed;
  await eventually(() => expect(broker.log.filter((line) => line.includes(address)).join()).toContain(cause));
}

const sized = (bytes: number) => hex(bytes.toString(16).padStart(8, '0'));

test.each([
  ['a size above the limit', sized(maxMessageSize + framePaddingBytes + 1), 'above the limit'],
  ['the largest size', hex('ffffffff'), 'above the limit'],
  ['an HTTP request', Buffer.from('GET / HTTP/1.1\r\n\r\n'), 'above the limit'],
  ['an empty frame', hex('00000000'), 'larger than its frame'],
  ['a command larger than its frame', hex('00000006 00000009 0812'), 'larger than its frame'],
  ['bytes that are no protobuf', hex('00000008 00000004 ffffffff'), 'Malformed'],
  ['a command without a required field', hex('0000000a 00000006 080b 5a02 0801'), 'permits is missing'],
  ['a command of an unknown type', hex('00000007 00000003 08e707'), 'type 999'],
  ["a broker's command", frameOf('success', { requestId: 1 }), 'does not send success'],
  ['a message of no producer', frameOf('send', { producerId: 7, sequenceId: 0 }, entryOf(0)), 'producer 7'],
])('%s closes that connection only, and nothing behind it is done', async (title, bytes, cause) => {
  const topic = `closing ${title}`;
  const [bystander, offender] = [await producerOn(topic), await producerOn(topic)];
  const consumer = await consumerOn(topic, 10);
  offender.socket.write(
    Buffer.concat([bytes, frameOf('send', { producerId: 1, sequenceId: 1 }, entryOf(1))]),
  );
  await expectDropped(offender, cause);
  await publish(bystander, 2).next('sendReceipt');
  expect(await sequenceIds(consumer, 1)).toEqual([2]);
});

test('a message of the largest size passes unchanged, and so does one that comes a byte at a time', async () => {
  const [producer, consumer] = [await producerOn('sizes'), await consumerOn('sizes', 2)];
  const entries = [entryOf(0, Buffer.alloc(maxMessageSize, 'large')), entryOf(1, 'small')];
  await publish(producer, 0, entries[0]).next('sendReceipt');
  for (const byte of frameOf('send', { producerId: 1, sequenceId: 1 }, entries[1])) {
    await new Promise((resolve) => producer.socket.write(Buffer.of(byte), () => setImmediate(resolve)));
  }
  for (const entry of entries) expect((await consumer.next('message')).entry.equals(entry)).toBe(true);
});

test.each([
  ['a bad checksum', Buffer.concat([entryOf(1, 'a').subarray(0, -1), Buffer.from('b')]), 'ChecksumError'],
  ['malformed metadata', hex('00000002 0a7f'), 'NotAllowedError'],
])('%s refuses that message only, in its turn, and it can be sent again', async (topic, damaged, error) => {
  const [producer, consumer] = [await producerOn(topic), await consumerOn(topic, 10)];
  const sends = [
    [0, entryOf(0)],
    [1, damaged],
    [1, entryOf(1)],
    [2, entryOf(2)],
  ] as const;
  producer.socket.write(
    Buffer.concat(sends.map(([sequenceId, entry]) => frameOf('send', { producerId: 1, sequenceId }, entry))),
  );
  expect(await producer.next('sendReceipt')).toMatchObject({ sequenceId: 0, messageId: { entryId: 0 } });
  expect(await producer.next('sendError')).toMatchObject({ sequenceId: 1, error });
  expect(await producer.next('sendReceipt')).toMatchObject({ sequenceId: 1, messageId: { entryId: 1 } });
  expect(await sequenceIds(consumer, 3)).toEqual([0, 1, 2]);
});

test.each([2n ** 53n + 1n, 0x7edcba9876543211n])(
  'the id %s comes back whole wherever a client chooses one',
  async (id) => {
    const topic = `ids-${id}`;
    const [requestId, producerId, consumerId, sequenceId, highestSequenceId] = [
      -id,
      id,
      id + 2n,
      id + 4n,
      id + 6n,
    ];
    const [producer, consumer] = [await connect(), await connect()];
    const open = () =>
      producer.send('producer', { topic, producerId, requestId, producerName: 'p' }).next('producerSuccess');
    expect(await producer.send('lookup', { topic, requestId }).next('lookupResponse')).toMatchObject({
      requestId,
    });
    expect(
      await producer.send('producer', { topic: 'a/b', producerId, requestId }).next('error'),
    ).toMatchObject({ requestId });
    expect(await open()).toMatchObject({ requestId });
    const entry = entryOf(sequenceId, '', { highestSequenceId, numMessagesInBatch: 64 });
    const receipt = await producer
      .send('send', { producerId, sequenceId, highestSequenceId }, entry)
      .next('sendReceipt');
    expect(receipt).toMatchObject({ producerId, sequenceId, highestSequenceId });
    expect(await producer.send('closeProducer', { producerId, requestId }).next('success')).toMatchObject({
      requestId,
    });
    expect(await open()).toMatchObject({ lastSequenceId: highestSequenceId });

    const subscription = {
      topic,
      subscription: 's',
      subscriptionType: 'Exclusive',
      initialPosition: 'Earliest',
    } as const;
    consumer.send('subscribe', { ...subscription, consumerId, requestId, consumerEpoch: id });
    expect(await consumer.next('success')).toMatchObject({ requestId });
    consumer.send('ack', {
      consumerId,
      requestId,
      ackType: 'Individual',
      messageIds: [{ ...receipt.messageId!, ackSet: [-id] }],
    });
    expect(await consumer.next('ackResponse')).toMatchObject({ consumerId, requestId });
    const delivered = await consumer.send('flow', { consumerId, permits: 1 }).next('message');
    expect(delivered).toMatchObject({ consumerId, consumerEpoch: id, ackSet: [-id] });
  },
);

describe('before connect', () => {
  test.each([
    ['ping', frameOf('ping', {})],
    ['lookup', frameOf('lookup', { topic: 'early', requestId: 1 })],
    ['producer', frameOf('producer', { topic: 'early', producerId: 1, requestId: 1 })],
    ['send', frameOf('send', { producerId: 1, sequenceId: 0 }, entryOf(0))],
    ['ack', frameOf('ack', { consumerId: 1, ackType: 'Individual' })],
  ])('%s closes the connection without an answer', async (type, frame) => {
    const client = await RawClient.dial(broker.serviceUrl);
    client.socket.write(frame);
    await expectDropped(client, `not ${type}`);
    expect(client.unread).toEqual([]);
  });

  test('a frame may not be as large as a message', async () => {
    const client = await RawClient.dial(broker.serviceUrl);
    client.socket.write(sized(maxMessageSize));
    await expectDropped(client, 'above the limit');
  });

  test('a client is told the limit and the lower protocol version, or that it is too old', async () => {
    const greet = async (protocolVersion: number) =>
      (await RawClient.dial(broker.serviceUrl)).send('connect', { clientVersion: 'raw', protocolVersion });
    expect(await (await greet(15)).next('connected')).toMatchObject({ protocolVersion: 15, maxMessageSize });
    const old = await greet(1);
    expect(await old.next('error')).toMatchObject({ error: 'UnsupportedVersionError' });
    await old.closed;
  });
});

test('a consumer gets no more than its permits, of which a batch takes one for each message', async () => {
  const [producer, consumer] = [await producerOn('permits'), await consumerOn('permits', 0)];
  for (const [sequenceId, numMessagesInBatch] of [1, 1, 5, 1, 1].entries()) {
    await publish(producer, sequenceId, entryOf(sequenceId, '', { numMessagesInBatch })).next('sendReceipt');
  }
  for (const [permits, delivered, availablePermits] of [
    [0, [], 0],
    [1, [0], 0],
    [2, [1, 2], -4],
    [4, [], 0],
    [9, [3, 4], 7],
  ] as const) {
    consumer.send('flow', { consumerId: 1, permits });
    expect(await sequenceIds(consumer, delivered.length)).toEqual(delivered);
    // By the end of this round trip, the broker has done all that the permits made it do.
    await consumer.ping();
    expect(await statsOf(consumer)).toMatchObject({ availablePermits });
  }
});

test.each(['Exclusive', 'Shared'] as const)(
  'a stalled %s consumer delays no other, and misses nothing',
  async (subscriptionType) => {
    const [topic, count] = [`stalled-${subscriptionType}`, 200];
    const payload = Buffer.alloc(200_000);
    const stalled = await consumerOn(topic, count, { subscriptionType });
    await stalled.ping();
    stalled.socket.pause();
    const other = await consumerOn(topic, count, {
      subscriptionType,
      subscription: subscriptionType === 'Shared' ? 's' : 'other',
    });
    const producer = await producerOn(topic);
    for (let sequenceId = 0; sequenceId < count; sequenceId++) {
      await publish(producer, sequenceId, entryOf(sequenceId, payload)).next('sendReceipt');
    }
    // The last is sent long after the stalled consumer's socket is full.
    const flowed: Int64[] = [];
    while (flowed.at(-1) !== count - 1) flowed.push(...(await sequenceIds(other, 1)));
    expect(flowed.length).toBeGreaterThan(0.6 * count);

    const owed = [...Array(count).keys()].filter(
      (id) => subscriptionType === 'Exclusive' || !flowed.includes(id),
    );
    stalled.socket.resume();
    expect(await sequenceIds(stalled, owed.length)).toEqual(owed);
  },
);

test('large entries pass their digests when read from disk: as sent, without a checksum, or rewritten', async () => {
  const payload = Buffer.alloc(100_003, 'large');
  const entries = [
    entryOf(0, payload),
    entryOf(1, payload).subarray(6),
    entryOf(2, payload, { replicatedFrom: 'elsewhere' }),
  ];
  await consumerOn('digests', 0);
  const producer = await producerOn('digests');
  for (const [id, entry] of entries.entries()) await publish(producer, id, entry).next('sendReceipt');
  await broker.stop();
  broker = await broker.restart();
  const consumer = await consumerOn('digests', 3);
  for (const sequenceId of entries.keys()) {
    const read = decodeEntry((await consumer.next('message')).entry);
    expect([read.metadata.sequenceId, read.payload.equals(payload)]).toEqual([sequenceId, true]);
    expect(read.metadata.properties ?? []).toHaveLength(sequenceId === 2 ? 1 : 0);
  }
});

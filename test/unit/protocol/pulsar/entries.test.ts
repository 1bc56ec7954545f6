import fc from 'fast-check';
import { crc32c } from '../../../../broker/platform/crc32c.ts';
import { joinBatch, splitBatch } from '../../../../broker/protocol/pulsar/batch.ts';
import { EntrySummary } from '../../../../broker/protocol/pulsar/entry-summary.ts';
import {
  decodeEntry,
  encodeEntry,
  entryChecksumHolds,
  wholeEntryCrc,
} from '../../../../broker/protocol/pulsar/entry.ts';
import { murmur3 } from '../../../../broker/protocol/pulsar/key-hash.ts';
import type { MessageMetadata } from '../../../../broker/protocol/pulsar/structures.ts';
import { anyBytes, anyInt64, hex, withCode } from '../../../support/protocol/arbitraries.ts';
import { seededRuns } from '../../../support/seed.ts';

const text = fc.string({ unit: 'grapheme' });
const anyMetadata = fc.record(
  {
    producerName: text,
    sequenceId: anyInt64,
    publishTime: fc.maxSafeNat(),
    properties: fc.array(fc.record({ key: text, value: text }), { minLength: 1, maxLength: 2 }),
    partitionKey: text,
    orderingKey: anyBytes(20),
    numMessagesInBatch: fc.integer({ min: 1 }),
    encryptionKeys: fc.array(fc.record({ key: text, value: anyBytes(8) }), { minLength: 1, maxLength: 2 }),
    deliverAtTime: fc.maxSafeNat(),
    highestSequenceId: anyInt64,
    uuid: text,
    numChunks: fc.nat(5),
    chunkId: fc.nat(5),
  },
  { requiredKeys: ['producerName', 'sequenceId', 'publishTime'] },
);
const summary = new EntrySummary();
const summaryOf = (metadata: Partial<MessageMetadata>) =>
  summary.read(encodeEntry({ producerName: 'p', sequenceId: 0, publishTime: 1, ...metadata }, hex('')));

test('an entry gives back its metadata and payload, whole or in summary, with or without a checksum', () => {
  const property = fc.property(anyMetadata, anyBytes(300), fc.boolean(), (metadata, payload, checked) => {
    const entry = encodeEntry(metadata, payload).subarray(checked ? 0 : 6);
    const place = [Buffer.concat([hex('ffff'), entry, hex('ff')]), 2, 2 + entry.length] as const;
    expect(entryChecksumHolds(...place)).toBe(true);
    expect(wholeEntryCrc(...place)).toBe(checked ? crc32c(entry) : undefined);
    expect(decodeEntry(...place)).toEqual({ metadata, payload });
    expect({ ...summary.read(...place) }).toMatchObject({
      messageCount: metadata.numMessagesInBatch ?? 1,
      isBatch: 'numMessagesInBatch' in metadata,
      isEncrypted: 'encryptionKeys' in metadata,
      sequenceId: metadata.sequenceId,
      highestSequenceId: metadata.highestSequenceId ?? 0,
      publishTimeMs: metadata.publishTime,
      deliverAtMs: metadata.deliverAtTime ?? 0,
      chunkCount: metadata.numChunks ?? 0,
      chunkId: metadata.chunkId ?? 0,
    });
    const { producerName, sequenceId, uuid, orderingKey, partitionKey } = metadata;
    expect(summary.producerName()).toBe(producerName);
    expect(summary.chunkedMessageId()).toBe(uuid ?? `${producerName}-${sequenceId}`);
    const key = orderingKey ?? partitionKey;
    if (key !== undefined) expect(summary.keyHash()).toBe(murmur3(Buffer.from(key)));
  });
  fc.assert(property, seededRuns('entries'));
});

test('any flipped bit behind the marker fails the checksum', () => {
  const entry = encodeEntry({ producerName: 'p', sequenceId: 1, publishTime: 1 }, Buffer.from('payload'));
  const unnoticed = Array.from({ length: entry.length * 8 - 16 }, (_, bit) => bit + 16).filter((bit) => {
    const damaged = Buffer.from(entry);
    damaged[bit >> 3] ^= 1 << (bit & 7);
    return entryChecksumHolds(damaged, 0, damaged.length);
  });
  expect(unnoticed).toEqual([]);
});

test.each([
  ['nothing', ''],
  ['more metadata than entry', '00000009 0a0170 1001 1801'],
  ['no producer', '00000004 1001 1801'],
  ['a batch of no messages', '00000009 0a0170 1001 1801 5800'],
  ['a field that runs into the payload', '00000002 0a01 70'],
])('an entry with %s is malformed', (_title, entry) => {
  expect(() => summary.read(hex(entry))).toThrow(withCode('MalformedFrame'));
});

test.each([
  ['Order-3459134', 3112179635],
  ['orders-aggregator-pod-2345-consumer1', 1003084738],
  ['orders-aggregator-pod-2345-consumer2', 373317202],
  ['orders-aggregator-pod-2345-consumer100', 320276078],
  ['', 0],
  ['abc', 0xb3dd93fa],
])('the key %j has the hash %i', (partitionKey, hash) => {
  expect(murmur3(Buffer.from(partitionKey))).toBe(hash);
  expect(summaryOf({ partitionKey }).keyHash()).toBe(hash);
});

test('a binary key is hashed as its bytes', () => {
  const partitionKey = hex('ffffffff').toString('base64');
  expect(summaryOf({ partitionKey, partitionKeyIsBase64: true }).keyHash()).toBe(0x76293b50);
});

test("messages without a key are spread, and one's chunks are not", () => {
  const slotOf = (metadata: Partial<MessageMetadata>) => summaryOf(metadata).keyHash() % 65_536;
  const eighths = Array.from({ length: 100 }, (_, sequenceId) => slotOf({ sequenceId }) >> 13);
  expect(new Set(eighths).size).toBe(8);
  expect(slotOf({ numChunks: 2, chunkId: 0 })).toBe(slotOf({ numChunks: 2, chunkId: 1 }));
});

test('the last sequence id is the highest of a batch, if that is given', () => {
  const last = (sequenceId: number, highestSequenceId?: number | bigint) =>
    summaryOf({ sequenceId, highestSequenceId }).lastSequenceId;
  expect([last(5), last(5, 0), last(5, 9), last(5, 2n ** 60n)]).toEqual([5, 5, 9, 2n ** 60n]);
});

describe('a batch', () => {
  test('splits into the messages that it was joined from, and is refused when cut anywhere', () => {
    const message = fc.tuple(anyBytes(30), text, anyInt64).map(([payload, partitionKey, sequenceId]) => ({
      metadata: { partitionKey, sequenceId, payloadSize: payload.length },
      payload,
    }));
    const property = fc.property(fc.array(message, { minLength: 1 }), fc.nat(), (messages, cut) => {
      const plain = joinBatch(messages);
      expect(splitBatch(plain, messages.length)).toEqual(messages);
      expect(() => splitBatch(plain.subarray(0, cut % plain.length), messages.length)).toThrow(
        withCode('MalformedFrame'),
      );
    });
    fc.assert(property, seededRuns('batches'));
  });

  test('cannot claim more messages than it has, nor a negative size', () => {
    const one = (payloadSize: number) => joinBatch([{ metadata: { payloadSize }, payload: hex('') }]);
    expect(() => splitBatch(one(0), 2 ** 31 - 1)).toThrow(withCode('MalformedFrame', 'cut short'));
    expect(() => splitBatch(one(-15), 2 ** 31 - 1)).toThrow(withCode('MalformedFrame', 'cut short'));
  });
});

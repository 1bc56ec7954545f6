import fc from 'fast-check';
import { AckSet, countUnacknowledged, isUnacknowledged } from '../../../broker/client/ack-set.ts';
import { MessageId } from '../../../broker/client/index.ts';
import { partitionOfKey } from '../../../broker/client/routing.ts';
import { seededRuns } from '../../support/seed.ts';
import { entriesOf, stage } from './scripted-broker.ts';

test('messages come out of an entry as they went in', async () => {
  const text = fc.string({ unit: 'grapheme' });
  const message = fc.record({
    data: fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes)),
    key: fc.option(text, { nil: undefined }),
    properties: fc.dictionary(text, text, { noNullPrototype: true }),
    eventTime: fc.option(fc.integer({ min: 1, max: Number.MAX_SAFE_INTEGER }), { nil: undefined }),
  });
  const { clock, client, broker } = stage();
  const consumer = await clock.run(client.subscribe({ topic: 't', subscription: 's' }));
  const property = fc.asyncProperty(fc.array(message, { minLength: 1 }), async (messages) => {
    broker.deliver(0, entriesOf(messages, 2 ** 52)[0]);
    const items = await clock.run(Promise.all(messages.map(() => consumer.receive())));
    const opened = items.map(({ data, key, properties, eventTime }) => ({
      data,
      key,
      properties,
      eventTime,
    }));
    expect(opened).toEqual(messages);
  });
  await fc.assert(property, seededRuns('client entries'));
});

test('an ack set holds exactly what was not cleared, in every word', () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 200 }),
    fc.array(fc.nat(199), { size: 'large' }),
    fc.integer({ min: -1, max: 70 }),
    (size, cleared, through) => {
      const set = new AckSet(size);
      for (const index of cleared) set.clear(index);
      set.clearThrough(through);
      const words = set.toWords();
      const indexes = [...Array(256).keys()];
      const left = indexes.filter((index) => index < size && index > through && !cleared.includes(index));
      expect(indexes.filter((index) => (BigInt(words[index >> 6] ?? 0) >> BigInt(index & 63)) & 1n)).toEqual(
        left,
      );
      expect(indexes.filter((index) => isUnacknowledged(words, index))).toEqual(left);
      expect([set.remaining, countUnacknowledged(words, size)]).toEqual([left.length, left.length]);
    },
  );
  fc.assert(property, seededRuns('client ack sets'));
});

test.each([
  ['', 0],
  ['hello', 99162322],
  ['polygenelubricants', -(2 ** 31)],
  ['🌠', 0xd83c * 31 + 0xdf20],
])('the key %j has the hash code of Java, %i', (key, hashCode) => {
  expect(partitionOfKey(key, 1009)).toBe((hashCode & 0x7fffffff) % 1009);
});

test('a message id survives as text with all its bits', () => {
  for (const id of [new MessageId(1, 2), new MessageId(2n ** 63n - 1n, 0, 3, 4, 5)]) {
    expect(MessageId.parse(JSON.parse(JSON.stringify(id)))).toEqual(id);
  }
  for (const text of ['', '1', '1:x', '1:2:3:4:5:6', '1:2:3:4:999999999', `${2n ** 63n}:0`]) {
    expect(() => MessageId.parse(text)).toThrow('is not a message id');
  }
});

test('message ids are ordered by ledger, entry and place in the batch', () => {
  const ordered = ['2:10:-1', '10:2:-1:0:2', '10:2:-1:1:2', '10:10:-1'];
  const ids = ordered.toReversed().map((text) => MessageId.parse(text));
  expect(ids.sort((a, b) => a.compare(b)).map(String)).toEqual(ordered);
});

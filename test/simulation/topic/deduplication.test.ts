import { EntrySummary } from '../../../broker/protocol/pulsar/entry-summary.ts';
import { claimantOf, sourcePositionKey } from '../../../broker/protocol/pulsar/replication.ts';
import { Deduplication } from '../../../broker/topic/deduplication.ts';
import { SimulatedClock } from '../../support/simulation/simulated-clock.ts';
import { entryWith, SimulatedTopic } from '../../support/topic/simulated-topic.ts';

const start = () => SimulatedTopic.start({ settings: { brokerDeduplicationEnabled: true } });
const chunk = (chunkId: number, publishTime = 1) => entryWith({ numChunks: 3, chunkId, publishTime });
const from = (replicatedFrom: string, value: string, publishTime = 5) =>
  entryWith({ replicatedFrom, publishTime, properties: [{ key: sourcePositionKey, value }] });

describe.each(['reload', 'crash'] as const)('after a %s', (restart) => {
  test("another cluster's entries are known by their place there, unless its ids have started again", async () => {
    const simulated = await start();
    const sent = [from('east', '7:9'), from('east', '10:0', 4), from('west', '1:0')];
    await simulated.replicate(sent);
    await simulated[restart]();
    await simulated.replicate(sent);
    expect(simulated.topic.log.endOffset).toBe(3);
    await simulated.replicate([
      from('east', '0:0', 6),
      from('east', '0:1', 6),
      from('east', '0:0', 6),
      entryWith(),
    ]);
    expect(simulated.topic.log.endOffset).toBe(6);
  });

  test("a producer that only claims to be another cluster cannot have that cluster's entries dropped", async () => {
    const simulated = await start();
    await simulated.publish([from('east', '999:0', 999)]);
    await simulated.replicate([from('east', '7:0')]);
    await simulated.publish([from('east', '999:1', 999)]);
    await simulated[restart]();
    await simulated.replicate([from('east', '7:0'), from('east', '7:1')]);
    expect(simulated.topic.log.endOffset).toBe(4);
  });

  test('a replicator that may only produce is deduplicated, and no other role can speak for it', async () => {
    const simulated = await start();
    await simulated.replicate([from('east', '7:0')], 'honest');
    await simulated.replicate([from('east', `999:0@${claimantOf('honest')}`, 999)], 'forger');
    await simulated[restart]();
    await simulated.replicate([from('east', '7:0'), from('east', '7:1')], 'honest');
    expect(simulated.topic.log.endOffset).toBe(3);
    await simulated.replicate([from('east', '7:1')], 'honest');
    expect(simulated.topic.log.endOffset).toBe(3);
  });

  test("what such a producer sends without a position is never dropped, and uses up nobody's sequence ids", async () => {
    const simulated = await start();
    const claimed = entryWith({ replicatedFrom: 'east', sequenceId: 9 });
    await simulated.publish([claimed, claimed]);
    await simulated[restart]();
    await simulated.publish([entryWith({ sequenceId: 1 })]);
    expect(simulated.topic.log.endOffset).toBe(3);
  });

  test('chunks that are sent again are stored once', async () => {
    const simulated = await start();
    await simulated.publish([chunk(0), chunk(1)]);
    await simulated[restart]();
    await simulated.publish([chunk(0), chunk(1), chunk(2)]);
    expect(simulated.topic.log.endOffset).toBe(3);
    await simulated[restart]();
    await simulated.publish([chunk(0), chunk(1), chunk(2)]);
    expect(simulated.topic.log.endOffset).toBe(3);
  });

  test("another message under an unfinished one's sequence id is stored whole", async () => {
    const simulated = await start();
    await simulated.publish([chunk(0), chunk(1)]);
    await simulated[restart]();
    await simulated.publish([chunk(0, 2), chunk(1, 2), chunk(2, 2)]);
    expect(simulated.topic.log.endOffset).toBe(5);
  });

  test('a sequence id beyond a double is exact, though its messages are long deleted', async () => {
    const simulated = await start();
    const sequenceId = 2n ** 62n + 1n;
    await simulated.publish([entryWith({ sequenceId })]);
    await simulated.clock.run(simulated.topic.storage!.truncate());
    await simulated[restart]();
    expect(simulated.topic.log.startOffset).toBe(1);
    await simulated.publish([entryWith({ sequenceId }), entryWith({ sequenceId: sequenceId + 1n })]);
    expect(simulated.topic.log.endOffset).toBe(2);
  });
});

test("the position that counts is the last, which the replicator added after the producer's properties", () => {
  const properties = ['999:0', '7:1'].map((value) => ({ key: sourcePositionKey, value }));
  const summary = new EntrySummary().read(entryWith({ replicatedFrom: 'east', properties }));
  expect(summary.source()).toEqual({ cluster: 'east', ledgerId: 7, entryId: 1 });
});

test('what was rejected is no duplicate when it comes again', () => {
  const deduplication = new Deduplication(new SimulatedClock(), 0, 1000);
  const admitAll = () =>
    [chunk(0), chunk(1), chunk(2)].map((entry, offset) =>
      deduplication.admit('p', new EntrySummary().read(entry), offset),
    );
  admitAll();
  deduplication.stored(1);
  deduplication.rejected();
  expect(admitAll()).toEqual([false, true, true]);
});

test('absent producers are forgotten by age and by number, the longest away first', async () => {
  const clock = new SimulatedClock();
  const deduplication = new Deduplication(clock, 0, 1000);
  const names = [...'abcd'];
  const known = () => names.filter((name) => deduplication.lastSequenceId(name) === 0);
  for (const [offset, name] of names.entries()) {
    deduplication.admit(name, new EntrySummary().read(entryWith()), offset);
    deduplication.stored(offset + 1);
    await clock.advance(1000);
  }
  deduplication.forgetInactive(['a'], 60_000, 2);
  expect(known()).toEqual(['a', 'c', 'd']);
  deduplication.forgetInactive(['a'], 1500, 2);
  expect(known()).toEqual(['a', 'd']);
});

test.each([
  [10, [true, false]],
  [0, [true, true]],
])('with snapshots every %d s, sequence ids are unsaved after 6 and 12 s: %j', async (seconds, expected) => {
  const simulated = await SimulatedTopic.start({
    settings: { brokerDeduplicationEnabled: true, brokerDeduplicationSnapshotIntervalSeconds: seconds },
  });
  await simulated.publish([entryWith()]);
  const unsaved = [];
  for (let check = 0; check < 2; check++) {
    await simulated.clock.advance(5000);
    await simulated.topic.storage!.enforce();
    await simulated.clock.advance(1000);
    unsaved.push(simulated.topic.publisher.deduplication!.hasUnsavedProgress);
  }
  expect(unsaved).toEqual(expected);
});

test("beyond the limit on absent producers, another cluster's place is the last to be forgotten", async () => {
  const settings = { brokerDeduplicationEnabled: true, brokerDeduplicationMaxNumberOfProducers: 1 };
  const simulated = await SimulatedTopic.start({ settings });
  await simulated.replicate([from('east', '7:0')]);
  await simulated.clock.advance(1000);
  await simulated.replicate([entryWith({ replicatedFrom: 'east', producerName: 'later' })]);
  await simulated.clock.run(Promise.resolve(simulated.topic.sweep()));
  await simulated.replicate([from('east', '7:0')]);
  expect(simulated.topic.log.endOffset).toBe(2);
});

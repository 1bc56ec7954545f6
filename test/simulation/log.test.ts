import { metadataHost } from '../support/simulation/simulated-metadata.ts';
import { numbered, Stage } from './stage.ts';

const threeEach = { managedLedgerMaxEntriesPerLedger: 3, managedLedgerMinLedgerRolloverTimeMinutes: 0 };
const keepNothing = { timeMs: 0, bytes: 0 };

describe('rollover', () => {
  test('a full ledger is followed by one with a higher id, and offsets run on', async () => {
    const stage = await Stage.with(3, threeEach);
    const topic = await stage.broker('owner').openLog();
    await topic.write(...numbered(8));
    expect(topic.entriesByLedger()).toEqual([3, 3, 2]);
    const [first, second] = topic.log.record.state.ledgers;
    expect(second.id).toBeGreaterThan(first.id);
    expect(topic.log.offsetOf(second.id, 1)).toBe(4);
    expect(await (await stage.broker('next').openLog()).read()).toEqual(numbered(8));
  });

  test('the count of entries closes no ledger before the minimum age', async () => {
    const stage = await Stage.with(2, { ...threeEach, managedLedgerMinLedgerRolloverTimeMinutes: 1 });
    const topic = await stage.broker('owner').openLog();
    await topic.write(...numbered(5));
    await stage.pass(60_000);
    await topic.write('later');
    expect(topic.entriesByLedger()).toEqual([5, 1]);
  });

  test('an idle log closes its ledger and holds none until the next entry', async () => {
    const stage = await Stage.with(2, { managedLedgerInactiveLedgerRolloverTimeSeconds: 5 });
    const topic = await stage.broker('owner').openLog();
    await topic.write('a');
    await stage.pass(5000);
    await stage.run(Promise.resolve(topic.log.sweep()));
    await stage.pass(100);
    expect(await Promise.all((await stage.ledgerIds()).map((id) => stage.ledger(id)))).toMatchObject([
      { state: 'closed' },
    ]);
  });

  test('during a metadata outage a full ledger takes more, and a trim breaks nothing', async () => {
    const stage = await Stage.with(2, threeEach);
    const topic = await stage.broker('owner').openLog();
    await topic.write(...numbered(6));
    const heal = stage.network.isolate(metadataHost);
    await topic.write(...numbered(3, 6));
    await expect(stage.run(topic.log.trim(3, keepNothing))).rejects.toMatchObject({
      code: 'MetadataUnavailable',
    });
    await topic.write(...numbered(3, 9));
    expect(topic.entriesByLedger()).toEqual([9]);

    heal();
    await stage.pass(5000);
    await topic.write('asks for the next ledger again');
    await stage.pass(100);
    await topic.write('goes to it');
    expect(topic.entriesByLedger()).toEqual([10, 1]);
    expect(topic.rejections).toEqual([]);
  });

  test('a ledger that lost a bookie for good is left once a whole ensemble can be had', async () => {
    const stage = await Stage.with(3);
    const topic = await stage.broker('owner').openLog([3, 3, 2]);
    await topic.write('a');
    stage.bookies[0].kill();
    await topic.write('b');
    await topic.write('c');
    await stage.run(stage.addBookies(1));
    await stage.pass(100);
    await topic.write('d');
    expect(topic.entriesByLedger()).toEqual([3, 1]);
  });
});

describe('failures', () => {
  test('entries wait for bookies to come back, and are stored once', async () => {
    const stage = await Stage.with(2);
    const topic = await stage.broker('owner').openLog();
    await topic.write('a');
    stage.bookies[0].kill();
    topic.send('b', 'c');
    await stage.pass(5000);
    await stage.restart(stage.bookies[0]);
    await stage.until(() => topic.log.endOffset === 3);
    expect(await topic.read()).toEqual(['a', 'b', 'c']);
  });

  test('entries that wait too long are rejected, and never appear', async () => {
    const stage = await Stage.with(2);
    const topic = await stage.broker('owner').openLog();
    await topic.write('a');
    stage.bookies[0].kill();
    topic.send('rejected');
    await stage.until(() => topic.rejections.length > 0);
    await stage.restart(stage.bookies[0]);
    await topic.write('b');
    expect(await (await stage.broker('next').openLog()).read()).toEqual(['a', 'b']);
  });

  test('an owner knows its own write when the answer was lost', async () => {
    const stage = await Stage.with(2);
    const { log } = await stage.broker('owner').openLog();
    const heal = stage.network.cut(metadataHost, 'owner');
    const saved = log.record.save();
    await stage.pass(500);
    heal();
    await stage.run(saved);
    expect(log.record.failure).toBeUndefined();
  });

  test.each(['open', 'closed'])('a new owner stops an old one whose ledger is %s', async (state) => {
    const stage = await Stage.with(2);
    const old = await stage.broker('old').openLog();
    await old.write('a');
    if (state === 'closed') await stage.run(old.log.seal());
    const successor = await stage.broker('new').openLog();
    old.send('stale');
    await stage.pass(1000);
    expect(old.rejections).toEqual(['LedgerFenced']);
    await successor.write('b');
    expect(await successor.read()).toEqual(['a', 'b']);
  });
});

describe('trimming', () => {
  async function threeLedgers() {
    const stage = await Stage.with(2, threeEach);
    const topic = await stage.broker('owner').openLog();
    await topic.write(...numbered(8));
    return { stage, topic, ids: await stage.ledgerIds() };
  }

  test('deletes whole closed ledgers before the offset', async () => {
    const { stage, topic, ids } = await threeLedgers();
    await stage.run(topic.log.trim(5, keepNothing));
    expect(await stage.ledgerIds()).toEqual(ids.slice(1));
    await stage.run(topic.log.trim(8, keepNothing));
    expect(await topic.read()).toEqual(numbered(2, 6));
  });

  test('keeps what retention asks for, by time and by size', async () => {
    const { stage, topic } = await threeLedgers();
    await stage.run(topic.log.trim(8, { timeMs: 10_000, bytes: -1 }));
    expect(topic.log.startOffset).toBe(0);
    await stage.run(topic.log.trim(8, { timeMs: -1, bytes: 3 * 'entry 0'.length }));
    expect(topic.log.startOffset).toBe(3);
    await stage.pass(10_000);
    await stage.run(topic.log.trim(8, { timeMs: 10_000, bytes: -1 }));
    expect(topic.log.startOffset).toBe(6);
  });

  test('an old owner deletes nothing', async () => {
    const { stage, topic, ids } = await threeLedgers();
    await stage.broker('new').openLog();
    await expect(stage.run(topic.log.trim(8, keepNothing))).rejects.toMatchObject({ code: 'LedgerFenced' });
    expect(await stage.ledgerIds()).toEqual(ids);
  });

  test('what a crash left undeleted is deleted by the next owner', async () => {
    const { stage, topic, ids } = await threeLedgers();
    const stop = stage.store.watch('/log', () => stage.network.isolate('owner'));
    topic.log.trim(8, keepNothing).catch(() => {});
    await stage.pass(100);
    stop();
    const successor = await stage.broker('new').openLog();
    expect(await stage.ledgerIds()).toEqual(ids);
    await stage.run(successor.log.trim(0, keepNothing));
    expect(await stage.ledgerIds()).toEqual(ids.slice(2));
  });

  test('a destroyed log leaves nothing', async () => {
    const { stage, topic } = await threeLedgers();
    await stage.run(topic.log.close());
    await stage.run(topic.log.destroy());
    expect(await stage.ledgerIds()).toEqual([]);
    expect(await stage.store.get('/log')).toBeUndefined();
  });
});

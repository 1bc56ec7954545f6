import { flag } from '../../../broker/protocol/bookkeeper/wire.ts';
import { outcomeOf, statusOf } from '../../support/bookie/client.ts';
import {
  addFrame,
  batchReadFrame,
  frame,
  int32,
  int64,
  keyOf,
  readFrame,
} from '../../support/bookie/frames.ts';
import { logPath, SimulatedBookie } from '../../support/bookie/simulated-bookie.ts';

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const recovery = { flags: flag.recoveryAdd };
const range = (count: number) => Array.from({ length: count }, (_, index) => index);

let node: SimulatedBookie;
beforeEach(async () => {
  node = await new SimulatedBookie().start();
});

describe('adds and reads', () => {
  test('answers are laid out as BookKeeper lays them out', async () => {
    const [added] = await node.client.ask(addFrame(7, 3, 'hi'));
    const [read] = await node.client.ask(readFrame(7, -1));
    const [batch] = await node.client.ask(batchReadFrame(7, 3, { requestId: 0x7ffffffffffffffdn }));
    const [missing] = await node.client.ask(batchReadFrame(7, 4, { requestId: 9 }));
    const ids = '0000000000000007 0000000000000003';
    expect(added.frame).toEqual(hex(`00000018 02010000 00000000 ${ids}`));
    expect(read.frame).toEqual(
      hex(`0000002a 02020000 00000000 0000000000000007 ffffffffffffffff ${ids} 6869`),
    );
    expect(batch.frame).toEqual(
      hex(`00000036 02070000 00000000 ${ids} 7ffffffffffffffd 00000012 ${ids} 6869`),
    );
    expect(missing.frame).toEqual(
      hex('00000020 02070000 00000002 0000000000000007 0000000000000004 0000000000000009'),
    );
  });

  test('an unknown ledger is told from an unknown entry', async () => {
    await node.client.add(1, 0, 'a');
    expect(await node.client.read(1, 1)).toBe('<noEntry>');
    expect(await node.client.read(2, 0)).toBe('<noLedger>');
    expect(await node.client.read(2, -1)).toBe('<noLedger>');
  });

  test('entries may be striped, out of order or repeated, before and after a restart', async () => {
    await node.client.ask(...[4, 5, 7, 8, 1, 2].map((id) => addFrame(1, id, `e${id}`)));
    await node.client.add(1, 3, 'e3');
    await node.client.add(1, 7, 'again', recovery);
    for (let round = 0; round < 2; round++) {
      expect(await node.client.batchRead(1, 1)).toBe('e1 e2 e3 e4 e5');
      expect(await node.client.read(1, 6)).toBe('<noEntry>');
      expect(await node.client.read(1, 7)).toBe('again');
      expect(await node.client.read(1, -1)).toBe('e8');
      await node.restart();
    }
  });

  test('a batch keeps to its count and its size, and always has its first entry', async () => {
    for (const id of range(4)) await node.client.add(1, id, `e${id}`);
    const entryBytes = 4 + 16 + 2;
    expect(await node.client.batchRead(1, 0, { maxCount: 3 })).toBe('e0 e1 e2');
    expect(await node.client.batchRead(1, 1, { maxCount: -1 })).toBe('e1 e2 e3');
    expect(await node.client.batchRead(1, 0, { maxBytes: 36 + 2 * entryBytes })).toBe('e0 e1');
    expect(await node.client.batchRead(1, 0, { maxBytes: 36 + 2 * entryBytes - 1 })).toBe('e0');
    expect(await node.client.batchRead(1, 0, { maxBytes: 0 })).toBe('e0');
  });

  test('a batch crosses logs, large entries and other ledgers', async () => {
    const payloads = range(30).map((id) => String(id).repeat(id % 5 === 0 ? 20_000 : 3));
    for (const [id, payload] of payloads.entries()) {
      await node.client.ask(addFrame(1, id, payload), addFrame(2, id, 'other'));
      if (id % 10 === 7) await node.restart();
    }
    expect(await node.client.batchRead(1, 0)).toBe(payloads.join(' '));
  });

  test('the first key of a ledger is the only one, also after a restart', async () => {
    const wrong = { key: keyOf('wrong') };
    await node.client.add(1, 0, 'a');
    await node.restart();
    expect(await node.client.add(1, 1, 'b', wrong)).toBe('unauthorized');
    expect(await node.client.add(1, 1, 'b', { ...wrong, ...recovery })).toBe('unauthorized');
    expect(await node.client.fence(1, wrong)).toBe('<unauthorized>');
    expect(await node.client.add(1, 1, 'b')).toBe('ok');
  });

  test('older versions are answered in kind, and newer ones refused', async () => {
    const [old] = await node.client.ask(addFrame(1, 0, 'a', { version: 0 }));
    expect(old.frame.subarray(4, 12)).toEqual(hex('00000001 00000000'));
    expect(await node.client.read(1, 0, { version: 1 })).toBe('a');
    expect(await node.client.fence(1, { version: 1 })).toBe('<unauthorized>');
    expect(await node.client.add(1, 1, 'b', { version: 3 })).toBe('badVersion');
    expect(await node.client.read(1, 0, { version: 3 })).toBe('<badVersion>');
  });

  test('an id that is negative or too large is refused alone, and comes back exactly', async () => {
    const huge = 2n ** 60n + 1n;
    const answers = await node.client.ask(addFrame(1, -1, 'x'), addFrame(1, 0, 'a'), addFrame(1, huge, 'x'));
    expect(answers.map(statusOf)).toEqual(['badRequest', 'badRequest', 'ok']);
    expect(answers[1].frame.subarray(20)).toEqual(int64(huge));
    expect(await node.client.add(-1, 0, 'x')).toBe('badRequest');
    expect(await node.client.read(1, -2)).toBe('<badRequest>');
  });

  test('a client that offers credentials is told that none are needed', async () => {
    const [answer] = await node.client.ask(frame(hex('02030000 0a0178 1200')));
    expect(answer.frame).toEqual(frame(hex('02030000 0a12'), Buffer.from('AuthDisabledPlugin'), hex('1200')));
  });
});

describe('groups', () => {
  test('nothing is answered before its sync, and what gathers meanwhile shares the next', async () => {
    await node.client.add(1, 0, 'opens the log');
    const release = node.holdSyncs();
    const syncsBefore = node.disk.syncs;
    for (const id of range(50)) {
      node.client.send(addFrame(2 + (id % 5), id, 'x'));
      await node.clock.settle();
    }
    expect(node.client.answers).toEqual([]);
    release();
    expect((await node.client.take(50)).map(statusOf)).toEqual(Array(50).fill('ok'));
    expect(node.disk.syncs - syncsBefore).toBe(2);
  });

  test.each([
    ['a few adds that come during a sync wait for more', 2, 1],
    ['many do not', 64, 0],
    ['nor does a writer that awaits each answer', 0, 0],
  ])('%s', async (_name, during, waitMs) => {
    await node.client.add(1, 0, 'opens the log');
    const startMs = node.clock.monotonicMs();
    const release = node.holdSyncs();
    for (const id of range(1 + during)) {
      node.client.send(addFrame(2, id, 'x'));
      await node.clock.settle();
    }
    release();
    await node.client.take(1 + during);
    await node.client.add(1, 1, 'last');
    expect(node.clock.monotonicMs() - startMs).toBe(waitMs);
  });

  test('interleaved ledgers are stored apart, at about 4 bytes an entry', async () => {
    await node.client.ask(
      ...range(1000).map((id) => addFrame(2 - (id % 2), id >> 1, (id % 2 ? 'A' : 'B').repeat(84))),
    );
    const log = node.disk.contents(logPath(1));
    expect(log.lastIndexOf('AAAAAAAA')).toBeLessThan(log.indexOf('BBBBBBBB'));
    expect(log.length).toBeLessThan(1000 * 104 + 300);
  });
});

describe('fencing', () => {
  test('a fence waits for the adds before it, refuses those after it, and admits recovery', async () => {
    const recoverer = await node.connect();
    const release = node.holdSyncs();
    node.client.send(addFrame(1, 0, 'before'));
    await node.clock.settle();
    recoverer.send(readFrame(1, -1, { flags: flag.fence }));
    await node.clock.settle();
    expect(await node.client.add(1, 1, 'after')).toBe('fenced');
    expect(recoverer.answers).toEqual([]);
    release();
    expect((await recoverer.take(1)).map(outcomeOf)).toEqual(['before']);
    expect((await node.client.take(1)).map(statusOf)).toEqual(['ok']);
    expect(await recoverer.add(1, 1, 'recovered', recovery)).toBe('ok');
  });

  test('a second fencing read waits for a recovery add before it', async () => {
    await node.client.fence(1);
    const answers = await node.client.ask(
      addFrame(1, 0, 'a', recovery),
      batchReadFrame(1, 0, { flags: flag.fence }),
    );
    expect(outcomeOf(answers[1])).toBe('a');
  });

  test('a ledger never seen is fenced durably before the answer, and for good', async () => {
    const release = node.holdSyncs();
    node.client.send(readFrame(9, -1, { flags: flag.fence }), readFrame(9, 0, { flags: flag.fence }));
    await node.clock.settle();
    expect(node.client.answers).toEqual([]);
    release();
    expect((await node.client.take(2)).map(statusOf)).toEqual(['noEntry', 'noEntry']);
    node.crash();
    await node.start();
    expect(await node.client.add(9, 0, 'late')).toBe('fenced');
    await node.restart();
    expect(await node.client.add(9, 0, 'late')).toBe('fenced');
  });
});

describe('bounds', () => {
  test.each([
    ['an oversized frame', int32(6 * 1024 * 1024)],
    ['an empty frame', int32(0)],
    ['an unknown operation', frame(hex('02630000'))],
    ['a v3 request', frame(hex('0a06 0803 1001 1801'))],
    ['a short add', frame(hex('02010000'), keyOf('key'), int64(1))],
    ['a short read', frame(hex('02020000'), int64(1))],
    ['a fence without its key', frame(hex('02020001'), int64(1), int64(0))],
    ['a short batch read', frame(hex('02070000'), int64(1), int64(0))],
  ])('%s closes that connection only', async (_, bytes) => {
    const offender = await node.connect();
    offender.send(bytes);
    expect(await node.client.add(1, 0, 'a')).toBe('ok');
    expect(offender.closed).toBe(true);
  });

  test('a writer that outruns the disk is paused, and goes on when the disk does', async () => {
    const release = node.holdSyncs();
    const payload = Buffer.alloc(1024 * 1024);
    let sent = 0;
    while (sent < 100 && node.client.send(addFrame(1, sent++, payload))) await node.clock.settle();
    expect(sent).toBeLessThan(25);
    release();
    expect((await node.client.take(sent)).map(statusOf)).toEqual(Array(sent).fill('ok'));
  });

  test('more reads than may wait at once are all answered', async () => {
    await node.client.add(1, 0, 'a');
    for (let chunk = 0; chunk < 3; chunk++) node.client.send(...range(1100).map(() => readFrame(1, 0)));
    expect(new Set((await node.client.take(3300)).map(outcomeOf))).toEqual(new Set(['a']));
  });
});

import type { BookieSettings } from '../../../broker/bookie/settings.ts';
import { outcomeOf, statusOf } from '../../support/bookie/client.ts';
import { addFrame, readFrame } from '../../support/bookie/frames.ts';
import { MixedLedgers, range } from '../../support/bookie/mixed-ledgers.ts';
import { logPath, SimulatedBookie } from '../../support/bookie/simulated-bookie.ts';

const mebibyte = 1024 * 1024;

let node: SimulatedBookie;
let ledgers: MixedLedgers;

async function start(settings: Partial<BookieSettings> = {}, payloadBytes = 1024) {
  node = await new SimulatedBookie(settings).start();
  ledgers = new MixedLedgers(node, payloadBytes);
}

describe('buffers', () => {
  test('the latest writes are read without the disk, and older ones with it', async () => {
    await start({ dbStorage_writeCacheMaxSizeMb: 1 }, 100_000);
    await ledgers.write([1, 2], 8);
    node.disk.bytesRead = 0;
    expect(await node.client.batchRead(2, 5)).toBe([5, 6, 7].map((id) => ledgers.payload(2, id)).join(' '));
    expect(node.disk.bytesRead).toBe(0);
    expect(await node.client.read(2, 0)).toBe(ledgers.payload(2, 0));
    expect(node.disk.bytesRead).toBeGreaterThan(0);
  });

  test('an entry that waits for its sync is served after it, and is not denied before', async () => {
    await start();
    const release = node.holdSyncs();
    node.client.send(addFrame(1, 0, 'buffered'));
    const reader = await node.connect();
    reader.send(readFrame(1, 0));
    await node.clock.settle();
    expect(reader.answers).toEqual([]);
    release();
    expect((await reader.take(1)).map(outcomeOf)).toEqual(['buffered']);
  });

  test('flushEntrylogBytes bounds what waits for a sync', async () => {
    await start({ flushEntrylogBytes: 10_000 });
    await ledgers.write([1], 1);
    const sizes: number[] = [];
    node.disk.beforeSync = () => void sizes.push(node.disk.usedBytes);
    node.client.connection.write(range(100).map((id) => addFrame(2, id, Buffer.alloc(2000))));
    await node.client.take(100);
    expect(sizes.length).toBeGreaterThanOrEqual(20);
    expect(Math.max(...sizes.slice(1).map((size, index) => size - sizes[index]))).toBeLessThan(12_500);
  });

  test('a reader in order is read ahead for, and one that asks once is not', async () => {
    await start();
    await ledgers.write([1, 2], 200);
    await node.restart();
    let diskReads = 0;
    node.disk.beforeRead = (path) => void (path === logPath(1) && diskReads++);
    for (const id of range(200)) expect(await node.client.read(1, id)).toBe(ledgers.payload(1, id));
    expect(diskReads).toBeLessThanOrEqual(3);
    node.disk.bytesRead = 0;
    await node.client.read(2, 100);
    expect(node.disk.bytesRead).toBeLessThan(200 * 24 + 2048);
  });
});

describe('files', () => {
  /** Entry N is in log N + 1. */
  beforeEach(async () => {
    await start({ logSizeLimit: 1024, openFileLimit: 3, dbStorage_readAheadCacheMaxSizeMb: 0 });
    await ledgers.write([1], 7);
    await node.restart();
  });

  test('are shared, capped, and closed when idle', async () => {
    await node.client.ask(...range(5).map(() => readFrame(1, 0)));
    // The log and its index.
    expect(node.disk.openFiles).toBe(2);
    await ledgers.expectWhole(1);
    expect(node.disk.openFiles).toBe(3);
    for (let round = 0; round < 4; round++) {
      await node.clock.advance(node.settings.fileInfoMaxIdleTime * 500);
      await node.client.read(1, 6);
    }
    expect(node.disk.openFiles).toBe(2);
    await node.clock.advance(node.settings.fileInfoMaxIdleTime * 2000);
    expect(node.disk.openFiles).toBe(0);
  });

  test.each([
    ['evicted', async () => void (await (await node.connect()).batchRead(1, 1))],
    ['idle', () => node.clock.advance(node.settings.fileInfoMaxIdleTime * 3000)],
  ])('one that is %s under a read is closed only after it', async (_, disturb) => {
    const release = node.holdReads(logPath(1));
    let diskReads = 0;
    const hold = node.disk.beforeRead;
    node.disk.beforeRead = (path) => (path === logPath(1) && diskReads++, hold(path));
    node.client.send(readFrame(1, 0));
    await node.clock.settle();
    await disturb();
    const open = node.disk.openFiles;
    release();
    expect((await node.client.take(1)).map(outcomeOf)).toEqual([ledgers.payload(1, 0)]);
    expect([diskReads, node.disk.openFiles]).toEqual([1, open - 1]);
  });

  test('a stop under a read ends the connection, and leaves no file open', async () => {
    const release = node.holdReads(logPath(1));
    node.client.send(readFrame(1, 0));
    await node.clock.settle();
    await node.stop();
    release();
    await node.clock.settle();
    expect([node.client.closed, node.client.answers, node.disk.openFiles]).toEqual([true, [], 0]);
    expect(node.metric('reads_in_progress')).toBe(0);
  });
});

describe('reads in progress', () => {
  const inProgress = () => [node.metric('reads_in_progress'), node.metric('read_bytes_in_progress')];

  async function stalledClient(reads = 30) {
    const client = await node.connect();
    client.connection.pause();
    client.send(...range(reads).map(() => readFrame(1, 0)));
    await node.clock.advance(1);
    return client;
  }

  test.each([
    [{ maxReadsInProgressLimit: 4 }, 4],
    [{ maxReadBytesInProgressLimit: 300_000 }, 3],
    [{ maxReadsInProgressLimit: 0, maxReadBytesInProgressLimit: 0 }, 30],
  ])('with %j, %i begin, and the rest wait their turn', async (settings, expected) => {
    await start(settings, 100_000);
    await ledgers.write([1], 1);
    await node.restart();
    const release = node.holdReads(logPath(1));
    const clients = await Promise.all(range(10).map(() => node.connect()));
    for (const client of clients) client.send(...range(3).map(() => readFrame(1, 0)));
    await node.clock.settle();
    expect(inProgress()[0]).toBe(expected);
    release();
    for (const client of clients) expect((await client.take(3)).map(statusOf)).toEqual(['ok', 'ok', 'ok']);
    expect(inProgress()).toEqual([0, 0]);
  });

  test.each([1, 10_000])('clients that stop reading delay no other, with a limit of %i', async (limit) => {
    await start({ maxReadsInProgressLimit: limit, maxReadBytesInProgressLimit: 4 * mebibyte }, mebibyte);
    await ledgers.write([1], 1);
    const stalled = [];
    for (let count = 0; count < 5; count++) stalled.push(await stalledClient(8));
    expect(inProgress()[0]).toBeGreaterThanOrEqual(5);
    expect(inProgress()[1]).toBeLessThan((4 + 5) * mebibyte);
    // This client's clock stands still, so it cannot be waiting for the others' timeout.
    expect(await node.client.add(2, 0, 'a')).toBe('ok');
    expect(await node.client.read(2, 0)).toBe('a');
    for (const client of stalled) {
      client.connection.resume();
      expect((await client.take(8)).map(statusOf)).toEqual(Array(8).fill('ok'));
    }
    expect(inProgress()).toEqual([0, 0]);
  });

  test('permits come back when the client goes, or is closed for not reading', async () => {
    await start({}, mebibyte);
    await ledgers.write([1], 1);
    const leaving = await stalledClient();
    expect(inProgress()[0]).toBeGreaterThan(0);
    leaving.connection.destroy();
    await node.clock.settle();
    expect(inProgress()).toEqual([0, 0]);
    await stalledClient();
    await node.clock.advance(node.settings.waitTimeoutOnResponseBackpressureMs);
    expect(inProgress()).toEqual([0, 0]);
  });

  test('a slow client shows in the request time and not in the storage time; a slow disk in both', async () => {
    await start({}, 5 * mebibyte - 100);
    await ledgers.write([1], 1);
    const seconds = () => ['storage', 'request'].map((name) => node.metric(`read_${name}_seconds_sum`));
    const client = await stalledClient(1);
    await node.clock.advance(2999);
    client.connection.resume();
    await client.take(1);
    expect(seconds()).toEqual([0, 3]);
    await node.restart();
    const release = node.holdReads(logPath(1));
    node.client.send(readFrame(1, 0));
    await node.clock.advance(2000);
    release();
    await node.client.take(1);
    expect(seconds()).toEqual([2, 2]);
  });
});

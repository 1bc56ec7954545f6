import { unwantedRoot } from '../../broker/log/offload/object-collector.ts';
import type { OffloadPolicy } from '../../broker/log/offload/offload-policy.ts';
import { TieredStorage } from '../../broker/log/offload/tiered-storage.ts';
import { sleep } from '../../broker/platform/clock.ts';
import type { StoreSpec } from '../../broker/platform/objects/object-store.ts';
import { type BucketCall, SimulatedBucket } from '../support/simulation/simulated-bucket.ts';
import { numbered, Stage } from './stage.ts';

const store: StoreSpec = { driver: 'aws-s3', bucket: 'old', blockBytes: 2 ** 23, readBytes: 1024 };
const keepNothing = { timeMs: 0, bytes: 0 };
const dayMs = 24 * 3600_000;

/** Closed ledgers of three entries each, a bucket, and a policy that the test may change. */
async function story(texts = numbered(6)) {
  const stage = await Stage.with(1, {
    managedLedgerMaxEntriesPerLedger: 3,
    managedLedgerMinLedgerRolloverTimeMinutes: 0,
  });
  const bucket = new SimulatedBucket();
  const policy: { -readonly [K in keyof OffloadPolicy]: OffloadPolicy[K] } = {
    offloadStore: store,
    offloadThresholdBytes: -1,
    offloadThresholdSeconds: -1,
    offloadDeletionLagMs: -1,
    offloadReadPriority: 'tiered-storage-first',
  };
  const opened: StoreSpec[] = [];
  let brokers = 0;

  /** A broker without the topic, whose time of day is so far ahead. */
  function newBroker(aheadMs = 0) {
    const actor = stage.broker(`broker-${brokers++}`);
    const { runtime, metadata, process } = actor.services;
    process.nowMs = () => stage.world.clock.nowMs() + aheadMs;
    const open = async (spec: StoreSpec) => (opened.push(spec), bucket.seenFrom(process));
    return { actor, process, tiers: new TieredStorage(runtime, metadata, open, stage.settings) };
  }

  async function newOwner() {
    const broker = newBroker();
    const topic = await broker.actor.openLog([1, 1, 1], { tiers: broker.tiers, offloadPolicy: () => policy });
    const offloader = topic.log.offloader!;
    return {
      ...broker,
      ...topic,
      offloader,
      places: () =>
        topic.log.record.state.ledgers.map(({ object }) =>
          object ? (object.onlyCopy ? 'store' : 'both') : 'bookies',
        ),
      async offload(beforeLedgerId = Infinity) {
        offloader.start(beforeLedgerId);
        await stage.until(() => offloader.status.state !== 'running');
        await stage.pass(1000);
        return offloader.status;
      },
      async sweep() {
        broker.tiers.sweep();
        await stage.run(topic.log.trim(0, keepNothing).then(() => offloader.sweep()));
        await stage.pass(1000);
      },
    };
  }

  const owner = await newOwner();
  await owner.write(...texts);
  await stage.run(owner.log.seal());
  return {
    stage,
    bucket,
    policy,
    owner,
    opened,
    newOwner,
    /** Some broker's first sweep, a day later. */
    async collect() {
      newBroker(dayMs).tiers.sweep();
      await stage.until(async () => (await stage.store.children(unwantedRoot)).length === 0);
    },
    /** Holds the next such call until `release`. */
    hold(wanted: BucketCall) {
      let release: (() => void) | undefined;
      bucket.before = (call) =>
        call === wanted && !release ? new Promise<void>((resolve) => (release = resolve)) : undefined;
      return { reached: () => stage.until(() => release !== undefined), release: () => release!() };
    },
    failStore() {
      bucket.before = () => Promise.reject(new Error('AccessDenied'));
      return () => void (bucket.before = () => {});
    },
  };
}

const failure = (cause: RegExp) => ({ state: 'failed', cause: expect.stringMatching(cause) });

describe('what is offloaded', () => {
  test('by hand: the closed ledgers before an id, and never the open one', async () => {
    const { owner } = await story();
    await owner.write('open');
    expect(owner.offloader.status).toEqual({ state: 'notRun' });
    expect(await owner.offload(owner.log.record.state.ledgers[1].id)).toEqual({ state: 'done' });
    expect(owner.places()).toEqual(['both', 'bookies', 'bookies']);
    await owner.offload();
    expect(owner.places()).toEqual(['both', 'both', 'bookies']);
  });

  test('one request by hand at a time', async () => {
    const { owner } = await story();
    owner.offloader.start(Infinity);
    expect(() => owner.offloader.start(Infinity)).toThrow('already in progress');
  });

  test('by size, by age, and off the bookies after the lag', async () => {
    const { stage, owner, policy } = await story(numbered(9));
    policy.offloadThresholdBytes = 2 * 3 * 'entry 0'.length;
    await owner.sweep();
    expect(owner.places()).toEqual(['both', 'bookies', 'bookies']);
    Object.assign(policy, { offloadThresholdSeconds: 10, offloadDeletionLagMs: 10_000 });
    await owner.sweep();
    expect(owner.places()).toEqual(['both', 'bookies', 'bookies']);
    await stage.pass(10_000);
    await owner.sweep();
    expect(owner.places()).toEqual(['store', 'both', 'both']);
    expect(await stage.ledgerIds()).toHaveLength(2);
    expect(await owner.read()).toEqual(numbered(9));
  });

  test('a store that refuses is named in the status, is left alone for a while, and is tried again', async () => {
    const { stage, owner, policy, bucket, failStore } = await story();
    const mend = failStore();
    policy.offloadThresholdBytes = 0;
    await owner.sweep();
    await owner.sweep();
    expect(owner.offloader.status).toEqual(
      failure(/^Cannot offload ledger \d+ to S3 bucket old: AccessDenied$/),
    );
    expect(bucket.calls).toEqual(['probe']);
    mend();
    await stage.pass(10_000);
    await owner.sweep();
    expect(owner.offloader.status).toEqual({ state: 'done' });
  });

  test("the bookies' copy waits for a store that is down", async () => {
    const { stage, owner, policy, failStore } = await story(numbered(3));
    await owner.offload();
    const mend = failStore();
    policy.offloadDeletionLagMs = 0;
    await owner.sweep();
    expect([owner.places(), owner.offloader.status]).toEqual([['both'], failure(/AccessDenied/)]);
    mend();
    await stage.pass(10_000);
    await owner.sweep();
    expect([owner.places(), owner.offloader.status]).toEqual([['store'], { state: 'done' }]);
  });

  test('a store that never answers fails the offload', async () => {
    const { stage, owner, hold } = await story();
    hold('probe');
    owner.offloader.start(Infinity);
    await stage.pass(61_000);
    expect(owner.offloader.status).toEqual(failure(/No answer came in 60 s/));
  });

  test('without a store, the status says what to set', async () => {
    const { owner, policy } = await story();
    policy.offloadStore = undefined;
    expect(await owner.offload()).toEqual(failure(/managedLedgerOffloadDriver/));
  });
});

describe('reading', () => {
  test('the priority chooses the tier, and the other stands in for it', async () => {
    const { stage, owner, policy, bucket, failStore, newOwner } = await story();
    await owner.offload();
    bucket.calls.length = 0;
    policy.offloadReadPriority = 'bookkeeper-first';
    expect(await owner.read()).toEqual(numbered(6));
    expect(bucket.calls).toEqual([]);

    policy.offloadReadPriority = 'tiered-storage-first';
    const mend = failStore();
    expect(await owner.read()).toEqual(numbered(6));
    expect(bucket.calls).toEqual(['read']);
    mend();

    policy.offloadReadPriority = 'bookkeeper-first';
    stage.bookies[0].kill();
    expect(await (await newOwner()).read()).toEqual(numbered(6));
  });

  test("the bookies' copy goes under a reader, which then seeks back", async () => {
    const { stage, owner, policy } = await story();
    policy.offloadReadPriority = 'bookkeeper-first';
    await owner.offload();
    expect(await owner.read()).toEqual(numbered(6));
    stage.bookies[0].kill();
    stage.network.isolate('bookie-0');
    const underWay = owner.log.read(4, 1);
    policy.offloadDeletionLagMs = 0;
    await owner.sweep();
    expect(await stage.ledgerIds()).toEqual([]);
    expect((await stage.run(underWay))[0].run.entry(0).toString()).toBe('entry 4');
    expect(await owner.read()).toEqual(numbered(6));
  });

  test('a reader has the next range fetched ahead, and a search does not', async () => {
    const { stage, owner, bucket } = await story(['a', 'b', 'c'].map((letter) => letter.repeat(100_000)));
    await owner.offload();
    const readsFor = async (offset: number, count: number) => {
      bucket.calls.length = 0;
      await stage.run(owner.log.read(offset, count));
      await stage.pass(100);
      return bucket.calls.length;
    };
    expect([await readsFor(0, 1), await readsFor(0, 3), await readsFor(1, 1)]).toEqual([2, 1, 0]);
  });

  test('a read that races the close fails once, and so does a later one', async () => {
    const { stage, owner, bucket, hold } = await story();
    await owner.offload();
    const held = hold('read');
    const reading = owner.log.read(0, 3).catch((error) => error.code);
    await held.reached();
    await stage.run(owner.log.close());
    held.release();
    expect(await stage.run(reading)).toBe('NotReady');
    bucket.calls.length = 0;
    await expect(stage.run(owner.log.read(3, 3))).rejects.toMatchObject({ code: 'NotReady' });
    expect(bucket.calls).toEqual([]);
  });

  test('objects stay readable when the policy changes, with the newest credentials for their store', async () => {
    const { owner, policy, opened, newOwner } = await story();
    policy.offloadDeletionLagMs = 0;
    await owner.offload();
    const renewed = { ...store, credentials: { keyId: 'new', secret: 'new' } };
    policy.offloadStore = renewed;
    await owner.sweep();
    policy.offloadStore = { ...store, bucket: 'other' };
    expect(await (await newOwner()).read()).toEqual(numbered(6));
    expect(opened.at(-1)).toEqual(renewed);
  });
});

describe('damage', () => {
  const flipByte = (bucket: SimulatedBucket) => ([...bucket.objects.values()][0][35] ^= 1);

  test("a damaged object does not cost the bookies' copy, and is replaced", async () => {
    const { stage, owner, policy, bucket } = await story(numbered(3));
    await owner.offload();
    flipByte(bucket);
    Object.assign(policy, { offloadDeletionLagMs: 0, offloadThresholdBytes: 0 });
    await owner.sweep();
    expect(owner.offloader.status).toEqual(failure(/in S3 bucket old: It is damaged: the chunk at byte 8/));
    expect(owner.places()).toEqual(['bookies']);
    await stage.pass(10_000);
    await owner.sweep();
    expect([owner.places(), bucket.keys().length]).toEqual([['store'], 1]);
    expect(await owner.read()).toEqual(numbered(3));
  });

  test('a damaged only copy is never delivered, and the status says so', async () => {
    const { owner, policy, bucket } = await story();
    policy.offloadDeletionLagMs = 0;
    await owner.offload();
    flipByte(bucket);
    await expect(owner.read()).rejects.toMatchObject({ code: 'DataDamaged' });
    expect(owner.offloader.status).toEqual(failure(/^Cannot read object ledger-.* fails its checksum$/));
  });
});

describe('no object outlasts its ledger', () => {
  test('retention removes objects, and with the last one the record forgets the store', async () => {
    const { stage, owner, bucket } = await story();
    await owner.offload();
    await stage.run(owner.log.trim(3, keepNothing));
    await stage.until(() => bucket.keys().length === 1);
    await stage.run(owner.log.trim(6, keepNothing));
    await stage.until(() => bucket.keys().length === 0);
    expect(owner.log.record.state.offload).toBeUndefined();
  });

  test('retention takes a ledger during its upload', async () => {
    const { stage, owner, bucket, hold } = await story(numbered(3));
    const held = hold('complete');
    owner.offloader.start(Infinity);
    await held.reached();
    await stage.run(owner.log.trim(3, keepNothing));
    held.release();
    await stage.until(() => owner.offloader.status.state === 'done');
    await owner.sweep();
    expect(bucket.keys()).toEqual([]);
  });

  test('a topic is deleted during an upload, and while its store is down', async () => {
    const { stage, owner, bucket, hold, failStore } = await story();
    await owner.offload(owner.log.record.state.ledgers[1].id);
    const held = hold('complete');
    owner.offloader.start(Infinity);
    await held.reached();
    const mend = failStore();
    await stage.run(owner.log.close().then(() => owner.log.destroy()));
    await stage.pass(1000);
    expect([await stage.store.get('/log'), bucket.keys().length]).toEqual([undefined, 2]);
    mend();
    owner.tiers.sweep();
    await stage.until(() => bucket.keys().length === 0);
  });

  test('a former owner completes an upload that its successor has already removed', async () => {
    const { stage, owner, bucket, hold, newOwner, collect } = await story(numbered(3));
    const held = hold('complete');
    owner.offloader.start(Infinity);
    await held.reached();
    const successor = await newOwner();
    await successor.sweep();
    expect(bucket.keys()).toEqual([]);
    held.release();
    await stage.until(() => owner.log.record.failure !== undefined);
    expect(bucket.keys()).toHaveLength(1);
    await collect();
    expect(bucket.keys()).toEqual([]);
    expect(await successor.read()).toEqual(numbered(3));
  });

  /** Kills the owner during the first step of I/O, then in a new story during the second, and so on to the end. */
  async function killedAtEachStep(
    prepare: (told: Awaited<ReturnType<typeof story>>) => Promise<() => void>,
    check: (told: Awaited<ReturnType<typeof story>>) => Promise<void>,
  ) {
    for (let step = 1; ; step++) {
      const told = await story(numbered(3));
      const { stage, owner } = told;
      const begin = await prepare(told);
      const limit = sleep(stage.world.clock, 999).then(() => true);
      const during = stage.world.duringStep(step, 1000).then(() => false);
      begin();
      const ended = await stage.run(Promise.race([limit, during]));
      owner.process.die('killed');
      await stage.pass(100);
      await check(told);
      if (ended) return step;
    }
  }

  test('a crash at any step of offloading loses nothing and leaves one object', async () => {
    const found = new Set<string>();
    await killedAtEachStep(
      async ({ owner, policy }) => {
        Object.assign(policy, { offloadDeletionLagMs: 0, offloadThresholdBytes: 0 });
        return () => void owner.offloader.sweep();
      },
      async ({ stage, bucket, newOwner, collect }) => {
        const successor = await newOwner();
        const listed = successor.log.record.state.offload?.discarded.length ?? 0;
        const onBookies = (await stage.ledgerIds()).length;
        found.add(
          [successor.places(), listed, bucket.unfinished.size, bucket.objects.size, onBookies].join(' '),
        );
        expect(await successor.read()).toEqual(numbered(3));
        await successor.sweep();
        await collect();
        expect([successor.places(), bucket.keys().length, await stage.ledgerIds()]).toEqual([
          ['store'],
          1,
          [],
        ]);
        expect(await successor.read()).toEqual(numbered(3));
      },
    );
    // Where the record has the ledger; then keys listed, unfinished uploads, objects, and ledgers on bookies.
    expect([...found]).toEqual([
      'bookies 0 0 0 1',
      'bookies 1 0 0 1',
      'bookies 1 1 0 1',
      'bookies 1 0 1 1',
      'both 0 0 1 1',
      'store 0 0 1 1',
      'store 0 0 1 0',
    ]);
  });

  test('a crash at any step of deleting the topic leaves no object', async () => {
    const steps = await killedAtEachStep(
      async ({ stage, owner }) => {
        await owner.offload();
        await stage.run(owner.log.close());
        return () => void owner.log.destroy();
      },
      async ({ stage, bucket, newOwner, collect }) => {
        const { log, read } = await newOwner();
        if (log.startOffset < log.endOffset) expect(await read()).toEqual(numbered(3));
        await stage.run(log.close().then(() => log.destroy()));
        await collect();
        expect(bucket.keys()).toEqual([]);
      },
    );
    expect(steps).toBeGreaterThan(10);
  });
});

import { describe, expect, test } from '@jest/globals';
import { answerStateRequest } from '../../../broker/functions/state/function-state.ts';
import type { StatePeers } from '../../../broker/functions/state/ledger-provider.ts';
import { PendingState } from '../../../broker/functions/state/pending-state.ts';
import { type RunningStateProvider, startStateProvider } from '../../../broker/functions/state/providers.ts';
import { stateSettings } from '../../../broker/functions/state/settings.ts';
import { RemoteStateStore } from '../../../broker/functions/state/remote-store.ts';
import { isAfter } from '../../../broker/functions/state/values.ts';
import { LedgerClient } from '../../../broker/ledger/ledger-client.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import { GemingaError } from '../../../broker/platform/errors.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import type { StateStore } from '../../../broker/plugins/index.ts';
import type { SimulatedProcess } from '../../support/simulation/simulated-process.ts';
import { add, countOf, put, stateContract, wordCount } from '../../support/state-contract.ts';
import { Stage } from '../stage.ts';

const logPath = '/functions/state-logs/acme/jobs/word%20count%2F1';
const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

/** Workers that have nothing but their state providers, and the REST route between them. */
async function workersOn(kind: string, { forwarding = true, maxBytes = 2 ** 26 } = {}) {
  const stage = await Stage.with(3);
  const running = new Map<string, { provider: RunningStateProvider; process: SimulatedProcess }>();

  const call = (from: SimulatedProcess): StatePeers['call'] => {
    return async (host, path, body) => {
      const { provider, process } = running.get(host)!;
      const [tenant, namespace, name] = path.split('/').slice(4).map(decodeURIComponent);
      await sleep(from, 1);
      if (!process.alive) throw new GemingaError('ConnectionFailed', `${host} is down`);
      await sleep(process, 1);
      const store = provider.storeOf({ tenant: tenant!, namespace: namespace!, name: name! });
      return asJson(await answerStateRequest(store, asJson(body)).finally(() => sleep(from, 1)));
    };
  };
  const start = async (host: string) => {
    const { process, runtime, metadata } = stage.spawn(host);
    const provider = await startStateProvider(
      {
        runtime,
        metadata,
        ledgers: new LedgerClient(runtime, metadata, stage.settings),
        quorum: { ensembleSize: 2, writeQuorum: 2, ackQuorum: 2 },
        host: { ...runtime, clusterName: 'test', pluginSettings: {} },
        peers: forwarding ? { self: host, call: call(process) } : undefined,
      },
      {
        ...defaultValues(stateSettings),
        stateStorageProviderImplementation: kind,
        stateStorageMaxBytes: maxBytes,
      },
    );
    running.set(host, { provider, process });
    return { provider, process, store: provider.storeOf(wordCount) };
  };
  return { stage, start, call, a: await start('a'), b: await start('b') };
}

describe.each([
  ['ledger', true],
  ['ledger', false],
  ['org.apache.pulsar.functions.instance.state.PulsarMetadataStateStoreProviderImpl', false],
])('the provider %s, forwarding: %s', (kind, forwarding) => {
  stateContract(async () => {
    const { stage, a, b } = await workersOn(kind, { forwarding });
    return { providers: [a.provider, b.provider], run: (work) => stage.run(work) };
  });
});

describe('the store over REST', () => {
  stateContract(async () => {
    const { stage, a, call } = await workersOn('ledger');
    const remote = (worker: string) => {
      const { runtime, process } = stage.spawn(`pod-at-${worker}`);
      const post = (path: string, body: object) => call(process)(worker, path, body);
      return {
        storeOf: (owner: typeof wordCount) => new RemoteStateStore(runtime, owner, post),
        cleanUp: (owner: typeof wordCount) => a.provider.cleanUp(owner),
      };
    };
    return { providers: [remote('a'), remote('b')], run: (work) => stage.run(work) };
  });
});

describe.each(['ledger', 'metadata'])('with the %s provider', (kind) => {
  test('a word count stays exact while workers are killed, paused and cut off', async () => {
    const { stage, start, a, b } = await workersOn(kind);
    const { world } = stage;
    const lines = Array.from({ length: 600 }, () => `word-${world.between(0, 4)}`);
    let acknowledged = 0;

    // Every instance reads the whole input, as one that has not heard of a failover does.
    const instance = async (store: StateStore, process: SimulatedProcess) => {
      while (acknowledged < lines.length) {
        try {
          const [from, to] = [acknowledged, Math.min(acknowledged + world.between(1, 6), lines.length)];
          const reached = await store.position('in');
          const pending = new PendingState(store);
          for (let at = from; at < to; at++) {
            if (!isAfter([at], reached)) continue;
            pending.apply(add(lines[at]!, 1n));
            pending.cover('in', [at]);
          }
          if ((await pending.commit()) && !world.oneIn(4)) acknowledged = Math.max(acknowledged, to);
        } catch (error) {
          expect(error).toMatchObject({ code: 'Timeout' });
        }
        await sleep(process, world.between(0, 300));
      }
    };
    const workers = [a, b];
    for (const { store, process } of workers) void instance(store, process);
    let faults = 0;
    for (; acknowledged < lines.length; faults++) {
      await stage.pass(world.between(300, 900));
      await stage.run(world.duringStep(world.between(1, 12), 1000));
      const slot = world.between(0, 1);
      const { process } = workers[slot]!;
      if (faults % 3 === 0) {
        process.die('killed');
        const next = (workers[slot] = await start(`worker-${faults}`));
        void instance(next.store, next.process);
      } else if (faults % 3 === 1) {
        process.pause();
        await stage.pass(11_000);
        process.resume();
      } else {
        const heal = stage.network.cut('metadata', process.host);
        await stage.pass(1500);
        heal();
      }
    }
    expect(faults).toBeGreaterThan(5);
    const { store, provider } = await start('reader');
    for (const word of new Set(lines))
      expect(await stage.run(countOf(store, word))).toBe(
        BigInt(lines.filter((line) => line === word).length),
      );
    for (const { process } of workers) process.die('killed');
    await stage.run(provider.cleanUp(wordCount));
    expect(await stage.store.children('/functions')).toEqual([]);
  });

  test('a full state refuses to grow, and can shrink', async () => {
    const { stage, a, b } = await workersOn(kind, { maxBytes: 2000 });
    await stage.run(a.store.commit({ changes: [put('one', 'x'.repeat(1000))] }));
    const second = put('two', 'x'.repeat(1000));
    await expect(stage.run(b.store.commit({ changes: [second] }))).rejects.toThrow(
      'The state would have 2166 bytes; the limit is 2000',
    );
    expect(await stage.run(b.store.commit({ changes: [second, { type: 'delete', key: 'one' }] }))).toBe(true);
  });
});

describe('the ledger provider', () => {
  test('keeps one ledger of bounded size, and none after the clean-up', async () => {
    const { stage, a, b } = await workersOn('ledger');
    for (let round = 0; round < 40; round++)
      await stage.run(a.store.commit({ changes: [put('blob', Buffer.alloc(100_000, round)), add('n')] }));
    await stage.run(a.provider.close());
    const ledgerIds = [...(await stage.ledgerIds())];
    expect(ledgerIds).toHaveLength(1);
    expect((await stage.ledger(ledgerIds[0]!))!.length).toBeLessThan(1_300_000);
    expect(await stage.run(countOf(b.store, 'n'))).toBe(40n);
    expect((await stage.run(b.store.get('blob')))!.value[0]).toBe(39);
    expect(stage.logged('taking function state over')).toEqual([]);
    await stage.run(b.provider.cleanUp(wordCount));
    expect([...(await stage.ledgerIds())]).toEqual([]);
  });

  test('leaves the state with its holder while that one answers', async () => {
    const { stage, a, b } = await workersOn('ledger');
    await stage.run(a.store.commit({ changes: [add('n')] }));
    const record = await stage.store.get(logPath);
    for (const { store } of [b, a, b]) await stage.run(store.commit({ changes: [add('n')] }));
    expect(record).toBeDefined();
    expect(await stage.store.get(logPath)).toEqual(record);
  });

  test('a paused holder neither answers from old memory nor applies a forwarded commit twice', async () => {
    const { stage, a, b } = await workersOn('ledger');
    await stage.run(a.store.commit({ changes: [add('n')] }));
    a.process.pause();
    await stage.run(b.store.commit({ changes: [add('n')] }));
    await stage.run(b.store.commit({ changes: [add('n')] }));
    const read = countOf(a.store, 'n');
    a.process.resume();
    expect(await stage.run(read)).toBe(3n);
    await stage.pass(20_000);
    expect(await stage.run(countOf(b.store, 'n'))).toBe(3n);
  });

  test('creates nothing for a read, and lets go of idle state', async () => {
    const { stage, a } = await workersOn('ledger');
    await stage.run(a.store.get('n'));
    expect(await stage.store.get(logPath)).toBeUndefined();
    await stage.run(a.store.commit({ changes: [add('n')] }));
    await stage.pass(125_000);
    const { ledgerId, holder } = JSON.parse(String((await stage.store.get(logPath))!.value));
    expect([holder, (await stage.ledger(ledgerId))!.state]).toEqual([undefined, 'closed']);
    expect(await stage.run(countOf(a.store, 'n'))).toBe(1n);
  });

  test('refuses a state whose ledger is lost, and can still clean it up', async () => {
    const { stage, a, b } = await workersOn('ledger');
    await stage.run(a.store.commit({ changes: [add('n')] }));
    await stage.run(a.provider.close());
    await stage.run(stage.broker('vandal').client.delete([...(await stage.ledgerIds())][0]!));
    await expect(stage.run(b.store.get('n'))).rejects.toThrow(/ledger/i);
    await stage.run(b.provider.cleanUp(wordCount));
    expect(await stage.run(b.store.get('n'))).toBeUndefined();
  });
});

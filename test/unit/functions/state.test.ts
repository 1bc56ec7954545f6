import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { answerStateRequest, putState, queryState } from '../../../broker/functions/state/function-state.ts';
import { PendingState } from '../../../broker/functions/state/pending-state.ts';
import { startStateProvider } from '../../../broker/functions/state/providers.ts';
import { stateSettings } from '../../../broker/functions/state/settings.ts';
import { decodeRecord, encodeRecord } from '../../../broker/functions/state/state-record.ts';
import { LedgerClient } from '../../../broker/ledger/ledger-client.ts';
import { SystemClock } from '../../../broker/platform/clock.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { SimulatedCluster } from '../../support/simulation/simulated-cluster.ts';
import { World } from '../../support/simulation/simulated-process.ts';
import { add, countOf, put, stateContract, wordCount } from '../../support/state-contract.ts';

const scratch = mkdtempSync(join(tmpdir(), 'geminga-state-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function provider(name: string, pluginSettings: Record<string, string> = {}) {
  const cluster = new SimulatedCluster(new World(1));
  const runtime = { ...cluster.spawn('worker').runtime, clock: new SystemClock() };
  return startStateProvider(
    {
      runtime,
      metadata: cluster.store,
      ledgers: new LedgerClient(runtime, cluster.store, cluster.settings),
      quorum: { ensembleSize: 1, writeQuorum: 1, ackQuorum: 1 },
      host: { ...runtime, clusterName: 'test', pluginSettings },
    },
    {
      ...defaultValues(stateSettings),
      stateStorageProviderImplementation: name,
      stateStorageProviderDirectory: 'examples/plugins/state-stores',
    },
  );
}

const emptyStore = async () => (await provider('metadata')).storeOf(wordCount);

describe('the example plugin', () => {
  stateContract(async () => {
    const plugin = await provider('json-files', {
      'plugin.json-files.directory': mkdtempSync(`${scratch}/`),
    });
    return { providers: [plugin, plugin], run: (work) => work };
  });

  test('one that is missing or does not start stops the worker', async () => {
    await expect(provider('redis')).rejects.toThrow('"redis" is not a loaded state store plugin');
    await expect(provider('json-files')).rejects.toThrow('did not start: set plugin.json-files.directory');
  });
});

describe('pending changes', () => {
  test('are seen by their author only, and do not overwrite the increments of others', async () => {
    const store = await emptyStore();
    await store.commit({ changes: [add('n', 5n), put('gone', 'x'), add('reset', 9n)] });
    const pending = new PendingState(store);
    pending.apply(add('n', 1n));
    pending.apply(add('n', 1n));
    pending.apply({ type: 'delete', key: 'gone' });
    pending.apply({ type: 'delete', key: 'reset' });
    pending.apply(add('reset', 2n));
    expect([await pending.counter('n'), await pending.get('gone')]).toEqual([7n, undefined]);
    expect(await countOf(store, 'n')).toBe(5n);
    await store.commit({ changes: [add('n', 100n)] });
    await pending.commit();
    expect([await countOf(store, 'n'), await countOf(store, 'reset')]).toEqual([107n, 2n]);
  });

  test('are bounded', async () => {
    const pending = new PendingState(await emptyStore());
    for (const key of 'abcabc') pending.apply({ type: 'put', key: key, value: Buffer.alloc(512 * 1024) });
    expect(() => pending.apply({ type: 'put', key: 'd', value: Buffer.alloc(512 * 1024) })).toThrow(
      'limited to 2097152 bytes',
    );
  });
});

describe('the REST routes', () => {
  test.each([
    [{ key: 'k', stringValue: '8 bytes!' }, { stringValue: '8 bytes!' }],
    [{ stringValue: '' }, { stringValue: '' }],
    [{ byteValue: '/wA=', stringValue: 'ignored' }, { byteValue: '/wA=' }],
    [{ numberValue: -3, stringValue: null }, { numberValue: -3 }],
    [{ numberValue: '9007199254740993' }, { numberValue: 9007199254740993n }],
  ])('give back %j', async (body, expected) => {
    const store = await emptyStore();
    await putState(store, 'k', body);
    expect(await queryState(store, 'k')).toEqual({ key: 'k', version: 0, ...expected });
  });

  test('say what is wrong', async () => {
    const store = await emptyStore();
    await expect(queryState(store, 'k')).rejects.toMatchObject({ code: 'NotFound' });
    await expect(putState(store, 'k', {})).rejects.toThrow('needs a stringValue');
    await expect(putState(store, 'k', { key: 'j', numberValue: 1 })).rejects.toThrow("doesn't match");
    await expect(putState(store, 'k', { numberValue: 1.5 })).rejects.toThrow('numberValue');
    const changes = [{ type: 'increment', key: 'k', amount: '9223372036854775808' }];
    await expect(answerStateRequest(store, { call: 'commit', changes })).rejects.toThrow(
      'changes.0.amount: must fit 64 bits',
    );
    await expect(answerStateRequest(store, null)).rejects.toMatchObject({ code: 'InvalidArgument' });
  });
});

test('a record has the documented layout, and one that is newer or cut short is refused', () => {
  const items = [{ kind: 'value', name: 'é', data: '\xff', version: 3 }] as const;
  const record = encodeRecord(items);
  expect(record.toString('hex')).toBe('01' + '00' + '0002' + '00000001' + '000000000003' + 'c3a9' + 'ff');
  expect(decodeRecord('It', record)).toEqual(items);
  expect(() => decodeRecord('It', record.subarray(0, -1))).toThrow('It is malformed');
  expect(() => decodeRecord('It', Buffer.of(2))).toThrow('It has format version 2');
});

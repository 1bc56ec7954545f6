import { expect, test } from '@jest/globals';
import { PendingState } from '../../broker/functions/state/pending-state.ts';
import { counterIn } from '../../broker/functions/state/values.ts';
import type { StateChange, StateOwner, StateStore, StateStoreProvider } from '../../broker/plugins/index.ts';

export const wordCount: StateOwner = { tenant: 'acme', namespace: 'jobs', name: 'word count/1' };

export const add = (key: string, amount = 1n): StateChange => ({ type: 'increment', key, amount });
export const put = (key: string, value: string | Buffer): StateChange => ({
  type: 'put',
  key,
  value: Buffer.from(value),
});
export const countOf = async (store: StateStore, key: string) =>
  counterIn(key, (await store.get(key))?.value);

export interface Subject {
  /** As two workers have them. */
  readonly providers: readonly [StateStoreProvider, StateStoreProvider];
  run<T>(work: Promise<T>): Promise<T>;
}

/** What every provider must do. */
export function stateContract(start: () => Promise<Subject>) {
  type Story = (here: StateStore, there: StateStore, providers: Subject['providers']) => Promise<void>;
  const story = (name: string, tell: Story) =>
    test(name, async () => {
      const { providers, run } = await start();
      await run(tell(providers[0].storeOf(wordCount), providers[1].storeOf(wordCount), providers));
    });
  const hex = async (store: StateStore, key: string) => {
    const state = await store.get(key);
    return state && Buffer.from(state.value).toString('hex');
  };

  story('what one worker writes, the other reads at once', async (here, there) => {
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, at) => at));
    expect(await there.get('ключ/😀')).toBeUndefined();
    await here.commit({ changes: [put('ключ/😀', everyByte), put('', ''), put('__proto__', 'a')] });
    expect(await hex(there, 'ключ/😀')).toBe(everyByte.toString('hex'));
    expect(await hex(there, '')).toBe('');
    await there.commit({
      changes: [put('__proto__', 'b'), put('__proto__', 'c'), { type: 'delete', key: '' }],
    });
    expect(await here.get('__proto__')).toEqual({ value: Buffer.from('c'), isCounter: false, version: 1 });
    expect(await here.get('')).toBeUndefined();
  });

  story('a counter is 8 bytes, signed and big-endian, and wraps', async (here, there) => {
    await here.commit({ changes: [add('n', 258n), add('below', -2n), add('top', 2n ** 63n - 1n)] });
    expect(await hex(there, 'n')).toBe('0000000000000102');
    expect(await hex(there, 'below')).toBe('fffffffffffffffe');
    await there.commit({ changes: [add('top'), put('n', Buffer.from('0020000000000000', 'hex')), add('n')] });
    expect(await countOf(here, 'top')).toBe(-(2n ** 63n));
    expect(await countOf(here, 'n')).toBe(2n ** 53n + 1n);
    expect((await here.get('n'))?.isCounter).toBe(true);
  });

  story('increments from two workers at once all count', async (here, there) => {
    const fiveTimes = async (store: StateStore) => {
      for (let round = 0; round < 5; round++) await store.commit({ changes: [add('n')] });
    };
    await Promise.all([here, there, here, there, here, there].map(fiveTimes));
    expect(await countOf(here, 'n')).toBe(30n);
  });

  story('a commit that is refused leaves nothing, and spares those beside it', async (here, there) => {
    await here.commit({ changes: [put('text', 'abc')] });
    const ranges = [{ input: 'in', first: [1], last: [1] }];
    const [refused, beside] = await Promise.allSettled([
      there.commit({ changes: [add('n'), add('text')], ranges }),
      there.commit({ changes: [add('n', 10n)] }),
    ]);
    const message = expect.stringContaining('"text" is not a counter');
    expect(refused).toMatchObject({ reason: { code: 'InvalidArgument', message } });
    expect(beside).toMatchObject({ value: true });
    expect([await countOf(here, 'n'), await here.position('in')]).toEqual([10n, undefined]);
  });

  story('a replay changes nothing, even if only a part of it is old', async (here, there) => {
    const range = (input: string, first: number[], last: number[]) => ({ input, first, last });
    const count = (store: StateStore, ...ranges: ReturnType<typeof range>[]) =>
      store.commit({ changes: [add('n')], ranges });
    expect(await count(here, range('a', [7, 0, -1], [7, 9, 2]))).toBe(true);
    expect(await count(there, range('a', [7, 0, -1], [7, 9, 2]))).toBe(false);
    expect(await count(there, range('a', [7, 9, 2], [8, 0, 0]))).toBe(false);
    expect(await count(there, range('b', [1, 0, 0], [1, 0, 0]), range('a', [6, 99, 0], [9, 0, 0]))).toBe(
      false,
    );
    expect([await there.position('a'), await there.position('b')]).toEqual([[7, 9, 2], undefined]);
    expect(await count(there, range('b', [1, 0, 0], [1, 0, 0]), range('a', [7, 9, 3], [10, 0, 0]))).toBe(
      true,
    );
    expect([await countOf(here, 'n'), await here.position('a')]).toEqual([2n, [10, 0, 0]]);
  });

  story('of two instances that race with the same messages, one counts', async (here, there) => {
    const results = await Promise.all(
      [here, there].map((store) => {
        const pending = new PendingState(store);
        pending.apply(add('n', 1n));
        pending.cover('in', [3, 0]);
        return pending.commit();
      }),
    );
    expect([results.toSorted(), await countOf(here, 'n')]).toEqual([[false, true], 1n]);
  });

  story('a commit that is sent again under its id counts once', async (here, there) => {
    const commit = {
      changes: [add('n')],
      ranges: [{ input: 'in', first: [1], last: [1] }],
      id: 'f'.repeat(16),
    };
    expect([await here.commit(commit), await there.commit(commit)]).toEqual([true, true]);
    expect(await countOf(here, 'n')).toBe(1n);
  });

  story('cleaning up removes one function’s keys and positions', async (here, there, providers) => {
    const other = providers[0].storeOf({ ...wordCount, name: 'word count' });
    const commit = { changes: [add('n')], ranges: [{ input: 'in', first: [1], last: [1] }] };
    await here.commit(commit);
    await other.commit(commit);
    await providers[1].cleanUp(wordCount);
    await providers[1].cleanUp(wordCount);
    expect(await here.commit(commit)).toBe(true);
    expect([await countOf(there, 'n'), await countOf(other, 'n')]).toEqual([1n, 1n]);
    await providers[0].cleanUp(wordCount);
    expect([await there.get('n'), await there.position('in')]).toEqual([undefined, undefined]);
  });

  story('what passes a limit is refused by name', async (here) => {
    const refusal = (changes: StateChange[]) => expect(here.commit({ changes })).rejects;
    const largest = Buffer.alloc(512 * 1024);
    await refusal([add('k'.repeat(1025))]).toThrow('A state key has 1025 bytes; the limit is 1024');
    await refusal([add('\ud800')]).toThrow('well-formed text');
    await refusal([put('v', Buffer.alloc(largest.length + 1))]).toThrow('the limit is 524288');
    await refusal([...'abcd'].map((key) => put(key, largest))).toThrow('the limit is 2097152');
    const backwards = [{ input: 'in', first: [2], last: [1] }];
    await expect(here.commit({ changes: [], ranges: backwards })).rejects.toThrow('ends before it starts');
    await here.commit({ changes: [put('k'.repeat(1024), largest)] });
    expect((await here.get('k'.repeat(1024)))?.value.length).toBe(largest.length);
  });
}

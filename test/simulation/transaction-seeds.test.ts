import { describeViolations } from '../support/checker/checker.ts';
import { testSeed } from '../support/seed.ts';
import { simulateTransactions } from '../support/simulation/transaction-scenario.ts';

const seed = testSeed('transactions');

test('a seed of faults tears no transaction, and replays exactly', async () => {
  const first = await simulateTransactions(seed);
  expect([describeViolations(first.violations), first.troubles]).toEqual(['', []]);
  expect((await simulateTransactions(seed)).history).toEqual(first.history);
});

test.each([
  ['aborts commit', 'abortedRead'],
  ['commits abort', 'lostCommit'],
  ['one topic aborts', 'torn'],
] as const)('where %s, the checker finds %s', async (sabotage, rule) => {
  const found = new Set<string>();
  for (let tried = 0; tried < 50 && !found.has(rule); tried++)
    for (const violation of (await simulateTransactions(tried, sabotage)).violations)
      found.add(violation.rule);
  expect(found).toContain(rule);
});

import { findTransactionViolations, type TransactionEvent } from '../../support/checker/transactions.ts';

const fed: TransactionEvent = { type: 'fed', input: 'in' };
const transforming = (transaction: string): TransactionEvent => ({
  type: 'transforming',
  transaction,
  input: 'in',
  outputs: [`${transaction} left`, `${transaction} right`],
});
const committing = (transaction: string): TransactionEvent => ({ type: 'committing', transaction });
const committed = (transaction: string): TransactionEvent[] => [
  transforming(transaction),
  committing(transaction),
  { type: 'committed', transaction },
];
const read = (transaction: string, sides = ['left', 'right']): TransactionEvent[] =>
  sides.map((side) => ({ type: 'read', output: `${transaction} ${side}` }));
const good = [...committed('a'), ...read('a')];

test.each<[string, TransactionEvent[], string[]]>([
  ['an abort and then a commit', [transforming('x'), ...good], []],
  ['a commit without an answer that did not take effect', [transforming('x'), committing('x'), ...good], []],
  ['a read of what was never committed', [transforming('x'), ...read('x')], ['abortedRead', 'progress']],
  [
    'a read before the commit',
    [transforming('a'), ...read('a'), committing('a'), { type: 'committed', transaction: 'a' }],
    ['abortedRead'],
  ],
  ['one output without the other', [...committed('a'), ...read('a', ['left'])], ['torn']],
  ['outputs without the acknowledgement', [...good, ...committed('b'), ...read('b')], ['torn']],
  ['an acknowledgement without outputs', [...good, { type: 'fed', input: 'other' }], ['lost']],
  ['a commit that left nothing', [...committed('x'), ...good], ['lostCommit']],
  ['an output that nobody sent', [...good, ...read('x')], ['payload']],
  ['no commit after healing', [...good, { type: 'healed' }], ['progress']],
])('%s', (_, history, rules) => {
  expect([...new Set(findTransactionViolations([fed, ...history]).map(({ rule }) => rule))]).toEqual(rules);
});

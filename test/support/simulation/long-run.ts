// npm run simulate -- [--from SEED] [--seeds COUNT] [--transactions] [--transcript]

import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { describeViolations } from '../checker/checker.ts';
import { simulate } from './scenario.ts';
import { simulateTransactions } from './transaction-scenario.ts';

const { values } = parseArgs({
  options: {
    from: { type: 'string', default: '0' },
    seeds: { type: 'string', default: '10000' },
    transactions: { type: 'boolean', default: false },
    transcript: { type: 'boolean', default: false },
  },
});
const [from, seeds] = [Number(values.from), Number(values.seeds)];
if (!Number.isInteger(from) || !Number.isInteger(seeds) || seeds < 1) {
  console.error('--from takes a whole number, and --seeds one above 0');
  process.exit(2);
}

let seed = from;
const failed = new Set<number>();
// Faults that never bite would prove nothing.
const unseen = new Set(
  values.transactions
    ? ['ledger recovered', 'cannot end a transaction yet']
    : ['ensemble changed', 'ledger recovered', 'lost the topic', 'copy moved', 'copy mended'],
);
const fail = (text: string) => {
  failed.add(seed);
  console.log(`seed ${seed} failed:\n${text}`);
};
process.on('unhandledRejection', (error: Error) => fail(`unhandled: ${error.stack}`));

for (; seed < from + seeds; seed++) {
  const { violations, troubles, world } = await (values.transactions ? simulateTransactions : simulate)(seed);
  await setImmediate();
  for (const { message } of world.lines) unseen.delete(message);
  if (values.transcript) console.log(world.transcript());
  if (violations.length + troubles.length > 0)
    fail([describeViolations(violations), ...troubles.slice(0, 5)].join('\n').trim());
  if ((seed - from + 1) % 1000 === 0) console.log(`${seed - from + 1} seeds so far`);
}
const { user, system } = process.cpuUsage();
console.log(
  `${seeds} seeds from ${from}: ${failed.size} failed, ${Math.round((user + system) / 1000 / seeds)} ms of CPU each`,
);
const isTame = seeds >= 200 && unseen.size > 0;
if (isTame) console.log(`No seed led to: ${[...unseen].join(', ')}`);
process.exitCode = failed.size > 0 || isTame ? 1 : 0;

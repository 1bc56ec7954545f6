import { expectCleanSeeds } from '../support/simulation/clean-seeds.ts';
import { testSeed } from '../support/seed.ts';

const seeds = Number(process.env.RUNS ?? 25);

test(
  `${seeds} seeds of faults tear no transaction`,
  () => expectCleanSeeds(testSeed('transactions'), seeds, '--transactions'),
  600_000,
);

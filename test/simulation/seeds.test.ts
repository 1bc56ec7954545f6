import { testSeed } from '../support/seed.ts';
import { expectCleanSeeds } from '../support/simulation/clean-seeds.ts';
import { type Sabotage, simulate } from '../support/simulation/scenario.ts';

const firstSeed = testSeed('simulation');
const seeds = Number(process.env.RUNS ?? 200);

test(`${seeds} seeds of faults break no guarantee`, () => expectCleanSeeds(firstSeed, seeds), 600_000);

test('a seed replays exactly, and another seed does not', async () => {
  const record = async (seed: number) => {
    const { world, history } = await simulate(seed);
    return [world.transcript(), JSON.stringify(history), world.random.below(2 ** 32)];
  };
  const first = await record(firstSeed);
  expect(await record(firstSeed + 1)).not.toEqual(first);
  expect(await record(firstSeed)).toEqual(first);
});

/** Whether some seed goes wrong with the sabotage, and not without it. */
async function isCaught(
  sabotage: Sabotage,
  caught: (result: Awaited<ReturnType<typeof simulate>>) => boolean,
) {
  for (let seed = 0; seed < 200; seed++) {
    if (caught(await simulate(seed, sabotage))) return !caught(await simulate(seed));
  }
  return false;
}

test.each(['no sync', 'no fence'] as const)(
  'with %s, a message that has a receipt is lost',
  async (sabotage) => {
    // Only where the topic works again: one that stays unreadable would also count its messages as lost.
    const lostOutright = await isCaught(
      sabotage,
      ({ violations }) =>
        violations.some(({ rule }) => rule === 'lost') && !violations.some(({ rule }) => rule === 'progress'),
    );
    expect(lostOutright).toBe(true);
  },
);

test('with no repair, copies stay missing', async () => {
  expect(
    await isCaught('no repair', ({ troubles }) =>
      troubles.some((each) => /awaits repair|lacks entry/.test(each)),
    ),
  ).toBe(true);
});

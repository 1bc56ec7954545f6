import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** In a process of its own, where the simulation runs several times as fast as in Jest's sandbox. */
export function expectCleanSeeds(firstSeed: number, seeds: number, ...flags: string[]) {
  const script = fileURLToPath(new URL('long-run.ts', import.meta.url));
  const args = ['--import', 'tsx', script, `--from=${firstSeed}`, `--seeds=${seeds}`, ...flags];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    encoding: 'utf8',
    timeout: 600_000,
  });
  expect({ status, output: stdout + stderr }).toEqual({
    status: 0,
    output: expect.stringContaining(`${seeds} seeds from ${firstSeed}: 0 failed`),
  });
}

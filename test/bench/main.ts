import { mkdirSync, statfsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../../broker/platform/errors.ts';
import { chart } from './comparison/chart.ts';
import { compare } from './comparison/compare.ts';
import { peerNames } from './comparison/contenders.ts';
import { comparedWorkloads, standings } from './comparison/standings.ts';
import { type LoadSample, maxRunBytes, measureLoad, measureStartup, type Plan } from './measure.ts';
import { figure, report } from './report.ts';
import type { Results } from './results.ts';
import { sections } from './sections.ts';
import { servers, standalone } from './servers.ts';
import { judge } from './targets.ts';
import { workloads } from './workloads.ts';

interface Flags {
  workload?: string[];
  peers: string[];
  duration?: number;
  warmUp?: number;
  runs: number;
  dir: string;
  cpuProfile?: string;
  chart?: string;
  samples?: string;
}

const tmpfsType = 0x01021994;
/** Apache Pulsar writes all twice, and frees its disk late. */
const comparisonBytes = 50e9;

function between(least: number, most: number, pattern = /^\d*\.?\d+$/) {
  return (text: string) => {
    if (pattern.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Expected a number from ${least} to ${most}.`);
  };
}

function checkDirectory(directory: string, neededBytes: number) {
  const { type, bavail, bsize } = statfsSync(directory);
  if (type === tmpfsType)
    throw new Error(`${directory} is in memory, where a sync is free: choose a --dir on a disk`);
  if (bavail * bsize < neededBytes)
    throw new Error(`${directory} needs ${figure(neededBytes / 1e9)} GB free`);
}

async function measureAll(flags: Flags, results: Required<Results>, signal: AbortSignal) {
  const plan: Plan = {
    directory: flags.dir,
    warmUpSeconds: flags.warmUp ?? 5,
    seconds: flags.duration ?? 3,
    signal,
  };
  const isChosen = (name: string) => flags.workload?.includes(name) ?? true;
  const profilePath = (...parts: (string | number)[]) =>
    flags.cpuProfile && resolve(flags.cpuProfile, `${parts.join('-')}.cpuprofile`);
  const compares = comparedWorkloads.some(isChosen);
  checkDirectory(flags.dir, compares ? comparisonBytes : 1.5 * maxRunBytes);

  // First, while the disk is not yet busy with the data of other runs.
  for (let run = 1; run <= flags.runs && isChosen('startup'); run++) {
    const sample = await measureStartup(standalone, plan, profilePath('startup', run));
    results.startups.push(sample);
    console.error(
      `startup, run ${run}: ${figure(sample.readySeconds)} s, ${figure(sample.residentMegabytes)} MB`,
    );
  }
  for (const workload of workloads.filter(({ name }) => isChosen(name))) {
    const entrants = servers
      .filter((server) => server.supports(workload))
      .map((server) => ({ server, samples: [] as LoadSample[] }));
    for (let run = 1; run <= flags.runs; run++) {
      // They take turns at going first, so that a machine that drifts favours none.
      for (const { server, samples } of run % 2 === 1 ? entrants : entrants.toReversed()) {
        const sample = await measureLoad(
          server,
          workload,
          plan,
          profilePath(workload.name, server.name, run),
        );
        samples.push(sample);
        const figures = `${figure(sample.entriesPerSecond)} entries/s, ${figure(sample.cpuMicrosPerEntry)} µs each`;
        console.error(`${workload.description}, ${server.name}, run ${run}: ${figures}`);
      }
    }
    for (const { server, samples } of entrants) {
      results.loads.push({ workload: workload.name, server: server.name, samples });
    }
  }
  for (const [name, measure] of Object.entries(sections)) {
    if (isChosen(name)) results.figures.push(...(await measure(plan, flags.runs)));
  }
  if (!compares) return;
  const takesPart = (name: string) => name === 'geminga' || flags.peers.includes(name);
  const timing = { runs: flags.runs, seconds: flags.duration ?? 10, warmUpSeconds: flags.warmUp };
  await compare({ ...plan, ...timing, signal, isChosen, takesPart, profilePath }, results.compared);
}

const flags = new Command('npm run bench --')
  .description(
    'Measures Geminga beside the floor server, Apache Pulsar and NATS. Exits 1 on a missed target, 2 on a failed run.',
  )
  .addOption(
    new Option('--workload <names...>', 'run only these').choices([
      'startup',
      ...workloads.map(({ name }) => name),
      ...Object.keys(sections),
      ...comparedWorkloads,
    ]),
  )
  .addOption(
    new Option('--peers <names...>', 'compare only with these')
      .choices([...peerNames, 'none'])
      .default(peerNames),
  )
  .option(
    '--duration <seconds>',
    'how long each run is measured (default: 3, and 10 beside peers)',
    between(0.1, 600),
  )
  .option(
    '--warm-up <seconds>',
    'the load before that (default: 5, and until level beside peers)',
    between(0, 600),
  )
  .option('--runs <n>', 'runs of each workload on each server', between(1, 100, /^\d+$/), 3)
  .option('--dir <directory>', 'where the servers keep their data during a run', tmpdir())
  .option(
    '--cpu-profile <directory>',
    "write each run's CPU profile of the server there; it slows the server",
  )
  .option('--chart <file>', 'draw the ratios to Apache Pulsar there, as SVG')
  .option('--samples <file>', "write every run's figures there, as JSON")
  .parse()
  .opts<Flags>();

const interrupted = new AbortController();
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interrupted.abort(new Error('Interrupted')));
const results: Required<Results> = { loads: [], startups: [], figures: [], compared: {} };
try {
  if (flags.cpuProfile) mkdirSync(flags.cpuProfile, { recursive: true });
  await measureAll(flags, results, interrupted.signal);
  if (judge(results).some(({ met }) => !met)) process.exitCode = 1;
} catch (error) {
  console.error(`error: ${messageOf(error)}`);
  process.exitCode = 2;
}
console.log(`\n${report(results)}`);
if (flags.chart) writeFileSync(flags.chart, chart(standings(results.compared)));
if (flags.samples) writeFileSync(flags.samples, JSON.stringify(results));

import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../../support/command.ts';
import { cpuSeconds, machineTicks, residentBytes, writtenBytes } from '../process-usage.ts';
import { figure } from '../report.ts';
import type { Contender, ContenderName, RunningContender } from './contenders.ts';
import type { Driver } from './driver.ts';
import type { Sample } from './standings.ts';

export interface Contest {
  driver: Driver;
  directory: string;
  runs: number;
  seconds: number;
  /** In place of warming up until the rate is level. */
  warmUpSeconds?: number;
  takesPart(name: ContenderName): boolean;
  isChosen(workload: string): boolean;
  profilePath(name: string): string | undefined;
  record(workload: string, contender: ContenderName, sample: Sample): void;
  signal: AbortSignal;
}

/** A contender with its data directory, and what its processes have used. */
export class Entrant {
  readonly name: ContenderName;
  readonly dataDir: string;
  /** What is left of its `compileSeconds`. */
  compileSeconds: number;
  server!: RunningContender;
  readonly #contender: Contender;

  constructor(contender: Contender, directory: string) {
    this.#contender = contender;
    this.name = contender.name;
    this.compileSeconds = contender.compileSeconds;
    mkdirSync(directory, { recursive: true });
    this.dataDir = mkdtempSync(join(directory, 'geminga-bench-'));
  }

  async start(profilePath?: string) {
    this.server = await this.#contender.start(this.dataDir, profilePath);
  }

  async stop() {
    await this.server?.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
  }

  cpuSeconds = () => this.#sum(cpuSeconds);
  residentMegabytes = () => this.#sum(residentBytes) / 1e6;
  writtenBytes = () => this.#sum(writtenBytes);

  async admin(method: string, path: string, body?: unknown) {
    const response = await fetch(`${this.server.webServiceUrl}/admin/v2/${path}`, {
      method,
      headers: body === undefined ? {} : { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${this.name}: ${method} ${path} gave ${response.status} ${text}`);
  }

  /** Waits until what its last run left behind no longer takes the disk or the CPU from the next. */
  async settle() {
    await run('sync', ['--file-system', this.dataDir]);
    for (let waited = 0, before = -1; waited < 20 && this.cpuSeconds() - before > 0.06; waited++) {
      before = this.cpuSeconds();
      await sleep(400);
    }
  }

  #sum(measure: (pid: number) => number) {
    return this.server.pids.reduce((sum, pid) => sum + measure(pid), 0);
  }
}

/** Starts those that take part, and ends them and removes their data after the work. */
export async function withEntrants(
  contest: Contest,
  stage: string,
  contenders: Contender[],
  work: (entrants: Entrant[]) => Promise<void>,
) {
  const entrants = contenders
    .filter(({ name }) => contest.takesPart(name))
    .map((contender) => new Entrant(contender, contest.directory));
  try {
    for (const entrant of entrants) await entrant.start(contest.profilePath(stage));
    await work(entrants);
  } finally {
    await Promise.all(entrants.map((entrant) => entrant.stop()));
  }
}

/** They take turns at going first, so that a machine that drifts favours none. */
export async function alternate<T extends { name: ContenderName }>(
  contest: Contest,
  workload: string,
  entrants: T[],
  measure: (entrant: T, run: number) => Promise<Sample>,
) {
  for (let run = 1; run <= contest.runs; run++) {
    for (const entrant of run % 2 === 1 ? entrants : entrants.toReversed()) {
      contest.signal.throwIfAborted();
      const before = machineTicks();
      const measured = await measure(entrant, run);
      const { all, stolen } = machineTicks();
      const sample = { ...measured, stolenPercent: (100 * (stolen - before.stolen)) / (all - before.all) };
      contest.record(workload, entrant.name, sample);
      const figures = Object.entries(sample).map(([name, value]) => `${name} ${figure(value)}`);
      console.error(`${workload}, ${entrant.name}, run ${run}: ${figures.join(', ')}`);
    }
  }
}

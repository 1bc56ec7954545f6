import { RecordKind, type Versioned } from '../../metadata/records.ts';
import { absent, type MetadataStore } from '../../metadata/store.ts';
import type { Timer } from '../../platform/clock.ts';
import { hasCode, messageOf } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { sharedRead } from '../../platform/shared-read.ts';
import { assign } from './assignment.ts';
import { Mirror } from './mirror.ts';
import { claimsPath, pathBelow, workerRecord, workersPath } from './registry.ts';

/** An ephemeral record that a worker makes before it starts a job, and deletes when the job has stopped. */
export interface Claim {
  readonly worker: string;
  readonly edition: string;
}

export type Claims = ReadonlyMap<string, Versioned<Claim>>;

export interface Job {
  /** A job that is running is started again when this changes. */
  readonly edition: string;
  /** Gives what stops it. Neither fails. */
  start(): () => Promise<void>;
}

export interface SchedulerParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly metadata: MetadataStore;
  readonly workerId: string;
  /** All that should be running in the cluster, by key. */
  jobs(this: void, claims: Claims): Promise<ReadonlyMap<string, Job>>;
}

interface Held {
  readonly edition: string;
  readonly claimVersion: number;
  stop(): Promise<void>;
  leaving?: Promise<void>;
}

const claimRecord = new RecordKind<Claim>(1);
const retryMs = 1000;

/** Runs this worker's share of the cluster's jobs. Claims keep two workers whose views differ from running the same. */
export class Scheduler {
  readonly #parts: SchedulerParts;
  readonly #workers: Mirror<{ id: string }>;
  readonly #claims: Mirror<Claim>;
  readonly #held = new Map<string, Held>();
  readonly #stopListening: () => void;
  #retry: Timer | undefined;
  #sessionLost = false;
  #closed = false;

  constructor(parts: SchedulerParts) {
    const { metadata } = (this.#parts = parts);
    this.#workers = new Mirror<{ id: string }>(metadata, workersPath, workerRecord, this.review);
    this.#claims = new Mirror(metadata, claimsPath, claimRecord, this.review);
    this.#stopListening = metadata.onSession((event) => {
      // With the session the claims are gone, and others will start these jobs.
      this.#sessionLost = event === 'lost';
      if (this.#sessionLost) void this.#releaseAll();
      else this.review();
    });
  }

  claims(): Promise<Claims> {
    return this.#claims.read();
  }

  /** Call it when the jobs may have changed. */
  readonly review = (): void => void this.#pass();

  async close(): Promise<void> {
    this.#closed = true;
    this.#retry?.cancel();
    this.#stopListening();
    this.#workers.close();
    this.#claims.close();
    await this.#pass();
    await this.#releaseAll();
  }

  get #idle(): boolean {
    return this.#closed || this.#sessionLost;
  }

  readonly #pass = sharedRead(async (): Promise<void> => {
    try {
      if (!this.#idle) await this.#reconcile();
    } catch (error) {
      if (this.#closed) return;
      this.#parts.runtime.logger.warn('cannot assign instances', { cause: messageOf(error) });
      this.#retry?.cancel();
      this.#retry = this.#parts.runtime.clock.after(retryMs, this.review);
    }
  });

  async #reconcile(): Promise<void> {
    const { workerId } = this.#parts;
    const [workers, claims] = await Promise.all([this.#workers.read(), this.#claims.read()]);
    const jobs = await this.#parts.jobs(claims);
    const holderOf = (key: string): string | undefined => claims.get(key)?.value.worker;
    const plan = assign(jobs.keys(), workers.keys(), holderOf);

    for (const [key, { edition }] of this.#held) {
      if (plan.get(key) !== workerId || holderOf(key) !== workerId || jobs.get(key)?.edition !== edition)
        void this.#release(key);
    }
    // A claim in our name that we do not hold is from an earlier process, or from a write that was not answered.
    for (const [key, { version }] of claims)
      if (holderOf(key) === workerId && !this.#held.has(key)) await this.#unclaim(key, version);
    for (const [key, worker] of plan)
      if (worker === workerId && !claims.has(key) && !this.#held.has(key) && !this.#idle)
        await this.#take(key, jobs.get(key)!);
  }

  async #take(key: string, job: Job): Promise<void> {
    const { metadata, workerId: worker } = this.#parts;
    const { edition } = job;
    const options = { expectedVersion: absent, ephemeral: true };
    const claimVersion = await claimRecord
      .put(metadata, pathBelow(claimsPath, key), { worker, edition }, options)
      .catch(unlessOvertaken)
      .finally(() => this.#claims.changed(key));
    if (claimVersion !== undefined && !this.#sessionLost)
      this.#held.set(key, { edition, claimVersion, stop: job.start() });
  }

  async #unclaim(key: string, version: number): Promise<void> {
    await this.#parts.metadata
      .delete(pathBelow(claimsPath, key), version)
      .catch(unlessOvertaken)
      .finally(() => this.#claims.changed(key));
  }

  #release(key: string): Promise<void> {
    const held = this.#held.get(key)!;
    return (held.leaving ??= held.stop().then(async () => {
      // While we go on, the next pass removes the claim, which it has then seen to be still ours.
      if (this.#closed && !this.#sessionLost) await this.#unclaim(key, held.claimVersion).catch(() => {});
      this.#held.delete(key);
      this.review();
    }));
  }

  async #releaseAll(): Promise<void> {
    await Promise.all([...this.#held.keys()].map((key) => this.#release(key)));
  }
}

function unlessOvertaken(error: unknown): undefined {
  if (!hasCode(error, 'VersionConflict')) throw error;
}

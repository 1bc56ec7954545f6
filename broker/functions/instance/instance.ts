import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pause } from '../../client/waiting.ts';
import { messageOf } from '../../platform/errors.ts';
import type { Instance, InstanceParts, InstanceStats, InstanceStatus, StartInstance } from './contract.ts';
import { ProcessFailure } from './host-process.ts';
import { type Launch, prepareLaunch } from './launch.ts';
import { backoffMs, Failures } from './retries.ts';
import { Session } from './session.ts';
import type { InstanceSpec } from './spec.ts';
import { Tally } from './tally.ts';

/** A life this long starts the backoff anew. */
const steadyMs = 60_000;

/** Starts one session after another. */
class Supervisor implements Instance {
  readonly #spec: InstanceSpec;
  readonly #parts: InstanceParts;
  readonly #tally: Tally;
  readonly #failures = new Failures();
  readonly #stopped = new AbortController();
  readonly #finished: Promise<void>;
  #folder: string | undefined;
  #launch: Launch | undefined;
  #session: Session | undefined;
  #restarts = 0;
  #error: { text: string; processed: number } | undefined;

  constructor(spec: InstanceSpec, parts: InstanceParts) {
    this.#spec = spec;
    this.#parts = parts;
    this.#tally = new Tally(parts.clock, parts.secrets);
    this.#finished = this.#supervise();
  }

  status(): InstanceStatus {
    const { latest, processed } = this.#tally;
    const running = this.#session?.isRunning ?? false;
    return {
      running,
      error: running && processed > (this.#error?.processed ?? 0) ? undefined : this.#error?.text,
      restarts: this.#restarts,
      pid: this.#session?.pid,
      latestUserExceptions: [...latest.userExceptions],
      latestSystemExceptions: [...latest.systemExceptions],
    };
  }

  stats(): InstanceStats {
    return this.#tally.stats();
  }

  stop(): Promise<void> {
    this.#stopped.abort();
    this.#session?.stop();
    return this.#finished;
  }

  async #supervise(): Promise<void> {
    const { clock, logger, host } = this.#parts;
    const { signal } = this.#stopped;
    for (let inARow = 1; !signal.aborted; inARow++) {
      const startedMs = clock.monotonicMs();
      try {
        await this.#live();
      } catch (error) {
        if (signal.aborted) break;
        const whose = error instanceof ProcessFailure ? 'userExceptions' : 'systemExceptions';
        const text = this.#tally.exception(whose, messageOf(error));
        this.#error = { text, processed: this.#tally.processed };
        if (clock.monotonicMs() - startedMs >= steadyMs) inARow = 1;
        const pauseMs = backoffMs(host, inARow);
        logger.warn('a function instance failed, and will start again', { cause: text, pauseMs });
        await pause(clock, pauseMs, signal).then(
          () => this.#restarts++,
          () => {},
        );
      }
    }
    await this.#removeFolder();
  }

  async #live(): Promise<void> {
    const { signal } = this.#stopped;
    if (this.#launch === undefined) {
      await this.#removeFolder();
      this.#folder = await realpath(await mkdtemp(join(tmpdir(), 'geminga-function-')));
      this.#launch = await prepareLaunch(this.#spec, this.#parts, this.#folder, signal);
    }
    signal.throwIfAborted();
    const own = { launch: this.#launch, tally: this.#tally, failures: this.#failures };
    this.#session = new Session(this.#spec, { ...this.#parts, ...own });
    await this.#session.run();
  }

  async #removeFolder(): Promise<void> {
    if (this.#folder === undefined) return;
    await rm(this.#folder, { recursive: true, force: true }).catch((error: unknown) =>
      this.#parts.logger.warn("cannot remove a function's folder", { cause: messageOf(error) }),
    );
  }
}

export const startInstance: StartInstance = (spec, parts) => new Supervisor(spec, parts);

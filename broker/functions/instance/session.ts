import { every, waitAtMost } from '../../platform/clock.ts';
import { GemingaError, hasCode } from '../../platform/errors.ts';
import type { Declared } from '../hosts/protocol.ts';
import { Calls } from './calls.ts';
import type { InstanceParts } from './contract.ts';
import { Delivery } from './delivery.ts';
import { Effects } from './effects.ts';
import { HostProcess, ProcessFailure } from './host-process.ts';
import { Intake } from './intake.ts';
import type { Launch } from './launch.ts';
import { Composer } from './outgoing.ts';
import { Outputs } from './outputs.ts';
import { Progress } from './progress.ts';
import type { Failures } from './retries.ts';
import { fullName, type InstanceSpec } from './spec.ts';
import type { Tally } from './tally.ts';
import { UserLog } from './user-log.ts';

const watchIntervalMs = 200;
const defaultTimeoutMs = 60_000;
const loadTimeoutMs = 120_000;
/** For each of: the calls under way, their outputs, the code's own closing, and leaving the broker. */
const graceMs = 2000;

export interface SessionParts extends InstanceParts {
  readonly launch: Launch;
  readonly tally: Tally;
  readonly failures: Failures;
}

/** One life of an instance: a process, with the consumers and producers that serve it. They end together. */
export class Session {
  isRunning = false;
  readonly #spec: InstanceSpec;
  readonly #parts: SessionParts;
  readonly #ended = new AbortController();
  readonly #log: UserLog;
  readonly #outputs: Outputs;
  readonly #composer: Composer;
  readonly #intake: Intake;
  readonly #effects: Effects;
  readonly #deadLetters: Effects;
  readonly #failed: Promise<unknown>;
  #fail!: (error: unknown) => void;
  #host: HostProcess | undefined;
  #calls: Calls | undefined;
  #delivery: Delivery | undefined;
  #loadingMs: number | undefined = 0;

  constructor(spec: InstanceSpec, parts: SessionParts) {
    const { tally, state, logger } = parts;
    const warn = (cause: string): void =>
      logger.warn('a function has a problem', { cause: tally.exception('systemExceptions', cause) });
    this.#spec = spec;
    this.#parts = parts;
    this.#failed = new Promise((resolve) => (this.#fail = resolve));
    this.#log = new UserLog(spec, parts, tally);
    this.#outputs = new Outputs(spec, parts, this.#ended.signal, warn);
    this.#composer = new Composer(spec);
    this.#effects = new Effects(state, this.#outputs, tally, this.#fail);
    this.#deadLetters = new Effects(state, this.#outputs, tally, this.#fail);
    this.#intake = new Intake(spec, parts, {
      onActiveChange: (topic, isActive) => this.#delivery?.onActiveChange(topic, isActive),
      onUnreadable: (error) => warn(error.message),
    });
  }

  get pid(): number | undefined {
    return this.#host?.pid;
  }

  /** Runs until it fails, and then throws the cause, or until it is stopped. */
  async run(): Promise<void> {
    const watcher = every(this.#parts.clock, watchIntervalMs, () => this.#watch());
    this.#start().catch(this.#fail);
    const error = await this.#failed;
    watcher.cancel();
    this.isRunning = false;
    if (error instanceof ProcessFailure || hasCode(error, 'InvalidArgument')) {
      this.#parts.failures.blame(this.#calls?.underWay.map(({ message }) => message) ?? []);
    }
    await this.#close(error === undefined);
    if (error !== undefined) throw error as Error;
  }

  stop(): void {
    this.#fail(undefined);
  }

  async #start(): Promise<void> {
    const [spec, parts, { signal }] = [this.#spec, this.#parts, this.#ended];
    const isExact = spec.guarantee === 'EFFECTIVELY_ONCE';
    if (isExact && parts.state === undefined) {
      throw new GemingaError('Unsupported', 'Effectively-once needs a state store');
    }
    if (isExact && spec.inputs.some(({ topic }) => topic.startsWith('non-persistent://'))) {
      throw new GemingaError('Unsupported', 'Effectively-once needs persistent inputs');
    }
    await this.#log.open(signal);
    const progress =
      isExact && spec.kind === 'source'
        ? await Progress.read(parts.state!, `source-${spec.instanceId}`, fullName(spec))
        : undefined;
    signal.throwIfAborted();
    this.#host = new HostProcess(parts.launch, parts.clock, (line) => this.#log.write('info', line));
    this.#calls = new Calls({
      host: this.#host,
      effects: this.#effects,
      composer: this.#composer,
      tally: parts.tally,
      log: this.#log,
      source: spec.kind === 'source' ? { isRecord: true, progress } : undefined,
      onReady: (declared) => this.#onReady(declared),
    });
    await this.#calls.listen();
  }

  async #onReady(declared: Declared): Promise<void> {
    const { signal } = this.#ended;
    this.#loadingMs = undefined;
    this.#composer.declare(declared);
    const { output } = this.#composer;
    // An output that the owner may not write shows at once, and costs no message a retry.
    if (output) await this.#outputs.open(output, undefined);
    const parts = {
      ...this.#parts,
      intake: this.#intake,
      calls: this.#calls!,
      composer: this.#composer,
      outputs: this.#outputs,
      effects: this.#effects,
      deadLetters: this.#deadLetters,
    };
    this.#delivery = new Delivery(this.#spec, parts, signal);
    await this.#intake.open(declared, signal);
    signal.throwIfAborted();
    this.isRunning = true;
    if (this.#spec.kind !== 'source') this.#delivery.run().catch(this.#fail);
  }

  /** It counts its own turns, so that a pause of this process is not taken for a hang of the other. */
  async #watch(): Promise<void> {
    const [host, calls] = [this.#host, this.#calls];
    if (host === undefined || calls === undefined) return;
    const { timeoutMs = defaultTimeoutMs, memoryLimitBytes } = this.#spec;
    if (this.#loadingMs !== undefined && (this.#loadingMs += watchIntervalMs) > loadTimeoutMs) {
      host.kill(`did not load the code in ${loadTimeoutMs} ms`);
    }
    if (calls.isWaiting && (calls.stalledMs += watchIntervalMs) > timeoutMs + watchIntervalMs) {
      host.kill(`hung: a call did not return in ${timeoutMs} ms`);
    }
    if ((await host.residentBytes()) > memoryLimitBytes) {
      host.kill(`passed its memory limit of ${memoryLimitBytes} bytes`);
    }
  }

  async #close(isOrderly: boolean): Promise<void> {
    const { clock } = this.#parts;
    this.#ended.abort(new GemingaError('Closed', 'The instance is stopping'));
    if (isOrderly && this.#delivery) await waitAtMost(clock, graceMs, this.#delivery.idle);
    await this.#host?.stop(isOrderly && this.#delivery ? graceMs : 0);
    await waitAtMost(clock, graceMs, Promise.all([this.#effects.stored(), this.#deadLetters.stored()]));
    await waitAtMost(
      clock,
      graceMs,
      Promise.all([this.#outputs.closeAll(), this.#intake.close(), this.#log.close()]),
    );
  }
}

import { messageOf } from '../../platform/errors.ts';
import type { Frame } from '../hosts/frames.ts';
import { type Declared, type HostEvent, Kind, type SendOptions } from '../hosts/protocol.ts';
import { batchOf } from './batch.ts';
import type { Cause, Effects } from './effects.ts';
import { type HostProcess, ProcessFailure } from './host-process.ts';
import type { Input } from './intake.ts';
import type { Composer } from './outgoing.ts';
import { type Progress, Superseded } from './progress.ts';
import type { Tally } from './tally.ts';
import type { UserLog } from './user-log.ts';

export interface Job {
  readonly inputs: readonly Input[];
  readonly stopsAtFailure: boolean;
  readonly isAcknowledged?: boolean;
  readonly progress?: Progress;
}

export interface Outcome {
  /** How many of the inputs were called, with those that failed. */
  called: number;
  readonly failed: Input[];
  /** Some of those that were called have not been stored. */
  isSuperseded: boolean;
}

interface Parts {
  readonly host: HostProcess;
  readonly effects: Effects;
  readonly composer: Composer;
  readonly tally: Tally;
  readonly log: UserLog;
  /** Present for a source. */
  readonly source: Cause | undefined;
  /** No more is read from the process until it resolves. */
  readonly onReady: (declared: Declared) => Promise<void>;
}

const sizeOfOptions = (options: SendOptions | undefined): number =>
  options ? JSON.stringify(options).length : 0;

/** Hands batches to the process, and acts on all that it says. Nothing that it says is trusted. */
export class Calls {
  /** Time spent waiting for the call under way. Its watcher adds to it. */
  stalledMs = 0;
  readonly #parts: Parts;
  #job: (Job & Outcome & { resolve(outcome: Outcome): void }) | undefined;
  #isListening = true;
  #isReady = false;
  #wantsSettling = false;
  #body: Buffer = Buffer.alloc(0);
  #bodyAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Whether the process, and not the broker or the state store, is what a batch is waiting for. */
  get isWaiting(): boolean {
    return this.#job !== undefined && this.#isListening;
  }

  /** The messages that the process has now. */
  get underWay(): readonly Input[] {
    return this.#job?.inputs ?? [];
  }

  /** One at a time. It never ends if the process does. */
  run(job: Job): Promise<Outcome> {
    this.stalledMs = 0;
    this.#parts.host.send(...batchOf(job.inputs, job.stopsAtFailure));
    return new Promise(
      (resolve) => (this.#job = { ...job, called: 0, failed: [], isSuperseded: false, resolve }),
    );
  }

  /** Ends only by throwing. */
  async listen(): Promise<void> {
    for await (const frames of this.#parts.host.frames()) {
      this.#isListening = false;
      for (const frame of frames) await this.#read(frame);
      if (this.#wantsSettling) await this.#settle();
      this.#isListening = true;
    }
  }

  async #read({ head, body }: Frame<HostEvent[]>): Promise<void> {
    [this.#body, this.#bodyAt] = [body, 0];
    for (const event of head) {
      const work = this.#act(event);
      if (work !== undefined) await work;
    }
  }

  #act(event: HostEvent): Promise<void> | void {
    const { effects, composer, tally, log } = this.#parts;
    switch (event[0]) {
      case 'done':
        return this.#onDone(event[1], this.#value(event[2]), event[3]);
      case 'failed':
        effects.drop();
        return this.#onFailed(this.#next(), String(event[1]));
      case 'loose':
        return this.#keep({});
      case 'publish': {
        const [, kind, size, options] = event;
        const data = this.#value(size);
        return effects.publish(() => composer.published(kind, data, options), size + sizeOfOptions(options));
      }
      case 'put':
        return effects.change({ type: 'put', key: event[1], value: Buffer.from(this.#value(event[2])) });
      case 'delete':
        return effects.change({ type: 'delete', key: event[1] });
      case 'increment':
        return effects.change({
          type: 'increment',
          key: event[1],
          amount: BigInt(String(event[2]).slice(0, 21)),
        });
      case 'get':
        return this.#answer(effects.state.get(event[1]));
      case 'counter':
        return this.#answer(effects.state.counter(event[1]).then((count) => Buffer.from(String(count))));
      case 'flush':
        return this.#flush();
      case 'log':
        return log.write(event[1], String(event[2]));
      case 'metric':
        return tally.metric(String(event[1]), event[2]);
      case 'settle':
      case 'end':
        tally.add('processingMs', Number(event[1]));
        this.#wantsSettling = true;
        return event[0] === 'end' ? this.#end() : undefined;
      case 'ready':
        if (this.#isReady) break;
        this.#isReady = true;
        return this.#parts.onReady(event[1]);
      case 'fatal':
        throw new ProcessFailure(String(event[1]));
    }
    throw new ProcessFailure('The process wrote what is not a result');
  }

  #value(size: number): Buffer {
    return this.#body.subarray(this.#bodyAt, (this.#bodyAt += size));
  }

  /** The input that a result is for. Undefined if the rest of the batch is to be run again. */
  #next(): Input | undefined {
    const job = this.#job;
    if (job === undefined || job.called >= job.inputs.length)
      throw new ProcessFailure('The process gave a result for no message');
    this.stalledMs = 0;
    return job.isSuperseded || (job.stopsAtFailure && job.failed.length > 0)
      ? undefined
      : job.inputs[job.called++];
  }

  #onDone(kind: Kind, data: Buffer, options: SendOptions | undefined): Promise<void> | void {
    const { effects, composer, tally, source } = this.#parts;
    const input = source ? undefined : this.#next();
    if (!source && !input) return effects.drop();
    if (source) tally.add('received', 1);
    if (source || kind !== Kind.Null) {
      effects.publish(
        () => composer.result(kind, data, input?.message, options),
        data.length + sizeOfOptions(options),
        true,
      );
    }
    return this.#keep(
      source ?? { input, isAcknowledged: this.#job!.isAcknowledged, progress: this.#job!.progress },
    );
  }

  #keep(cause: Cause): Promise<void> | void {
    const kept = this.#parts.effects.keep(cause);
    if (kept === undefined) return;
    return Promise.resolve(kept).then(
      (mistake) => {
        if (mistake === undefined) return;
        // A source cannot be asked for the record again, except by starting it anew.
        if (this.#parts.source) throw new ProcessFailure(mistake);
        if (cause.input) this.#onFailed(cause.input, mistake);
        else this.#parts.log.failure(mistake);
      },
      (error: unknown) => {
        this.#onStoreError(error);
        this.#parts.effects.drop();
      },
    );
  }

  #onFailed(input: Input | undefined, cause: string): void {
    if (input === undefined) return;
    this.#parts.log.failure(cause);
    this.#job!.failed.push(input);
  }

  #onStoreError(error: unknown): void {
    if (!(error instanceof Superseded) || this.#job === undefined) throw error;
    this.#job.isSuperseded = true;
    this.#parts.effects.discardGroup();
  }

  async #settle(): Promise<void> {
    this.#wantsSettling = false;
    await this.#parts.effects.settle().catch((error: unknown) => this.#onStoreError(error));
  }

  async #end(): Promise<void> {
    await this.#settle();
    const job = this.#job;
    const isCutShort = job && (job.isSuperseded || (job.stopsAtFailure && job.failed.length > 0));
    if (!isCutShort && job?.called !== (job?.inputs.length ?? -1))
      throw new ProcessFailure('The process left messages out');
    this.#job = undefined;
    job.resolve(job);
  }

  async #flush(): Promise<void> {
    await this.#settle();
    await this.#parts.effects.stored();
    this.#parts.host.send({ type: 'reply' });
  }

  async #answer(reading: Promise<Uint8Array | undefined>): Promise<void> {
    const { host } = this.#parts;
    await reading.then(
      (value) => host.send({ type: 'reply', found: value !== undefined }, value && [value]),
      (error: unknown) => {
        // An outage is not the message's fault, and must not make it a dead letter.
        if ((error as { retryable?: boolean }).retryable) throw error;
        host.send({ type: 'reply', error: messageOf(error) });
      },
    );
  }
}

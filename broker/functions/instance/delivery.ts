import { pause } from '../../client/waiting.ts';
import { GemingaError } from '../../platform/errors.ts';
import { isAfter } from '../state/values.ts';
import type { Calls } from './calls.ts';
import type { InstanceParts } from './contract.ts';
import type { Effects } from './effects.ts';
import { type Input, type Intake, maxBatchMessages, orderingOf } from './intake.ts';
import type { Composer } from './outgoing.ts';
import type { Outputs } from './outputs.ts';
import { placeOf, Progress, Superseded } from './progress.ts';
import { backoffMs, type Failures } from './retries.ts';
import { fullName, type InstanceSpec } from './spec.ts';
import type { Tally } from './tally.ts';

const yieldMs = 100;

interface Parts extends InstanceParts {
  readonly intake: Intake;
  readonly calls: Calls;
  readonly composer: Composer;
  readonly outputs: Outputs;
  readonly effects: Effects;
  /** Apart from those of calls, which the process may be making meanwhile. */
  readonly deadLetters: Effects;
  readonly failures: Failures;
  readonly tally: Tally;
}

/** Takes messages to the user's code, as often and in the order that the guarantee asks. */
export class Delivery {
  /** Resolves when the messages that have been taken are dealt with. */
  idle: Promise<unknown> = Promise.resolve();
  readonly #spec: InstanceSpec;
  readonly #parts: Parts;
  readonly #signal: AbortSignal;
  readonly #handedOver = new Set<string>();

  constructor(spec: InstanceSpec, parts: Parts, signal: AbortSignal) {
    this.#spec = spec;
    this.#parts = parts;
    this.#signal = signal;
  }

  /** Ends only by throwing, as it does when the signal aborts. */
  async run(): Promise<void> {
    const { intake, failures, tally } = this.#parts;
    for (;;) {
      const inputs = await intake.take(failures.suspects > 0 ? 1 : maxBatchMessages);
      this.#signal.throwIfAborted();
      tally.add('received', inputs.length);
      await this.#inTurn(() => this.#deliver(inputs));
      if (failures.suspects > 0) failures.suspects--;
    }
  }

  /** Under effectively-once, whoever has a partition needs the names of its producers. */
  onActiveChange(topic: string, isActive: boolean): void {
    if (this.#spec.guarantee !== 'EFFECTIVELY_ONCE') return;
    if (isActive) return void this.#handedOver.delete(topic);
    this.#handedOver.add(topic);
    void this.#inTurn(() => this.#parts.outputs.closeAll());
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.idle.then(work);
    this.idle = done.catch(() => {});
    return done;
  }

  async #deliver(inputs: Input[]): Promise<void> {
    const { guarantee } = this.#spec;
    if (guarantee === 'ATMOST_ONCE') {
      await Promise.all(inputs.map(({ consumer, message }) => consumer.ack(message)));
      await this.#parts.calls.run({ inputs, stopsAtFailure: false, isAcknowledged: true });
    } else if (guarantee === 'EFFECTIVELY_ONCE') {
      const byTopic = new Map<string, Input[]>();
      for (const input of inputs) {
        if (byTopic.get(input.message.topic)?.push(input) === undefined)
          byTopic.set(input.message.topic, [input]);
      }
      for (const [topic, ofTopic] of byTopic) {
        // What was received before a handover is not dropped: if the partition came back, that would leave a gap.
        await this.#inOrder(ofTopic);
        if (this.#handedOver.has(topic)) await this.#parts.outputs.closeAll();
      }
    } else {
      await (orderingOf(this.#spec) === 'none' ? this.#inAnyOrder(inputs) : this.#inOrder(inputs));
    }
  }

  /** A message that fails goes back to the broker, which counts its deliveries. */
  async #inAnyOrder(inputs: Input[]): Promise<void> {
    const { calls, failures, effects, deadLetters } = this.#parts;
    const { maxRetries = Infinity } = this.#spec;
    if (failures.countOf(inputs[0]!.message) > maxRetries) await this.#bury(inputs.shift()!);
    if (inputs.length === 0) return;
    const { failed } = await calls.run({ inputs, stopsAtFailure: false });
    if (failed.length === 0) return;
    const isSpent = ({ message }: Input): boolean => message.redeliveryCount >= maxRetries;
    for (const input of failed.filter(isSpent)) await this.#bury(input);
    // What is not yet acknowledged of a message's batch would come again with it.
    await Promise.all([effects.stored(), deadLetters.stored()]);
    for (const input of failed) if (!isSpent(input)) input.consumer.nack(input.message);
  }

  /** A message that fails is tried again here, while those behind it wait. */
  async #inOrder(given: Input[]): Promise<void> {
    const { calls, failures, host, state } = this.#parts;
    const { maxRetries = Infinity, guarantee } = this.#spec;
    let inputs = given;
    while (inputs.length > 0) {
      this.#signal.throwIfAborted();
      let progress: Progress | undefined;
      if (guarantee === 'EFFECTIVELY_ONCE') {
        progress = await Progress.read(state!, inputs[0]!.message.topic, fullName(this.#spec));
        inputs = unprocessed(inputs, progress);
        if (inputs.length === 0) return;
      }
      if (failures.countOf(inputs[0]!.message) > maxRetries) {
        if (await this.#bury(inputs[0]!, progress)) inputs = inputs.slice(1);
        else await this.#giveWay();
        continue;
      }
      const { called, failed, isSuperseded } = await calls.run({ inputs, stopsAtFailure: true, progress });
      if (isSuperseded) {
        await this.#giveWay();
        continue;
      }
      inputs = inputs.slice(called - failed.length);
      const count = failed[0] ? failures.add(failed[0].message) : 0;
      if (count > 0 && count <= maxRetries)
        await pause(this.#parts.clock, backoffMs(host, count), this.#signal);
    }
  }

  /** Without letting go, two instances could each wait for a name that the other holds. */
  async #giveWay(): Promise<void> {
    await this.#parts.outputs.closeAll();
    await pause(this.#parts.clock, yieldMs, this.#signal);
  }

  /** False if another instance is at the message. */
  async #bury(input: Input, progress?: Progress): Promise<boolean> {
    const { deadLetters, composer } = this.#parts;
    try {
      deadLetters.publish(() => composer.deadLetter(input), 0);
      const mistake = await deadLetters.keep({ input, progress, isDeadLetter: true });
      if (mistake !== undefined) throw new GemingaError('NotAllowed', mistake);
      await deadLetters.settle();
      return true;
    } catch (error) {
      if (!(error instanceof Superseded)) throw error;
      deadLetters.drop();
      return false;
    }
  }
}

/** Acknowledges what was committed before. After a reconnection, a message may also be in the batch twice. */
function unprocessed(inputs: Input[], progress: Progress): Input[] {
  let last: readonly number[] | undefined;
  return inputs.filter(({ consumer, message }) => {
    const place = placeOf(message.id);
    if (!progress.isAhead(place)) return void consumer.ack(message).catch(() => {});
    if (!isAfter(place, last)) return false;
    last = place;
    return true;
  });
}

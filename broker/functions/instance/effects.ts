import type { Producer } from '../../client/index.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { StateChange, StateStore } from '../../plugins/state-store.ts';
import { PendingState } from '../state/pending-state.ts';
import { maxCommitBytes } from '../state/values.ts';
import { Group } from './group.ts';
import type { Input } from './intake.ts';
import type { Addressed } from './outgoing.ts';
import type { Outputs } from './outputs.ts';
import { maxOutputsPerMessage, type Progress } from './progress.ts';
import type { Tally } from './tally.ts';

const maxCallBytes = 64 * 1024 * 1024;
const maxProducers = 1000;
const fullGroup = { calls: 1000, bytes: 4 * 1024 * 1024, stateBytes: 512 * 1024 };

/** Whose effects they are. With neither `input` nor `isRecord`, they were made outside any call. */
export interface Cause {
  readonly input?: Input;
  readonly isRecord?: boolean;
  readonly isAcknowledged?: boolean;
  readonly isDeadLetter?: boolean;
  readonly progress?: Progress;
}

/** Holds what the call under way has published and changed, and stores it with others' once it has succeeded. */
export class Effects {
  readonly #store: StateStore | undefined;
  readonly #outputs: Outputs;
  readonly #tally: Tally;
  readonly #onFailure: (error: unknown) => void;
  readonly #storing = new Set<Promise<unknown>>();
  #group: Group;
  // Of the call under way
  #state: PendingState | undefined;
  #messages: Addressed[] = [];
  #bytes = 0;
  #hasResult = false;
  #mistake: string | undefined;

  constructor(
    store: StateStore | undefined,
    outputs: Outputs,
    tally: Tally,
    onFailure: (error: unknown) => void,
  ) {
    this.#store = store;
    this.#outputs = outputs;
    this.#tally = tally;
    this.#onFailure = onFailure;
    this.#group = new Group(store);
  }

  /** The state as the call under way sees it. */
  get state(): PendingState {
    return (this.#state ??= new PendingState({
      // Whichever group is open by then.
      get: async (key) => {
        const value = await this.#group.state.get(key);
        return value && { value, isCounter: false, version: 0 };
      },
      commit: () => Promise.resolve(true),
    }));
  }

  change(change: StateChange): void {
    try {
      this.state.apply(change);
    } catch (error) {
      this.#mistake ??= messageOf(error);
    }
  }

  /** `bytes` is what it takes to hold the message. */
  publish(compose: () => Addressed | undefined, bytes: number, isResult = false): void {
    if (this.#mistake !== undefined) return;
    try {
      if ((this.#bytes += bytes) > maxCallBytes || this.#messages.length >= maxOutputsPerMessage) {
        throw new Error(
          `One call may publish ${maxOutputsPerMessage} messages, of ${maxCallBytes} bytes in all`,
        );
      }
      const addressed = compose();
      if (addressed === undefined) return;
      this.#messages.push(addressed);
      this.#hasResult ||= isResult;
    } catch (error) {
      this.#mistake = messageOf(error);
    }
  }

  /** Forgets the effects of the call under way. */
  drop(): void {
    this.#state = this.#mistake = undefined;
    this.#messages = [];
    this.#bytes = 0;
    this.#hasResult = false;
  }

  /** Adds the call to the group, or gives the reason why it has failed after all. It waits only if it must. */
  keep(cause: Cause): string | undefined | Promise<string | undefined> {
    const mistake = this.#mistake;
    if (mistake !== undefined) return (this.drop(), mistake);
    const group = this.#group;
    const isFull =
      group.calls >= fullGroup.calls ||
      group.bytes >= fullGroup.bytes ||
      group.state.bytes >= Math.min(fullGroup.stateBytes, maxCommitBytes / 2 - (this.#state?.bytes ?? 0));
    if (isFull && !group.isEmpty) return this.settle().then(() => this.keep(cause));
    const stamp = this.#messages.length > 0 ? cause.progress?.stamp : undefined;
    const producers: Producer[] = [];
    for (const { target } of this.#messages) {
      const producer = this.#outputs.find(target, stamp?.producerName);
      if (producer === undefined) return this.#openAndKeep(cause, stamp?.producerName);
      producers.push(producer);
    }
    if (this.#state) for (const change of this.#state.changes()) group.state.apply(change);
    this.#messages.forEach(({ message }, index) => {
      const numbered = stamp ? { ...message, sequenceId: stamp.firstSequenceId + index } : message;
      group.sends.push({ producer: producers[index]!, message: numbered });
    });
    if (cause.input && !cause.isAcknowledged) group.inputs.push(cause.input);
    if ((cause.input || cause.isRecord) && !cause.isDeadLetter) group.calls++;
    if (this.#hasResult) group.results++;
    group.bytes += this.#bytes;
    if (cause.progress) (group.progress = cause.progress).advance(cause.input?.message.id);
    this.drop();
    return undefined;
  }

  /** Starts to store the group. Under effectively-once it waits to the end, and may throw `Superseded`. */
  async settle(): Promise<void> {
    const group = this.#group;
    if (group.isEmpty) return;
    this.discardGroup();
    const { stored } = await group.store();
    const counted = stored.then(() => {
      this.#storing.delete(counted);
      this.#tally.add('processedSuccessfully', group.calls);
      this.#tally.add('written', group.results);
    });
    this.#storing.add(counted);
    counted.catch(this.#onFailure);
  }

  discardGroup(): void {
    this.#group = new Group(this.#store);
  }

  /** Resolves when all that was settled is stored and acknowledged. */
  async stored(): Promise<void> {
    await Promise.all(this.#storing);
  }

  async #openAndKeep(cause: Cause, name: string | undefined): Promise<string | undefined> {
    if (this.#outputs.size >= maxProducers / 2) {
      await this.settle();
      await this.#outputs.closeAll();
    }
    for (const { target } of this.#messages) {
      try {
        if (this.#outputs.find(target, name)) continue;
        if (this.#outputs.size >= maxProducers)
          throw new GemingaError('NotAllowed', 'one call writes to too many topics');
        await this.#outputs.open(target, name);
      } catch (error) {
        // An outage is not the message's fault, and must not make it a dead letter.
        if (!(error instanceof GemingaError) || error.retryable || error.code === 'Closed') throw error;
        this.drop();
        return `Cannot publish to ${target.topic}: ${error.message}`;
      }
    }
    return this.keep(cause);
  }
}

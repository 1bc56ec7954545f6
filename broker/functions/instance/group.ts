import type { OutgoingMessage, Producer } from '../../client/index.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { StateStore } from '../../plugins/state-store.ts';
import { PendingState } from '../state/pending-state.ts';
import type { Input } from './intake.ts';
import type { Progress } from './progress.ts';

export interface Send {
  readonly producer: Producer;
  readonly message: OutgoingMessage;
}

const refuse = (): Promise<never> =>
  Promise.reject(new GemingaError('Unsupported', 'This instance runs without a state store'));

/** Calls that have succeeded, whose effects are stored together. */
export class Group {
  readonly state: PendingState;
  readonly sends: Send[] = [];
  /** To be acknowledged afterwards. */
  readonly inputs: Input[] = [];
  calls = 0;
  results = 0;
  bytes = 0;
  /** Under effectively-once. */
  progress: Progress | undefined;

  constructor(store: StateStore | undefined) {
    this.state = new PendingState(store ?? { get: refuse, commit: refuse });
  }

  get isEmpty(): boolean {
    return this.calls === 0 && this.sends.length === 0 && this.state.bytes === 0;
  }

  /** Resolves when the next group may start. `stored` follows, once the inputs have been acknowledged. */
  async store(): Promise<{ stored: Promise<void> }> {
    if (this.progress) {
      await this.#send();
      await this.progress.commit(this.state);
      return { stored: Promise.resolve(this.#acknowledge()) };
    }
    // State first, so that whoever sees an output also finds the state that goes with it.
    await this.state.commit();
    for (const producer of new Set(this.sends.map((send) => send.producer))) await producer.ready();
    return { stored: this.#send().then(() => this.#acknowledge()) };
  }

  #send(): Promise<unknown> {
    return Promise.all(this.sends.splice(0).map(({ producer, message }) => producer.send(message)));
  }

  #acknowledge(): void {
    let last: Promise<void> | undefined;
    for (const { consumer, message } of this.inputs) {
      const acknowledged = consumer.ack(message);
      // If it is lost, the message comes again.
      if (acknowledged !== last) (last = acknowledged).catch(() => {});
    }
  }
}

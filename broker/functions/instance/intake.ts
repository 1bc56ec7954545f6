import { type Consumer, type Message, UnreadableMessageError } from '../../client/index.ts';
import { asGemingaError, type GemingaError } from '../../platform/errors.ts';
import type { Declared } from '../hosts/protocol.ts';
import type { InstanceParts } from './contract.ts';
import { inputSchema, type InputValue } from './formats.ts';
import { retryBackoff } from './retries.ts';
import { type InstanceSpec, statsPropertiesOf, subscriptionOf } from './spec.ts';

export interface Input {
  readonly message: Message<InputValue | null>;
  readonly consumer: Consumer<InputValue>;
  /** Its index among the spec's inputs. */
  readonly index: number;
}

export const maxBatchMessages = 1000;
const maxBatchBytes = 1024 * 1024;
const patternRefreshMs = 10_000;
const subscriptionTypes = { none: 'Shared', key: 'Key_Shared', partition: 'Failover' } as const;

export const orderingOf = (spec: InstanceSpec): InstanceSpec['ordering'] =>
  spec.guarantee === 'EFFECTIVELY_ONCE' ? 'partition' : spec.ordering;

interface Listener {
  onActiveChange(topic: string, isActive: boolean): void;
  onUnreadable(error: UnreadableMessageError): void;
}

/** Gathers the next batch from all inputs while the last one is being processed. */
export class Intake {
  readonly #spec: InstanceSpec;
  readonly #parts: InstanceParts;
  /** A small receiver queue is for sharing slow work fairly, which holding more here would defeat. */
  readonly #maxHeld: number;
  readonly #listener: Listener;
  readonly #consumers: Consumer<InputValue>[] = [];
  readonly #held: Input[] = [];
  readonly #waitingForRoom: (() => void)[] = [];
  #heldBytes = 0;
  #waitingForInput: (() => void) | undefined;
  #failure: GemingaError | undefined;

  constructor(spec: InstanceSpec, parts: InstanceParts, listener: Listener) {
    this.#spec = spec;
    this.#parts = parts;
    this.#maxHeld = Math.min(
      maxBatchMessages,
      ...spec.inputs.map((one) => one.receiverQueueSize || Infinity),
    );
    this.#listener = listener;
  }

  async open(declared: Declared, signal: AbortSignal): Promise<void> {
    const spec = this.#spec;
    for (const [index, input] of spec.inputs.entries()) {
      const consumer = await this.#parts.client.subscribe({
        ...(input.isPattern ? { pattern: input.topic, patternRefreshMs } : { topic: input.topic }),
        subscription: subscriptionOf(spec),
        type: subscriptionTypes[orderingOf(spec)],
        name: `${spec.name}-${spec.instanceId}`,
        initialPosition: spec.subscriptionPosition,
        receiverQueueSize: input.receiverQueueSize || undefined,
        ackReceipts: spec.guarantee === 'ATMOST_ONCE',
        nackDelayMs: retryBackoff(this.#parts.host),
        schema: inputSchema(input, declared),
        properties: statsPropertiesOf(spec),
        onActiveChange: (topic, isActive) => this.#listener.onActiveChange(topic, isActive),
        signal,
      });
      this.#consumers.push(consumer);
      void this.#pump(consumer, index);
    }
  }

  /** At least one message. A consumer's failure is thrown after the messages that came before it. */
  async take(most: number): Promise<Input[]> {
    while (this.#held.length === 0) {
      if (this.#failure) throw this.#failure;
      await new Promise<void>((resolve) => (this.#waitingForInput = resolve));
    }
    const taken = this.#held.splice(0, most);
    for (const { message } of taken) this.#heldBytes -= message.data.length;
    for (const resume of this.#waitingForRoom.splice(0)) resume();
    return taken;
  }

  async close(): Promise<void> {
    await Promise.all(this.#consumers.map((consumer) => consumer.close()));
    for (const resume of this.#waitingForRoom.splice(0)) resume();
  }

  async #pump(consumer: Consumer<InputValue>, index: number): Promise<void> {
    while (this.#failure === undefined) {
      try {
        const message = await consumer.receive();
        this.#heldBytes += message.data.length;
        this.#held.push({ message, consumer, index });
      } catch (error) {
        this.#onError(consumer, asGemingaError(error));
      }
      // Later, so that the batch gets all that has arrived.
      if (this.#waitingForInput) this.#parts.clock.defer(this.#waitingForInput);
      this.#waitingForInput = undefined;
      if (this.#held.length >= this.#maxHeld || this.#heldBytes >= maxBatchBytes) {
        await new Promise<void>((resolve) => this.#waitingForRoom.push(resolve));
      }
    }
  }

  #onError(consumer: Consumer<InputValue>, error: GemingaError): void {
    const mayDrop = this.#spec.guarantee === 'ATMOST_ONCE';
    // To go past a message would break the order.
    if (!(error instanceof UnreadableMessageError) || (!mayDrop && orderingOf(this.#spec) !== 'none')) {
      this.#failure ??= error;
      return;
    }
    this.#listener.onUnreadable(error);
    if (mayDrop) consumer.ack(error).catch(() => {});
    else consumer.nack(error);
  }
}

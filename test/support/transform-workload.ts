import type { Client, Consumer, Message, Producer } from '../../broker/client/index.ts';
import { type Clock, sleep } from '../../broker/platform/clock.ts';
import type { Random } from '../../broker/platform/random.ts';
import { findTransactionViolations, type TransactionEvent } from './checker/transactions.ts';

export interface WorkloadParts {
  readonly clock: Clock;
  readonly random: Random;
  /** Between one burst of inputs and the next. */
  readonly pauseMs: number;
  readonly transactionTimeoutMs: number;
  /** Each worker has a client of its own. */
  newClient(): Client;
}

const inputTopic = 'transform-in';
const outputTopics = ['transform-left', 'transform-right'];

/**
 * Consume, transform, produce, recorded for the checker. Two workers share the inputs, which come in batches, and turn
 * each into one message on each output topic. They commit most transactions, abort some, and leave some to time out.
 * One subscription follows the outputs, and another is read only at the end. The brokers must deduplicate.
 */
export class TransformWorkload {
  readonly history: TransactionEvent[] = [];
  readonly #parts: WorkloadParts;
  readonly #client: Client;
  #burstsLeft = Infinity;
  #feeding: Promise<void> = Promise.resolve();
  #healed = false;

  constructor(parts: WorkloadParts) {
    this.#parts = parts;
    this.#client = parts.newClient();
  }

  get commits() {
    return this.history.filter(({ type }) => type === 'committed').length;
  }

  /** The workload runs until its clients are closed. */
  async start() {
    const client = this.#client;
    const [live, afterwards] = await Promise.all(
      ['live', 'afterwards'].map((name) => this.#subscribeToOutputs(name)),
    );
    await afterwards.close();
    void this.#follow(live, this.history);
    await Promise.all([this.#startWorker(), this.#startWorker()]);
    this.#feeding = this.#feed(await client.createProducer({ topic: inputTopic, sendTimeoutMs: 0 }));
  }

  /** Call it once all faults are over. Gives what the checker finds, for each of the two subscriptions. */
  async finish(patienceMs: number) {
    this.history.push({ type: 'healed' });
    this.#healed = true;
    this.#burstsLeft = 2;
    await this.#feeding;
    const live = await this.#verdict(() => this.history, patienceMs);
    if (live.length > 0) return live;
    const reads: TransactionEvent[] = [];
    void this.#follow(await this.#subscribeToOutputs('afterwards'), reads);
    return this.#verdict(() => [...this.history.filter(({ type }) => type !== 'read'), ...reads], patienceMs);
  }

  /** What is missing may only be late. */
  async #verdict(history: () => TransactionEvent[], patienceMs: number) {
    const { clock } = this.#parts;
    const endMs = clock.monotonicMs() + patienceMs;
    for (;;) {
      const violations = findTransactionViolations(history());
      if (violations.length === 0 || clock.monotonicMs() > endMs) return violations;
      await sleep(clock, 500);
    }
  }

  #subscribeToOutputs(subscription: string) {
    return this.#client.subscribe({ topics: outputTopics, subscription, initialPosition: 'earliest' });
  }

  async #follow(consumer: Consumer, reads: TransactionEvent[]) {
    for await (const message of consumer) {
      reads.push({ type: 'read', output: message.data.toString() });
      await consumer.ack(message);
    }
  }

  async #feed(producer: Producer) {
    const { clock, random, pauseMs } = this.#parts;
    for (let next = 0; this.#burstsLeft-- > 0; await sleep(clock, pauseMs)) {
      const inputs = Array.from({ length: 1 + random.below(4) }, () => `input-${next++}`);
      await Promise.all(inputs.map((input) => producer.send(input)));
      for (const input of inputs) this.history.push({ type: 'fed', input });
    }
  }

  async #startWorker() {
    const client = this.#parts.newClient();
    const [consumer, ...producers] = await Promise.all([
      client.subscribe({
        topic: inputTopic,
        subscription: 'workers',
        type: 'Shared',
        initialPosition: 'earliest',
        receiverQueueSize: 4,
      }),
      ...outputTopics.map((topic) => client.createProducer({ topic, sendTimeoutMs: 0 })),
    ]);
    const work = async () => {
      for await (const first of consumer) {
        const messages = await this.#gather(consumer, first);
        // An input that the broker never took for the transaction does not come again by itself.
        await this.#transform(client, consumer, producers, messages).catch(() =>
          consumer.redeliverUnacknowledged(),
        );
      }
    };
    work().catch(() => {});
  }

  /** What comes within a moment of the first, each input once. */
  async #gather(consumer: Consumer, first: Message) {
    const { clock, random } = this.#parts;
    const messages = new Map([[first.data.toString(), first]]);
    const enough = new AbortController();
    const timer = clock.after(10, () => enough.abort(new Error('enough')));
    for (let more = random.below(6); more > 0; more--) {
      const message = await consumer.receive({ signal: enough.signal }).catch(() => undefined);
      if (message !== undefined) messages.set(message.data.toString(), message);
    }
    timer.cancel();
    return messages;
  }

  async #transform(
    client: Client,
    consumer: Consumer,
    producers: Producer[],
    messages: Map<string, Message>,
  ) {
    const { random, transactionTimeoutMs: timeoutMs } = this.#parts;
    const transaction = await client.beginTransaction({ timeoutMs });
    const { id } = transaction;
    const steps = [...messages].flatMap(([input, message]) => {
      const outputs = outputTopics.map((topic) => `${input} by ${id} to ${topic}`);
      this.history.push({ type: 'transforming', transaction: id, input, outputs });
      return [
        consumer.ack(message, { transaction }),
        ...producers.map((producer, at) => producer.send(outputs[at], { transaction })),
      ];
    });
    const failure = (await Promise.allSettled(steps)).find(({ status }) => status === 'rejected');
    const fate = this.#healed ? Infinity : random.below(20);
    if (failure === undefined && fate === 0) return;
    if (failure !== undefined || fate < 5) await transaction.abort();
    else {
      this.history.push({ type: 'committing', transaction: id });
      await transaction.commit();
      this.history.push({ type: 'committed', transaction: id });
    }
    if (failure !== undefined) throw new Error(`${id} failed`);
  }
}

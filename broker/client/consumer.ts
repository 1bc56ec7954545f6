import { asGemingaError, GemingaError } from '../platform/errors.ts';
import { parseTopicName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { text, wholeNumber } from './checks.ts';
import { type ConsumerSettings, consumerSettings, isShared } from './consumer-settings.ts';
import type { Context } from './context.ts';
import { DeadLetters } from './dead-letters.ts';
import { Inbox } from './inbox.ts';
import { MessageId } from './message-id.ts';
import type { Message, MessageRef } from './message.ts';
import type { Abortable, ConsumerOptions } from './options.ts';
import { PartitionConsumer } from './partition-consumer.ts';
import { Partitions } from './partitions.ts';
import { PatternTopics } from './pattern-topics.ts';
import type { Properties } from './properties.ts';
import { ClientTransaction, type InTransaction } from './transaction.ts';

export interface Consumer<T = Buffer> extends AsyncIterable<Message<T>>, AsyncDisposable {
  /** The topic's full name, that of the first of several, or the pattern. */
  readonly topic: string;
  readonly subscription: string;
  /** Whether the broker has said of every partition that it is terminated and has nothing left. */
  readonly reachedEndOfTopic: boolean;
  /** The next message. One that cannot be opened rejects with an `UnreadableMessageError`. */
  receive(options?: Abortable): Promise<Message<T>>;
  /** Messages until the consumer is closed. Leaving the loop leaves the consumer open. */
  messages(options?: Abortable): AsyncIterable<Message<T>>;
  /**
   * Resolves at once or, with `ackReceipts` or in a transaction, when the broker has confirmed it.
   * A bare id will do on a consumer of one topic.
   */
  ack(message: MessageRef | MessageId, options?: InTransaction): Promise<void>;
  /** Acknowledges the message and all before it in its partition. Not for Shared and Key_Shared. */
  ackCumulative(message: MessageRef | MessageId, options?: InTransaction): Promise<void>;
  /** Has the message delivered again after `nackDelayMs`. */
  nack(message: MessageRef | MessageId): void;
  /** Stores a copy in the retry topic, due after the delay, and then acknowledges the message. */
  retryLater(message: Message<T>, delayMs: number, properties?: Properties): Promise<void>;
  /** Has all that this consumer has not acknowledged delivered again. */
  redeliverUnacknowledged(): void;
  /** Deletes the subscription and closes the consumer. */
  unsubscribe(): Promise<void>;
  /** Sends the acknowledgements that have gathered, and leaves the subscription. */
  close(): Promise<void>;
}

function topicsOf({ topic, topics, pattern }: ConsumerOptions<unknown>): TopicName[] {
  if ([topic, topics, pattern].filter((one) => one !== undefined).length > 1) {
    throw new GemingaError('InvalidArgument', 'Give one of topic, topics and pattern');
  }
  if (pattern !== undefined) return [];
  if (topics === undefined) return [parseTopicName(text('topic', topic))];
  if (!Array.isArray(topics) || topics.length === 0) {
    throw new GemingaError('InvalidArgument', 'topics must be an array that is not empty');
  }
  const names = topics.map((name) => parseTopicName(text('each of topics', name)));
  return [...new Map(names.map((name) => [name.fullName, name])).values()];
}

/** Joins the partitions of one or more topics into one stream. */
export class TopicConsumer<T> implements Consumer<T> {
  readonly topic: string;
  readonly subscription: string;
  readonly #context: Context;
  readonly #settings: ConsumerSettings;
  readonly #inbox = new Inbox<T>();
  readonly #sources: (Partitions<PartitionConsumer> | PatternTopics<PartitionConsumer>)[] = [];
  readonly #byTopic = new Map<string, PartitionConsumer>();
  readonly #deadLetters: DeadLetters | undefined;
  readonly #hasOneTopic: boolean;
  #closing: Promise<void> | undefined;

  constructor(context: Context, options: ConsumerOptions<T>) {
    const topics = topicsOf(options);
    const settings = consumerSettings(context, options, context.tracing?.ofConsumer(options.subscription));
    const deadLetters =
      (options.deadLetter ?? options.retry) ? new DeadLetters(context, options, topics[0]) : undefined;
    const retryTopic = deadLetters?.retryTopic;
    this.topic = topics[0]?.fullName ?? text('pattern', options.pattern);
    this.subscription = settings.subscription;
    this.#context = context;
    this.#settings = {
      ...settings,
      deadLetter: deadLetters && ((message) => deadLetters.takeIfSpent(message)),
    };
    this.#deadLetters = deadLetters;
    this.#hasOneTopic = topics.length === 1 && retryTopic === undefined;
    for (const topic of retryTopic ? [...topics, retryTopic] : topics) {
      this.#sources.push(
        new Partitions(context, topic, (name, addedLater) =>
          this.#create(name, addedLater || topic === retryTopic),
        ),
      );
    }
    if (topics.length > 0) return;
    // To reconnect must not bring a deleted topic back.
    const declared = { ...settings.declared, forceTopicCreation: false };
    this.#sources.push(
      new PatternTopics(context, {
        pattern: this.topic,
        refreshMs: wholeNumber('patternRefreshMs', options.patternRefreshMs ?? 60_000, 1),
        except: [deadLetters?.topic, retryTopic],
        create: (name, addedLater, onFailed) => this.#create(name, addedLater, { declared, onFailed }),
        onRemoved: ({ topic }) => this.#byTopic.delete(topic.fullName),
      }),
    );
  }

  get reachedEndOfTopic(): boolean {
    const partitions = this.#partitions();
    return partitions.length > 0 && partitions.every((partition) => partition.reachedEndOfTopic);
  }

  async open(signal: AbortSignal | undefined): Promise<void> {
    for (const source of this.#sources) await source.open(signal);
  }

  receive(options?: Abortable): Promise<Message<T>> {
    return this.#inbox.take(options?.signal);
  }

  messages(options?: Abortable): AsyncIterable<Message<T>> {
    return this.#inbox.stream(options?.signal);
  }

  [Symbol.asyncIterator](): AsyncIterator<Message<T>> {
    return this.#inbox.stream(undefined);
  }

  ack(given: MessageRef | MessageId, options?: InTransaction): Promise<void> {
    try {
      const message = this.#refOf(given);
      const { outcomes } = this.#partitionOf(message);
      if (options?.transaction === undefined) return outcomes.ack(message);
      return ClientTransaction.include(options.transaction, (within) => outcomes.ack(message, within));
    } catch (error) {
      return Promise.reject(asGemingaError(error));
    }
  }

  async ackCumulative(given: MessageRef | MessageId, options?: InTransaction): Promise<void> {
    const { type } = this.#settings;
    if (isShared(type)) {
      throw new GemingaError('NotAllowed', `A ${type} subscription cannot be acknowledged cumulatively`);
    }
    const message = this.#refOf(given);
    const { outcomes } = this.#partitionOf(message);
    if (options?.transaction === undefined) await outcomes.ackCumulative(message);
    else
      await ClientTransaction.include(options.transaction, (within) =>
        outcomes.ackCumulative(message, within),
      );
  }

  nack(given: MessageRef | MessageId): void {
    const message = this.#refOf(given);
    this.#partitionOf(message).outcomes.nack(message);
  }

  async retryLater(message: Message<T>, delayMs: number, properties?: Properties): Promise<void> {
    if (this.#deadLetters?.retryTopic === undefined) {
      throw new GemingaError('NotAllowed', 'retryLater needs a consumer with the option retry');
    }
    this.#partitionOf(message);
    await this.#deadLetters.retryLater(
      message,
      wholeNumber('delayMs', delayMs, 0, Number.MAX_SAFE_INTEGER),
      properties,
    );
    await this.ack(message);
  }

  redeliverUnacknowledged(): void {
    if (this.#inbox.ended) throw this.#inbox.ended;
    for (const partition of this.#partitions()) partition.redeliverAll();
  }

  async unsubscribe(): Promise<void> {
    if (this.#inbox.ended) throw this.#inbox.ended;
    const closed = this.#closedError();
    const results = await Promise.allSettled(this.#partitions().map((one) => one.unsubscribe(closed)));
    // If only some partitions agreed, the consumer would go on without their messages.
    if (results.length === 0 || results.some(({ status }) => status === 'fulfilled')) await this.close();
    for (const result of results) if (result.status === 'rejected') throw asGemingaError(result.reason);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const closed = this.#closedError();
    this.#inbox.end(closed);
    // First, so that what is being copied can still be acknowledged.
    if (this.#deadLetters) await this.#deadLetters.close();
    await Promise.all(this.#sources.map((source) => source.close(closed)));
    this.#settings.interceptors?.tell((one) => one.onClose?.());
    this.#context.open.delete(this);
  }

  /** `fromStart` is for a partition that producers may have found first. */
  #create(name: TopicName, fromStart: boolean, own?: Partial<ConsumerSettings>): PartitionConsumer {
    const initialPosition = fromStart ? 'earliest' : this.#settings.initialPosition;
    const partition = new PartitionConsumer(
      this.#context,
      name,
      { ...this.#settings, ...own, initialPosition },
      this.#inbox,
    );
    this.#byTopic.set(name.fullName, partition);
    return partition;
  }

  #partitions(): PartitionConsumer[] {
    return this.#sources.flatMap((source) => source.all);
  }

  #refOf(given: MessageRef | MessageId): MessageRef {
    if (!(given instanceof MessageId)) return given;
    if (!this.#hasOneTopic) {
      throw new GemingaError(
        'InvalidArgument',
        'A consumer of several topics needs the message, not only its id',
      );
    }
    const topic = this.#byTopic.has(this.topic) ? this.topic : `${this.topic}-partition-${given.partition}`;
    return { id: given, topic };
  }

  #partitionOf(message: MessageRef): PartitionConsumer {
    if (this.#inbox.ended) throw this.#inbox.ended;
    const partition = this.#byTopic.get(message?.topic);
    if (partition && message.id instanceof MessageId && message.id.batchIndex < message.id.batchSize) {
      return partition;
    }
    throw new GemingaError('InvalidArgument', `Expected a message that was received from ${this.topic}`);
  }

  #closedError(): GemingaError {
    return new GemingaError('Closed', `The consumer of ${this.topic} is closed`);
  }
}

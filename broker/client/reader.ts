import { GemingaError } from '../platform/errors.ts';
import { randomHex } from '../platform/random.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import { oneOf, text } from './checks.ts';
import { type ConsumerSettings, consumerSettings } from './consumer-settings.ts';
import type { Context } from './context.ts';
import { Inbox } from './inbox.ts';
import { MessageId } from './message-id.ts';
import type { Message } from './message.ts';
import type { Abortable, ReaderOptions } from './options.ts';
import { PartitionConsumer } from './partition-consumer.ts';
import { Partitions } from './partitions.ts';
import { ReadPosition } from './read-position.ts';

export interface Reader<T = Buffer> extends AsyncIterable<Message<T>>, AsyncDisposable {
  /** The topic's full name. */
  readonly topic: string;
  /** Whether the broker has said of every partition that it is terminated and has nothing left. */
  readonly reachedEndOfTopic: boolean;
  /** The next message. One that cannot be opened rejects with an `UnreadableMessageError`. */
  receive(options?: Abortable): Promise<Message<T>>;
  /** Messages until the reader is closed. Leaving the loop leaves the reader open. */
  messages(options?: Abortable): AsyncIterable<Message<T>>;
  /** Whether the topic holds a message that has not been received yet. */
  hasMessageAvailable(options?: Abortable): Promise<boolean>;
  close(): Promise<void>;
}

/** Reads a topic from a chosen place, through a subscription that ends with it. */
export class TopicReader<T> implements Reader<T> {
  readonly topic: string;
  readonly #context: Context;
  readonly #inbox = new Inbox<T>();
  readonly #settings: ConsumerSettings;
  readonly #partitions: Partitions<PartitionConsumer>;
  #closing: Promise<void> | undefined;

  constructor(context: Context, options: ReaderOptions<T>, filter?: ConsumerSettings['filter']) {
    const topic = parseTopicName(text('topic', options.topic));
    const { start, inclusive = false } = options;
    if (!(start instanceof MessageId)) oneOf('start, unless a MessageId,', start, ['earliest', 'latest']);
    if (inclusive && start === 'latest') {
      throw new GemingaError('Unsupported', 'inclusive needs a message id to start at, not latest');
    }
    const subscription = `reader-${randomHex(context.random, 10)}`;
    const own = { subscription, name: options.name ?? subscription, durable: false };
    const settings = (this.#settings = { ...consumerSettings(context, { ...options, ...own }), filter });
    this.topic = topic.fullName;
    this.#context = context;
    this.#partitions = new Partitions(context, topic, (name, addedLater) => {
      if (start instanceof MessageId && name !== topic) {
        const message = `A message id is a place in one partition: read ${this.topic}-partition-${Math.max(start.partition, 0)}`;
        throw new GemingaError('InvalidArgument', message);
      }
      const position = new ReadPosition(addedLater ? 'earliest' : start, inclusive);
      return new PartitionConsumer(context, name, { ...settings, position }, this.#inbox);
    });
  }

  get reachedEndOfTopic(): boolean {
    return this.#partitions.all.every((partition) => partition.reachedEndOfTopic);
  }

  open(signal: AbortSignal | undefined): Promise<void> {
    return this.#partitions.open(signal);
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

  async hasMessageAvailable(options?: Abortable): Promise<boolean> {
    if (this.#inbox.ended) throw this.#inbox.ended;
    if (this.#inbox.length > 0) return true;
    const answers = await Promise.all(this.#partitions.all.map((one) => one.hasMore(options?.signal)));
    return answers.includes(true) || this.#inbox.length > 0;
  }

  /** Waits until all that the topic holds now has been fetched. */
  async catchUp(signal: AbortSignal | undefined): Promise<void> {
    if (this.#inbox.ended) throw this.#inbox.ended;
    await Promise.all(this.#partitions.all.map((one) => one.catchUp(signal)));
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const closed = new GemingaError('Closed', `The reader of ${this.topic} is closed`);
    this.#inbox.end(closed);
    await this.#partitions.close(closed);
    this.#settings.interceptors?.tell((one) => one.onClose?.());
    this.#context.open.delete(this);
  }
}

import { GemingaError } from '../platform/errors.ts';
import { baseName, parseTopicName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { text, wholeNumber } from './checks.ts';
import type { Context } from './context.ts';
import { keyToSend, originOf } from './copies.ts';
import { toEncryptionContext } from './encryption/context.ts';
import { dataKeys } from './incoming.ts';
import type { Message, OutgoingMessage } from './message.ts';
import type { ConsumerOptions } from './options.ts';
import { TopicProducer } from './producer.ts';
import type { Properties } from './properties.ts';
import { primitives } from './schema/primitives.ts';
import { versionKey, writerSchema } from './schema/writer-schemas.ts';

const defaultMaxRetries = 16;
/** As the official clients name it. */
const retriesProperty = 'RECONSUMETIMES';

/** A message that came encrypted leaves encrypted, for the same readers. */
function contentOf({ id, data, value, encryptionContext }: Message<unknown>): OutgoingMessage {
  const key = dataKeys.get(id);
  if (key === undefined) return { data: value === null ? null : data, encryptionContext };
  const { payload, nonce } = key.encrypt(data);
  const metadata = { encryptionKeys: key.wrapped, encryptionParameter: nonce, uncompressedSize: data.length };
  return { data: payload, encryptionContext: toEncryptionContext(metadata) };
}

/** Copies a consumer's messages to its retry topic and its dead-letter topic. */
export class DeadLetters {
  readonly topic: TopicName;
  readonly retryTopic: TopicName | undefined;
  readonly #context: Context;
  readonly #subscription: string;
  readonly #maxRedeliveries: number;
  readonly #initialSubscription: string | undefined;
  /** One for each target and schema, so that a copy is read as its original was. */
  readonly #producers = new Map<string, Promise<TopicProducer<Buffer>>>();
  readonly #closed = new AbortController();

  /** Without a `first` topic to name them after, the options must name them. */
  constructor(
    context: Context,
    { subscription, deadLetter, retry }: ConsumerOptions<unknown>,
    first: TopicName | undefined,
  ) {
    const named = (option: string, given: string | undefined, suffix: string): TopicName =>
      parseTopicName(text(option, given ?? (first && `${first.fullName}-${subscription}-${suffix}`)));
    this.topic = named('deadLetter.topic', deadLetter?.topic, 'DLQ');
    this.retryTopic = retry
      ? named('retry.topic', retry === true ? undefined : retry.topic, 'RETRY')
      : undefined;
    this.#context = context;
    this.#subscription = subscription;
    this.#maxRedeliveries = deadLetter
      ? wholeNumber('deadLetter.maxRedeliveries', deadLetter.maxRedeliveries, 0)
      : defaultMaxRetries;
    this.#initialSubscription = deadLetter?.initialSubscription;
  }

  /** Undefined for a message that has deliveries left. */
  takeIfSpent(message: Message<unknown>): Promise<void> | undefined {
    return message.redeliveryCount > this.#maxRedeliveries ? this.#copy(message, this.topic, {}) : undefined;
  }

  retryLater(message: Message<unknown>, delayMs: number, properties: Properties | undefined): Promise<void> {
    const retries = (Number(message.properties[retriesProperty]) || 0) + 1;
    const added = { ...properties, [retriesProperty]: String(retries), DELAY_TIME: String(delayMs) };
    return retries > this.#maxRedeliveries
      ? this.#copy(message, this.topic, added)
      : this.#copy(message, this.retryTopic!, added, delayMs);
  }

  async close(): Promise<void> {
    this.#closed.abort(new GemingaError('Closed', 'The consumer is closed'));
    await Promise.allSettled([...this.#producers.values()].map(async (producer) => (await producer).close()));
  }

  async #copy(
    message: Message<unknown>,
    target: TopicName,
    added: Properties,
    deliverAfterMs?: number,
  ): Promise<void> {
    const { topic, orderingKey, eventTime } = message;
    const content = contentOf(message);
    const producer = await this.#producerFor(message, target, content.encryptionContext !== undefined);
    await producer.send({
      ...content,
      key: keyToSend(message),
      orderingKey,
      eventTime,
      deliverAfterMs,
      properties: { ...originOf(message, this.#subscription), ...message.properties, ...added },
    });
    if (target !== this.topic) return;
    this.#context.metrics?.ofTopic(parseTopicName(topic), this.#subscription).add('consumer.message.dlq');
  }

  #producerFor(
    message: Message<unknown>,
    target: TopicName,
    encrypted: boolean,
  ): Promise<TopicProducer<Buffer>> {
    const version = versionKey(message.schemaVersion);
    const key = JSON.stringify([
      target.fullName,
      encrypted,
      version && baseName(parseTopicName(message.topic)).fullName,
      version,
    ]);
    let producer = this.#producers.get(key);
    if (producer === undefined) {
      this.#producers.set(key, (producer = this.#open(message, target, encrypted)));
      producer.catch(() => this.#producers.delete(key));
    }
    return producer;
  }

  async #open(
    message: Message<unknown>,
    target: TopicName,
    encrypted: boolean,
  ): Promise<TopicProducer<Buffer>> {
    const { signal } = this.#closed;
    signal.throwIfAborted();
    const producer = new TopicProducer(this.#context, {
      topic: target.fullName,
      schema: {
        ...primitives.bytes,
        info: await writerSchema(this.#context, message.topic, message.schemaVersion, signal),
      },
      batching: false,
      chunking: true,
      encryption: encrypted ? 'external' : undefined,
      initialSubscription: target === this.topic ? this.#initialSubscription : undefined,
    });
    try {
      await producer.open(signal);
      return producer;
    } catch (error) {
      await producer.close();
      throw error;
    }
  }
}

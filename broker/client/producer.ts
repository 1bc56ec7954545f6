import { waitAtMost } from '../platform/clock.ts';
import { asGemingaError, GemingaError } from '../platform/errors.ts';
import { type Compression, compressorOf } from '../protocol/pulsar/compression.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import { oneOf, text, wholeNumber } from './checks.ts';
import type { Context } from './context.ts';
import { Encryptor } from './encryption/encryptor.ts';
import { Interceptors, type ProducerInterceptor } from './interceptors.ts';
import type { MessageId } from './message-id.ts';
import type { OutgoingMessage, OutgoingValue } from './message.ts';
import type { Abortable, ProducerOptions } from './options.ts';
import { checkOutgoing, withData } from './outgoing.ts';
import type { Packing } from './packing.ts';
import { PartitionProducer } from './partition-producer.ts';
import { Partitions } from './partitions.ts';
import { producerSettings } from './producer-settings.ts';
import { type Router, routerOf } from './routing.ts';
import { primitives } from './schema/primitives.ts';
import type { Schema } from './schema/schema.ts';
import { type Send, SendWindow } from './send-window.ts';
import { ClientTransaction, type InTransaction } from './transaction.ts';
import { wait } from './waiting.ts';

export type Sendable<T> = OutgoingMessage | OutgoingValue<T> | string | Uint8Array;

export interface Producer<T = Buffer> extends AsyncDisposable {
  /** The topic's full name. */
  readonly topic: string;
  /** Its own, or the one that the broker gave it for the first partition. */
  readonly name: string;
  /** The highest sequence id that the broker is known to have from a producer of this name, or -1. */
  readonly lastSequenceId: number;
  /**
   * Resolves when the broker has stored the message. Each partition stores messages in the order of the
   * calls, whether or not each is awaited. After a timeout or an abort the message may still be stored.
   */
  send(message: Sendable<T>, options?: Abortable & InTransaction): Promise<MessageId>;
  /** Resolves when `send` has room. Await it before each send that is not itself awaited. */
  ready(options?: Abortable): Promise<void>;
  /** Sends what is batched, and waits for the sends that are under way. Rejects if one of them fails. */
  flush(options?: Abortable): Promise<void>;
  /** Gives the sends that are under way the operation timeout to end, and fails those that are left. */
  close(): Promise<void>;
}

/** Spreads messages over the partitions of a topic. */
export class TopicProducer<T> implements Producer<T> {
  readonly topic: string;
  readonly #context: Context;
  readonly #window: SendWindow;
  readonly #partitions: Partitions<PartitionProducer>;
  readonly #sendTimeoutMs: number;
  readonly #failWhenFull: boolean;
  readonly #router: Router;
  readonly #schema: Schema<T>;
  readonly #interceptors: Interceptors<ProducerInterceptor> | undefined;
  readonly #encryptor: Encryptor | undefined;
  readonly #encryptsElsewhere: boolean;
  readonly #compressionType: Compression;
  readonly #nowMs = (): number => this.#context.clock.nowMs();
  #compression: Packing['compression'];
  #closing: Promise<void> | undefined;

  constructor(context: Context, options: ProducerOptions<T>) {
    const topic = parseTopicName(text('topic', options.topic));
    const settings = producerSettings(options);
    const { encryption } = options;
    this.topic = topic.fullName;
    this.#context = context;
    this.#sendTimeoutMs = settings.sendTimeoutMs || Infinity;
    this.#failWhenFull = oneOf('whenFull', options.whenFull ?? 'wait', ['wait', 'fail']) === 'fail';
    this.#router = routerOf(options, context.random);
    this.#schema = options.schema ?? (primitives.bytes as Schema<T>);
    this.#interceptors = Interceptors.of(context.logger, options.interceptors, context.tracing?.ofProducer());
    this.#encryptsElsewhere = encryption === 'external';
    this.#encryptor =
      encryption === undefined || encryption === 'external' ? undefined : new Encryptor(context, encryption);
    this.#compressionType = options.compression ?? 'None';
    const packing = (): Packing => ({ compression: this.#compression, key: this.#encryptor?.key });
    this.#window = new SendWindow(
      wholeNumber('maxPendingMessages', options.maxPendingMessages ?? 10_000, 1),
      wholeNumber('maxPendingBytes', options.maxPendingBytes ?? 64 * 1024 * 1024, 1),
      (send) => this.#route(send),
    );
    this.#partitions = new Partitions(
      context,
      topic,
      (partition) => new PartitionProducer(context, partition, settings, this.#window, packing),
    );
  }

  get name(): string {
    return this.#partitions.all[0]!.name!;
  }

  get lastSequenceId(): number {
    return this.#partitions.all.reduce((last, partition) => Math.max(last, partition.lastSequenceId), -1);
  }

  async open(signal: AbortSignal | undefined): Promise<void> {
    const type = this.#compressionType;
    if (type !== 'None') this.#compression = { type, compress: await compressorOf(type) };
    if (this.#encryptor) await this.#encryptor.renew();
    await this.#partitions.open(signal);
  }

  send(given: Sendable<T>, options?: Abortable & InTransaction): Promise<MessageId> {
    if (options?.transaction === undefined) return this.#intercept(given, options?.signal);
    return ClientTransaction.include(options.transaction, (within) =>
      this.#intercept(given, options.signal, within),
    );
  }

  ready(options?: Abortable): Promise<void> {
    return this.#closing ? Promise.reject(this.#closedError()) : this.#window.room(options?.signal);
  }

  flush(options?: Abortable): Promise<void> {
    const settled = this.#window.settled(options?.signal);
    this.#sealAll();
    this.#window.advance();
    return settled;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const { clock, operationTimeoutMs, open } = this.#context;
    const closed = this.#closedError();
    // Each send reports its own failure.
    await waitAtMost(clock, operationTimeoutMs, this.flush());
    await this.#partitions.close(closed);
    this.#encryptor?.close();
    this.#interceptors?.tell((one) => one.onClose?.());
    open.delete(this);
  }

  #intercept(
    given: Sendable<T>,
    signal: AbortSignal | undefined,
    within?: ClientTransaction,
  ): Promise<MessageId> {
    let message: OutgoingMessage;
    try {
      message = withData(given, this.#schema);
    } catch (error) {
      return Promise.reject(asGemingaError(error));
    }
    const interceptors = this.#interceptors;
    if (interceptors === undefined) return this.#send(message, signal, within);
    message = interceptors.pass(message, (one, sofar) => one.beforeSend?.(sofar, this.topic));
    const tell = (outcome: MessageId | Error): void =>
      interceptors.tell((one) => one.afterSend?.(message, outcome));
    return this.#send(message, signal, within).then(
      (id) => (tell(id), id),
      (error: unknown) => {
        tell(error instanceof Error ? error : asGemingaError(error));
        throw error;
      },
    );
  }

  #send(
    message: OutgoingMessage,
    signal: AbortSignal | undefined,
    within?: ClientTransaction,
  ): Promise<MessageId> {
    return wait(signal, (waiter) => {
      if (this.#closing) throw this.#closedError();
      if (this.#failWhenFull && this.#window.full) {
        throw new GemingaError(
          'TooManyRequests',
          `The producer of ${this.topic} has too many pending messages`,
        );
      }
      if (this.#encryptsElsewhere && !message.encryptionContext) {
        throw new GemingaError(
          'InvalidArgument',
          'With external encryption, each message needs an encryptionContext',
        );
      }
      const send = this.#window.add(
        checkOutgoing(message, this.#nowMs, within),
        this.#context.clock.monotonicMs(),
        waiter,
      );
      return () => (send.withdrawn = true);
    });
  }

  #route(send: Send): void {
    if (send.startedMs + this.#sendTimeoutMs <= this.#context.clock.monotonicMs()) {
      const message = `The producer of ${this.topic} had no room for the message in ${this.#sendTimeoutMs} ms`;
      return this.#window.settle(send, new GemingaError('Timeout', message));
    }
    const { all } = this.#partitions;
    let index: number;
    try {
      index = this.#router(send.message, all.length);
    } catch (error) {
      return this.#window.settle(send, asGemingaError(error, 'InvalidArgument'));
    }
    all[index]!.add(send);
    // No batch can grow while the window is full, so none should wait.
    if (this.#window.full) this.#sealAll();
  }

  #sealAll(): void {
    for (const partition of this.#partitions.all) partition.seal();
  }

  #closedError(): GemingaError {
    return new GemingaError('Closed', `The producer of ${this.topic} is closed`);
  }
}

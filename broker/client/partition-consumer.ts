import { GemingaError, messageOf } from '../platform/errors.ts';
import type { Command } from '../protocol/pulsar/commands.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import { countUnacknowledged, isUnacknowledged } from './ack-set.ts';
import { Acknowledgements } from './acknowledgements.ts';
import { type ArrivalOwner, Arrivals } from './arrivals.ts';
import { type Attachable, Attachment } from './attachment.ts';
import type { BrokerConnection } from './broker-connection.ts';
import { Chunks } from './chunks.ts';
import { type ConsumerSettings, isShared } from './consumer-settings.ts';
import type { Context } from './context.ts';
import type { Inbox, Source } from './inbox.ts';
import {
  type Arrival,
  decoded,
  EntryOpener,
  type Incoming,
  type OpenedEntry,
  readArrival,
} from './incoming.ts';
import { entryKey, MessageId } from './message-id.ts';
import { type Message, UnreadableMessageError } from './message.ts';
import { Outcomes } from './outcomes.ts';
import type { Partition } from './partitions.ts';
import type { TopicEnd } from './read-position.ts';
import { Decoders, writerSchema } from './schema/writer-schemas.ts';
import type { Metrics } from './telemetry/metrics.ts';
import { acknowledgeWithin } from './transactional-acks.ts';

const maxEntriesInRedelivery = 1000;

const sizeOf = (item: Incoming): number => (item instanceof UnreadableMessageError ? 0 : item.data.length);

/** Keeps the inbox supplied from one partition. */
export class PartitionConsumer implements Attachable, Partition, Source, ArrivalOwner {
  readonly topic: TopicName;
  readonly outcomes: Outcomes;
  readonly metrics: Metrics | undefined;
  reachedEndOfTopic = false;
  readonly #context: Context;
  readonly #settings: ConsumerSettings;
  readonly #inbox: Inbox;
  readonly #attachment: Attachment;
  readonly #acks: Acknowledgements;
  readonly #chunks: Chunks;
  readonly #arrivals: Arrivals;
  /** Messages of this partition in the inbox. */
  #queued = 0;
  #queuedBytes = 0;
  /** Messages on their way to a dead-letter topic. */
  #leaving = 0;
  /** Permits that the broker still holds. A batch may overdraw them. */
  #permits = 0;
  /** Rises with each rewind, so that what was on its way before can be told from what comes after. */
  #epoch = 0;
  #isOpen = false;

  constructor(context: Context, topic: TopicName, settings: ConsumerSettings, inbox: Inbox) {
    const { clock } = context;
    this.topic = topic;
    this.#context = context;
    this.#settings = settings;
    this.#inbox = inbox;
    // Readers have random subscriptions, each of which would be a series of its own.
    const metrics = (this.metrics = context.metrics?.ofTopic(
      topic,
      settings.position ? 'reader' : settings.subscription,
    ));
    const { ended } = (this.#attachment = new Attachment(context, topic.fullName, this));
    const acks = (this.#acks = new Acknowledgements(context, settings, this.#attachment));
    const chunks = (this.#chunks = new Chunks(clock, settings.chunkTimeoutMs, {
      isReceiving: () =>
        this.#attachment.connection !== undefined && this.#permits > 0 && this.#arrivals.messageCount === 0,
      onUseless: (ids) => ids.forEach((id) => this.#skip(id)),
      onDropped: (id, cause) => this.#enqueue(opener.unreadable(id, cause).items[0]!),
    }));
    const decoders =
      settings.schema &&
      new Decoders(settings.schema, (version) => writerSchema(context, topic.fullName, version, ended));
    const opener = new EntryOpener(topic, settings.decryptor, chunks, decoders);
    this.#arrivals = new Arrivals(opener, this);
    this.outcomes = new Outcomes({
      clock,
      settings,
      acks,
      chunks,
      metrics,
      redeliver: (ids) => this.#redeliver(ids),
      ackWithin: (transaction, ids, type) =>
        acknowledgeWithin(
          transaction,
          { attachment: this.#attachment, topic: topic.fullName, subscription: settings.subscription },
          ids,
          type,
        ),
    });
  }

  async open(signal: AbortSignal | undefined): Promise<void> {
    await this.#attachment.open(signal);
    this.#isOpen = true;
    this.metrics?.add('consumer.opened');
  }

  async close(cause: GemingaError): Promise<void> {
    if (this.#isOpen) this.metrics?.add('consumer.closed');
    this.#isOpen = false;
    this.#settings.position?.abandon(cause);
    this.#discardQueued();
    await this.#acks.drain();
    this.#forgetDeliveries();
    this.#acks.abandon(cause);
    await this.#attachment.close(cause);
  }

  async unsubscribe(cause: GemingaError): Promise<void> {
    await this.#acks.drain();
    await this.#attachment.ask(`unsubscribe from ${this.topic.fullName}`, undefined, (connection) =>
      connection.request('unsubscribe', { consumerId: this.#attachment.id }),
    );
    // To attach again would create the subscription anew.
    this.#attachment.abandon(cause);
  }

  redeliverAll(): void {
    const { connection, id: consumerId } = this.#attachment;
    if (connection === undefined) return;
    this.#acks.flush();
    this.#forgetDeliveries();
    const consumerEpoch = isShared(this.#settings.type) ? undefined : ++this.#epoch;
    connection.send('redeliver', { consumerId, consumerEpoch });
    this.#grantPermits();
  }

  /** Whether the topic holds a message beyond a reader's position. */
  async hasMore(signal: AbortSignal | undefined): Promise<boolean> {
    return this.#settings.position!.isBefore(await this.#end(signal));
  }

  /** Waits until a reader's position has passed all that the topic holds now. */
  async catchUp(signal: AbortSignal | undefined): Promise<void> {
    await this.#settings.position!.reach(await this.#end(signal), signal);
  }

  async register(connection: BrokerConnection): Promise<void> {
    const { subscription, type, declared, initialPosition, position } = this.#settings;
    const consumerId = this.#attachment.id;
    await connection.request('subscribe', {
      ...declared,
      topic: this.topic.fullName,
      subscription,
      subscriptionType: type,
      consumerId,
      startMessageId: position?.startMessageId,
      initialPosition: initialPosition === 'earliest' ? 'Earliest' : 'Latest',
      consumerEpoch: this.#epoch,
    });
    if (position?.needsPinning) position.pin(await connection.request('getLastMessageId', { consumerId }));
  }

  deregister(connection: BrokerConnection): Promise<unknown> {
    return connection.request('closeConsumer', { consumerId: this.#attachment.id });
  }

  onAttached(): void {
    this.#permits = 0;
    this.#acks.resend();
    this.#grantPermits();
  }

  onDetached(): void {
    // The broker delivers all that is unacknowledged again. A reader goes on from what it has.
    if (this.#settings.position === undefined) this.#forgetDeliveries();
  }

  onCommand(command: Command, entry: Buffer): void {
    if (command.type === 'reachedEndOfTopic') this.reachedEndOfTopic = true;
    if (command.type === 'activeConsumerChange') {
      // Not from within the connection's read, which an error of the application's would end.
      queueMicrotask(() =>
        this.#settings.onActiveChange?.(this.topic.fullName, command.body.isActive ?? false),
      );
    }
    if (command.type !== 'message') return;
    const { ackSet, consumerEpoch } = command.body;
    const arrival = readArrival(this.topic, command.body, entry);
    this.#permits -= countUnacknowledged(ackSet, arrival.count);
    const isStale =
      consumerEpoch !== undefined && consumerEpoch < this.#epoch && !isShared(this.#settings.type);
    if (isStale || this.#inbox.ended) this.#grantPermits();
    else this.#arrivals.add(arrival);
  }

  onFailed(error: GemingaError): void {
    if (this.#settings.onFailed) this.#settings.onFailed(error);
    else this.#inbox.end(error);
    void this.close(error);
  }

  onTaken(item: Incoming): Incoming {
    const { position, interceptors } = this.#settings;
    this.#count(-1, -sizeOf(item));
    if (position) this.#skip(item.id);
    else this.outcomes.handedOver(item);
    this.#arrivals.advance();
    if (item instanceof UnreadableMessageError) return item;
    this.metrics?.add('consumer.message.received.count');
    this.metrics?.add('consumer.message.received.size', item.data.length);
    return interceptors?.pass(item, (one, message) => one.beforeConsume?.(message)) ?? item;
  }

  hasRoom(): boolean {
    return this.#queuedBytes < this.#settings.receiverQueueBytes;
  }

  wants({ id }: Arrival): boolean {
    return this.#settings.position?.isAhead(id) ?? true;
  }

  onOpened(
    { delivery: { ackSet }, id: entry, count }: Arrival,
    { items, decoder, isHeld }: OpenedEntry,
  ): void {
    const { position, deadLetter } = this.#settings;
    const wanted = items.filter(
      (item) =>
        (item.id.batchIndex < 0 || isUnacknowledged(ackSet, item.id.batchIndex)) &&
        (position?.isAhead(item.id, !(item instanceof UnreadableMessageError)) ?? true),
    );
    if (wanted.length === 0) {
      if (!isHeld) this.#skip(entry);
    } else if (!position && wanted.length < count && wanted[0]!.id.batchIndex >= 0) {
      this.#acks.expectOnly(wanted.map(({ id }) => id));
    }
    position?.passed(entry);
    for (const item of wanted) {
      if (item instanceof UnreadableMessageError) {
        this.#enqueue(item);
        continue;
      }
      const moved = deadLetter?.(item);
      if (moved) void this.#seeOff(item, moved);
      else this.#offer(decoded(item, decoder));
    }
  }

  onPause(): void {
    this.#grantPermits();
  }

  #end(signal: AbortSignal | undefined): Promise<TopicEnd> {
    return this.#attachment.ask(`find the end of ${this.topic.fullName}`, signal, (connection) =>
      connection.request('getLastMessageId', { consumerId: this.#attachment.id }),
    );
  }

  #offer(item: Incoming): void {
    const { filter } = this.#settings;
    let isWanted: boolean;
    try {
      isWanted = filter === undefined || item instanceof UnreadableMessageError || filter(item);
    } catch (error) {
      return this.#enqueue(
        new UnreadableMessageError('InvalidArgument', item, `the filter threw: ${messageOf(error)}`),
      );
    }
    if (isWanted) this.#enqueue(item);
    else this.#skip(item.id);
  }

  #enqueue(item: Incoming): void {
    this.#count(1, sizeOf(item));
    this.#inbox.put(item, this);
  }

  /** Is done with a message on the application's behalf. */
  #skip(id: MessageId): void {
    if (this.#settings.position === undefined) return void this.outcomes.skip(id);
    this.#chunks.take(id);
    // This lets the broker free what a reader has passed.
    if (id.batchIndex === id.batchSize - 1)
      void this.#acks.cumulative(new MessageId(id.ledgerId, id.entryId));
  }

  async #seeOff(message: Message<unknown>, moved: Promise<void>): Promise<void> {
    this.#leaving++;
    const hasMoved = await moved.then(
      () => true,
      (error) =>
        this.#context.logger.warn('cannot store a dead letter', {
          topic: message.topic,
          cause: messageOf(error),
        }),
    );
    this.#leaving--;
    if (this.#attachment.ended.aborted) return;
    if (hasMoved) this.#skip(message.id);
    else this.outcomes.postpone(message);
    this.#grantPermits();
  }

  #grantPermits(): void {
    const { connection, id: consumerId } = this.#attachment;
    const size = this.#settings.receiverQueueSize;
    const held = this.#queued + this.#arrivals.messageCount + this.#leaving;
    const room = Math.min(size - held - this.#permits, 2 ** 31 - 1);
    if (connection === undefined || this.#inbox.ended || held >= size || room < size / 2 || !this.hasRoom())
      return;
    this.#permits += room;
    connection.send('flow', { consumerId, permits: room });
  }

  #redeliver(entries: MessageId[]): void {
    // A subscription that keeps order can only go back to its first unacknowledged message.
    if (!isShared(this.#settings.type)) return this.redeliverAll();
    const { connection, id: consumerId } = this.#attachment;
    this.#acks.flush();
    this.#acks.forgetBatches(entries.map(entryKey));
    for (let from = 0; from < entries.length; from += maxEntriesInRedelivery) {
      const messageIds = entries
        .slice(from, from + maxEntriesInRedelivery)
        .map(({ ledgerId, entryId }) => ({ ledgerId, entryId }));
      connection?.send('redeliver', { consumerId, messageIds });
    }
  }

  #forgetDeliveries(): void {
    this.#discardQueued();
    this.#chunks.dropUnfinished();
    this.#acks.forgetBatches();
    this.outcomes.clear();
  }

  #discardQueued(): void {
    this.#arrivals.clear();
    if (this.#queued === 0) return;
    this.#inbox.discard(this);
    this.#count(-this.#queued, -this.#queuedBytes);
  }

  #count(messages: number, bytes: number): void {
    this.#queued += messages;
    this.#queuedBytes += bytes;
    this.metrics?.add('consumer.receive_queue.count', messages);
    this.metrics?.add('consumer.receive_queue.size', bytes);
  }
}

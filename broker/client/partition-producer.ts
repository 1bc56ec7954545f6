import type { Timer } from '../platform/clock.ts';
import { asGemingaError, GemingaError, hasCode } from '../platform/errors.ts';
import type { Int64 } from '../protocol/int64.ts';
import { type Command, type CommandBody, defaultMaxMessageBytes } from '../protocol/pulsar/commands.ts';
import { fromWireError } from '../protocol/pulsar/error-codes.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import { type Attachable, Attachment } from './attachment.ts';
import { BatchBuilder } from './batch-builder.ts';
import type { BrokerConnection } from './broker-connection.ts';
import type { Context } from './context.ts';
import { MessageId } from './message-id.ts';
import { type Packing, packMessages } from './packing.ts';
import type { Partition } from './partitions.ts';
import { maxSequenceId, type ProducerSettings } from './producer-settings.ts';
import { Queue } from './queue.ts';
import type { Send, SendWindow } from './send-window.ts';
import type { Metrics } from './telemetry/metrics.ts';
import { gatherFor } from './waiting.ts';

interface PendingEntry {
  readonly sequenceId: number;
  readonly highestSequenceId: number;
  readonly sends: readonly Send[];
  readonly bytes: Buffer;
  /** The chunks of one message share this. */
  readonly chunks: { remaining: number; first?: MessageId } | undefined;
  writtenMs: number;
  /** The coordinator of its transaction has yet to hear of this partition, and all that follows waits too. */
  heldBack: boolean;
}

/** Batches the messages of one partition, and holds each entry until its receipt, through any reconnection. */
export class PartitionProducer implements Attachable, Partition {
  name: string | undefined;
  /** The highest that the broker is known to have stored. */
  lastSequenceId = -1;
  readonly #context: Context;
  readonly #topic: TopicName;
  readonly #settings: ProducerSettings;
  readonly #window: SendWindow;
  readonly #packing: () => Packing;
  readonly #attachment: Attachment;
  readonly #metrics: Metrics | undefined;
  // A message moves from the batch to `unsent` to `inFlight`.
  readonly #batch: BatchBuilder;
  readonly #unsent = new Queue<PendingEntry>();
  readonly #inFlight = new Queue<PendingEntry>();
  #batchTimer: Timer | undefined;
  #expiryTimer: Timer | undefined;
  #epoch = 0;
  #topicEpoch: Int64 | undefined;
  #schemaVersion: Buffer | undefined;
  #nextSequenceId = 0;
  #highestGivenId = -1;
  #maxMessageBytes = defaultMaxMessageBytes;
  #failure: GemingaError | undefined;

  constructor(
    context: Context,
    topic: TopicName,
    settings: ProducerSettings,
    window: SendWindow,
    packing: () => Packing,
  ) {
    this.#context = context;
    this.#topic = topic;
    this.#settings = settings;
    this.#window = window;
    this.#packing = packing;
    this.#attachment = new Attachment(context, topic.fullName, this);
    this.#metrics = context.metrics?.ofTopic(topic);
    this.#batch = new BatchBuilder(settings, (sends) => this.#pack(sends));
  }

  open(signal: AbortSignal | undefined): Promise<void> {
    const waitsItsTurn = this.#settings.declared.accessMode === 'WaitForExclusive';
    return this.#attachment.open(signal, waitsItsTurn);
  }

  async close(cause: GemingaError): Promise<void> {
    if (!this.#failure && this.name !== undefined) this.#metrics?.add('producer.closed');
    this.#failure ??= cause;
    this.#batchTimer?.cancel();
    this.#expiryTimer?.cancel();
    const closed = this.#attachment.close(cause);
    for (const entry of [...this.#inFlight.takeAll(), ...this.#unsent.takeAll()])
      this.#failEntry(entry, cause);
    this.#fail(this.#batch.takeAll(), cause);
    this.#window.advance();
    await closed;
  }

  add(send: Send): void {
    const { data, sequenceId, ofEntry } = send.message;
    this.#metrics?.add('producer.message.pending.count');
    this.#metrics?.add('producer.message.pending.size', data.length);
    if (this.#failure) return this.#settle(send, this.#failure);
    // A broker drops a whole batch for one duplicate.
    const mayBeDuplicate =
      sequenceId !== undefined && sequenceId <= Math.max(this.#highestGivenId, this.#nextSequenceId - 1);
    if (sequenceId !== undefined && !mayBeDuplicate) this.#highestGivenId = sequenceId;
    this.#batch.add(send, ofEntry !== undefined || mayBeDuplicate);
    if (this.#batch.first === undefined) return;
    this.#batchTimer ??= gatherFor(this.#context.clock, this.#settings.maxDelayMs, this.#onBatchDue);
    this.#watchDeadline();
  }

  /** Sends the batch as it is. */
  seal(): void {
    this.#batch.seal();
  }

  async register(connection: BrokerConnection): Promise<void> {
    const { name, declared, initialSequenceId } = this.#settings;
    const answer = await connection.request('producer', {
      ...declared,
      topic: this.#topic.fullName,
      producerId: this.#attachment.id,
      // The name outlives the connection, since a broker finds duplicates by name and sequence id.
      producerName: this.name ?? name,
      userProvidedName: name !== undefined,
      epoch: this.#epoch++,
      topicEpoch: this.#topicEpoch,
    });
    const { producerName, lastSequenceId = -1, schemaVersion } = answer;
    this.#topicEpoch = answer.topicEpoch;
    this.#schemaVersion = schemaVersion?.length ? Buffer.from(schemaVersion) : undefined;
    if (this.name !== undefined || this.#failure) return;
    if (typeof lastSequenceId === 'bigint' || lastSequenceId >= maxSequenceId) {
      throw new GemingaError('Unsupported', `Producer ${producerName} has used sequence ids above 2^52`);
    }
    this.name = producerName;
    this.lastSequenceId = initialSequenceId ?? lastSequenceId;
    this.#nextSequenceId = this.lastSequenceId + 1;
    this.#metrics?.add('producer.opened');
  }

  deregister(connection: BrokerConnection): Promise<unknown> {
    return connection.request('closeProducer', { producerId: this.#attachment.id });
  }

  onAttached(connection: BrokerConnection): void {
    this.#maxMessageBytes = connection.maxMessageBytes;
    // The entry's own metadata repeats a key, so half of the broker's limit always leaves it room.
    this.#batch.ceilingBytes = this.#maxMessageBytes / 2 - 1024;
    for (const entry of [...this.#inFlight.takeAll(), ...this.#unsent.takeAll()]) this.#enqueue(entry);
    this.onWritable();
    this.#window.advance();
  }

  onWritable(): void {
    const { connection, id: producerId } = this.#attachment;
    while (connection && !connection.congested && this.#unsent.first?.heldBack === false) {
      const entry = this.#unsent.shift()!;
      const { sequenceId, highestSequenceId, sends } = entry;
      const count = sends[0]!.message.ofEntry?.numMessagesInBatch ?? sends.length;
      const body = {
        producerId,
        sequenceId,
        numMessages: count > 1 ? count : undefined,
        highestSequenceId: sends.length > 1 ? highestSequenceId : undefined,
        isChunk: entry.chunks && true,
      };
      const { transaction } = sends[0]!.message;
      if (transaction === undefined) connection.sendEntry(body, entry.bytes);
      else connection.send('send', { ...body, ...transaction.bits }, entry.bytes);
      if (this.#metrics) entry.writtenMs = this.#context.clock.monotonicMs();
      this.#inFlight.push(entry);
    }
  }

  onCommand(command: Command): void {
    if (command.type === 'sendReceipt') this.#onReceipt(command.body);
    else if (command.type === 'sendError') this.#onRefusal(command.body);
    this.#window.advance();
  }

  onFailed(error: GemingaError): void {
    void this.close(error);
  }

  readonly #onBatchDue = (): void => {
    this.seal();
    this.#window.advance();
  };

  #pack(sends: Send[]): void {
    this.#batchTimer?.cancel();
    this.#batchTimer = undefined;
    const messages = sends.map((send) => send.message);
    const ids = messages.map((message) => message.sequenceId ?? this.#nextSequenceId++);
    const highestSequenceId = ids.at(-1)!;
    this.#nextSequenceId = Math.max(this.#nextSequenceId, highestSequenceId + 1);
    const { maxChunkBytes } = this.#settings;
    const origin = {
      producerName: this.name!,
      publishTime: this.#context.clock.nowMs(),
      schemaVersion: this.#schemaVersion,
    };
    let entries: Buffer[];
    try {
      const packing = this.#packing();
      const chunkBytes = maxChunkBytes && Math.min(maxChunkBytes, this.#maxMessageBytes);
      entries = packMessages(messages, ids, origin, chunkBytes ? { ...packing, chunkBytes } : packing);
    } catch (error) {
      return this.#fail(sends, asGemingaError(error));
    }
    const chunks = entries.length > 1 ? { remaining: entries.length } : undefined;
    const { transaction } = messages[0]!;
    const heldBack = transaction !== undefined;
    for (const bytes of entries) {
      const entry = { sequenceId: ids[0]!, highestSequenceId, sends, bytes, chunks, writtenMs: -1, heldBack };
      this.#enqueue(entry);
      if (heldBack) void this.#release(entry, transaction.add(this.#topic.fullName));
    }
    this.#watchDeadline();
    this.onWritable();
  }

  async #release(entry: PendingEntry, added: Promise<unknown>): Promise<void> {
    try {
      await added;
      entry.heldBack = false;
    } catch (error) {
      for (const other of this.#unsent.takeAll()) if (other !== entry) this.#unsent.push(other);
      this.#failEntry(entry, asGemingaError(error));
    }
    this.onWritable();
    this.#window.advance();
  }

  #enqueue(entry: PendingEntry): void {
    if (entry.bytes.length <= this.#maxMessageBytes) return this.#unsent.push(entry);
    const message = `A message of ${entry.bytes.length} bytes, with its metadata, is above the broker's limit of ${this.#maxMessageBytes}`;
    this.#fail(entry.sends, new GemingaError('InvalidArgument', message));
  }

  #onReceipt({ sequenceId, messageId }: CommandBody<'sendReceipt'>): void {
    const entry = this.#inFlight.first;
    // An earlier one is for an entry that has timed out.
    if (entry === undefined || sequenceId < entry.sequenceId) return;
    if (sequenceId > entry.sequenceId) {
      this.#attachment.connection?.drop(`receipt ${sequenceId} came before receipt ${entry.sequenceId}`);
      return;
    }
    this.#inFlight.shift();
    this.#metrics?.timeSince('producer.rpc.send.duration', entry.writtenMs, true);
    const { ledgerId = -1, entryId = -1 } = messageId ?? {};
    const { sends, chunks } = entry;
    const { partition } = this.#topic;
    if (chunks) {
      chunks.first ??= new MessageId(ledgerId, entryId, partition);
      if (--chunks.remaining > 0) return;
    }
    this.lastSequenceId = Math.max(this.lastSequenceId, entry.highestSequenceId);
    const size = sends.length > 1 ? sends.length : 0;
    sends.forEach((send, index) =>
      this.#settle(
        send,
        new MessageId(ledgerId, entryId, partition, size > 0 ? index : -1, size, chunks?.first),
      ),
    );
  }

  #onRefusal({ sequenceId, error: code, message }: CommandBody<'sendError'>): void {
    const error = fromWireError(code, message);
    if (hasCode(error, 'TopicTerminated', 'ProducerFenced')) return this.onFailed(error);
    if (hasCode(error, 'NotAllowed')) {
      // It may overtake the receipts of earlier entries.
      for (const entry of this.#inFlight.takeAll()) {
        if (entry.sequenceId === sequenceId) this.#failEntry(entry, error);
        else this.#inFlight.push(entry);
      }
      return;
    }
    // Only a new connection makes sure that no later entry is stored ahead of the one sent again.
    this.#attachment.connection?.drop(`a message was not stored: ${message}`);
  }

  #failEntry({ sends, writtenMs }: PendingEntry, error: GemingaError): void {
    if (writtenMs >= 0) this.#metrics?.timeSince('producer.rpc.send.duration', writtenMs, false);
    this.#fail(sends, error);
  }

  #fail(sends: readonly Send[], error: GemingaError): void {
    for (const send of sends) this.#settle(send, error);
  }

  #settle(send: Send, outcome: MessageId | GemingaError): void {
    // Each chunk of a message may fail it.
    if (send.settled) return;
    this.#window.settle(send, outcome);
    const metrics = this.#metrics;
    if (metrics === undefined) return;
    const { length } = send.message.data;
    metrics.add('producer.message.pending.count', -1);
    metrics.add('producer.message.pending.size', -length);
    metrics.add('producer.message.send.size', length, outcome instanceof MessageId);
    metrics.timeSince('producer.message.send.duration', send.startedMs);
  }

  /** One timer, for the oldest message, serves them all. */
  #watchDeadline(): void {
    const { sendTimeoutMs } = this.#settings;
    if (this.#expiryTimer || sendTimeoutMs === 0) return;
    const oldest = (this.#inFlight.first ?? this.#unsent.first)?.sends[0] ?? this.#batch.first;
    if (oldest === undefined) return;
    const { clock } = this.#context;
    const delayMs = Math.max(Math.ceil(oldest.startedMs + sendTimeoutMs - clock.monotonicMs()), 0);
    this.#expiryTimer = clock.after(delayMs, () => {
      this.#expire(clock.monotonicMs());
      this.#expiryTimer = undefined;
      this.#watchDeadline();
      this.#window.advance();
    });
  }

  #expire(nowMs: number): void {
    const { sendTimeoutMs } = this.#settings;
    const message = `No receipt from ${this.#topic.fullName} in ${sendTimeoutMs} ms; the message may or may not be stored`;
    const isLate = (send: Send | undefined): boolean =>
      (send?.startedMs ?? Infinity) + sendTimeoutMs <= nowMs;
    for (const queue of [this.#inFlight, this.#unsent]) {
      while (isLate(queue.first?.sends[0]))
        this.#failEntry(queue.shift()!, new GemingaError('Timeout', message));
    }
    if (isLate(this.#batch.first)) this.#fail(this.#batch.takeAll(), new GemingaError('Timeout', message));
  }
}

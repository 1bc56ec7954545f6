import { topicResource } from '../catalog/permissions.ts';
import type { Broker } from '../cluster/broker.ts';
import type { Clock } from '../platform/clock.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { splitHostPort } from '../platform/network.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { CommandBody } from '../protocol/pulsar/commands.ts';
import { ack as ackCommand } from '../protocol/pulsar/consumer-commands.ts';
import { toWireError } from '../protocol/pulsar/error-codes.ts';
import { AckCommand } from '../protocol/pulsar/message-path.ts';
import { parseTopicName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { transactionIdOf } from '../protocol/pulsar/transactions.ts';
import type { FieldReader } from '../protocol/varint.ts';
import { Consumer } from '../topic/consumer.ts';
import { seekOffsetAtTime } from '../topic/log-queries.ts';
import type { Topic } from '../topic/topic.ts';
import { notOpenHere } from '../topic/transactions/topic-transactions.ts';
import type { ClientChannel } from './client-channel.ts';
import { checkedName, checkedProperties, checkRoomFor } from './client-input.ts';
import { type Attachment, ConsumerSlot } from './consumer-slot.ts';
import { admitConsumerSchema } from './schema-requests.ts';

const ack = new AckCommand();

export interface ConsumerDoorParts {
  readonly channel: ClientChannel;
  readonly broker: Pick<Broker, 'topic' | 'catalog'>;
  readonly clock: Clock;
}

async function startOffset(
  { log, storage }: Topic,
  command: CommandBody<'subscribe'>,
  nowMs: number,
): Promise<number> {
  const { durable, startMessageId, startRollbackSeconds = 0, initialPosition } = command;
  if (startRollbackSeconds > 0)
    return seekOffsetAtTime(log, storage?.compactor.view, nowMs - startRollbackSeconds * 1000);
  // A reader gets the entry that it names, and its client drops what it should not see.
  if (durable === false && startMessageId !== undefined)
    return log.offsetFrom(startMessageId.ledgerId, startMessageId.entryId);
  return initialPosition === 'Earliest' ? log.earliestOffset : log.endOffset;
}

/** One connection's consumers: their coming and going, their permits and their acknowledgements. */
export class ConsumerDoor {
  readonly #parts: ConsumerDoorParts;
  readonly #slots = new Map<Int64, ConsumerSlot>();
  /** Rotates, so that one busy consumer cannot keep a slow connection to itself. */
  #firstToWake = 0;

  constructor(parts: ConsumerDoorParts) {
    this.#parts = parts;
  }

  /** Throws unless the consumer is attached to a topic that is open. */
  attachment(consumerId: Int64): Attachment {
    const attached = this.#slots.get(consumerId)?.attached;
    if (attached === undefined)
      throw new GemingaError('ConsumerNotFound', `Consumer ${consumerId} not found`);
    attached.topic.checkOpen();
    if (attached.subscription.consumers.has(attached.consumer)) return attached;
    throw new GemingaError('NotReady', 'The subscription is being moved to another position');
  }

  subscribe(command: CommandBody<'subscribe'>): void {
    const { channel } = this.#parts;
    const { consumerId, requestId } = command;
    channel.handle(requestId, async () => {
      const existing = this.#slots.get(consumerId);
      if (existing?.attached !== undefined) return channel.send('success', { requestId });
      if (existing !== undefined)
        throw new GemingaError('NotReady', 'The consumer is still being subscribed');
      checkRoomFor('consumers', this.#slots.size);
      const name = parseTopicName(command.topic);
      const slot: ConsumerSlot = new ConsumerSlot(channel, consumerId, name.partition, () =>
        this.#end(consumerId, slot),
      );
      this.#slots.set(consumerId, slot);
      try {
        await this.#attach(slot, name, command);
      } catch (error) {
        this.#end(consumerId, slot);
        throw error;
      }
    });
  }

  flow({ consumerId, permits }: CommandBody<'flow'>): void {
    const slot = this.#slots.get(consumerId);
    if (slot?.attached !== undefined) slot.attached.subscription.grant(slot.attached.consumer, permits);
    else if (slot !== undefined) slot.earlyPermits += permits;
  }

  /** `fields` spans the command. */
  acknowledge(fields: FieldReader): void {
    const { channel } = this.#parts;
    ack.read(fields);
    if (ack.inTransaction)
      return this.#acknowledgeWithin(ackCommand.decode(fields.bytes, fields.at, fields.end));
    const { consumerId, requestId } = ack;
    const attached = this.#slots.get(consumerId)?.attached;
    const taken = attached !== undefined && attached.subscription.consumers.has(attached.consumer);
    while (taken && ack.nextId(fields)) {
      const { subscription, consumer } = attached;
      if (ack.cumulative) subscription.acknowledgeThrough(consumer, ack.ledgerId, ack.entryId, ack.ackSet);
      else subscription.acknowledge(consumer, ack.ledgerId, ack.entryId, ack.ackSet);
    }
    if (requestId === undefined) return;
    if (taken) return this.#confirmAcks(attached, consumerId, requestId);
    const error = new GemingaError(
      'NotReady',
      'The consumer is no longer attached, so the message will come again',
    );
    channel.send('ackResponse', { consumerId, requestId, ...toWireError(error) });
  }

  redeliver({ consumerId, messageIds, consumerEpoch }: CommandBody<'redeliver'>): void {
    const attached = this.#slots.get(consumerId)?.attached;
    attached?.subscription.redeliver(attached.consumer, messageIds, consumerEpoch);
  }

  unsubscribe({ consumerId, requestId, force = false }: CommandBody<'unsubscribe'>): void {
    const { channel } = this.#parts;
    channel.handle(requestId, async () => {
      const slot = this.#slots.get(consumerId);
      const { topic, subscription, consumer } = this.attachment(consumerId);
      await topic.subscriptions.delete(subscription, force, consumer);
      this.#end(consumerId, slot!);
      channel.send('success', { requestId });
    });
  }

  /** The answer waits for the consumer's acknowledgements to be stored, so a clean close repeats no message. */
  close({ consumerId, requestId }: CommandBody<'closeConsumer'>): void {
    const { channel } = this.#parts;
    const slot = this.#slots.get(consumerId);
    if (slot !== undefined) this.#end(consumerId, slot);
    channel.handle(requestId, async () => {
      await slot?.attached?.topic.subscriptions.flush(slot.attached.subscription).catch((error) => {
        channel.logger.warn('a consumer closed before its acknowledgements were stored', {
          cause: messageOf(error),
        });
      });
      channel.send('success', { requestId });
    });
  }

  /** The connection can take deliveries again. */
  wakeAll(): void {
    const slots = [...this.#slots.values()];
    const first = this.#firstToWake++ % slots.length;
    for (let step = 0; step < slots.length; step++)
      slots[(first + step) % slots.length]!.attached?.subscription.wake();
  }

  closeAll(): void {
    for (const [consumerId, slot] of this.#slots) this.#end(consumerId, slot);
  }

  #acknowledgeWithin(command: CommandBody<'ack'>): void {
    const { channel } = this.#parts;
    const { consumerId, requestId, messageIds = [], ackType } = command;
    const within = { id: transactionIdOf(command), role: channel.access.role };
    const answer = (refusal?: ReturnType<typeof toWireError>): void => {
      if (requestId !== undefined) channel.send('ackResponse', { consumerId, requestId, ...refusal });
    };
    const work = async (): Promise<void> => {
      const { topic, subscription } = this.attachment(consumerId);
      const transactions = topic.storage?.transactions;
      if (transactions === undefined) throw notOpenHere(within.id);
      await transactions.acknowledge(within, subscription, messageIds, ackType === 'Cumulative');
      answer();
    };
    channel.handle(requestId ?? -1, work, answer);
  }

  #confirmAcks({ topic, subscription }: Attachment, consumerId: Int64, requestId: Int64): void {
    const { channel } = this.#parts;
    channel.handle(
      requestId,
      () =>
        topic.subscriptions
          .flush(subscription)
          .then(() => channel.send('ackResponse', { consumerId, requestId })),
      (refusal) => channel.send('ackResponse', { consumerId, requestId, ...refusal }),
    );
  }

  async #attach(slot: ConsumerSlot, name: TopicName, command: CommandBody<'subscribe'>): Promise<void> {
    const { channel, broker, clock } = this.#parts;
    const options = {
      name: checkedName('consumer', command.consumerName ?? ''),
      type: command.subscriptionType,
      priority: command.priorityLevel ?? 0,
      keyPolicy: command.keySharedPolicy,
      readCompacted: command.readCompacted,
      takesAnySchema: command.schema?.type === 'AutoConsume',
      epoch: command.consumerEpoch,
      clientVersion: channel.clientVersion,
      metadata: checkedProperties(command.metadata),
    };
    const properties = checkedProperties(command.subscriptionProperties);
    if (options.readCompacted === true && name.domain !== 'persistent') {
      throw new GemingaError('NotAllowed', 'readCompacted is for persistent topics only');
    }
    await channel.access.hold(slot, 'consume', topicResource(name, command.subscription), () =>
      slot.disconnect(),
    );
    const topic = await broker.topic(name, command.forceTopicCreation !== false);
    await admitConsumerSchema(broker.catalog, topic, command.schema);
    const wanted = {
      name: command.subscription,
      durable: command.durable !== false,
      replicated: command.replicateSubscriptionState,
      startOffset: await startOffset(topic, command, clock.nowMs()),
      properties,
    };
    const consumer = new Consumer(options, slot, clock.nowMs());
    const identity = `${splitHostPort(channel.address)?.host} ${command.consumerId} ${options.name}`;
    await topic.addConsumer(wanted, consumer, identity, (subscription) => {
      if (slot.ended) {
        topic.subscriptions.detach(subscription, consumer);
        throw new GemingaError('NotReady', 'The consumer was closed while it was being subscribed');
      }
      slot.attached = { topic, subscription, consumer };
      subscription.grant(consumer, slot.earlyPermits);
      channel.send('success', { requestId: command.requestId });
    });
  }

  #end(consumerId: Int64, slot: ConsumerSlot): void {
    if (slot.ended) return;
    slot.ended = true;
    this.#parts.channel.access.release(slot);
    this.#slots.delete(consumerId);
    slot.attached?.topic.subscriptions.detach(slot.attached.subscription, slot.attached.consumer);
  }
}

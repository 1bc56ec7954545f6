import { topicResource } from '../catalog/permissions.ts';
import type { Broker } from '../cluster/broker.ts';
import type { BrokerAddress } from '../metadata/broker-registry.ts';
import type { Clock } from '../platform/clock.ts';
import { GemingaError, hasCode } from '../platform/errors.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { CommandBody } from '../protocol/pulsar/commands.ts';
import { toWireError } from '../protocol/pulsar/error-codes.ts';
import { SendCommand, writeSendReceipt } from '../protocol/pulsar/message-path.ts';
import { clusterIn } from '../protocol/pulsar/replication.ts';
import { parseTopicName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { transactionIdOf } from '../protocol/pulsar/transactions.ts';
import type { FieldReader } from '../protocol/varint.ts';
import { Producer, type ProducerLink } from '../topic/producer.ts';
import type { Topic } from '../topic/topic.ts';
import type { ClientChannel } from './client-channel.ts';
import { checkedName, checkedProperties, checkRoomFor, maxAttachments } from './client-input.ts';
import { assignedUrls } from './lookup-requests.ts';
import { admitProducerSchema } from './schema-requests.ts';

const typicalReceiptBytes = 40;
const send = new SendCommand();

type Accepted = Omit<CommandBody<'producerSuccess'>, 'requestId'>;

/** One producer id of a connection, from the request that creates it until it is closed. */
class ProducerSlot implements ProducerLink {
  attached: { topic: Topic; producer: Producer } | undefined;
  /** Set once the client has been told that it may send. */
  accepted: Accepted | undefined;
  ended = false;
  onWaiting: () => void = () => {};
  readonly address: string;
  readonly #channel: ClientChannel;
  readonly #id: Int64;
  readonly #onDisconnect: () => void;

  constructor(channel: ClientChannel, id: Int64, onDisconnect: () => void) {
    this.#channel = channel;
    this.#id = id;
    this.#onDisconnect = onDisconnect;
    this.address = channel.address;
  }

  receipt(sequenceId: Int64, highestSequenceId: Int64, ledgerId: number, entryId: number): void {
    const channel = this.#channel;
    if (channel.closed) return;
    writeSendReceipt(channel.writer, this.#id, sequenceId, highestSequenceId, ledgerId, entryId);
    channel.answered(typicalReceiptBytes);
  }

  refuse(sequenceId: Int64, error: GemingaError): void {
    this.#channel.send('sendError', { producerId: this.#id, sequenceId, ...toWireError(error) });
  }

  charge(bytes: number): void {
    this.#channel.charge(bytes);
  }

  holdOff(limit: { waitMs(): number }): void {
    this.#channel.holdOff(limit);
  }

  waiting(): void {
    this.onWaiting();
  }

  disconnect(nextOwner?: BrokerAddress): void {
    if (this.ended) return;
    this.#onDisconnect();
    if (this.accepted !== undefined)
      this.#channel.send('closeProducer', {
        producerId: this.#id,
        requestId: -1,
        ...assignedUrls(nextOwner),
      });
  }

  probe(): void {
    this.#channel.probe();
  }

  checkWanted(): void {
    if (this.ended) throw new GemingaError('NotReady', 'The producer was closed while it was being created');
  }
}

/** A dead-letter producer asks for a subscription, so that what it sends is kept until someone looks. */
async function ensureInitialSubscription(topic: Topic, name: string): Promise<void> {
  if (topic.storage === undefined || topic.subscriptions.find(name)?.durable === false) return;
  if (!topic.policies.autoSubscriptionCreation && topic.subscriptions.find(name) === undefined) {
    throw new GemingaError(
      'NotAllowed',
      'The initial subscription does not exist, and clients may not create any',
    );
  }
  await topic.ensureSubscription({ name, durable: true, startOffset: 0, properties: {} }, 'client');
}

export interface ProducerDoorParts {
  readonly channel: ClientChannel;
  readonly broker: Pick<Broker, 'topic' | 'catalog'>;
  readonly clock: Clock;
  generateName(): string;
}

/** The commands of one connection's producers. */
export class ProducerDoor {
  readonly #parts: ProducerDoorParts;
  readonly #slots = new Map<Int64, ProducerSlot>();
  /** Producers that the broker closed. Sends that were under way are dropped, and their client sends them again. */
  readonly #dismissed = new Set<Int64>();

  constructor(parts: ProducerDoorParts) {
    this.#parts = parts;
  }

  create(command: CommandBody<'producer'>): void {
    const { channel } = this.#parts;
    const { producerId, requestId } = command;
    channel.handle(requestId, async () => {
      const existing = this.#slots.get(producerId);
      if (existing?.accepted !== undefined)
        return channel.send('producerSuccess', { ...existing.accepted, requestId });
      if (existing !== undefined) throw new GemingaError('NotReady', 'The producer is still being created');
      checkRoomFor('producers', this.#slots.size);
      const slot: ProducerSlot = new ProducerSlot(channel, producerId, () => this.#dismiss(producerId, slot));
      this.#slots.set(producerId, slot);
      try {
        const accepted = await this.#attach(slot, command);
        slot.checkWanted();
        slot.accepted = accepted;
        this.#dismissed.delete(producerId);
        channel.send('producerSuccess', { ...accepted, requestId });
      } catch (error) {
        this.#end(producerId, slot);
        throw error;
      }
    });
  }

  /** `fields` spans the command, and its entry is `buffer[start, end)`. */
  send(fields: FieldReader, buffer: Buffer, start: number, end: number): void {
    send.read(fields);
    const slot = this.#slots.get(send.producerId);
    if (slot?.accepted === undefined) {
      if (slot !== undefined || this.#dismissed.has(send.producerId)) return;
      throw new GemingaError(
        'NotAllowed',
        `A message came for producer ${send.producerId}, which does not exist`,
      );
    }
    const { topic, producer } = slot.attached!;
    if (send.inTransaction) {
      const within = { id: transactionIdOf(send), role: this.#parts.channel.access.role };
      const entry = buffer.subarray(start, end);
      return topic.publisher.publishWithin(within, producer, entry, send.sequenceId, send.highestSequenceId);
    }
    topic.publisher.publish(producer, buffer, start, end, send.sequenceId, send.highestSequenceId);
  }

  /** The answer comes after the receipts for all that was sent before. */
  close({ producerId, requestId }: CommandBody<'closeProducer'>): void {
    const { channel } = this.#parts;
    const slot = this.#slots.get(producerId);
    if (slot !== undefined) this.#end(producerId, slot);
    channel.handle(requestId, async () => {
      await slot?.attached?.topic.publisher.settled();
      channel.send('success', { requestId });
    });
  }

  closeAll(): void {
    for (const [producerId, slot] of this.#slots) this.#end(producerId, slot);
  }

  async #attach(slot: ProducerSlot, command: CommandBody<'producer'>): Promise<Accepted> {
    const { channel, broker, clock } = this.#parts;
    const { requestId, initialSubscriptionName = '' } = command;
    const producerName = checkedName('producer', command.producerName || this.#parts.generateName());
    const options = {
      name: producerName,
      nameIsGenerated: command.userProvidedName === false,
      connectionEpoch: command.epoch ?? 0,
      accessMode: command.accessMode ?? 'Shared',
      topicEpoch: command.topicEpoch,
      id: command.producerId,
      role: channel.access.role,
      clientVersion: channel.clientVersion,
      metadata: checkedProperties(command.metadata),
    };

    const name = parseTopicName(command.topic);
    await channel.access.hold(slot, 'produce', topicResource(name), () => slot.disconnect());
    if (initialSubscriptionName !== '')
      await channel.access.require('consume', topicResource(name, initialSubscriptionName));
    const sourceCluster = await this.#sourceCluster(producerName, name);
    const topic = await broker.topic(name, true);
    // A replicator has no schema of its own: each entry names the one that it was written with.
    const schemaVersion =
      sourceCluster !== undefined && command.schema === undefined
        ? Buffer.alloc(0)
        : await admitProducerSchema(broker.catalog, topic, command.schema);
    if (initialSubscriptionName !== '') await ensureInitialSubscription(topic, initialSubscriptionName);
    slot.checkWanted();
    // V8 gives an object that starts with a spread a shape of its own, which slows every read of it.
    const producer = new Producer({ sourceCluster, ...options }, slot, clock.nowMs());
    const answer = { producerName, schemaVersion };
    slot.attached = { topic, producer };
    slot.onWaiting = () => channel.send('producerSuccess', { ...answer, requestId, producerReady: false });
    return { ...answer, ...(await channel.whileIdle(topic.addProducer(producer))), producerReady: true };
  }

  /** Anyone can take a replicator's name. Only an admin of the tenant gets its privileges with it. */
  async #sourceCluster(producerName: string, topic: TopicName): Promise<string | undefined> {
    const cluster = clusterIn(producerName);
    if (!cluster) return undefined;
    try {
      await this.#parts.channel.access.require('tenant-admin', topicResource(topic));
      return cluster;
    } catch (error) {
      if (hasCode(error, 'Forbidden')) return undefined;
      throw error;
    }
  }

  #dismiss(producerId: Int64, slot: ProducerSlot): void {
    if (this.#dismissed.size >= maxAttachments) this.#dismissed.clear();
    this.#dismissed.add(producerId);
    this.#end(producerId, slot);
  }

  #end(producerId: Int64, slot: ProducerSlot): void {
    if (slot.ended) return;
    slot.ended = true;
    this.#parts.channel.access.release(slot);
    this.#slots.delete(producerId);
    slot.attached?.topic.producers.remove(slot.attached.producer);
  }
}

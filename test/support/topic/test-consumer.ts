import type { AckSet } from '../../../broker/log/ack-set.ts';
import type { Int64 } from '../../../broker/protocol/int64.ts';
import type { Delivery } from '../../../broker/protocol/pulsar/message-path.ts';
import type { Consumer, ConsumerLink, ConsumerOptions } from '../../../broker/topic/consumer.ts';
import type { SimulatedTopic } from './simulated-topic.ts';

/** A consumer of a simulated topic's subscription, which names entries by their offset. */
export class TestConsumer implements ConsumerLink {
  readonly address = 'test';
  readonly options: ConsumerOptions;
  congested = false;
  active = false;
  disconnected = false;
  received: number[] = [];
  consumer!: Consumer;
  onDelivery = (offset: number, _delivery: Delivery, _epoch: Int64 | undefined) =>
    void this.received.push(offset);
  readonly #simulated: SimulatedTopic;

  constructor(simulated: SimulatedTopic, options: Partial<ConsumerOptions>) {
    this.#simulated = simulated;
    this.options = { name: 'c', type: 'Shared', priority: 0, ...options };
  }

  async join(permits = 0, attached = () => {}) {
    await this.#simulated.attach(this.options, this, (consumer) => {
      this.consumer = consumer;
      attached();
      this.grant(permits);
    });
    return this;
  }

  leave() {
    this.#simulated.topic.subscriptions.detach(this.#simulated.subscription, this.consumer);
  }

  grant(permits: number) {
    this.#simulated.subscription.grant(this.consumer, permits);
  }

  ack(offset: number, ackSet?: AckSet) {
    const { ledgerId, entryId } = this.idOf(offset);
    this.#simulated.subscription.acknowledge(this.consumer, ledgerId, entryId, ackSet);
  }

  ackThrough(offset: number, ackSet?: AckSet) {
    const { ledgerId, entryId } = this.idOf(offset);
    this.#simulated.subscription.acknowledgeThrough(this.consumer, ledgerId, entryId, ackSet);
  }

  /** Without offsets, all that it has not acknowledged. */
  nack(offsets?: number[], epoch?: Int64) {
    const ids = offsets?.map((offset) => this.idOf(offset));
    this.#simulated.subscription.redeliver(this.consumer, ids, epoch);
  }

  /** What came since the last call, once all that is under way has ended. */
  async take() {
    await this.#simulated.clock.settle();
    return this.received.splice(0);
  }

  idOf(offset: number) {
    return this.#simulated.topic.log.positionBefore(offset + 1);
  }

  deliver(delivery: Delivery, epoch: Int64 | undefined) {
    this.onDelivery(this.#simulated.topic.log.offsetOf(delivery.ledgerId, delivery.entryId), delivery, epoch);
  }

  activeChanged(isActive: boolean) {
    this.active = isActive;
  }

  disconnect() {
    this.disconnected = true;
  }

  endOfTopic() {}

  probe() {}
}

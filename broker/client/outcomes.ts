import type { Clock } from '../platform/clock.ts';
import type { Acknowledgements } from './acknowledgements.ts';
import type { Chunks } from './chunks.ts';
import type { ConsumerSettings } from './consumer-settings.ts';
import { Deadlines } from './deadlines.ts';
import { entryKey, type MessageId, messageKey } from './message-id.ts';
import type { MessageRef } from './message.ts';
import type { Metrics } from './telemetry/metrics.ts';
import type { ClientTransaction } from './transaction.ts';
import type { AckType } from './transactional-acks.ts';

interface Parts {
  readonly clock: Clock;
  readonly settings: ConsumerSettings;
  readonly acks: Acknowledgements;
  readonly chunks: Chunks;
  readonly metrics: Metrics | undefined;
  readonly redeliver: (entries: MessageId[]) => void;
  readonly ackWithin: (
    transaction: ClientTransaction,
    ids: readonly MessageId[],
    type: AckType,
  ) => Promise<void>;
}

/** What becomes of the messages that one partition has handed over: acknowledged, refused, or left too long. */
export class Outcomes {
  readonly #parts: Parts;
  readonly #refused: Deadlines<MessageId>;
  readonly #unanswered: Deadlines<MessageRef> | undefined;

  constructor(parts: Parts) {
    const { clock, settings, metrics } = (this.#parts = parts);
    this.#refused = new Deadlines(clock, (ids) => this.#redeliver(ids));
    this.#unanswered =
      settings.ackTimeout &&
      new Deadlines(clock, (late) => {
        metrics?.add('consumer.message.ack.timeout', late.length);
        for (const message of late) settings.interceptors?.tell((one) => one.onAckTimeout?.(message));
        this.#redeliver(late.map(({ id }) => id));
      });
  }

  handedOver({ id, topic, redeliveryCount = 0 }: MessageRef): void {
    this.#unanswered?.add(messageKey(id), { id, topic }, this.#parts.settings.ackTimeout!(redeliveryCount));
  }

  ack(message: MessageRef, within?: ClientTransaction): Promise<void> {
    const { settings, metrics } = this.#parts;
    this.#unanswered?.delete(messageKey(message.id));
    metrics?.add('consumer.message.ack');
    settings.interceptors?.tell((one) => one.onAck?.(message));
    if (within === undefined) return this.skip(message.id);
    const { acks, chunks, ackWithin } = this.#parts;
    acks.forgetBatches([entryKey(message.id)]);
    return ackWithin(within, chunks.take(message.id) ?? [message.id], 'Individual');
  }

  /** Acknowledges what the application has not seen. */
  skip(id: MessageId): Promise<void> {
    const { acks, chunks } = this.#parts;
    const entries = chunks.take(id);
    if (entries === undefined) return acks.individual(id);
    const done = Promise.all(entries.map((entry) => acks.individual(entry))).then(() => {});
    done.catch(() => {});
    return done;
  }

  ackCumulative(message: MessageRef, within?: ClientTransaction): Promise<void> {
    const { settings, metrics, acks, chunks } = this.#parts;
    this.#unanswered?.deleteWhere(({ id }) => id.compare(message.id) <= 0);
    chunks.forgetThrough(message.id);
    metrics?.add('consumer.message.ack');
    settings.interceptors?.tell((one) => one.onAckCumulative?.(message));
    if (within === undefined) return acks.cumulative(message.id);
    acks.forgetBatches();
    return this.#parts.ackWithin(within, [message.id], 'Cumulative');
  }

  nack(message: MessageRef): void {
    const { settings, metrics } = this.#parts;
    this.#unanswered?.delete(messageKey(message.id));
    metrics?.add('consumer.message.nack');
    settings.interceptors?.tell((one) => one.onNack?.(message));
    this.postpone(message);
  }

  postpone({ id, redeliveryCount = 0 }: MessageRef): void {
    this.#refused.add(entryKey(id), id, this.#parts.settings.nackDelay(redeliveryCount));
  }

  /** For when all that is unacknowledged will come again anyway. */
  clear(): void {
    this.#refused.clear();
    this.#unanswered?.clear();
  }

  #redeliver(ids: MessageId[]): void {
    const entries = ids.flatMap((id) => this.#parts.chunks.take(id) ?? id);
    this.#parts.redeliver([...new Map(entries.map((id) => [entryKey(id), id])).values()]);
  }
}

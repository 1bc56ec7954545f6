// What an attached consumer may ask about its topic, or do to its position.

import { maxAckSetWords } from '../log/ack-set.ts';
import type { CommandBody } from '../protocol/pulsar/commands.ts';
import { lastMessageIdFor, seekOffsetAtTime } from '../topic/log-queries.ts';
import type { ConsumerDoor, ConsumerDoorParts } from './consumer-door.ts';

type Parts = Pick<ConsumerDoorParts, 'channel' | 'clock'> & {
  readonly consumers: Pick<ConsumerDoor, 'attachment'>;
};

export function seek({ channel, consumers }: Parts, command: CommandBody<'seek'>): void {
  const { consumerId, requestId, messageId, publishTime } = command;
  channel.handle(requestId, async () => {
    const { topic, subscription } = consumers.attachment(consumerId);
    const { log, subscriptions } = topic;
    if (messageId !== undefined) {
      const { ledgerId, entryId } = messageId;
      const ackSet =
        log.offsetOf(ledgerId, entryId) < 0 ? undefined : messageId.ackSet?.slice(0, maxAckSetWords);
      await subscriptions.seek(subscription, log.offsetFrom(ledgerId, entryId), ackSet);
    } else if (publishTime !== undefined) {
      const offset = await seekOffsetAtTime(log, subscription.compactedView, publishTime);
      topic.checkOpen();
      await subscriptions.seek(subscription, offset);
    } else {
      const message = 'A seek needs a message id or a time';
      return channel.send('error', { requestId, error: 'MetadataError', message });
    }
    channel.send('success', { requestId });
  });
}

export function getLastMessageId(
  { channel, consumers }: Parts,
  command: CommandBody<'getLastMessageId'>,
): void {
  const { consumerId, requestId } = command;
  channel.handle(requestId, async () => {
    const { topic, subscription, consumer } = consumers.attachment(consumerId);
    const { partition } = topic.name;
    channel.send('getLastMessageIdResponse', {
      requestId,
      lastMessageId: { ...(await lastMessageIdFor(topic.log, subscription, consumer)), partition },
      markDeletePosition: topic.log.positionBefore(subscription.cursor.floor),
    });
  });
}

export function consumerStats(
  { channel, consumers, clock }: Parts,
  command: CommandBody<'consumerStats'>,
): void {
  const { consumerId, requestId } = command;
  const answer = (): void => {
    const { subscription, consumer } = consumers.attachment(consumerId);
    const delivered = consumer.delivered.rates(clock.nowMs());
    channel.send('consumerStatsResponse', {
      requestId,
      messageRateOut: delivered.messages,
      throughputOut: delivered.bytes,
      redeliveryRate: consumer.redelivered.rates(clock.nowMs()).messages,
      ackRate: consumer.acknowledged.rates(clock.nowMs()).messages,
      expiryRate: subscription.expired.rates(clock.nowMs()).messages,
      consumerName: consumer.options.name,
      availablePermits: consumer.permits,
      unackedMessages: consumer.unackedMessages,
      blockedOnUnackedMessages: consumer.blockedOnUnacked,
      address: channel.address,
      connectedSince: new Date(consumer.connectedAtMs).toISOString(),
      subscriptionType: consumer.options.type,
      backlog: subscription.backlog,
    });
  };
  channel.handle(
    requestId,
    () => Promise.resolve().then(answer),
    (refusal) => channel.send('consumerStatsResponse', { requestId, ...refusal }),
  );
}

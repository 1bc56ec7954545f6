// Messages as they are handed to the process. hosts/protocol.ts has the layout.

import type { Message } from '../../client/index.ts';
import { type Batch, type Entry, type Extras, Kind } from '../hosts/protocol.ts';
import type { Input } from './intake.ts';

export function hasProperties({ properties }: Message<unknown>): boolean {
  for (const _ in properties) return true;
  return false;
}

function extrasOf(message: Message<unknown>): Extras | 0 {
  const { key, orderingKey, properties, eventTime } = message;
  if (key === undefined && orderingKey === undefined && eventTime === undefined && !hasProperties(message))
    return 0;
  return { key, orderingKey: orderingKey?.toString('base64'), properties, eventTime };
}

export function batchOf(inputs: readonly Input[], stopsAtFailure: boolean): [Batch, Buffer[]] {
  const entries: Entry[] = [];
  const messages: (number | Extras)[] = [];
  const values: Buffer[] = [];
  let last: Message<unknown> | undefined;
  for (const { message, index } of inputs) {
    const { id, topic, value } = message;
    if (
      last?.id.entryId !== id.entryId ||
      last.id.ledgerId !== id.ledgerId ||
      last.topic !== topic ||
      id.batchIndex <= 0
    ) {
      const entryId = `${id.ledgerId}:${id.entryId}:${id.partition}`;
      entries.push([index, topic, entryId, id.batchSize, message.publishTime, message.redeliveryCount]);
    }
    last = message;
    messages.push(
      entries.length - 1,
      id.batchIndex,
      value?.kind ?? Kind.Null,
      value?.data.length ?? 0,
      extrasOf(message),
    );
    if (value !== null) values.push(value.data);
  }
  return [{ type: 'batch', entries, messages, stopsAtFailure }, values];
}

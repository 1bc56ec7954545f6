// What a message keeps when it is published again, as a retry, a dead letter or a function's result.

import type { Message, MessageRef } from './message.ts';
import type { Properties } from './properties.ts';

export const keyToSend = ({ key, keyIsBase64 }: Message<unknown>): string | Buffer | undefined =>
  key !== undefined && keyIsBase64 ? Buffer.from(key, 'base64') : key;

/** Says where a retry or a dead letter came from, under the names that the official clients use. */
export function originOf({ topic, id }: MessageRef, subscription: string): Properties {
  return { REAL_TOPIC: topic, REAL_SUBSCRIPTION: subscription, ORIGIN_MESSAGE_ID: id.toString() };
}

import type { Clock } from '../../broker/platform/clock.ts';
import { messageOf } from '../../broker/platform/errors.ts';
import type { Logger } from '../../broker/platform/logger.ts';
import { operatorName } from '../resources/cluster.ts';
import { keyOf, kinds, type ApiObject } from './kinds.ts';
import type { Objects } from './objects.ts';

/** Each call writes an Event, so it is for what was just done or has just changed. It never rejects. */
export interface EventLog {
  normal(reason: string, message: string): Promise<void>;
  warning(reason: string, message: string): Promise<void>;
}

const maxMessageLength = 1024;

/** The Events that `kubectl describe` shows for one object. */
export function eventLog(
  { objects, clock, logger }: { objects: Objects; clock: Clock; logger: Logger },
  subject: ApiObject,
): EventLog {
  const { apiVersion, kind, metadata } = subject;
  const key = keyOf(subject);
  const record = async (type: string, reason: string, message: string): Promise<void> => {
    const now = new Date(clock.nowMs()).toISOString();
    const event = {
      metadata: { generateName: `${key.name.slice(0, 200).replace(/[-.]+$/, '')}-` },
      involvedObject: { apiVersion, kind, ...key, uid: metadata?.uid },
      type,
      reason,
      message: message.slice(0, maxMessageLength),
      source: { component: operatorName },
      reportingComponent: operatorName,
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    logger.info('event', { type, reason, detail: event.message });
    // A lost Event must not stop the work that it tells of.
    await objects
      .create(kinds.Event, key.namespace, event)
      .catch((error: unknown) => logger.warn('cannot record an Event', { cause: messageOf(error) }));
  };
  return {
    normal: (reason, message) => record('Normal', reason, message),
    warning: (reason, message) => record('Warning', reason, message),
  };
}

import type { TopicPolicies } from '../../catalog/policies.ts';
import type { Cursor } from '../../log/cursor.ts';
import type { Clock } from '../../platform/clock.ts';
import { booleanSetting, integerSetting, type SettingValues } from '../../platform/settings.ts';
import type { TopicName } from '../../protocol/pulsar/topic-name.ts';
import type { CompactedReading } from '../compaction/compacted-reading.ts';
import type { Consumer } from '../consumer.ts';
import type { EntryWindow } from './entry-window.ts';

export const dispatchSettings = {
  activeConsumerFailoverDelayTimeMillis: integerSetting(
    1000,
    { min: 0 },
    "How long a Failover subscription waits for a connected consumer's acknowledgements before another takes its place.",
  ),
  dispatcherEntryFilterRescheduledMessageDelay: integerSetting(
    1000,
    { min: 1 },
    'The milliseconds after which an entry that a filter rescheduled is offered again.',
  ),
  subscriptionKeySharedUseConsistentHashing: booleanSetting(
    true,
    'Whether Key_Shared assigns keys by consistent hashing, rather than by splitting the largest hash range.',
  ),
  subscriptionKeySharedConsistentHashingReplicaPoints: integerSetting(
    100,
    { min: 1, max: 1000 },
    'The points that each consumer has on the ring of consistent hashing.',
  ),
  keySharedLookAheadMsgInReplayThresholdPerSubscription: integerSetting(
    200_000,
    { min: 1, max: 10_000_000 },
    'How many entries may wait for their consumer before Key_Shared reads no further.',
  ),
};

export interface DispatchContext {
  readonly topic: TopicName;
  readonly clock: Clock;
  readonly settings: SettingValues<typeof dispatchSettings>;
  readonly cursor: Cursor;
  readonly window: EntryWindow;
  policies(): TopicPolicies;
  /** The newest compacted view, if there is one. The caller closes it. */
  readCompacted(): CompactedReading | undefined;
  /** Asks for a call of `dispatch` soon. */
  wake(this: void): void;
}

/** Decides which consumer gets which entry. It does no I/O, so no state changes under it. */
export interface Dispatcher {
  /** The lowest offset that it expects to read soon. */
  readonly neededOffset: number;
  /** Throws if the consumer does not fit with the others. */
  add(consumer: Consumer): void;
  /** What the consumer had not acknowledged goes to the others. */
  remove(consumer: Consumer): void;
  /** All consumers leave at once, and it is not used again. */
  close(): void;
  /** Delivers all that can be delivered now. */
  dispatch(): void;
  /** The cursor has just taken this entry as acknowledged. */
  acknowledged(offset: number, by: Consumer | undefined): void;
  /** The cursor may have taken some messages of this batch as acknowledged, but not all. */
  partlyAcknowledged(offset: number, by: Consumer | undefined): void;
  /** The cursor's floor has jumped over entries that were not acknowledged one by one. */
  skipped(): void;
  /** Without offsets, all that the consumer has not acknowledged. */
  redeliver(consumer: Consumer, offsets?: readonly number[]): void;
  /** A transaction that had acknowledged this entry has aborted. */
  offerAgain(offset: number): void;
}

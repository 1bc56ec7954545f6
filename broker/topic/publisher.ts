import type { TopicPolicies } from '../catalog/policies.ts';
import { type EntryRun, largeEntryBytes } from '../ledger/entry-run.ts';
import type { TopicLog } from '../log/topic-log.ts';
import type { Clock } from '../platform/clock.ts';
import { asGemingaError, GemingaError } from '../platform/errors.ts';
import type { Int64 } from '../protocol/int64.ts';
import { EntrySummary } from '../protocol/pulsar/entry-summary.ts';
import { entryChecksumHolds, wholeEntryCrc } from '../protocol/pulsar/entry.ts';
import {
  claimantOf,
  isReplicatorName,
  unverifiedPosition,
  withSourcePosition,
} from '../protocol/pulsar/replication.ts';
import type { Deduplication } from './deduplication.ts';
import { Meter } from './meter.ts';
import type { Producer } from './producer.ts';
import { Throttle } from './throttle.ts';
import type { OpenTransaction } from './transactions/open-transactions.ts';
import { stamped } from './transactions/stamp.ts';
import { notOpenHere, type TopicTransactions, type Within } from './transactions/topic-transactions.ts';

/** What an entry holds in memory beyond its bytes, so that a limit on bytes is one on entries too. */
const entryOverheadBytes = 256;

const summary = new EntrySummary();

/** Of the entry in `summary`. */
function claimedPosition({ options }: Producer): string {
  const source = summary.source();
  if (typeof source !== 'object') return unverifiedPosition;
  return `${source.ledgerId}:${source.entryId}@${claimantOf(options.role ?? '')}`;
}

/** The way from a producer's send to its receipt. */
export class Publisher {
  readonly published: Meter;
  deduplication: Deduplication | undefined;
  /** By the producer's clock. 0 before the first message. */
  lastPublishTimeMs = 0;
  transactions: TopicTransactions | undefined;
  /** While this is false sends are dropped. Their producers are about to be disconnected, and will send them again. */
  accepting = true;
  /** Called once all that the marker's cluster sent before it is stored. */
  onMarker: (cluster: string, entry: Buffer) => void = () => {};
  readonly #log: TopicLog;
  readonly #throttle: Throttle;
  #policies: TopicPolicies;
  // Those who wait for a receipt, in the order of the log, from `#head` on.
  #producers: Producer[] = [];
  #sequenceIds: Int64[] = [];
  #highestSequenceIds: Int64[] = [];
  #head = 0;
  /** What must happen once the log has reached an offset, in order. */
  readonly #barriers: { offset: number; reached(stored: boolean): void }[] = [];

  constructor(log: TopicLog, clock: Clock, policies: TopicPolicies) {
    this.#log = log;
    this.#policies = policies;
    this.#throttle = new Throttle(clock, policies.publishRate);
    this.published = new Meter(clock.nowMs());
  }

  applyPolicies(policies: TopicPolicies): void {
    this.#policies = policies;
    this.#throttle.setRate(policies.publishRate);
  }

  /** The offset that the next entry will get. */
  get nextOffset(): number {
    return this.#log.endOffset + this.#producers.length - this.#head;
  }

  /** The entry is `buffer[start, end)`. The ids are the client's, and come back in the answer. */
  publish(
    producer: Producer,
    buffer: Buffer,
    start: number,
    end: number,
    sequenceId: Int64,
    highestSequenceId: Int64,
  ): void {
    if (!producer.admitted || !this.accepting) return;
    try {
      this.#check(producer, buffer, start, end);
    } catch (error) {
      // If later entries were stored, this one would count as a duplicate when it came again.
      if (producer.options.sourceCluster !== undefined) return producer.link.disconnect();
      return this.refuse(producer, sequenceId, asGemingaError(error));
    }
    if (summary.markerType !== 0)
      return this.#takeMarker(producer, buffer.subarray(start, end), sequenceId, highestSequenceId);
    // Taken at its word, it could make all that the other cluster has yet to send count as duplicates.
    if (summary.isReplicated && producer.options.sourceCluster === undefined) {
      buffer = withSourcePosition(buffer, start, end, claimedPosition(producer));
      summary.read(buffer, (start = 0), (end = buffer.length));
    }
    if (this.deduplication?.admit(producer.options.name, summary, this.nextOffset) === false) {
      return this.#answerDuplicate(producer, sequenceId, highestSequenceId);
    }
    this.#producers.push(producer);
    this.#sequenceIds.push(sequenceId);
    this.#highestSequenceIds.push(highestSequenceId);
    this.lastPublishTimeMs = summary.publishTimeMs;
    this.published.add(summary.messageCount, end - start);
    producer.published.add(summary.messageCount, end - start);
    producer.charge(end - start + entryOverheadBytes);
    const largeCrc = end - start >= largeEntryBytes ? wholeEntryCrc(buffer, start, end) : undefined;
    this.#log.append(buffer, start, end, largeCrc);
    if (this.#throttle.limited) this.#limitRate(producer, end - start);
  }

  /** Like `publish`, for an entry that stays hidden unless its transaction commits. */
  publishWithin(
    within: Within,
    producer: Producer,
    given: Buffer,
    sequenceId: Int64,
    highestSequenceId: Int64,
  ): void {
    if (!producer.admitted || !this.accepting) return;
    const { transactions, nextOffset } = this;
    let transaction: OpenTransaction;
    let entry: Buffer;
    try {
      this.#check(producer, given, 0, given.length);
      if (transactions === undefined) throw notOpenHere(within.id);
      transaction = transactions.require(within);
      entry = stamped(given, within.id);
    } catch (error) {
      // On any other refusal a client connects anew and sends the message again, without end.
      const { code, message } = asGemingaError(error);
      return this.refuse(
        producer,
        sequenceId,
        new GemingaError(code === 'ChecksumMismatch' ? code : 'NotAllowed', message),
      );
    }
    this.publish(producer, entry, 0, entry.length, sequenceId, highestSequenceId);
    if (this.nextOffset > nextOffset) transactions.appended(transaction, nextOffset);
  }

  refuse(producer: Producer, sequenceId: Int64, error: GemingaError): void {
    this.#answerInTurn(producer, () => producer.link.refuse(sequenceId, error));
  }

  /** Resolves once all that was published so far has its answer, or is lost. */
  settled(): Promise<void> {
    return new Promise((resolve) => this.#afterPending(() => resolve()));
  }

  stored(firstOffset: number, run: EntryRun): void {
    const barriers = this.#barriers;
    this.deduplication?.stored(firstOffset + run.count);
    this.transactions?.stored(firstOffset + run.count);
    for (let index = 0; index < run.count; index++) {
      const at = this.#head++;
      const producer = this.#producers[at]!;
      producer.link.receipt(
        this.#sequenceIds[at]!,
        this.#highestSequenceIds[at]!,
        run.ledgerId,
        run.firstEntryId + index,
      );
      producer.charge(run.start(index) - run.end(index) - entryOverheadBytes);
      while (barriers.length > 0 && barriers[0]!.offset <= firstOffset + index + 1)
        barriers.shift()!.reached(true);
    }
    if (this.#head * 2 >= this.#producers.length) this.#dropAnswered();
  }

  /** Nothing that waits gets an answer. The caller disconnects the producers. */
  rejected(): void {
    this.deduplication?.rejected();
    this.transactions?.rejected();
    for (const barrier of this.#barriers.splice(0)) barrier.reached(false);
    for (const producer of new Set(this.#producers.slice(this.#head)))
      producer.charge(-producer.chargedBytes);
    this.#head = this.#producers.length;
    this.#dropAnswered();
  }

  /** Leaves the entry in `summary`. */
  #check(producer: Producer, buffer: Buffer, start: number, end: number): void {
    if (!entryChecksumHolds(buffer, start, end))
      throw new GemingaError('ChecksumMismatch', 'The message fails its checksum');
    const { maxMessageBytes, delayedDelivery } = this.#policies;
    const { deliverAtMs, publishTimeMs, chunkCount } = summary.read(buffer, start, end);
    if (producer.options.sourceCluster !== undefined) return;
    if (maxMessageBytes > 0 && end - start > maxMessageBytes && chunkCount <= 1) {
      throw new GemingaError(
        'NotAllowed',
        `A message of ${end - start} bytes is above the topic's limit of ${maxMessageBytes}`,
      );
    }
    if (deliverAtMs === 0 || !delayedDelivery.active || delayedDelivery.maxDelayMs <= 0) return;
    if (deliverAtMs - publishTimeMs > delayedDelivery.maxDelayMs) {
      throw new GemingaError(
        'NotAllowed',
        `The delay is above the topic's limit of ${delayedDelivery.maxDelayMs} ms`,
      );
    }
  }

  /** What has been read is stored; it is the next read that waits. */
  #limitRate(producer: Producer, bytes: number): void {
    this.#throttle.spend(summary.messageCount, bytes);
    if (this.#throttle.waitMs() > 0) producer.link.holdOff(this.#throttle);
  }

  /** A marker is never stored. It can move subscriptions, so only a trusted replicator's is heeded. */
  #takeMarker(producer: Producer, entry: Buffer, sequenceId: Int64, highestSequenceId: Int64): void {
    const { name, sourceCluster } = producer.options;
    if (!isReplicatorName(name))
      return this.refuse(producer, sequenceId, new GemingaError('NotAllowed', 'Only brokers send markers'));
    this.#answerInTurn(producer, () => {
      if (sourceCluster !== undefined) this.onMarker(sourceCluster, entry);
      producer.link.receipt(sequenceId, highestSequenceId, -1, -1);
    });
  }

  /** In turn, since the first copy may still be on its way, and may yet be lost. */
  #answerDuplicate(producer: Producer, sequenceId: Int64, highestSequenceId: Int64): void {
    this.#answerInTurn(producer, () => producer.link.receipt(sequenceId, highestSequenceId, -1, -1));
  }

  #answerInTurn(producer: Producer, answer: () => void): void {
    producer.charge(entryOverheadBytes);
    this.#afterPending((stored) => {
      if (stored) answer();
      producer.charge(-entryOverheadBytes);
    });
  }

  #afterPending(reached: (stored: boolean) => void): void {
    if (this.#head === this.#producers.length) reached(true);
    else this.#barriers.push({ offset: this.nextOffset, reached });
  }

  #dropAnswered(): void {
    this.#producers = this.#producers.slice(this.#head);
    this.#sequenceIds = this.#sequenceIds.slice(this.#head);
    this.#highestSequenceIds = this.#highestSequenceIds.slice(this.#head);
    this.#head = 0;
  }
}

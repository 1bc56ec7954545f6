import { inPieces, type JournalPart } from '../log/state-journal.ts';
import { scanLog, type TopicLog } from '../log/topic-log.ts';
import type { Clock } from '../platform/clock.ts';
import { integerSetting } from '../platform/settings.ts';
import type { Int64 } from '../protocol/int64.ts';
import { type EntrySource, EntrySummary } from '../protocol/pulsar/entry-summary.ts';
import { replicatorPrefix, unverifiedPosition } from '../protocol/pulsar/replication.ts';
import { checkpointRecord, type OpenChunk, type SourceMark } from './deduplication-records.ts';

export const deduplicationSettings = {
  brokerDeduplicationEntriesInterval: integerSetting(
    1000,
    { min: 1 },
    'After this many entries the last sequence ids are stored, so that a new owner need not read further back.',
  ),
  brokerDeduplicationProducerInactivityTimeoutMinutes: integerSetting(
    360,
    { min: 1 },
    'The last sequence id of a producer that has been away for this long is forgotten.',
  ),
  brokerDeduplicationMaxNumberOfProducers: integerSetting(
    100_000,
    { min: 1 },
    'The absent producers whose last sequence id a topic keeps. Beyond it, those away for longest are forgotten.',
  ),
};

interface Progress {
  readonly name: string;
  /** The highest sequence id that is stored, and the highest that is stored or on its way. */
  stored: Int64;
  accepted: Int64;
  storedChunk?: OpenChunk;
  acceptedChunk?: OpenChunk;
  storedSource?: SourceMark;
  acceptedSource?: SourceMark;
  seenAtMs: number;
}

/** What an entry advances: the sequence id, only the chunks of a message, or the place in another cluster's log. */
type Step = Int64 | OpenChunk | SourceMark;

function stepOf(entry: EntrySummary): Int64 | OpenChunk {
  if (entry.endsMessage) return entry.lastSequenceId;
  const { sequenceId, publishTimeMs, chunkId } = entry;
  // The time is the client's word, and must fit its field.
  return { sequenceId, publishTimeMs: publishTimeMs % Number.MAX_SAFE_INTEGER, chunkId };
}

function repeats(chunk: OpenChunk, open: OpenChunk | undefined): boolean {
  return (
    chunk.sequenceId === open?.sequenceId &&
    chunk.publishTimeMs === open.publishTimeMs &&
    chunk.chunkId <= open.chunkId
  );
}

/**
 * Nothing for an entry that has arrived before. One that is younger than all those cannot have, whatever its id:
 * ids start again when a topic or a whole cluster is made anew.
 */
function advanced(
  mark: SourceMark | undefined,
  { ledgerId, entryId }: EntrySource,
  entry: EntrySummary,
): SourceMark | undefined {
  const publishTimeMs = entry.publishTimeMs % Number.MAX_SAFE_INTEGER;
  if (mark === undefined || publishTimeMs > mark.publishTimeMs) return { ledgerId, entryId, publishTimeMs };
  const isLater = (ledgerId - mark.ledgerId || entryId - mark.entryId) > 0;
  return isLater ? { ledgerId, entryId, publishTimeMs: mark.publishTimeMs } : undefined;
}

function store(progress: Progress, step: Step): void {
  if (typeof step !== 'object') progress.stored = step > progress.stored ? step : progress.stored;
  else if ('chunkId' in step) progress.storedChunk = step;
  else progress.storedSource = step;
}

function dropAccepted(progress: Progress): void {
  progress.accepted = progress.stored;
  progress.acceptedChunk = progress.storedChunk;
  progress.acceptedSource = progress.storedSource;
}

/** Each producer's highest sequence id, and each other cluster's last entry. It is rebuilt from the last checkpoint and the entries after it. */
export class Deduplication implements JournalPart {
  /** Called when a checkpoint is due. */
  onChange: () => void = () => {};
  readonly #clock: Clock;
  readonly #since: number;
  readonly #entriesInterval: number;
  readonly #byName = new Map<string, Progress>();
  readonly #changed = new Set<Progress>();
  /** Entries on their way, in order: the offset that each will get, and what it advances. */
  #pending: { offsets: number[]; producers: Progress[]; steps: Step[] } = {
    offsets: [],
    producers: [],
    steps: [],
  };
  #offset: number;
  #checkpointOffset: number;

  constructor(clock: Clock, since: number, entriesInterval: number) {
    this.#clock = clock;
    this.#since = this.#offset = this.#checkpointOffset = since;
    this.#entriesInterval = entriesInterval;
  }

  get hasUnsavedProgress(): boolean {
    return this.#offset > this.#checkpointOffset;
  }

  async restore(records: readonly Buffer[], log: TopicLog): Promise<void> {
    for (const record of records) {
      const { since, offset = this.#offset, producers = [] } = checkpointRecord.decode(record);
      if (since !== this.#since) continue;
      this.#offset = this.#checkpointOffset = offset;
      for (const saved of producers) this.#byName.set(saved.name, { ...saved, accepted: saved.stored });
    }
    const summary = new EntrySummary();
    await scanLog(log, Math.max(this.#offset, log.startOffset), log.endOffset, (run, index) => {
      summary.read(run.buffer, run.start(index), run.end(index));
      const source = summary.source();
      if (source === unverifiedPosition) return;
      const progress = this.#progressOf(source ? replicatorPrefix + source.cluster : summary.producerName());
      const step = source ? advanced(progress.storedSource, source, summary) : stepOf(summary);
      if (step !== undefined) store(progress, step);
      this.#changed.add(progress);
    });
    for (const progress of this.#byName.values()) dropAccepted(progress);
    this.#offset = log.endOffset;
  }

  lastSequenceId(producerName: string): Int64 {
    return this.#byName.get(producerName)?.stored ?? -1;
  }

  /**
   * False for a duplicate. The chunks of a message share its sequence id, so only the last one uses it up.
   * The others are told apart by their number, since some clients drop a message in which a chunk comes twice.
   */
  admit(producerName: string, entry: EntrySummary, offset: number): boolean {
    const source = entry.source();
    if (source === unverifiedPosition) return true;
    if (source !== undefined) return this.#admitReplicated(source, entry, offset);
    const progress = this.#progressOf(entry.isReplicated ? entry.producerName() : producerName);
    if (entry.lastSequenceId <= progress.accepted) return false;
    const step = stepOf(entry);
    if (typeof step !== 'object') progress.accepted = step;
    else if (repeats(step, progress.acceptedChunk)) return false;
    else progress.acceptedChunk = step;
    this.#await(offset, progress, step);
    return true;
  }

  stored(endOffset: number): void {
    const { offsets, producers, steps } = this.#pending;
    const nowMs = this.#clock.nowMs();
    let count = 0;
    for (; count < offsets.length && offsets[count]! < endOffset; count++) {
      const progress = producers[count]!;
      store(progress, steps[count]!);
      progress.seenAtMs = nowMs;
      this.#changed.add(progress);
    }
    for (const list of [offsets, producers, steps]) list.splice(0, count);
    this.#offset = endOffset;
    if (endOffset - this.#checkpointOffset >= this.#entriesInterval) this.onChange();
  }

  /** What was on its way is lost, and must not count as a duplicate when it is sent again. */
  rejected(): void {
    for (const progress of this.#pending.producers) dropAccepted(progress);
    this.#pending = { offsets: [], producers: [], steps: [] };
  }

  forgetInactive(connectedNames: readonly string[], afterMs: number, maxAbsent: number): void {
    const nowMs = this.#clock.nowMs();
    for (const name of connectedNames) this.#progressOf(name).seenAtMs = nowMs;
    // However long a link is cut, what was on its way comes again.
    for (const { name, seenAtMs, acceptedSource } of this.#byName.values())
      if (nowMs - seenAtMs > afterMs && acceptedSource === undefined) this.#byName.delete(name);
    const excess = this.#byName.size - connectedNames.length - maxAbsent;
    if (excess <= 0) return;
    const connected = new Set(connectedNames);
    const absent = [...this.#byName.values()].filter(({ name }) => !connected.has(name));
    const isSource = ({ acceptedSource }: Progress): number => Number(acceptedSource !== undefined);
    absent.sort((one, other) => isSource(one) - isSource(other) || one.seenAtMs - other.seenAtMs);
    for (const { name } of absent.slice(0, excess)) this.#byName.delete(name);
  }

  snapshot(): Buffer[] {
    return this.#encode(this.#byName.values());
  }

  takeChanges(): Buffer[] {
    return this.#encode(this.#changed);
  }

  #admitReplicated(source: EntrySource, entry: EntrySummary, offset: number): boolean {
    const progress = this.#progressOf(replicatorPrefix + source.cluster);
    const step = advanced(progress.acceptedSource, source, entry);
    if (step !== undefined) this.#await(offset, progress, (progress.acceptedSource = step));
    return step !== undefined;
  }

  #await(offset: number, progress: Progress, step: Step): void {
    this.#pending.offsets.push(offset);
    this.#pending.producers.push(progress);
    this.#pending.steps.push(step);
  }

  #encode(producers: Iterable<Progress>): Buffer[] {
    const since = this.#since;
    const pieces = inPieces(producers, ({ name }) => name.length * 3 + 32);
    this.#changed.clear();
    this.#checkpointOffset = this.#offset;
    const last = { since, offset: this.#offset, producers: pieces.pop() };
    return [...pieces.map((piece) => ({ since, producers: piece })), last].map((record) =>
      checkpointRecord.encode(record),
    );
  }

  #progressOf(name: string): Progress {
    let progress = this.#byName.get(name);
    if (progress === undefined) {
      progress = { name, stored: -1, accepted: -1, seenAtMs: this.#clock.nowMs() };
      this.#byName.set(name, progress);
    }
    return progress;
  }
}

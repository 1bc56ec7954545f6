import type { TopicPolicies } from '../catalog/policies.ts';
import type { DurableLog } from '../log/durable-log.ts';
import type { Retention } from '../log/ledger-chain.ts';
import { stableOffset } from '../log/topic-log.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { SettingValues } from '../platform/settings.ts';
import { BacklogKeeper } from './backlog-keeper.ts';
import { type compactionSettings, Compactor } from './compaction/compactor.ts';
import { deduplicationPart } from './deduplication-records.ts';
import { Deduplication, type deduplicationSettings } from './deduplication.ts';
import type { ProducerRoster } from './producer-roster.ts';
import type { Publisher } from './publisher.ts';
import type { Subscriptions } from './subscriptions.ts';
import { coordinatorPart, transactionsPart } from './transactions/open-transactions.ts';
import { TopicTransactions } from './transactions/topic-transactions.ts';

export interface StorageParts {
  readonly runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly settings: SettingValues<typeof deduplicationSettings & typeof compactionSettings>;
  readonly log: DurableLog;
  readonly publisher: Publisher;
  readonly producers: ProducerRoster;
  readonly subscriptions: Subscriptions;
  policies(): TopicPolicies;
  checkOpen(): void;
}

/** What only a persistent topic has: what is kept and for how long, deduplication's checkpoints, and compaction. */
export class TopicStorage {
  readonly log: DurableLog;
  readonly compactor: Compactor;
  readonly backlog: BacklogKeeper;
  /** For the transaction coordinator that the topic stands for. */
  onClosing: () => void = () => {};
  readonly #parts: StorageParts;
  #coordinatorRecords: readonly Buffer[] = [];
  #retention: TopicPolicies['retention'];
  #checkpointedAtMs: number;

  constructor(parts: StorageParts) {
    this.#parts = parts;
    this.#retention = parts.policies().retention;
    this.#checkpointedAtMs = parts.runtime.clock.monotonicMs();
    this.log = parts.log;
    parts.publisher.lastPublishTimeMs = parts.log.record.state.lastPublishTimeMs ?? 0;
    this.compactor = new Compactor({ ...parts, logger: parts.runtime.logger });
    this.backlog = new BacklogKeeper({ ...parts, clock: parts.runtime.clock });
  }

  get transactions(): TopicTransactions | undefined {
    return this.#parts.publisher.transactions;
  }

  /** Makes the topic ready for transactions. */
  transactional(): TopicTransactions {
    return (this.#parts.publisher.transactions ??= new TopicTransactions(this.#parts));
  }

  /** The caller adds its own part to the journal in their place. */
  takeCoordinatorRecords(): readonly Buffer[] {
    const records = this.#coordinatorRecords;
    this.#coordinatorRecords = [];
    return records;
  }

  checkOpen(): void {
    this.#parts.checkOpen();
  }

  async restore(journaled: ReadonlyMap<number, readonly Buffer[]>): Promise<void> {
    const { deduplicatedFrom } = this.log.record.state;
    this.#parts.subscriptions.restore(journaled);
    await this.#restoreTransactions(journaled);
    if (deduplicatedFrom === undefined || !this.#parts.policies().deduplication) return;
    await this.#deduplicate(deduplicatedFrom).restore(journaled.get(deduplicationPart) ?? [], this.log);
  }

  async applyPolicies(): Promise<void> {
    const { log, publisher } = this.#parts;
    const { deduplication, compactionThresholdBytes, retention } = this.#parts.policies();
    if (deduplication !== (log.record.state.deduplicatedFrom !== undefined)) {
      log.journal.remove(deduplicationPart);
      publisher.deduplication = undefined;
      log.record.state.deduplicatedFrom = deduplication ? log.endOffset : undefined;
      if (deduplication) this.#deduplicate(log.endOffset);
      await log.record.save();
    }
    await this.compactor.applyThreshold(compactionThresholdBytes);
    const before = this.#retention;
    this.#retention = retention;
    if (before.minutes !== retention.minutes || before.megabytes !== retention.megabytes) await this.trim();
  }

  /** The policies that must take effect within seconds. Without any, this costs next to nothing. */
  async enforce(): Promise<void> {
    const snapshotMs = this.#parts.policies().deduplicationSnapshotSeconds * 1000;
    if (snapshotMs > 0 && this.#parts.runtime.clock.monotonicMs() - this.#checkpointedAtMs >= snapshotMs)
      this.#checkpointDeduplication();
    await this.backlog.enforce();
    await this.compactor.applyThreshold(this.#parts.policies().compactionThresholdBytes);
  }

  sweep(): Promise<void> | void {
    const { publisher, producers, settings } = this.#parts;
    publisher.deduplication?.forgetInactive(
      producers.all().map((producer) => producer.options.name),
      settings.brokerDeduplicationProducerInactivityTimeoutMinutes * 60_000,
      settings.brokerDeduplicationMaxNumberOfProducers,
    );
    this.#notePublishTime();
    this.transactions?.sweep();
    const closing = this.log.sweep();
    if (closing !== undefined || this.#wantsTrim || this.log.offloader?.inUse) return this.#tidy(closing);
  }

  /** Deletes the closed ledgers that no subscription needs and retention does not keep. */
  trim(): Promise<void> {
    const { minutes, megabytes } = this.#parts.policies().retention;
    return this.#trim({ timeMs: minutes * 60_000, bytes: megabytes * 2 ** 20 });
  }

  /** Deletes every message, whatever subscriptions and retention say. */
  async truncate(): Promise<void> {
    const { log, subscriptions } = this.#parts;
    await this.compactor.idle();
    const { endOffset } = log;
    await log.seal();
    this.#parts.checkOpen();
    for (const subscription of subscriptions.all()) subscription.skipTo(endOffset);
    log.replaceCompacted(undefined);
    await this.#trim({ timeMs: 0, bytes: 0 });
  }

  async close(): Promise<void> {
    await this.compactor.idle();
    this.#checkpointDeduplication();
    this.#notePublishTime();
    await this.log.close();
  }

  get #wantsTrim(): boolean {
    return this.log.trimmable || this.#parts.publisher.deduplication !== undefined;
  }

  async #tidy(closing: Promise<void> | void): Promise<void> {
    await closing;
    if (this.#wantsTrim) await this.trim();
    await this.log.offloader?.sweep();
  }

  /** Deduplication is rebuilt from the entries after its checkpoint, so none of those may go. */
  async #trim(retention: Retention): Promise<void> {
    const { log, subscriptions } = this.#parts;
    const checkpointed = stableOffset(log);
    this.#checkpointDeduplication();
    await log.journal.flush();
    this.#parts.checkOpen();
    await log.trim(Math.min(checkpointed, subscriptions.floor, this.compactor.settleView()), retention);
  }

  /** Whether or not transactions are on: what was aborted stays hidden, and a coordinator's records stay whole. */
  async #restoreTransactions(journaled: ReadonlyMap<number, readonly Buffer[]>): Promise<void> {
    const [own, ofCoordinator] = [journaled.get(transactionsPart), journaled.get(coordinatorPart)];
    if (ofCoordinator !== undefined) {
      this.#coordinatorRecords = ofCoordinator;
      this.log.journal.add(coordinatorPart, { snapshot: () => [...ofCoordinator], takeChanges: () => [] });
    }
    if (own !== undefined) await this.transactional().restore(own);
  }

  #deduplicate(since: number): Deduplication {
    const { runtime, settings, log, publisher } = this.#parts;
    const deduplication = new Deduplication(
      runtime.clock,
      since,
      settings.brokerDeduplicationEntriesInterval,
    );
    deduplication.onChange = () => log.journal.changed(deduplicationPart);
    log.journal.add(deduplicationPart, deduplication);
    return (publisher.deduplication = deduplication);
  }

  /** Closing a ledger saves the record, so this costs no write of its own. */
  #notePublishTime(): void {
    this.log.record.state.lastPublishTimeMs = this.#parts.publisher.lastPublishTimeMs || undefined;
  }

  #checkpointDeduplication(): void {
    const { deduplication } = this.#parts.publisher;
    this.#checkpointedAtMs = this.#parts.runtime.clock.monotonicMs();
    if (deduplication?.hasUnsavedProgress === true) deduplication.onChange();
  }
}

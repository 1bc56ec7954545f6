import { RecordKind } from '../metadata/records.ts';
import type { MetadataStore } from '../metadata/store.ts';
import type { Clock } from '../platform/clock.ts';
import { GemingaError, hasCode } from '../platform/errors.ts';
import { baseName, partitionName, type TopicName } from '../protocol/pulsar/topic-name.ts';
import { isCoordinatorsTopic } from '../protocol/pulsar/transactions.ts';
import { topicPath, topicsRoot } from './paths.ts';
import { maxPartitions, type TopicPolicies } from './policies.ts';
import { checkedProperties, type Properties } from './properties.ts';
import { TopicIndex, type TopicListener } from './topic-index.ts';

/** One record for a name, whichever kind it is, so that two clients cannot create it as both. */
interface TopicRecord {
  /** 0 for a topic without partitions. */
  readonly partitions: number;
  /** Its partitions are being deleted, and no client may load one again. */
  readonly deleting?: boolean;
  readonly properties?: Properties;
}

export interface DirectoryNamespaces {
  /** Throws for a namespace that does not exist. */
  policiesOf(this: void, namespace: string): Promise<TopicPolicies>;
  /** Throws unless, as of now, the namespace exists and is not being deleted. */
  requireLasting(this: void, namespace: string): Promise<void>;
}

const topicRecord = new RecordKind<TopicRecord>(1);

function notFound({ fullName }: TopicName): GemingaError {
  return new GemingaError('TopicNotFound', `Topic ${fullName} not found`);
}

function checkPartitionCount(partitions: number): void {
  if (!Number.isInteger(partitions) || partitions < 1 || partitions > maxPartitions) {
    throw new GemingaError('InvalidArgument', `The number of partitions must be from 1 to ${maxPartitions}`);
  }
}

export function checkDeletable(name: TopicName): void {
  if (isCoordinatorsTopic(name))
    throw new GemingaError('NotAllowed', `${name.fullName} holds the logs of the transaction coordinators`);
}

/** Which topics exist, and how many partitions each has. */
export class TopicDirectory {
  readonly #store: MetadataStore;
  readonly #index: TopicIndex<TopicRecord>;
  readonly #policiesOf: DirectoryNamespaces['policiesOf'];
  readonly #requireLasting: DirectoryNamespaces['requireLasting'];

  constructor(store: MetadataStore, clock: Clock, { policiesOf, requireLasting }: DirectoryNamespaces) {
    this.#store = store;
    this.#index = new TopicIndex(store, clock, topicRecord);
    this.#policiesOf = policiesOf;
    this.#requireLasting = requireLasting;
  }

  /**
   * The number of partitions, which is 0 for a partition itself. With `mayCreate`, a topic that the policies
   * would create counts as there; a partitioned one is then created, since the client goes on to its partitions.
   */
  async partitions(name: TopicName, mayCreate: boolean): Promise<number> {
    const { autoTopicCreation } = await this.#policiesOf(name.namespace);
    const record = await this.#read(name);
    if (record !== undefined && name.partition < 0) return record.partitions;
    if (record !== undefined && name.partition < record.partitions) return 0;
    if (!mayCreate || !autoTopicCreation.allowed || record !== undefined) throw notFound(name);
    // As in Pulsar, a partition of no topic is refused only when a client attaches to it.
    return autoTopicCreation.partitions === 0 || name.partition >= 0
      ? 0
      : (await this.#obtain(name, autoTopicCreation.partitions)).partitions;
  }

  /** Resolves if producers and consumers can attach to exactly this name, creating it if that is allowed. */
  async requireServable(name: TopicName, mayCreate: boolean): Promise<void> {
    const { autoTopicCreation } = await this.#policiesOf(name.namespace);
    let record = await this.#read(name);
    if (record === undefined && mayCreate && autoTopicCreation.allowed) {
      if (name.partition >= 0) {
        throw new GemingaError(
          'NotAllowed',
          `${name.fullName} names a partition of a topic that does not exist`,
        );
      }
      record = await this.#obtain(name, autoTopicCreation.partitions);
    }
    if (record === undefined || name.partition >= record.partitions) throw notFound(name);
    if (record.deleting === true)
      throw new GemingaError('NotReady', `Topic ${name.fullName} is being deleted`);
    if (name.partition < 0 && record.partitions > 0) {
      throw new GemingaError(
        'NotAllowed',
        `${name.fullName} is a partitioned topic: attach to its partitions`,
      );
    }
  }

  /** Without `partitions`, a topic that has none. Throws `AlreadyExists`. */
  async create(name: TopicName, partitions?: number, properties?: Properties): Promise<void> {
    if (partitions !== undefined) checkPartitionCount(partitions);
    if (name.partition >= 0) {
      throw new GemingaError('InvalidTopicName', 'A name that ends in -partition-N is kept for partitions');
    }
    checkPartitionsFit(name, partitions ?? 0);
    const record = { partitions: partitions ?? 0, properties: properties && checkedProperties(properties) };
    if ((await this.#read(name)) === undefined && (await this.#insert(name, record)) === record) return;
    throw new GemingaError('AlreadyExists', `Topic ${name.fullName} already exists`);
  }

  /** The partitions of a topic share them. */
  async properties(name: TopicName): Promise<Properties> {
    await this.partitions(name, false);
    return (await this.#read(name))?.properties ?? {};
  }

  async changeProperties(name: TopicName, change: (properties: Properties) => Properties): Promise<void> {
    await this.partitions(name, false);
    await this.#index.update(baseName(name), (current) => {
      if (current === undefined) throw notFound(name);
      return { ...current, properties: checkedProperties(change(current.properties ?? {})) };
    });
  }

  /** Throws unless the topic is partitioned and has at most that many. Gives the number that it has. */
  async checkGrowth(name: TopicName, partitions: number): Promise<number> {
    checkPartitionCount(partitions);
    checkPartitionsFit(name, partitions);
    const current = await this.partitions(name, false);
    if (current === 0) throw new GemingaError('AlreadyExists', `Topic ${name.fullName} is not partitioned`);
    if (partitions < current) {
      throw new GemingaError(
        'InvalidArgument',
        `Topic ${name.fullName} has ${current} partitions, and none can be taken away`,
      );
    }
    if (partitions > current) await this.#checkRoom(name, partitions - current);
    return current;
  }

  async grow(name: TopicName, partitions: number): Promise<void> {
    await this.#index.update(name, (current) => {
      if (current === undefined || current.deleting === true) throw notFound(name);
      return current.partitions >= partitions ? current : { ...current, partitions };
    });
  }

  /** From now on, clients cannot attach to the topic or any of its partitions. Gives the number of those. */
  async markDeleting(name: TopicName): Promise<number> {
    checkDeletable(name);
    const marked = await this.#index.update(name, (current) => {
      if (current === undefined) throw notFound(name);
      return { ...current, deleting: true };
    });
    return marked.partitions;
  }

  async isDeleting(name: TopicName): Promise<boolean> {
    return (await this.#read(name))?.deleting === true;
  }

  remove(name: TopicName): Promise<void> {
    return this.#store.delete(topicPath(topicsRoot, name));
  }

  /** Calls back when the namespace's topics or their partition counts may have changed. Gives a function that stops it. */
  watch(namespace: string, listener: TopicListener): () => void {
    return this.#index.watch(namespace, listener);
  }

  /** What `list` would say of one topic: its number of partitions, or nothing if it does not exist. */
  async listed(name: TopicName): Promise<number | undefined> {
    return (await this.#index.get(name))?.partitions;
  }

  /** The topics of a namespace, each partitioned one once. However many there are, other work goes on meanwhile. */
  async list(
    namespace: string,
    domain: TopicName['domain'],
  ): Promise<{ name: TopicName; partitions: number; properties?: Properties }[]> {
    await this.#policiesOf(namespace);
    return this.#index.list(namespace, domain);
  }

  close(): void {
    this.#index.close();
  }

  async #read(name: TopicName): Promise<TopicRecord | undefined> {
    return (await topicRecord.get(this.#store, topicPath(topicsRoot, baseName(name))))?.value;
  }

  /** Creations that race on several brokers may together go beyond the limit. */
  async #checkRoom({ namespace }: TopicName, added: number): Promise<void> {
    const { maxTopicsPerNamespace: limit } = await this.#policiesOf(namespace);
    if (limit <= 0) return;
    const topics = [
      ...(await this.list(namespace, 'persistent')),
      ...(await this.list(namespace, 'non-persistent')),
    ];
    if (topics.reduce((count, { partitions }) => count + Math.max(partitions, 1), added) <= limit) return;
    throw new GemingaError('NotAllowed', `Namespace ${namespace} has reached its limit of ${limit} topics`);
  }

  #obtain(name: TopicName, partitions: number): Promise<TopicRecord> {
    checkPartitionsFit(name, partitions);
    return this.#insert(name, { partitions });
  }

  /** Gives the record that then stands, which is another one if the topic was there. */
  async #insert(name: TopicName, record: TopicRecord): Promise<TopicRecord> {
    await Promise.all([
      this.#checkRoom(name, Math.max(record.partitions, 1)),
      this.#requireLasting(name.namespace),
    ]);
    const standing = await this.#index.update(name, (current) => current ?? record);
    // A deletion of the namespace that began meanwhile may not have seen this topic.
    await this.#requireLasting(name.namespace).catch(async (error) => {
      if (standing === record && hasCode(error, 'NotFound')) await this.remove(name);
      throw error;
    });
    return standing;
  }
}

/** Throws if the last partition's name would be too long. */
function checkPartitionsFit(name: TopicName, partitions: number): void {
  if (partitions > 0) partitionName(name, partitions - 1);
}

/** The names that producers and consumers attach to: the topic itself, or its partitions. */
export function servedNames(name: TopicName, partitions: number): TopicName[] {
  return partitions === 0
    ? [name]
    : Array.from({ length: partitions }, (_, index) => partitionName(name, index));
}

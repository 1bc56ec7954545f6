import { createHash } from 'node:crypto';
import { type Producer, type ProducerOptions, Schema } from '../../client/index.ts';
import { partitionOfKey } from '../../client/routing.ts';
import { hasCode, messageOf } from '../../platform/errors.ts';
import { baseName, parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import type { InstanceParts } from './contract.ts';
import type { OutputFormat } from './formats.ts';
import { Superseded } from './progress.ts';
import { type InstanceSpec, statsPropertiesOf } from './spec.ts';

export interface Target {
  readonly topic: string;
  readonly format: Pick<OutputFormat, 'id' | 'info'>;
}

const keyOf = ({ topic, format }: Target, name = ''): string => `${name} ${topic} ${format.id}`;

/** An instance's producers. One with a name is for effectively-once. */
export class Outputs {
  readonly #spec: InstanceSpec;
  readonly #parts: InstanceParts;
  readonly #signal: AbortSignal;
  readonly #onWarning: (text: string) => void;
  readonly #producers = new Map<string, Producer>();
  readonly #deduplicated = new Set<string>();
  /** Nearly every message goes where the last one went. */
  #last: { target: Target; name: string | undefined; producer: Producer } | undefined;

  constructor(
    spec: InstanceSpec,
    parts: InstanceParts,
    signal: AbortSignal,
    onWarning: (text: string) => void,
  ) {
    this.#spec = spec;
    this.#parts = parts;
    this.#signal = signal;
    this.#onWarning = onWarning;
  }

  get size(): number {
    return this.#producers.size;
  }

  find(target: Target, name: string | undefined): Producer | undefined {
    if (this.#last?.target === target && this.#last.name === name) return this.#last.producer;
    const producer = this.#producers.get(keyOf(target, name));
    if (producer) this.#last = { target, name, producer };
    return producer;
  }

  async open(target: Target, name: string | undefined): Promise<Producer> {
    const spec = this.#spec;
    const producer = await this.#parts.client
      .createProducer({
        topic: target.topic,
        schema: { ...Schema.bytes, info: target.format.info },
        compression: spec.output?.compression,
        batching: { byKey: spec.output?.batchByKey },
        chunking: true,
        hashing: 'Murmur3_32Hash',
        // After a timeout, later messages would be stored without the one before them.
        sendTimeoutMs: 0,
        properties: statsPropertiesOf(spec),
        signal: this.#signal,
        ...(name !== undefined && repeatable(name, target)),
      })
      .catch((error: unknown) => {
        throw name !== undefined && hasCode(error, 'ProducerBusy') ? new Superseded(messageOf(error)) : error;
      });
    const earlier = this.#producers.get(keyOf(target, name));
    if (earlier) return producer.close().then(() => earlier);
    this.#producers.set(keyOf(target, name), producer);
    if (name !== undefined) await this.#deduplicate(baseName(parseTopicName(target.topic)).fullName);
    return producer;
  }

  /** Waits for the sends under way, and frees the names for another instance. */
  async closeAll(): Promise<void> {
    const producers = [...this.#producers.values()];
    this.#producers.clear();
    this.#last = undefined;
    await Promise.all(producers.map((producer) => producer.close()));
  }

  async #deduplicate(topic: string): Promise<void> {
    const { admin } = this.#parts;
    if (admin === undefined || this.#deduplicated.has(topic)) return;
    try {
      const { namespace } = parseTopicName(topic);
      const isOn =
        (await admin.topics.getPolicy(topic, 'deduplication')) ??
        (await admin.namespaces.getPolicy(namespace, 'deduplication'));
      if (isOn !== true) await admin.topics.setPolicy(topic, 'deduplication', true);
    } catch (error) {
      this.#onWarning(
        `Unless deduplication is on for ${topic}, a crash can repeat its messages: ${messageOf(error)}`,
      );
    }
    this.#deduplicated.add(topic);
  }
}

/** A replay must reach the same partition under the same name. */
function repeatable(name: string, { format }: Target): Partial<ProducerOptions> {
  return {
    name: `${name}-${createHash('sha256').update(format.id).digest('hex').slice(0, 8)}`,
    routing: ({ key }, partitions) => partitionOfKey(key ?? name, partitions, 'Murmur3_32Hash'),
  };
}

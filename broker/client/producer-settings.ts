import { compressions } from '../protocol/pulsar/compression.ts';
import type { KeyValue, SchemaData } from '../protocol/pulsar/structures.ts';
import { oneOf, text, wholeNumber } from './checks.ts';
import { type AccessMode, accessModes, type BatchingOptions, type ProducerOptions } from './options.ts';
import { toPairs } from './properties.ts';
import { toWireSchema } from './schema/schema.ts';

/** Above this, counting on would soon lose precision. */
export const maxSequenceId = 2 ** 52;

export interface ProducerSettings extends Required<BatchingOptions> {
  readonly name: string | undefined;
  readonly sendTimeoutMs: number;
  readonly initialSequenceId: number | undefined;
  /** Undefined without chunking. */
  readonly maxChunkBytes: number | undefined;
  /** What the broker is told of the producer. */
  readonly declared: {
    readonly accessMode: AccessMode;
    readonly encrypted: boolean;
    readonly metadata: KeyValue[] | undefined;
    readonly schema: SchemaData | undefined;
    readonly initialSubscriptionName: string | undefined;
  };
}

export function producerSettings(options: ProducerOptions<unknown>): ProducerSettings {
  const {
    name,
    batching = true,
    sendTimeoutMs = 30_000,
    initialSequenceId,
    chunking,
    initialSubscription,
  } = options;
  const limits: BatchingOptions =
    typeof batching === 'object' ? batching : batching ? {} : { maxMessages: 1 };
  oneOf('compression', options.compression ?? 'None', compressions);
  return {
    name: name === undefined ? undefined : text('name', name),
    sendTimeoutMs: wholeNumber('sendTimeoutMs', sendTimeoutMs, 0),
    maxMessages: wholeNumber('batching.maxMessages', limits.maxMessages ?? 1000, 1),
    maxBytes: wholeNumber('batching.maxBytes', limits.maxBytes ?? 128 * 1024, 1),
    maxDelayMs: wholeNumber('batching.maxDelayMs', limits.maxDelayMs ?? 0, 0),
    byKey: limits.byKey ?? false,
    initialSequenceId:
      initialSequenceId === undefined
        ? undefined
        : wholeNumber('initialSequenceId', initialSequenceId, -1, maxSequenceId),
    maxChunkBytes:
      typeof chunking === 'object'
        ? wholeNumber('chunking.maxBytes', chunking.maxBytes, 1024)
        : chunking
          ? Infinity
          : undefined,
    declared: {
      accessMode: oneOf('accessMode', options.accessMode ?? 'Shared', accessModes),
      encrypted: options.encryption !== undefined,
      metadata: toPairs('producer property', options.properties),
      schema: toWireSchema(options.schema?.info),
      initialSubscriptionName:
        initialSubscription === undefined ? undefined : text('initialSubscription', initialSubscription),
    },
  };
}

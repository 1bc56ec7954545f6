import {
  type Attributes,
  type Counter,
  createNoopMeter,
  type Histogram,
  type Meter,
  metrics,
  type UpDownCounter,
} from '@opentelemetry/api';
import type { Clock } from '../../platform/clock.ts';
import { version } from '../../platform/version.ts';
import { baseName, type TopicName } from '../../protocol/pulsar/topic-name.ts';
import { oneOf } from '../checks.ts';
import { scopeName, type TelemetryOptions } from './options.ts';

/** Each instrument's name after `pulsar.client.`, with its unit and description. */
const counters = {
  'connection.opened': ['{connection}', 'Connections opened'],
  'connection.closed': ['{connection}', 'Connections closed'],
  'connection.failed': ['{connection}', 'Attempts to connect that failed'],
  'producer.opened': ['{session}', 'Producers opened, one for each partition'],
  'producer.closed': ['{session}', 'Producers closed'],
  'producer.message.send.size': ['By', 'Payload bytes published'],
  'consumer.opened': ['{session}', 'Consumers opened, one for each partition'],
  'consumer.closed': ['{session}', 'Consumers closed'],
  'consumer.message.received.count': ['{message}', 'Messages handed to the application'],
  'consumer.message.received.size': ['By', 'Payload bytes handed to the application'],
  'consumer.message.ack': ['{message}', 'Acknowledgements'],
  'consumer.message.nack': ['{message}', 'Negative acknowledgements'],
  'consumer.message.dlq': ['{message}', 'Messages moved to a dead-letter topic'],
  'consumer.message.ack.timeout': ['{message}', 'Messages not acknowledged in time'],
} as const;

const levels = {
  'producer.message.pending.count': ['{message}', 'Messages without a receipt'],
  'producer.message.pending.size': ['By', 'Payload bytes without a receipt'],
  'consumer.receive_queue.count': ['{message}', 'Messages fetched ahead'],
  'consumer.receive_queue.size': ['By', 'Payload bytes fetched ahead'],
} as const;

const durations = {
  'producer.message.send.duration': ['s', 'From the call of send to its end, batching included'],
  'producer.rpc.send.duration': ['s', 'From writing an entry to its receipt'],
  'lookup.duration': ['s', 'Lookups of owners, partitions, schemas and topic lists'],
} as const;

const bucketSeconds = [
  0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60,
];

type Sum = keyof typeof counters | keyof typeof levels;
type Instruments = Record<Sum, Counter | UpDownCounter> & Record<keyof typeof durations, Histogram>;

function createInstruments(meter: Meter): Instruments {
  const from = (
    table: Record<string, readonly [string, string]>,
    create: 'createCounter' | 'createUpDownCounter' | 'createHistogram',
  ): [string, unknown][] =>
    Object.entries(table).map(([name, [unit, description]]) => {
      const advice = create === 'createHistogram' ? { explicitBucketBoundaries: bucketSeconds } : {};
      return [name, meter[create](`pulsar.client.${name}`, { unit, description, advice })];
    });
  return Object.fromEntries([
    ...from(counters, 'createCounter'),
    ...from(levels, 'createUpDownCounter'),
    ...from(durations, 'createHistogram'),
  ]) as Instruments;
}

interface Source {
  readonly instruments: Instruments;
  readonly clock: Clock;
  readonly level: TelemetryOptions['metricsLevel'];
}

/** The client's instruments, with the attributes of whatever is being measured. */
export class Metrics {
  readonly #source: Source;
  readonly #attributes: Attributes;
  readonly #succeeded: Attributes;
  readonly #failed: Attributes;

  private constructor(source: Source, attributes: Attributes) {
    this.#source = source;
    this.#attributes = attributes;
    this.#succeeded = { ...attributes, 'pulsar.response.status': 'success' };
    this.#failed = { ...attributes, 'pulsar.response.status': 'failed' };
  }

  /** Undefined when no SDK listens, so that messages then cost nothing. */
  static create(clock: Clock, options: TelemetryOptions = {}): Metrics | undefined {
    const { meterProvider = metrics.getMeterProvider(), metricsLevel = 'namespace' } = options;
    const level = oneOf('metricsLevel', metricsLevel, ['namespace', 'topic', 'partition']);
    const meter = meterProvider.getMeter(scopeName, version);
    if (meter === createNoopMeter()) return undefined;
    return new Metrics({ instruments: createInstruments(meter), clock, level }, {});
  }

  ofTopic(topic: TopicName, subscription?: string): Metrics {
    const { level } = this.#source;
    return new Metrics(this.#source, {
      'pulsar.tenant': topic.namespace.split('/')[0],
      'pulsar.namespace': topic.namespace,
      ...(level !== 'namespace' && { 'pulsar.topic': baseName(topic).fullName }),
      ...(level === 'partition' && topic.partition >= 0 && { 'pulsar.partition': topic.partition }),
      ...(subscription !== undefined && { 'pulsar.subscription': subscription }),
    });
  }

  /** `succeeded` is for the instruments that have a response status. */
  add(name: Sum, amount = 1, succeeded?: boolean): void {
    this.#source.instruments[name].add(amount, this.#withStatus(succeeded));
  }

  timeSince(name: keyof typeof durations, startedMs: number, succeeded?: boolean): void {
    const { instruments, clock } = this.#source;
    instruments[name].record((clock.monotonicMs() - startedMs) / 1000, this.#withStatus(succeeded));
  }

  timeLookup(type: 'topic' | 'metadata' | 'schema' | 'list-topics', lookup: Promise<unknown>): void {
    const startedMs = this.#source.clock.monotonicMs();
    const attributes = { 'pulsar.lookup.transport-type': 'binary', 'pulsar.lookup.type': type };
    const end = (succeeded: boolean) => (): void =>
      new Metrics(this.#source, attributes).timeSince('lookup.duration', startedMs, succeeded);
    lookup.then(end(true), end(false));
  }

  #withStatus(succeeded: boolean | undefined): Attributes {
    return succeeded === undefined ? this.#attributes : succeeded ? this.#succeeded : this.#failed;
  }
}

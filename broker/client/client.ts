import { setMaxListeners } from 'node:events';
import { GemingaError } from '../platform/errors.ts';
import { text, wholeNumber } from './checks.ts';
import { ConnectionPool } from './connection-pool.ts';
import { type Consumer, TopicConsumer } from './consumer.ts';
import type { Context } from './context.ts';
import { Coordinators } from './coordinators.ts';
import { Lookup } from './lookup.ts';
import type {
  Abortable,
  ClientOptions,
  ConsumerOptions,
  ProducerOptions,
  ReaderOptions,
  TableViewOptions,
} from './options.ts';
import { type Producer, TopicProducer } from './producer.ts';
import { type Reader, TopicReader } from './reader.ts';
import { runtimeOf } from './runtime-option.ts';
import { parseServiceUrl } from './service-url.ts';
import { type TableView, TopicTableView } from './table-view.ts';
import { Metrics } from './telemetry/metrics.ts';
import { Tracing } from './telemetry/tracing.ts';
import { ClientTransaction, type Transaction, type TransactionOptions } from './transaction.ts';
import { Transport } from './transport.ts';
import { abortable } from './waiting.ts';

interface Openable {
  open(signal: AbortSignal | undefined): Promise<void>;
  close(): Promise<void>;
}

/** A client of one Geminga or Apache Pulsar cluster. Once connected, it keeps the process alive until closed. */
export class Client implements AsyncDisposable {
  readonly #pool: ConnectionPool;
  readonly #context: Context;
  readonly #closed = new AbortController();
  #coordinators: Coordinators | undefined;
  #closing: Promise<void> | undefined;

  /** `serviceUrl` is `pulsar://host:port` or `pulsar+ssl://host:port`, or names several hosts with commas between. */
  constructor(serviceUrl: string, options: ClientOptions = {}) {
    const hosts = parseServiceUrl(text('serviceUrl', serviceUrl));
    const runtime = runtimeOf(options);
    const timeouts = {
      operationTimeoutMs: wholeNumber('operationTimeoutMs', options.operationTimeoutMs ?? 30_000, 1),
      connectionTimeoutMs: wholeNumber('connectionTimeoutMs', options.connectionTimeoutMs ?? 10_000, 1),
      keepAliveIntervalMs: wholeNumber('keepAliveIntervalMs', options.keepAliveIntervalMs ?? 30_000, 1),
    };
    let lastId = 0;
    // Every partition that is reconnecting listens to it.
    setMaxListeners(0, this.#closed.signal);
    const transport = new Transport(runtime, serviceUrl, options);
    const metrics = Metrics.create(runtime.clock, options.openTelemetry);
    this.#pool = new ConnectionPool(runtime, timeouts, transport, metrics);
    this.#context = {
      ...runtime,
      lookup: new Lookup(
        this.#pool,
        hosts,
        runtime.random,
        {
          secure: transport.secure,
          listenerName: options.listenerName,
        },
        metrics,
      ),
      metrics,
      tracing: Tracing.create(options.openTelemetry),
      operationTimeoutMs: timeouts.operationTimeoutMs,
      closed: this.#closed.signal,
      open: new Set(),
      nextId: () => ++lastId,
    };
  }

  /** Tries each host once, and rejects if none answers. It is optional: the other methods connect by themselves. */
  async connect(options?: Abortable): Promise<void> {
    await abortable(this.#context.lookup.anyHost(), options?.signal);
  }

  async createProducer<T = Buffer>(options: ProducerOptions<T>): Promise<Producer<T>> {
    return this.#open(new TopicProducer(this.#context, options), options.signal);
  }

  async subscribe<T = Buffer>(options: ConsumerOptions<T>): Promise<Consumer<T>> {
    return this.#open(new TopicConsumer(this.#context, options), options.signal);
  }

  async createReader<T = Buffer>(options: ReaderOptions<T>): Promise<Reader<T>> {
    return this.#open(new TopicReader(this.#context, options), options.signal);
  }

  /** Resolves once the view holds all that the topic held. */
  async createTableView<T = Buffer>(options: TableViewOptions<T>): Promise<TableView<T>> {
    return this.#open(new TopicTableView(this.#context, options), options.signal);
  }

  /** Pass it to `send`, `ack` and `ackCumulative`, and then commit or abort it. */
  async beginTransaction(options: TransactionOptions = {}): Promise<Transaction> {
    return ClientTransaction.begin((this.#coordinators ??= new Coordinators(this.#context)), options);
  }

  /** Closes its producers, consumers and readers, and then its connections. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #open<T extends Openable>(opened: T, signal: AbortSignal | undefined): Promise<T> {
    if (this.#closing) throw new GemingaError('Closed', 'The client is closed');
    this.#context.open.add(opened);
    // Each partition listens for the abort, which on the caller's own signal would look like a leak.
    const relay = new AbortController();
    setMaxListeners(0, relay.signal);
    try {
      signal?.throwIfAborted();
      await abortable(opened.open(relay.signal), signal);
      return opened;
    } catch (error) {
      relay.abort(error);
      await opened.close();
      throw error;
    }
  }

  async #close(): Promise<void> {
    await Promise.all([...this.#context.open].map((opened) => opened.close()));
    this.#closed.abort(new GemingaError('Closed', 'The client is closed'));
    this.#pool.close();
  }
}

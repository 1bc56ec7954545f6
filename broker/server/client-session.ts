import type { ExpiryWatch } from '../auth/expiry-watch.ts';
import type { Gate } from '../auth/gate.ts';
import type { Broker } from '../cluster/broker.ts';
import type { Timer } from '../platform/clock.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import type { Connection, ConnectionHandler } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import { version } from '../platform/version.ts';
import { FrameSplitter } from '../protocol/frame-splitter.ts';
import {
  type Command,
  type CommandBody,
  commandNumber,
  CommandReader,
  framePaddingBytes,
  protocolVersion,
} from '../protocol/pulsar/commands.ts';
import { toWireError } from '../protocol/pulsar/error-codes.ts';
import type { ClientAccess } from '../auth/client-access.ts';
import type { Transactions } from '../transactions/transactions.ts';
import { ClientChannel } from './client-channel.ts';
import { ConsumerDoor } from './consumer-door.ts';
import { consumerStats, getLastMessageId, seek } from './consumer-requests.ts';
import { lookup, partitionMetadata } from './lookup-requests.ts';
import { ProducerDoor } from './producer-door.ts';
import type { PublishBudget } from './publish-budget.ts';
import { getOrCreateSchema, getSchema } from './schema-requests.ts';
import type { ServerMetrics } from './server-metrics.ts';
import { signIn } from './sign-in.ts';
import { TopicListDoor, type TopicListSettings } from './topic-list-requests.ts';
import { isTransactionRequest, TransactionDoor } from './transaction-door.ts';

export interface SessionOptions {
  readonly runtime: Runtime;
  readonly broker: Broker;
  readonly budget: PublishBudget;
  readonly metrics: ServerMetrics;
  readonly standalone: boolean;
  /** Absent with authentication off. */
  readonly gate?: Gate;
  /** Absent with transactions off. */
  readonly transactions?: Transactions;
  /** The advertised listener that this connection's port stands for. */
  readonly listenerName?: string;
  readonly maxMessageBytes: number;
  readonly keepAliveMs: number;
  readonly topicLists: TopicListSettings;
  generateName(this: void): string;
}

/** Older clients cannot take batches or checksums, which are delivered as they were sent. */
const oldestProtocolVersion = 6;
const maxConnectBytes = 64 * 1024;
const connectWithinMs = 30_000;

const sendNumber = commandNumber('send');
const ackNumber = commandNumber('ack');
const reader = new CommandReader();

/** One client's connection: the handshake, and then each command to the part that handles it. */
export class ClientSession implements ConnectionHandler {
  readonly #options: SessionOptions;
  readonly #channel: ClientChannel;
  readonly #splitter: FrameSplitter;
  readonly #producers: ProducerDoor;
  readonly #consumers: ConsumerDoor;
  readonly #topicLists: TopicListDoor;
  readonly #onClosed: () => void;
  readonly #certificate: Connection['peerCertificate'];
  /** Running until the client has been told `connected`. */
  #handshake: Timer | undefined;
  #signingIn = false;
  #transactions: TransactionDoor | undefined;
  #expiry: ExpiryWatch | undefined;

  constructor(connection: Connection, options: SessionOptions, onClosed: () => void) {
    const { runtime, broker, generateName } = options;
    const { clock } = runtime;
    const channel = new ClientChannel(connection, {
      ...options,
      onWritable: () => this.#consumers.wakeAll(),
      onSilent: () => this.#drop('it does not answer pings'),
    });
    this.#options = options;
    this.#onClosed = onClosed;
    this.#certificate = connection.peerCertificate;
    this.#channel = channel;
    this.#producers = new ProducerDoor({ channel, broker, clock, generateName });
    this.#consumers = new ConsumerDoor({ channel, broker, clock });
    this.#topicLists = new TopicListDoor({
      channel,
      clock,
      topics: broker.catalog.topics,
      settings: options.topicLists,
      maxMessageBytes: options.maxMessageBytes,
      drop: (cause) => this.#drop(cause),
    });
    this.#splitter = new FrameSplitter(maxConnectBytes, (buffer, start, end) =>
      this.#frame(buffer, start, end),
    );
    this.#handshake = clock.after(connectWithinMs, () => this.#drop('it did not say connect'));
    connection.attach(this);
  }

  get access(): ClientAccess {
    return this.#channel.access;
  }

  onData(chunk: Buffer): void {
    try {
      this.#splitter.push(chunk);
      this.#channel.heard();
    } catch (error) {
      if (!(error instanceof GemingaError)) throw error;
      this.#drop(messageOf(error));
    }
  }

  onDrain(): void {
    this.#channel.writer.drained();
  }

  onClose(): void {
    this.close();
  }

  close(): void {
    if (this.#channel.closed) return;
    this.#handshake?.cancel();
    this.#expiry?.stop();
    this.#splitter.stop();
    this.#channel.close();
    this.#producers.closeAll();
    this.#consumers.closeAll();
    this.#topicLists.closeAll();
    this.#onClosed();
  }

  #drop(cause: string): void {
    this.#channel.logger.warn('closing a connection', { cause });
    this.close();
  }

  #frame(buffer: Buffer, start: number, end: number): void {
    reader.open(buffer, start, end);
    if (this.#handshake !== undefined) this.#greet(reader.decode());
    else if (reader.typeNumber === sendNumber)
      this.#producers.send(reader.fields, buffer, reader.entryStart, end);
    else if (reader.typeNumber === ackNumber) this.#consumers.acknowledge(reader.fields);
    else this.#command(reader.decode());
  }

  #greet(command: Command): void {
    if (command.type === 'pong') return;
    if (this.#signingIn)
      throw new GemingaError('NotAllowed', `It sent ${command.type} before it was told connected`);
    if (command.type !== 'connect')
      throw new GemingaError('NotAllowed', `Expected connect, not ${command.type}`);
    this.#channel.clientVersion = command.body.clientVersion.slice(0, 200);
    this.#connect(command.body);
  }

  #connect(connect: CommandBody<'connect'>): void {
    const { gate, runtime } = this.#options;
    const { protocolVersion: clientVersion = 0 } = connect;
    const channel = this.#channel;
    if (clientVersion < oldestProtocolVersion) {
      const message = `Protocol version ${clientVersion} is too old: ${oldestProtocolVersion} or later is needed`;
      channel.send('error', { requestId: -1, error: 'UnsupportedVersionError', message });
      throw new GemingaError('Unsupported', message);
    }
    if (gate === undefined) return this.#welcome(clientVersion);
    this.#signingIn = true;
    const onExpired = (cause: string): void => this.#drop(cause);
    signIn({ gate, channel, clock: runtime.clock, certificate: this.#certificate, onExpired }, connect).then(
      (expiry) => {
        this.#expiry = expiry;
        if (channel.closed) expiry.stop();
        else this.#welcome(clientVersion);
      },
      (error) => {
        channel.send('error', { requestId: -1, ...toWireError(error) });
        this.#drop(messageOf(error));
      },
    );
  }

  #welcome(clientVersion: number): void {
    const { maxMessageBytes } = this.#options;
    this.#handshake?.cancel();
    this.#handshake = undefined;
    this.#splitter.maxFrameBytes = maxMessageBytes + framePaddingBytes;
    this.#channel.send('connected', {
      serverVersion: `Geminga ${version}`,
      protocolVersion: Math.min(clientVersion, protocolVersion),
      maxMessageSize: maxMessageBytes,
      featureFlags: { partitionMetadataWithoutAutoCreation: true, topicWatchers: true },
    });
  }

  #command(command: Command): void {
    const { type, body } = command;
    const { broker, standalone, listenerName, metrics, runtime, transactions } = this.#options;
    const channel = this.#channel;
    const consumers = this.#consumers;
    const parts = { channel, broker, standalone, listenerName, metrics, consumers, clock: runtime.clock };
    if (isTransactionRequest(command)) {
      this.#transactions ??= new TransactionDoor({
        channel,
        transactions,
        drop: (cause) => this.#drop(cause),
      });
      return this.#transactions.handle(command);
    }
    switch (type) {
      case 'ping':
        return channel.send('pong', {});
      case 'pong':
        return;
      case 'authResponse':
        return void this.#expiry?.answer(body.response?.data?.toString() ?? '');
      case 'lookup':
        return lookup(parts, body);
      case 'partitionMetadata':
        return partitionMetadata(parts, body);
      case 'producer':
        return this.#producers.create(body);
      case 'closeProducer':
        return this.#producers.close(body);
      case 'subscribe':
        return consumers.subscribe(body);
      case 'flow':
        return consumers.flow(body);
      case 'redeliver':
        return consumers.redeliver(body);
      case 'unsubscribe':
        return consumers.unsubscribe(body);
      case 'closeConsumer':
        return consumers.close(body);
      case 'seek':
        return seek(parts, body);
      case 'getLastMessageId':
        return getLastMessageId(parts, body);
      case 'consumerStats':
        return consumerStats(parts, body);
      case 'getTopicsOfNamespace':
        return this.#topicLists.list(body);
      case 'watchTopicList':
        return this.#topicLists.watch(body);
      case 'watchTopicListClose':
        return this.#topicLists.unwatch(body);
      case 'getSchema':
        return getSchema(parts, body);
      case 'getOrCreateSchema':
        return getOrCreateSchema(parts, body);
      default:
        throw new GemingaError('NotAllowed', `A client does not send ${type} here`);
    }
  }
}

import { delegatedMethod } from '../auth/caller.ts';
import type { OwnCredentials } from '../auth/own-credentials.ts';
import { type Timer, withTimeout } from '../platform/clock.ts';
import { asGemingaError, GemingaError, messageOf } from '../platform/errors.ts';
import { type Connection, joinHostPort } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import { version } from '../platform/version.ts';
import { FrameSplitter } from '../protocol/frame-splitter.ts';
import { FrameWriter } from '../protocol/frame-writer.ts';
import type { Int64 } from '../protocol/int64.ts';
import {
  type Command,
  type CommandBody,
  CommandReader,
  type CommandType,
  defaultMaxMessageBytes,
  encodeCommand,
  framePaddingBytes,
  protocolVersion,
} from '../protocol/pulsar/commands.ts';
import { fromWireError } from '../protocol/pulsar/error-codes.ts';
import { KeepAlive } from '../protocol/pulsar/keep-alive.ts';
import type { ClientOptions } from './options.ts';
import { type SendFields, writeSend } from './send-frame.ts';
import type { Address } from './service-url.ts';
import { type Waiter, wait } from './waiting.ts';

export type Timeouts = Required<
  Pick<ClientOptions, 'operationTimeoutMs' | 'connectionTimeoutMs' | 'keepAliveIntervalMs'>
>;

/** Whom to dial and, if that is a proxy, which broker to ask it for. */
export interface Route {
  readonly address: Address;
  readonly proxyTo?: Address;
}

/** A producer or consumer, as its connection sees it. */
export interface Endpoint {
  onCommand(command: Command, entry: Buffer): void;
  onWritable(): void;
  onLost(cause: GemingaError): void;
}

const clientVersion = `Geminga-TypeScript-v${version}`;

const noEntry = Buffer.alloc(0);

const answerTypes = {
  partitionMetadata: 'partitionMetadataResponse',
  lookup: 'lookupResponse',
  producer: 'producerSuccess',
  closeProducer: 'success',
  subscribe: 'success',
  unsubscribe: 'success',
  closeConsumer: 'success',
  ack: 'ackResponse',
  getLastMessageId: 'getLastMessageIdResponse',
  getSchema: 'getSchemaResponse',
  getTopicsOfNamespace: 'getTopicsOfNamespaceResponse',
  getOrCreateSchema: 'getOrCreateSchemaResponse',
  coordinatorConnect: 'coordinatorConnectResponse',
  newTransaction: 'newTransactionResponse',
  addPartitions: 'addPartitionsResponse',
  addSubscriptions: 'addSubscriptionsResponse',
  endTransaction: 'endTransactionResponse',
  transactionStep: 'transactionStepResponse',
} as const;
type RequestType = keyof typeof answerTypes;

interface PendingRequest extends Waiter<unknown> {
  readonly answerType: CommandType;
  readonly timer: Timer;
}

/** One connection: its handshake, keep-alive and requests, and the producers and consumers that share it. */
export class BrokerConnection {
  /** By producer or consumer id; the two are drawn from one sequence. */
  readonly endpoints = new Map<Int64, Endpoint>();
  maxMessageBytes = defaultMaxMessageBytes;
  readonly #name: string;
  readonly #runtime: Runtime;
  readonly #timeouts: Timeouts;
  readonly #socket: Connection;
  readonly #writer: FrameWriter;
  readonly #splitter: FrameSplitter;
  readonly #reader = new CommandReader();
  readonly #requests = new Map<Int64, PendingRequest>();
  readonly #onClosed: () => void;
  #handshake: Waiter<void> | undefined;
  #credentials: OwnCredentials | undefined;
  #keepAlive: KeepAlive | undefined;
  #nextRequestId = 0;
  #failure: GemingaError | undefined;

  constructor(runtime: Runtime, timeouts: Timeouts, socket: Connection, route: Route, onClosed: () => void) {
    this.#name = joinHostPort(route.address.host, route.address.port);
    this.#runtime = runtime;
    this.#timeouts = timeouts;
    this.#socket = socket;
    this.#onClosed = onClosed;
    this.#writer = new FrameWriter(socket, runtime.clock, () => {
      for (const endpoint of this.endpoints.values()) endpoint.onWritable();
    });
    this.#splitter = new FrameSplitter(framePaddingBytes, (buffer, start, end) => {
      this.#reader.open(buffer, start, end);
      const { entryStart } = this.#reader;
      this.#handle(this.#reader.decode(), entryStart === end ? noEntry : buffer.subarray(entryStart, end));
    });
    socket.attach({
      onData: (chunk) => this.#read(chunk),
      onDrain: () => this.#writer.drained(),
      onClose: (cause) => this.drop(cause ? messageOf(cause) : 'the other side closed it'),
    });
  }

  get address(): string {
    return this.#name;
  }

  get congested(): boolean {
    return this.#writer.congested;
  }

  async handshake(
    proxyTo: Address | undefined,
    credentials?: OwnCredentials,
    shown?: string,
    actingFor?: string,
  ): Promise<void> {
    this.#credentials = credentials;
    const { connectionTimeoutMs } = this.#timeouts;
    const connected = wait<void>(undefined, (waiter) => void (this.#handshake = waiter));
    this.send('connect', {
      clientVersion,
      authMethodName: credentials?.method,
      authData: shown === undefined ? undefined : Buffer.from(shown),
      originalPrincipal: actingFor,
      originalAuthMethod: actingFor && delegatedMethod,
      featureFlags: { authRefresh: true, replicationDeduplicationByPosition: true },
      protocolVersion,
      proxyToBrokerUrl: proxyTo && joinHostPort(proxyTo.host, proxyTo.port),
    });
    await withTimeout(this.#runtime.clock, connectionTimeoutMs, connected, () =>
      this.drop(`no answer to the handshake in ${connectionTimeoutMs} ms`),
    );
  }

  send<T extends CommandType>(type: T, body: CommandBody<T>, entry?: Buffer): void {
    if (this.#failure) return;
    this.#writer.write(encodeCommand(type, body, entry?.length));
    if (entry) this.#writer.write(entry);
  }

  /** Like `send` of that type, at less cost. */
  sendEntry(fields: SendFields, entry: Buffer): void {
    if (!this.#failure) writeSend(this.#writer, fields, entry);
  }

  request<T extends RequestType>(
    type: T,
    body: Omit<CommandBody<T>, 'requestId'>,
  ): Promise<CommandBody<(typeof answerTypes)[T]>> {
    return new Promise((resolve, reject) => {
      if (this.#failure) throw this.#failure;
      const requestId = this.#nextRequestId++;
      const limitMs = this.#timeouts.operationTimeoutMs;
      this.send(type, { ...body, requestId } as CommandBody<T>);
      const timer = this.#runtime.clock.after(limitMs, () => {
        this.#requests.delete(requestId);
        reject(
          new GemingaError('Timeout', `${this.#name} did not answer a ${type} request in ${limitMs} ms`),
        );
      });
      this.#requests.set(requestId, { answerType: answerTypes[type], timer, resolve, reject });
    });
  }

  /** Closes it now, and has its producers and consumers connect again. */
  drop(cause: string): GemingaError {
    const message = this.#handshake
      ? `Cannot connect to ${this.#name}: ${cause}`
      : `Lost the connection to ${this.#name}: ${cause}`;
    const error = new GemingaError('ConnectionFailed', message);
    this.#fail(error);
    return error;
  }

  close(cause: GemingaError): void {
    if (this.#failure) return;
    this.#writer.flush();
    this.#fail(cause, this.#handshake === undefined);
  }

  #fail(error: GemingaError, gently = false): void {
    if (this.#failure) return;
    this.#failure = error;
    if (gently) this.#socket.end();
    else this.#socket.destroy();
    this.#splitter.stop();
    this.#keepAlive?.stop();
    this.#onClosed();
    this.#handshake?.reject(error);
    for (const request of this.#requests.values()) {
      request.timer.cancel();
      request.reject(error);
    }
    this.#requests.clear();
    for (const endpoint of [...this.endpoints.values()]) endpoint.onLost(error);
  }

  #read(chunk: Buffer): void {
    this.#keepAlive?.heard();
    try {
      this.#splitter.push(chunk);
    } catch (error) {
      this.drop(
        this.#handshake ? "it does not speak Pulsar's binary protocol" : asGemingaError(error).message,
      );
    }
  }

  #handle(command: Command, entry: Buffer): void {
    if (command.type === 'ping') return this.send('pong', {});
    if (this.#handshake) return this.#finishHandshake(command, this.#handshake);
    switch (command.type) {
      case 'authChallenge':
        return void this.#showFreshCredentials().catch((error) => this.drop(messageOf(error)));
      case 'sendReceipt':
      case 'sendError':
      case 'closeProducer':
        return this.endpoints.get(command.body.producerId)?.onCommand(command, entry);
      case 'message':
      case 'activeConsumerChange':
      case 'reachedEndOfTopic':
      case 'closeConsumer':
        return this.endpoints.get(command.body.consumerId)?.onCommand(command, entry);
      default:
        return this.#answer(command);
    }
  }

  async #showFreshCredentials(): Promise<void> {
    const response = {
      method: this.#credentials?.method,
      data: Buffer.from((await this.#credentials?.data()) ?? ''),
    };
    this.send('authResponse', { clientVersion, protocolVersion, response });
  }

  #finishHandshake(command: Command, handshake: Waiter<void>): void {
    if (command.type === 'error') return this.#fail(fromWireError(command.body.error, command.body.message));
    if (command.type !== 'connected') return void this.drop(`it answered the handshake with ${command.type}`);
    this.maxMessageBytes = command.body.maxMessageSize ?? defaultMaxMessageBytes;
    // A topic may hold messages from before the broker's limit was lowered.
    this.#splitter.maxFrameBytes = Math.max(this.maxMessageBytes, defaultMaxMessageBytes) + framePaddingBytes;
    this.#keepAlive = new KeepAlive(this.#runtime.clock, this.#timeouts.keepAliveIntervalMs, {
      ping: () => this.send('ping', {}),
      expire: () => void this.drop('no answer to a ping'),
    });
    this.#handshake = undefined;
    handshake.resolve();
  }

  #answer({ type, body }: Command): void {
    if (!('requestId' in body) || body.requestId === undefined) return;
    const request = this.#requests.get(body.requestId);
    if (request === undefined) return;
    request.timer.cancel();
    // A producer that waits for its turn gets a second answer when that has come.
    if (type === 'producerSuccess' && body.producerReady === false) return;
    this.#requests.delete(body.requestId);
    const { error, message, response } = body as Partial<CommandBody<'lookupResponse'>>;
    if (error !== undefined || response === 'Failed') request.reject(fromWireError(error, message));
    else if (type === request.answerType) request.resolve(body);
    else request.reject(this.drop(`it sent ${type} in place of ${request.answerType}`));
  }
}

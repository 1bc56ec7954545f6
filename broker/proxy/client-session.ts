import { asGemingaError, GemingaError } from '../platform/errors.ts';
import type { Connection } from '../platform/network.ts';
import {
  type Command,
  defaultMaxMessageBytes,
  encodeCommand,
  framePaddingBytes,
  protocolVersion,
} from '../protocol/pulsar/commands.ts';
import { toWireError } from '../protocol/pulsar/error-codes.ts';
import type { Connected } from './broker-link.ts';
import type { ProxyContext } from './context.ts';
import { FramedConnection } from './framed-connection.ts';
import type { Handshake } from './handshake.ts';
import { type Answer, brokerUrlIn, Lookups, type Question } from './lookups.ts';
import { type Opening, TopicRouter } from './topic-router.ts';
import { proxyVersion, type Visitor } from './visitor.ts';
import { WatcherRelay, type WatcherRequest } from './watcher-relay.ts';

type Request = Question | Opening | WatcherRequest;

/** Each kind of request has its own form of failure, and clients wait for no other. */
function refusal({ type, body: { requestId } }: Request, cause: unknown): Buffer {
  const failure = { requestId, ...toWireError(cause) };
  switch (type) {
    case 'lookup':
      return encodeCommand('lookupResponse', { ...failure, response: 'Failed' });
    case 'partitionMetadata':
      return encodeCommand('partitionMetadataResponse', { ...failure, response: 'Failed' });
    case 'getSchema':
      return encodeCommand('getSchemaResponse', failure);
    case 'getOrCreateSchema':
      return encodeCommand('getOrCreateSchemaResponse', failure);
    default:
      return encodeCommand('error', failure);
  }
}

/** A client's connection that names no broker, and so is answered here. */
class ClientSession {
  readonly #context: ProxyContext;
  readonly #lookups: Lookups;
  readonly #visitor: Visitor;
  readonly #router: TopicRouter;
  readonly #watchers: WatcherRelay;
  readonly #connection: FramedConnection;
  readonly #remoteAddress: string;

  constructor(
    context: ProxyContext,
    socket: Connection,
    visitor: Visitor,
    lookups: Lookups,
    greeting: Connected,
  ) {
    this.#context = context;
    this.#lookups = lookups;
    this.#visitor = visitor;
    this.#remoteAddress = socket.remoteAddress;
    const options = {
      clock: context.runtime.clock,
      keepAliveMs: context.settings.keepAliveIntervalSeconds * 1000,
      maxFrameBytes: (greeting.maxMessageSize ?? defaultMaxMessageBytes) + framePaddingBytes,
    };
    const connection = new FramedConnection(socket, options, {
      onFrame: (reader, frame) => {
        this.#handle(reader.decode(), frame);
        this.#throttle();
      },
      onWritable: () => {
        this.#router.resume();
        this.#watchers.resume();
        this.#throttle();
      },
      onClose: (cause) => this.#close(cause),
    });
    this.#connection = connection;
    this.#router = new TopicRouter(context, {
      visitor,
      connection,
      lookups,
      onCongestion: () => this.#throttle(),
      // What was in flight is unknown, which clients put right only on a new connection.
      onBrokerLost: (cause) => this.#close(cause),
    });
    // A client sets its watchers up again, and checks its lists, on a new connection.
    this.#watchers = new WatcherRelay(context, {
      visitor,
      connection,
      onBrokerLost: (cause) => this.#close(cause),
    });
    connection.send('connected', greeting);
    visitor.start({ send: (frame) => connection.forward(frame), close: (cause) => this.#close(cause) });
  }

  receive(chunk: Buffer): void {
    this.#connection.receive(chunk);
  }

  #handle(command: Command, frame: Buffer): void {
    switch (command.type) {
      case 'lookup':
      case 'partitionMetadata':
      case 'getTopicsOfNamespace':
      case 'getSchema':
      case 'getOrCreateSchema':
        return void this.#bounded(command, frame, async () => this.#answer(await this.#lookups.ask(command)));
      case 'producer':
      case 'subscribe':
        return void this.#bounded(command, frame, () => this.#router.open(command, frame));
      case 'watchTopicList':
      case 'watchTopicListClose':
        return void this.#bounded(command, frame, () => this.#watchers.pass(command, frame));
      case 'authResponse':
        return this.#visitor.answer(command.body);
      case 'coordinatorConnect': {
        const cause = new GemingaError(
          'NotAllowed',
          'A transaction coordinator is reached through the broker that a lookup names',
        );
        return this.#connection.send('coordinatorConnectResponse', {
          ...command.body,
          ...toWireError(cause),
        });
      }
      default:
        if (this.#router.pass(command, frame)) return;
        throw new GemingaError('MalformedFrame', `A client may not send ${command.type} here`);
    }
  }

  async #bounded(request: Request, frame: Buffer, work: () => Promise<void>): Promise<void> {
    const { lookups, heldBytes, metrics } = this.#context;
    if (request.type === 'lookup') metrics.lookups++;
    else if (request.type === 'partitionMetadata') metrics.partitionRequests++;
    const counted = lookups.take(1);
    const held = counted && heldBytes.take(frame.length);
    if (!held) metrics.rejectedLookups++;
    try {
      if (!held) throw new GemingaError('TooManyRequests', 'The proxy has too many lookups open');
      await work();
    } catch (error) {
      this.#connection.forward(refusal(request, error));
    } finally {
      if (counted) lookups.give(1);
      if (held) heldBytes.give(frame.length);
    }
  }

  #answer({ type, body }: Answer): void {
    if (type === 'lookupResponse' && body.response === 'Connect') {
      // The client takes the URL that fits its link to us, and only to name the broker by.
      const authority = brokerUrlIn(body).replace(/^[a-z+]+:/, '');
      const urls = {
        brokerServiceUrl: `pulsar:${authority}`,
        brokerServiceUrlTls: `pulsar+ssl:${authority}`,
      };
      this.#connection.send(type, { ...body, ...urls, authoritative: true, proxyThroughServiceUrl: true });
    } else {
      this.#connection.send(type, body);
    }
  }

  #throttle(): void {
    this.#connection.setPaused(this.#connection.blocked || this.#router.congested);
  }

  #close(cause: GemingaError): void {
    const { logger } = this.#context.runtime;
    const fields = { client: this.#remoteAddress, cause: cause.message };
    if (cause.code === 'ConnectionFailed') logger.debug('connection closed', fields);
    else logger.warn('connection closed', fields);
    this.#connection.close();
    this.#visitor.stop();
    this.#router.close();
    this.#watchers.close();
    this.#lookups.close();
  }
}

export async function serveClient(
  context: ProxyContext,
  handshake: Handshake,
  visitor: Visitor,
): Promise<void> {
  const { connection, connect } = handshake;
  const lookups = new Lookups(context, visitor);
  // A broker knows the limits and features that hold. With none in reach, each lookup will say so.
  const broker = await lookups.greeting().catch((error: unknown) => {
    if (!asGemingaError(error).retryable) throw error;
    return undefined;
  });
  if (handshake.closed) return lookups.close();
  const session = new ClientSession(context, connection, visitor, lookups, {
    serverVersion: proxyVersion,
    protocolVersion: Math.min(connect.protocolVersion ?? 0, broker?.protocolVersion ?? protocolVersion),
    maxMessageSize: broker?.maxMessageSize,
    featureFlags: {
      partitionMetadataWithoutAutoCreation: true,
      topicWatchers: true,
      ...broker?.featureFlags,
    },
  });
  connection.resume();
  for (const chunk of handshake.following) session.receive(chunk);
}

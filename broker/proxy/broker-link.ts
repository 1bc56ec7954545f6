import { type BrokerAddress, doorUrl } from '../metadata/broker-registry.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import type { Connection, Network } from '../platform/network.ts';
import { TlsNetwork } from '../platform/tls/tls-network.ts';
import { type CommandBody, commandNumber } from '../protocol/pulsar/commands.ts';
import { fromWireError } from '../protocol/pulsar/error-codes.ts';
import { endpointOf } from './broker-directory.ts';
import type { ProxyContext } from './context.ts';
import { FramedConnection, type FrameListener } from './framed-connection.ts';
import type { Visitor } from './visitor.ts';

export type Connected = CommandBody<'connected'>;

export interface BrokerLink {
  readonly connection: FramedConnection;
  readonly greeting: Connected;
}

const authChallenge = commandNumber('authChallenge');
/** Far above any message or list of topics; brokers are trusted not to come near it. */
const maxBrokerFrameBytes = 1024 * 1024 * 1024;

export function brokerFailure(broker: BrokerAddress, cause: unknown): GemingaError {
  return new GemingaError('ConnectionFailed', `Broker ${broker.id} failed: ${messageOf(cause)}`, { cause });
}

/** A broker that cannot be reached is asked last for a while. */
export async function dialUrl(
  { settings, brokers }: ProxyContext,
  broker: BrokerAddress,
  network: Network,
  url: string,
): Promise<Connection> {
  const { host, port } = endpointOf(url);
  try {
    return await network.connect(host, port, settings.brokerProxyConnectTimeoutMs);
  } catch (error) {
    brokers.reportFailure(broker);
    throw error;
  }
}

export async function dialBroker(context: ProxyContext, broker: BrokerAddress): Promise<Connection> {
  const { runtime, brokerClient } = context;
  const url = doorUrl(broker, 'serviceUrl', brokerClient?.prefersTls === true);
  const network =
    url === broker.serviceUrlTls ? new TlsNetwork({ client: brokerClient?.tls }) : runtime.network;
  return dialUrl(context, broker, network, url);
}

/** Connects for one client. The listener hears of what follows the broker's greeting, if there is one. */
export async function openBrokerLink(
  context: ProxyContext,
  broker: BrokerAddress,
  visitor: Visitor,
  listener: FrameListener,
): Promise<BrokerLink> {
  const { clock } = context.runtime;
  const { keepAliveIntervalSeconds, brokerProxyConnectTimeoutMs } = context.settings;
  let shown = visitor.data;
  const connect = await visitor.brokerConnect();
  const socket = await dialBroker(context, broker);
  return new Promise((resolve, reject) => {
    let greeted = false;
    const fail = (error: GemingaError): void => {
      timer.cancel();
      connection.close();
      if (error.retryable) context.brokers.reportFailure(broker);
      reject(error);
    };
    const timer = clock.after(brokerProxyConnectTimeoutMs, () =>
      fail(brokerFailure(broker, 'no answer in time')),
    );
    const options = {
      clock,
      keepAliveMs: keepAliveIntervalSeconds * 1000,
      maxFrameBytes: maxBrokerFrameBytes,
    };
    const connection = new FramedConnection(socket, options, {
      onFrame(reader, frame) {
        if (reader.typeNumber === authChallenge) {
          return visitor.renew(shown, (response) => {
            shown = visitor.data;
            connection.send('authResponse', { response });
          });
        }
        if (greeted) return listener.onFrame(reader, frame);
        const { type, body } = reader.decode();
        if (type === 'error') return fail(fromWireError(body.error, body.message));
        if (type !== 'connected') return fail(brokerFailure(broker, `it greeted with ${type}`));
        greeted = true;
        timer.cancel();
        resolve({ connection, greeting: body });
      },
      onWritable: () => listener.onWritable(),
      onClose: (cause) => (greeted ? listener.onClose(cause) : fail(brokerFailure(broker, cause))),
    });
    connection.send('connect', connect);
  });
}

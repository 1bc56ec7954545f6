import { GemingaError, hasCode, messageOf } from '../platform/errors.ts';
import { type Connection, type Listener, type Network, splitHostPort } from '../platform/network.ts';
import type { ProxyContext } from './context.ts';
import type { ProxyMetrics } from './proxy-metrics.ts';

/** The same connection, which also reports its traffic and its close to us, whichever handler it has by then. */
function observed(connection: Connection, metrics: ProxyMetrics, onClose: () => void): Connection {
  return {
    remoteAddress: connection.remoteAddress,
    peerCertificate: connection.peerCertificate,
    attach: (handler) =>
      connection.attach({
        onData(chunk) {
          metrics.bytes += chunk.length;
          handler.onData(chunk);
        },
        onDrain: () => handler.onDrain(),
        onClose(cause) {
          onClose();
          handler.onClose(cause);
        },
      }),
    write(buffers) {
      for (const buffer of buffers) metrics.bytes += buffer.length;
      return connection.write(buffers);
    },
    pause: () => connection.pause(),
    resume: () => connection.resume(),
    end: () => connection.end(),
    destroy: () => connection.destroy(),
  };
}

export function logRefusal({ runtime }: ProxyContext, client: Connection, error: unknown): void {
  // Load balancers probe a port by connecting and leaving.
  const level = hasCode(error, 'ConnectionFailed') ? 'debug' : 'warn';
  runtime.logger[level]('connection refused', { client: client.remoteAddress, cause: messageOf(error) });
}

export interface ClientPort {
  readonly network: Network;
  readonly host: string;
  readonly port: number;
  serve(connection: Connection): void;
  refuse(connection: Connection, cause: GemingaError): void;
}

/** Takes clients up to the limits. Closing the listener also ends its connections. */
export async function listenForClients(
  { settings, metrics }: ProxyContext,
  door: ClientPort,
): Promise<Listener> {
  const { maxConcurrentInboundConnections: limit, maxConcurrentInboundConnectionsPerIp: hostLimit } =
    settings;
  const clients = new Set<Connection>();
  const countByHost = new Map<string | undefined, number>();
  const listener = await door.network.listen(door.host, door.port, (connection) => {
    const host = splitHostPort(connection.remoteAddress)?.host;
    const count = (change: number): void => {
      metrics.activeConnections += change;
      const next = (countByHost.get(host) ?? 0) + change;
      if (next === 0) countByHost.delete(host);
      else countByHost.set(host, next);
    };
    const hostIsFull = hostLimit > 0 && (countByHost.get(host) ?? 0) >= hostLimit;
    if (clients.size >= limit || hostIsFull) {
      metrics.rejectedConnections++;
      const reached = hostIsFull ? `${hostLimit} connections from one address` : `${limit} connections`;
      return door.refuse(
        connection,
        new GemingaError('TooManyRequests', `The proxy is at its limit of ${reached}`),
      );
    }
    clients.add(connection);
    count(1);
    metrics.newConnections++;
    door.serve(observed(connection, metrics, () => clients.delete(connection) && count(-1)));
  });
  return {
    port: listener.port,
    close() {
      listener.close();
      for (const client of clients) client.end();
    },
  };
}

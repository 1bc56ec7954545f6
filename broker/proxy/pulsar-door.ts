import type { Connection } from '../platform/network.ts';
import { logRefusal } from './client-port.ts';
import { serveClient } from './client-session.ts';
import type { ProxyContext } from './context.ts';
import { readHandshake, refuseConnect } from './handshake.ts';
import { openTunnel } from './tunnel.ts';
import { Visitor } from './visitor.ts';

/** Serves one connection of the Pulsar protocol. No broker hears of a client until the proxy has admitted it. */
export async function servePulsar(context: ProxyContext, connection: Connection): Promise<void> {
  const { runtime, settings } = context;
  try {
    const handshake = await readHandshake(
      runtime.clock,
      connection,
      settings.keepAliveIntervalSeconds * 1000,
    );
    const visitor = await Visitor.admit(context, handshake);
    const target = handshake.connect.proxyToBrokerUrl;
    await (target
      ? openTunnel(context, handshake, visitor, target)
      : serveClient(context, handshake, visitor));
  } catch (error) {
    logRefusal(context, connection, error);
    refuseConnect(connection, error);
  }
}

import { type BrokerAddress, doorUrl } from '../metadata/broker-registry.ts';
import { GemingaError, hasCode } from '../platform/errors.ts';
import type { Connection } from '../platform/network.ts';
import { tlsHandshakeTimeoutMs } from '../platform/tls/tls-network.ts';
import type { Door } from './broker-directory.ts';
import { dialUrl } from './broker-link.ts';
import { serverNameIn } from './client-hello.ts';
import { logRefusal } from './client-port.ts';
import type { ProxyContext } from './context.ts';
import { readFirstWords } from './first-words.ts';
import { pipe } from './pipe.ts';

/** Fatal TLS alerts, which a client reports as such where a bare close would tell it nothing. */
const alert = (description: number): Buffer => Buffer.from([21, 3, 3, 0, 2, 2, description]);
const unrecognizedName = alert(112);
const internalError = alert(80);

async function dialByName(context: ProxyContext, door: Door, name: string): Promise<Connection> {
  const { runtime, brokers, settings } = context;
  const dial = (broker: BrokerAddress): Promise<Connection> =>
    dialUrl(context, broker, runtime.network, doorUrl(broker, door, true));
  if (settings.sniBootstrapNames.some((each) => each.toLowerCase() === name)) return brokers.withAny(dial);
  const broker = await brokers.withTlsName(door, name);
  if (broker === undefined) throw new GemingaError('NotFound', `${name} is not a broker of this cluster`);
  return dial(broker);
}

/** Joins a client to the broker that its TLS hello names. TLS ends at the broker, so the proxy can read nothing. */
export async function routeByName(context: ProxyContext, door: Door, client: Connection): Promise<void> {
  const { clock } = context.runtime;
  try {
    const limits = { what: 'TLS hello', timeoutMs: tlsHandshakeTimeoutMs };
    const hello = await readFirstWords<string>(clock, client, limits, (received) => {
      const value = serverNameIn(received);
      return value === undefined ? { neededBytes: received.length + 1 } : { value, usedBytes: 0 };
    });
    const broker = await dialByName(context, door, hello.value);
    pipe(broker, client);
    if (hello.closed) return broker.end();
    const toBroker = pipe(client, broker);
    client.resume();
    for (const chunk of hello.following) toBroker(chunk);
  } catch (error) {
    logRefusal(context, client, error);
    client.write([hasCode(error, 'NotFound', 'MalformedFrame') ? unrecognizedName : internalError]);
    client.end();
  }
}

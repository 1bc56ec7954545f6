import { SystemClock } from '../platform/clock.ts';
import { silentLogger } from '../platform/logger.ts';
import type { Connection } from '../platform/network.ts';
import { systemRandom } from '../platform/random.ts';
import type { Runtime } from '../platform/runtime.ts';
import { TcpNetwork } from '../platform/tcp-network.ts';
import type { ClientOptions } from './options.ts';
import type { Address } from './service-url.ts';

/** Takes the place of the network and of TLS, whatever the scheme of the service URL. */
export type Dial = (address: Address, timeoutMs: number) => Promise<Connection>;
type Given = Partial<Runtime> & {
  readonly dial?: Dial;
  /** The role whose rights the client has, in place of those of its credentials, which must be a superuser's. */
  readonly actingFor?: string;
};

const runtimes = new WeakMap<ClientOptions, Given>();

/**
 * Options for a client that runs on the given clock, network, randomness or logger:
 * `new Client(url, withRuntime({ clock, network }))`. It is for the engine and its tests, and is not public.
 */
export function withRuntime(runtime: Given, options: ClientOptions = {}): ClientOptions {
  const marked = { ...options };
  runtimes.set(marked, runtime);
  return marked;
}

export const dialOf = (options: ClientOptions): Dial | undefined => runtimes.get(options)?.dial;

export const actingFor = (options: ClientOptions): string | undefined => runtimes.get(options)?.actingFor;

export function runtimeOf(options: ClientOptions): Runtime {
  const given = runtimes.get(options);
  return {
    clock: given?.clock ?? new SystemClock(),
    network: given?.network ?? new TcpNetwork(),
    random: given?.random ?? systemRandom,
    logger: given?.logger ?? silentLogger,
  };
}

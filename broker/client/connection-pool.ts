import { GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { BrokerConnection, type Route, type Timeouts } from './broker-connection.ts';
import type { Metrics } from './telemetry/metrics.ts';
import type { Transport } from './transport.ts';

type Dialler = Pick<Transport, 'connect'> &
  Partial<Pick<Transport, 'actingFor'>> & { readonly security: Pick<Transport['security'], 'credentials'> };

/** Holds one connection for each route, and forgets those that close. */
export class ConnectionPool {
  readonly #runtime: Runtime;
  readonly #timeouts: Timeouts;
  readonly #transport: Dialler;
  readonly #metrics: Metrics | undefined;
  readonly #byRoute = new Map<string, Promise<BrokerConnection>>();
  readonly #open = new Set<BrokerConnection>();
  #closed: GemingaError | undefined;

  constructor(runtime: Runtime, timeouts: Timeouts, transport: Dialler, metrics?: Metrics) {
    this.#metrics = metrics;
    this.#transport = transport;
    this.#runtime = runtime;
    this.#timeouts = timeouts;
  }

  get(route: Route): Promise<BrokerConnection> {
    if (this.#closed) return Promise.reject(this.#closed);
    const key = JSON.stringify([route.address, route.proxyTo]);
    const known = this.#byRoute.get(key);
    if (known) return known;
    const forget = (): void => {
      if (this.#byRoute.get(key) === opening) this.#byRoute.delete(key);
    };
    const opening = this.#connect(route, forget);
    this.#byRoute.set(key, opening);
    opening.catch(() => {
      forget();
      if (!this.#closed) this.#metrics?.add('connection.failed');
    });
    return opening;
  }

  close(): void {
    this.#closed = new GemingaError('Closed', 'The client is closed');
    for (const connection of this.#open) connection.close(this.#closed);
  }

  async #connect(route: Route, forget: () => void): Promise<BrokerConnection> {
    const credentials = await this.#transport.security.credentials();
    const shown = await credentials?.data();
    const socket = await this.#transport.connect(route.address, this.#timeouts.connectionTimeoutMs);
    if (this.#closed) {
      socket.destroy();
      throw this.#closed;
    }
    const connection = new BrokerConnection(this.#runtime, this.#timeouts, socket, route, () => {
      this.#open.delete(connection);
      this.#metrics?.add('connection.closed');
      forget();
    });
    this.#open.add(connection);
    this.#metrics?.add('connection.opened');
    await connection.handshake(route.proxyTo, credentials, shown, this.#transport.actingFor);
    return connection;
  }
}

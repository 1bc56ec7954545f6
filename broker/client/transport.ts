import { GemingaError } from '../platform/errors.ts';
import type { Connection } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import { TlsNetwork } from '../platform/tls/tls-network.ts';
import type { ClientOptions } from './options.ts';
import { actingFor, type Dial, dialOf } from './runtime-option.ts';
import { ClientSecurity } from './security.ts';
import { type Address, isSecure, parseServiceUrl } from './service-url.ts';

/** How one client reaches brokers: in the clear, by TLS, or by TLS through an SNI proxy. */
export class Transport {
  readonly secure: boolean;
  readonly security: ClientSecurity;
  readonly actingFor: string | undefined;
  readonly #runtime: Pick<Runtime, 'clock' | 'network'>;
  readonly #dial: Dial | undefined;
  readonly #sniProxy: Address | undefined;

  constructor(runtime: Pick<Runtime, 'clock' | 'network'>, serviceUrl: string, options: ClientOptions) {
    this.#runtime = runtime;
    this.#dial = dialOf(options);
    this.actingFor = actingFor(options);
    this.secure = isSecure(serviceUrl);
    this.security = new ClientSecurity(runtime.clock, options);
    this.#sniProxy = options.sniProxyUrl === undefined ? undefined : parseServiceUrl(options.sniProxyUrl)[0];
    if (this.#sniProxy !== undefined && !this.secure)
      throw new GemingaError('InvalidArgument', 'An SNI proxy needs a pulsar+ssl:// service URL');
  }

  async connect({ host, port }: Address, timeoutMs: number): Promise<Connection> {
    if (this.#dial) return this.#dial({ host, port }, timeoutMs);
    const network = this.secure
      ? new TlsNetwork({ client: await this.security.tls(), sniProxy: this.#sniProxy })
      : this.#runtime.network;
    return network.connect(host, port, timeoutMs);
  }
}

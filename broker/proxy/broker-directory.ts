import {
  type BrokerAddress,
  brokerRecord,
  brokersPath,
  type BrokerUrls,
} from '../metadata/broker-registry.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { type Timer, waitAtMost } from '../platform/clock.ts';
import { GemingaError, hasCode, messageOf, quoted } from '../platform/errors.ts';
import { shuffled } from '../platform/random.ts';
import type { Runtime } from '../platform/runtime.ts';

type Registered = BrokerAddress & { readonly draining: boolean };
export type Door = 'serviceUrl' | 'webServiceUrl';

/** A dead broker stays registered until its session ends. For this long after a failure it is asked last. */
const shunMs = 10_000;
const reloadRetryMs = 1000;
const reloadWaitMs = 2000;
const maxCandidates = 3;

/** `host:port`, in one form however a client spells it. */
function authorityOf(address: string): string {
  return address.toLowerCase().replace(/^[a-z+]+:\/\/|[[\]]|\/$/g, '');
}

export function endpointOf(url: string): { host: string; port: number } {
  const authority = authorityOf(url);
  const colon = authority.lastIndexOf(':');
  return { host: authority.slice(0, colon), port: Number(authority.slice(colon + 1)) };
}

/**
 * The brokers of this cluster, which are the only places that the proxy ever connects to.
 * While the metadata store is out of reach, the last list stands.
 */
export class BrokerDirectory {
  readonly #runtime: Runtime;
  readonly #metadata: MetadataStore;
  readonly #needsAuthorization: boolean;
  readonly #failedAtMs = new Map<string, number>();
  readonly #stopWatching: () => void;
  #brokers: Registered[] = [];
  #loading: Promise<unknown> = Promise.resolve();
  #nextLoad: Promise<void> | undefined;
  #retry: Timer | undefined;
  #closed = false;

  constructor(runtime: Runtime, metadata: MetadataStore, needsAuthorization = false) {
    this.#needsAuthorization = needsAuthorization;
    this.#runtime = runtime;
    this.#metadata = metadata;
    this.#stopWatching = metadata.watch(brokersPath, () => void this.reload());
  }

  get count(): number {
    return this.#brokers.length;
  }

  get isEmpty(): boolean {
    return this.#brokers.length === 0;
  }

  /** Whom to ask, in turn, a question that any broker can answer. Throws `NotReady` if there is nobody. */
  candidates(preferred: (broker: BrokerAddress) => boolean = () => false): BrokerAddress[] {
    if (this.isEmpty) throw new GemingaError('NotReady', 'No broker is running');
    const nowMs = this.#runtime.clock.monotonicMs();
    const rank = (broker: Registered): number => {
      if (nowMs - (this.#failedAtMs.get(broker.id) ?? -Infinity) < shunMs) return 3;
      return broker.draining ? 2 : preferred(broker) ? 0 : 1;
    };
    return shuffled(this.#runtime.random, this.#brokers)
      .sort((first, second) => rank(first) - rank(second))
      .slice(0, maxCandidates);
  }

  /** Tries the candidates in turn, for as long as they cannot be reached or are not ready. */
  async withAny<T>(
    use: (broker: BrokerAddress) => Promise<T>,
    preferred?: (broker: BrokerAddress) => boolean,
  ): Promise<T> {
    let failure: unknown;
    for (const broker of this.candidates(preferred)) {
      try {
        return await use(broker);
      } catch (error) {
        if (!hasCode(error, 'ConnectionFailed', 'NotReady')) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** The broker that is registered with this URL or `host:port`. Throws `NotReady` if none is. */
  async require(door: Door, address: string): Promise<BrokerAddress> {
    const wanted = authorityOf(address);
    const broker = await this.#find((urls) =>
      [urls[door], urls[`${door}Tls`]].some((url) => url && authorityOf(url) === wanted),
    );
    if (broker !== undefined) return broker;
    throw new GemingaError('NotReady', `${quoted(address, 300)} is not a broker of this cluster`);
  }

  /** The broker that advertises TLS under this host name. */
  withTlsName(door: Door, name: string): Promise<BrokerAddress | undefined> {
    return this.#find((urls) => endpointOf(urls[`${door}Tls`] ?? ':').host === name);
  }

  reportFailure(broker: BrokerAddress): void {
    this.#failedAtMs.set(broker.id, this.#runtime.clock.monotonicMs());
  }

  /** Resolves after a read that began after this call. All who call during one read share the next. */
  reload(): Promise<void> {
    return (this.#nextLoad ??= this.#loading.then(() => {
      this.#nextLoad = undefined;
      const loading = this.#load();
      this.#loading = loading;
      return loading;
    }));
  }

  close(): void {
    this.#closed = true;
    this.#stopWatching();
    this.#retry?.cancel();
  }

  async #find(fits: (urls: BrokerUrls) => boolean): Promise<BrokerAddress | undefined> {
    const find = (): BrokerAddress | undefined =>
      this.#brokers.find((one) => [one, ...(one.listeners ?? [])].some(fits));
    // Another broker may have learnt of a newcomer before we did.
    if (find() === undefined) await waitAtMost(this.#runtime.clock, reloadWaitMs, this.reload());
    return find();
  }

  async #load(): Promise<void> {
    this.#retry?.cancel();
    try {
      const names = await this.#metadata.children(brokersPath);
      const records = await Promise.all(names.map((name) => this.#read(`${brokersPath}/${name}`)));
      this.#brokers = records.filter((record) => record !== undefined);
      for (const id of this.#failedAtMs.keys()) {
        if (!this.#brokers.some((broker) => broker.id === id)) this.#failedAtMs.delete(id);
      }
    } catch (error) {
      if (this.#closed) return;
      this.#runtime.logger.warn('cannot read the list of brokers', { cause: messageOf(error) });
      this.#retry = this.#runtime.clock.after(reloadRetryMs, () => void this.reload());
    }
  }

  async #read(path: string): Promise<Registered | undefined> {
    try {
      const broker = (await brokerRecord.get(this.#metadata, path))?.value;
      if (broker === undefined || broker.authorizes === true || !this.#needsAuthorization) return broker;
      const message = `The proxy has authorizationEnabled, and broker ${broker.id} does not`;
      throw new GemingaError('NotAllowed', message);
    } catch (error) {
      if (!hasCode(error, 'NewerFormat', 'DataDamaged', 'NotAllowed')) throw error;
      this.#runtime.logger.warn('broker left out', { cause: messageOf(error) });
      return undefined;
    }
  }
}

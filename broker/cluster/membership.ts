import { type BrokerAddress, brokerRecord, brokersPath } from '../metadata/broker-registry.ts';
import { type MetadataStore, pathSegment } from '../metadata/store.ts';
import { sharedRead } from '../platform/shared-read.ts';

export type Member = BrokerAddress & { readonly draining: boolean };

/** This broker's entry in the list of running brokers, and that list. */
export class Membership {
  readonly self: BrokerAddress;
  readonly #store: MetadataStore;
  #registered = false;
  #draining = false;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(store: MetadataStore, self: BrokerAddress) {
    this.#store = store;
    this.self = self;
  }

  get registered(): boolean {
    return this.#registered;
  }

  get draining(): boolean {
    return this.#draining;
  }

  /** Whether this broker takes bundles. */
  get available(): boolean {
    return this.#registered && !this.#draining;
  }

  /** An entry that an earlier process left under the same name is taken over. */
  register(): Promise<void> {
    // One write at a time, and each by version: one that timed out may still be applied, and must neither bring an
    // older state back nor hand the entry to a session that is ending.
    const written = this.#lastWrite.then(async () => {
      const path = `${brokersPath}/${pathSegment(this.self.id)}`;
      const entry = { ...this.self, draining: this.#draining };
      await brokerRecord.update(this.#store, path, () => entry, { ephemeral: true });
      this.#registered = true;
    });
    this.#lastWrite = written.catch(() => {});
    return written;
  }

  sessionLost(): void {
    this.#registered = false;
  }

  async setDraining(draining: boolean): Promise<void> {
    this.#draining = draining;
    if (this.#registered) await this.register();
  }

  /** In the same order on every broker. */
  readonly brokers = sharedRead(async (): Promise<readonly Member[]> => {
    const segments = await this.#store.children(brokersPath);
    const stored = await Promise.all(
      segments.map((segment) => brokerRecord.get(this.#store, `${brokersPath}/${segment}`)),
    );
    return stored.flatMap((entry) => (entry === undefined ? [] : [entry.value]));
  });

  /** The brokers that take bundles. */
  async takers(): Promise<Member[]> {
    return (await this.brokers()).filter(({ id, draining }) =>
      id === this.self.id ? this.available : !draining,
    );
  }
}

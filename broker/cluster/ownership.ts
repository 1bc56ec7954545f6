import type { BrokerAddress } from '../metadata/broker-registry.ts';
import { RecordKind } from '../metadata/records.ts';
import { absent, type MetadataStore, ignoreConflict } from '../metadata/store.ts';
import type { Clock } from '../platform/clock.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Bundle } from './bundles.ts';
import type { Membership } from './membership.ts';

/** Why a bundle goes to a broker of its last owner's choosing. */
export type HandoverReason = 'unloaded' | 'shed';

export interface Successor {
  readonly broker: BrokerAddress;
  readonly reason: HandoverReason;
}

/** With `offered`, the last owner wrote the record, and the broker that it names has yet to take it over. */
const ownerRecord = new RecordKind<{ readonly broker: BrokerAddress; readonly offered?: HandoverReason }>(1);

interface Holding {
  readonly bundle: Bundle;
  /** Of the record. Undefined once the session that it went with is lost. */
  version: number | undefined;
  readonly shedToUsAtMs: number | undefined;
}

/**
 * Which broker owns which bundle: an ephemeral record each, which goes with its owner's lease.
 * This only steers clients. Safety does not rest on it, but on fencing a topic's ledgers when it is loaded.
 *
 * A broker *holds* a bundle from claiming it to releasing it, and *owns* it while its record also stands.
 */
export class Ownership {
  readonly #store: MetadataStore;
  readonly #membership: Membership;
  readonly #clock: Clock;
  readonly #held = new Map<string, Holding>();
  readonly #claims = new Map<string, Promise<BrokerAddress>>();

  constructor(store: MetadataStore, membership: Membership, clock: Clock) {
    this.#store = store;
    this.#membership = membership;
    this.#clock = clock;
  }

  owns(bundle: Bundle): boolean {
    return this.#held.get(bundle.path)?.version !== undefined;
  }

  heldBundles(): Bundle[] {
    return [...this.#held.values()].map(({ bundle }) => bundle);
  }

  /** All held bundles, once the claims under way have ended. */
  async settledBundles(): Promise<Bundle[]> {
    await Promise.allSettled(this.#claims.values());
    return this.heldBundles();
  }

  /** How long ago another broker shed the bundle to this one. */
  sinceShedMs(bundle: Bundle): number {
    return this.#clock.monotonicMs() - (this.#held.get(bundle.path)?.shedToUsAtMs ?? -Infinity);
  }

  async ownerOf(bundle: Bundle): Promise<BrokerAddress | undefined> {
    const { self } = this.#membership;
    if (this.#held.has(bundle.path)) return self;
    const { owner, version } = await this.#read(bundle);
    if (owner?.id !== self.id) return owner;
    if (!this.#membership.draining) return this.claim(bundle);
    // Others would go on sending us its clients.
    await this.#store.delete(bundle.path, version).catch(ignoreConflict);
    return undefined;
  }

  /** Takes the bundle unless another broker has it, and gives the owner either way. */
  claim(bundle: Bundle): Promise<BrokerAddress> {
    if (this.owns(bundle)) return Promise.resolve(this.#membership.self);
    let claim = this.#claims.get(bundle.path);
    if (claim === undefined) {
      claim = this.#claim(bundle).finally(() => this.#claims.delete(bundle.path));
      this.#claims.set(bundle.path, claim);
    }
    return claim;
  }

  /** With a successor the record is never absent, so no lookup in between can choose another broker. */
  async release({ path }: Bundle, successor?: Successor): Promise<void> {
    const version = this.#held.get(path)?.version;
    this.#held.delete(path);
    if (version === undefined) return;
    if (successor === undefined) return this.#store.delete(path, version).catch(ignoreConflict);
    const offer = { broker: addressOf(successor.broker), offered: successor.reason };
    const options = { expectedVersion: version, ephemeral: true };
    await ownerRecord.put(this.#store, path, offer, options).catch(ignoreConflict);
  }

  sessionLost(): void {
    for (const holding of this.#held.values()) holding.version = undefined;
  }

  /** An offer to a broker that has since gone or begun to drain is void. */
  async #read({ path }: Bundle): Promise<{ owner?: BrokerAddress; version: number; shed?: boolean }> {
    const stored = await ownerRecord.get(this.#store, path);
    if (stored === undefined) return { version: absent };
    const { broker, offered } = stored.value;
    const stands = !offered || (await this.#membership.takers()).some(({ id }) => id === broker.id);
    return { owner: stands ? broker : undefined, version: stored.version, shed: offered === 'shed' };
  }

  async #claim(bundle: Bundle): Promise<BrokerAddress> {
    const { path } = bundle;
    const { self } = this.#membership;
    for (;;) {
      const { owner, version: expectedVersion, shed } = await this.#read(bundle);
      // A record in our own name is an offer, or from an earlier process or session, and need not be waited out.
      if (owner !== undefined && owner.id !== self.id) return owner;
      const held = this.#held.get(path);
      if (!(held === undefined ? this.#membership.available : this.#membership.registered))
        throw new GemingaError('NotReady', `Broker ${self.id} takes no topics now`);
      try {
        const options = { expectedVersion, ephemeral: true };
        const version = await ownerRecord.put(this.#store, path, { broker: self }, options);
        const shedToUsAtMs = shed ? this.#clock.monotonicMs() : held?.shedToUsAtMs;
        this.#held.set(path, { bundle, version, shedToUsAtMs });
        return self;
      } catch (error) {
        ignoreConflict(error);
      }
    }
  }
}

function addressOf(member: BrokerAddress & { draining?: boolean }): BrokerAddress {
  const address = { ...member };
  delete address.draining;
  return address;
}

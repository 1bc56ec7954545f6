import { sleep, type Timer } from '../platform/clock.ts';
import { messageOf } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { sessionLost } from './paths.ts';
import type { SessionEvent } from './store.ts';

export const retryPauseMs = 100;
/** We give a lease up after this share of its life, which allows for late timers and unequal clocks. */
const trustedShare = 0.9;
const renewalsPerLife = 6;
const revokeAtCloseMs = 2000;

export interface Lease {
  readonly id: string;
  readonly lifeMs: number;
}

/** How one kind of store keeps sessions. `sentMs` is when the request that was answered went out. */
export interface Leases {
  grant(): Promise<Lease & { readonly sentMs: number }>;
  /** Gives `sentMs`, or nothing if the store no longer has the lease. */
  renew(id: string, timeoutMs: number): Promise<number | undefined>;
  /** Succeeds if the lease is gone already. */
  revoke(id: string, timeoutMs?: number): Promise<void>;
}

/**
 * A session with a remote store. Its life is counted from when we sent the last renewal that was answered,
 * which is before the store started counting, so we know of a loss before anyone else can act on it.
 */
export class LeasedSession {
  readonly #runtime: Pick<Runtime, 'clock' | 'logger'>;
  readonly #leases: Leases;
  readonly #listeners = new Set<(event: SessionEvent) => void>();
  #lease: Lease | undefined;
  #expiry: Timer | undefined;
  #renewal: Timer | undefined;
  #closed = false;

  constructor(runtime: Pick<Runtime, 'clock' | 'logger'>, leases: Leases) {
    this.#runtime = runtime;
    this.#leases = leases;
  }

  async open(): Promise<void> {
    const lease = await this.#leases.grant();
    if (this.#closed) return;
    this.#lease = lease;
    this.#extend(lease, lease.sentMs);
  }

  /** For the write of an ephemeral path. It fails between `lost` and `restored`. */
  async underLease<T>(write: (id: string) => Promise<T>): Promise<T> {
    const id = this.#lease?.id;
    if (id === undefined) throw sessionLost();
    const result = await write(id);
    // A caller that has been told of the loss must not then hear that it holds a path.
    if (id !== this.#lease?.id) throw sessionLost();
    return result;
  }

  listen(listener: (event: SessionEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  async close(): Promise<void> {
    this.#closed = true;
    const lease = this.#drop();
    if (lease === undefined) return;
    try {
      await this.#leases.revoke(lease.id, revokeAtCloseMs);
    } catch (error) {
      this.#runtime.logger.warn('metadata session left to expire', { cause: messageOf(error) });
    }
  }

  #extend(lease: Lease, sentMs: number): void {
    const { clock } = this.#runtime;
    this.#expiry?.cancel();
    const leftMs = sentMs + lease.lifeMs * trustedShare - clock.monotonicMs();
    this.#expiry = clock.after(Math.max(0, leftMs), () => this.#lose('not renewed in time'));
    this.#renewal = clock.after(lease.lifeMs / renewalsPerLife, () => void this.#renew(lease));
  }

  async #renew(lease: Lease): Promise<void> {
    const { clock, logger } = this.#runtime;
    try {
      const sentMs = await this.#leases.renew(lease.id, lease.lifeMs / 2);
      if (this.#lease !== lease) return;
      if (sentMs === undefined) this.#lose('the store no longer has it');
      else this.#extend(lease, sentMs);
    } catch (error) {
      if (this.#lease !== lease) return;
      logger.warn('metadata session not renewed', { cause: messageOf(error) });
      this.#renewal = clock.after(retryPauseMs, () => void this.#renew(lease));
    }
  }

  #drop(): Lease | undefined {
    const lease = this.#lease;
    this.#lease = undefined;
    this.#expiry?.cancel();
    this.#renewal?.cancel();
    return lease;
  }

  #lose(cause: string): void {
    const lease = this.#drop();
    if (lease === undefined) return;
    this.#runtime.logger.error('metadata session lost', { cause });
    for (const listener of [...this.#listeners]) listener('lost');
    void this.#restore(lease);
  }

  async #restore(old: Lease): Promise<void> {
    const { clock, logger } = this.#runtime;
    while (!this.#closed && this.#lease === undefined) {
      try {
        // A store prolongs leases when it elects a leader, and our old paths would be in the way of the new.
        await this.#leases.revoke(old.id);
        await this.open();
      } catch (error) {
        if (this.#closed) return;
        logger.warn('no new metadata session yet', { cause: messageOf(error) });
        await sleep(clock, 5 * retryPauseMs);
      }
    }
    if (this.#closed) return;
    logger.info('metadata session restored');
    for (const listener of [...this.#listeners]) listener('restored');
  }
}

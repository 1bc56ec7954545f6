import type { Clock, Timer } from '../platform/clock.ts';
import { messageOf } from '../platform/errors.ts';
import type { Authenticator } from './authenticator.ts';
import type { Identity } from './provider.ts';

/** What a challenge holds when it asks for fresh credentials. */
export const refreshChallenge: Buffer = Buffer.from('PulsarAuthRefresh');

/** Wall time may step, so a distant expiry is looked at again now and then. */
const longestWaitMs = 60_000;

export interface ExpiryParts {
  readonly clock: Clock;
  readonly authenticator: Authenticator;
  readonly graceMs: number;
  /** Undefined if the client cannot be asked for fresh credentials. */
  readonly refreshMethod: string | undefined;
  challenge(method: string): void;
  onRefreshed?(data: string): void;
  /** The connection must close. */
  onExpired(cause: string): void;
}

/** Keeps one connection's credentials current: when they expire, the client is asked for new ones of the same role. */
export class ExpiryWatch {
  readonly #parts: ExpiryParts;
  readonly #role: string;
  #timer: Timer | undefined;
  #state: 'valid' | 'challenged' | 'checking' | 'stopped' = 'valid';

  constructor(parts: ExpiryParts, identity: Identity) {
    this.#parts = parts;
    this.#role = identity.provenRole ?? identity.role;
    this.#awaitExpiry(identity.expiresAtMs);
  }

  /** Takes the client's answer. One that was not asked for is ignored, so a client cannot make us verify at will. */
  async answer(data: string): Promise<void> {
    if (this.#state !== 'challenged') return;
    this.#state = 'checking';
    const { authenticator, refreshMethod } = this.#parts;
    try {
      const { role, expiresAtMs } = await authenticator.authenticate({ method: refreshMethod!, data });
      if (role !== this.#role) return this.#expire('its fresh credentials are for another role');
      if (this.#state !== 'checking') return;
      this.#timer?.cancel();
      this.#state = 'valid';
      this.#awaitExpiry(expiresAtMs);
      this.#parts.onRefreshed?.(data);
    } catch (error) {
      this.#expire(`its credentials expired, and the next were refused: ${messageOf(error)}`);
    }
  }

  /** Challenges now, for when someone else has found the credentials expired. */
  demand(): void {
    if (this.#state !== 'valid') return;
    this.#timer?.cancel();
    this.#challenge();
  }

  stop(): void {
    this.#state = 'stopped';
    this.#timer?.cancel();
  }

  #awaitExpiry(expiresAtMs: number | undefined): void {
    if (expiresAtMs === undefined) return;
    const { clock } = this.#parts;
    const waitMs = Math.min(Math.max(expiresAtMs - clock.nowMs(), 0), longestWaitMs);
    this.#timer = clock.after(waitMs, () =>
      clock.nowMs() < expiresAtMs ? this.#awaitExpiry(expiresAtMs) : this.#challenge(),
    );
  }

  #challenge(): void {
    const { clock, refreshMethod, graceMs } = this.#parts;
    if (refreshMethod === undefined) return this.#expire('its credentials expired');
    this.#state = 'challenged';
    this.#timer = clock.after(graceMs, () =>
      this.#expire('its credentials expired, and it showed no fresh ones'),
    );
    this.#parts.challenge(refreshMethod);
  }

  #expire(cause: string): void {
    if (this.#state === 'stopped') return;
    this.stop();
    this.#parts.onExpired(cause);
  }
}

import type { Access, Resource } from './authorizer.ts';
import type { Caller } from './caller.ts';
import type { Gate } from './gate.ts';
import { hasCode } from '../platform/errors.ts';

interface Use {
  readonly access: Access;
  readonly resource: Resource;
  onRevoked(): void;
}

/** What one connection's client may do, and the rights that its producers, consumers and watchers rest on. */
export class ClientAccess {
  readonly #gate: Gate | undefined;
  readonly #uses = new Map<object, Use>();
  /** Set before the client is told that it is connected, if there is a gate. */
  caller: Caller | undefined;

  constructor(gate: Gate | undefined) {
    this.#gate = gate;
  }

  /** Empty with authentication off. */
  get role(): string {
    return this.caller?.role ?? '';
  }

  /** Throws `Forbidden`. */
  async require(access: Access, resource: Resource): Promise<void> {
    await this.#gate?.require(this.caller!, access, resource);
  }

  /** Like `require`, for something that lasts until `release`. It is noted first, so that no revocation slips between. */
  hold(holder: object, access: Access, resource: Resource, onRevoked: () => void): Promise<void> {
    if (this.#gate !== undefined) this.#uses.set(holder, { access, resource, onRevoked });
    return this.require(access, resource);
  }

  release(holder: object): void {
    this.#uses.delete(holder);
  }

  /** Ends what the client is no longer allowed in this tenant, or in any. Rejects if some of it could not be checked. */
  async review(tenant: string | undefined): Promise<void> {
    for (const [holder, use] of [...this.#uses]) {
      if (tenant !== undefined && use.resource.tenant !== tenant) continue;
      await this.require(use.access, use.resource).catch((error) => {
        if (!hasCode(error, 'Forbidden', 'NotFound')) throw error;
        if (this.#uses.delete(holder)) use.onRevoked();
      });
    }
  }
}

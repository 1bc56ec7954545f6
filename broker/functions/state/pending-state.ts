import { GemingaError } from '../../platform/errors.ts';
import type { InputPosition, InputRange, StateChange, StateStore } from '../../plugins/state-store.ts';
import { checkChange, checkKey, counterBytes, counterIn, maxCommitBytes } from './values.ts';

/**
 * Changes that are to be committed together, and the state as it looks with them. Increments stay
 * differences, so those of other instances are not overwritten. Use it for one commit, or drop it.
 */
export class PendingState {
  readonly #store: Pick<StateStore, 'get' | 'commit'>;
  /** For each key a put or a delete, an increment, or one after the other. */
  readonly #changes = new Map<string, { base?: StateChange; amount?: bigint; bytes: number }>();
  readonly #ranges = new Map<string, InputRange>();
  #bytes = 0;

  constructor(store: Pick<StateStore, 'get' | 'commit'>) {
    this.#store = store;
  }

  /** What the changes count for against `maxCommitBytes`. 0 if there are none. */
  get bytes(): number {
    return this.#bytes;
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    checkKey(key);
    const { base, amount } = this.#changes.get(key) ?? {};
    const value = base === undefined ? (await this.#store.get(key))?.value : valueOf(base);
    return amount === undefined ? value : counterBytes(counterIn(key, value) + amount);
  }

  async counter(key: string): Promise<bigint> {
    return counterIn(key, await this.get(key));
  }

  /** Throws `InvalidArgument`, and changes nothing, if a limit would be passed. */
  apply(change: StateChange): void {
    const earlier = this.#changes.get(change.key);
    const bytes = checkChange(change);
    let next: NonNullable<typeof earlier> = { base: change, bytes };
    if (change.type === 'increment') {
      const base = earlier?.base;
      if (base !== undefined) counterIn(change.key, valueOf(base));
      const amount = BigInt.asIntN(64, (earlier?.amount ?? 0n) + change.amount);
      next = { base, amount, bytes: bytes + (base === undefined ? 0 : checkChange(base)) };
    }
    const total = this.#bytes - (earlier?.bytes ?? 0) + next.bytes;
    if (total > maxCommitBytes)
      throw new GemingaError(
        'InvalidArgument',
        `Changes of state are limited to ${maxCommitBytes} bytes at once`,
      );
    this.#bytes = total;
    this.#changes.set(change.key, next);
  }

  /** Says that the message at this position is among the causes. Call it in each input's order. */
  cover(input: string, position: InputPosition): void {
    this.#ranges.set(input, { input, first: this.#ranges.get(input)?.first ?? position, last: position });
  }

  changes(): StateChange[] {
    return [...this.#changes].flatMap(([key, { base, amount }]): StateChange[] => [
      ...(base === undefined ? [] : [base]),
      ...(amount === undefined ? [] : [{ type: 'increment', key, amount } as const]),
    ]);
  }

  /** False if some of the covered messages were committed before: then nothing is applied. */
  async commit(): Promise<boolean> {
    if (this.#changes.size === 0 && this.#ranges.size === 0) return true;
    return this.#store.commit({ changes: this.changes(), ranges: [...this.#ranges.values()] });
  }
}

function valueOf(change: StateChange): Uint8Array | undefined {
  return change.type === 'put' ? change.value : undefined;
}

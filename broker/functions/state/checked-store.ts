import { setMaxListeners } from 'node:events';
import { retry } from '../../client/retry.ts';
import { pathSegment } from '../../metadata/store.ts';
import { GemingaError, hasCode } from '../../platform/errors.ts';
import { randomHex } from '../../platform/random.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { StateOwner, StateStore } from '../../plugins/state-store.ts';
import { fullName } from '../instance/spec.ts';
import { checkCommit, checkKey } from './values.ts';

const timeoutMs = 60_000;

/** A store, or a table that answers at once. */
export type Answering = {
  [Method in keyof StateStore]: (
    ...values: Parameters<StateStore[Method]>
  ) => ReturnType<StateStore[Method]> | Awaited<ReturnType<StateStore[Method]>>;
};

/** Makes one attempt at a call, wherever the state is. */
export type Attempt = <T>(call: (store: Answering) => T | Promise<T>, writes: boolean) => Promise<T>;

/** Ends the calls that are under way when a provider closes. */
export class Closing {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;

  constructor() {
    setMaxListeners(0, this.signal);
  }

  close(): void {
    this.#controller.abort(new GemingaError('Closed', 'The state store is closed'));
  }
}

export function ownerPath({ tenant, namespace, name }: StateOwner): string {
  return [tenant, namespace, name].map(pathSegment).join('/');
}

export function withRetries<T>(
  runtime: Runtime,
  owner: StateOwner,
  signal: AbortSignal | undefined,
  attempt: () => Promise<T>,
): Promise<T> {
  const what = `reach the state of ${fullName(owner)}`;
  const isPassing = (error: unknown): boolean => hasCode(error, 'VersionConflict', 'LedgerFenced');
  return retry(runtime, { what, signals: [signal], timeoutMs, isPassing }, attempt);
}

/** Enforces the limits, and repeats calls that fail for a while. A commit gets an id, which makes that safe. */
export function checkedStore(
  runtime: Runtime,
  owner: StateOwner,
  attempt: Attempt,
  signal?: AbortSignal,
): StateStore {
  const run: Attempt = (call, writes) => withRetries(runtime, owner, signal, () => attempt(call, writes));
  return {
    async get(key) {
      checkKey(key);
      return run((store) => store.get(key), false);
    },
    async position(input) {
      checkKey(input, 'The name of an input');
      return run((store) => store.position(input), false);
    },
    async commit(commit) {
      checkCommit(commit);
      const named = { ...commit, id: commit.id ?? randomHex(runtime.random, 16) };
      return run((store) => store.commit(named), true);
    },
  };
}

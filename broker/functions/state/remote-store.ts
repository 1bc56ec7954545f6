// A state store over a worker's REST route, for those who have no way to the metadata store or the bookies.
// Bytes travel as Base64, and amounts as decimal text.

import { asBuffer } from '../../platform/bytes.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type {
  InputPosition,
  StateChange,
  StateCommit,
  StateOwner,
  StateStore,
  StateValue,
} from '../../plugins/state-store.ts';
import { checkedStore, ownerPath } from './checked-store.ts';

/** A POST of JSON to a path from the server's root. It gives the JSON of the answer. */
export type StatePost = (path: string, body: object) => Promise<unknown>;

export interface StateAnswer {
  readonly state?: Omit<StateValue, 'value'> & { readonly value: string };
  readonly position?: InputPosition;
  readonly applied?: boolean;
}

function changeAsJson(change: StateChange): object {
  if (change.type === 'put') return { ...change, value: asBuffer(change.value).toString('base64') };
  return change.type === 'increment'
    ? { ...change, amount: String(BigInt.asIntN(64, change.amount)) }
    : change;
}

/** One request for each call. */
export function storeAt(owner: StateOwner, post: StatePost): StateStore {
  const ask = (body: object): Promise<StateAnswer> =>
    post(`/admin/v3/functions/${ownerPath(owner)}/state-store`, body) as Promise<StateAnswer>;
  return {
    async get(key) {
      const { state } = await ask({ call: 'get', key });
      return state && { ...state, value: Buffer.from(state.value, 'base64') };
    },
    position: async (input) => (await ask({ call: 'position', input })).position,
    commit: async (commit) =>
      (await ask({ call: 'commit', ...commit, changes: commit.changes.map(changeAsJson) })).applied === true,
  };
}

/** It sends nothing until it is used, and repeats calls while the worker is away, or until `signal` ends them. */
export class RemoteStateStore implements StateStore {
  readonly #store: StateStore;

  constructor(runtime: Runtime, owner: StateOwner, post: StatePost, signal?: AbortSignal) {
    const remote = storeAt(owner, post);
    this.#store = checkedStore(runtime, owner, async (call) => call(remote), signal);
  }

  get(key: string): Promise<StateValue | undefined> {
    return this.#store.get(key);
  }

  position(input: string): Promise<InputPosition | undefined> {
    return this.#store.position(input);
  }

  commit(commit: StateCommit): Promise<boolean> {
    return this.#store.commit(commit);
  }
}

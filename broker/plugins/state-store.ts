import type { Lifecycle, Plugin, PluginContext } from './plugin.ts';

/** Whose state it is. Functions, sources and sinks of a namespace share one set of names. */
export interface StateOwner {
  readonly tenant: string;
  readonly namespace: string;
  readonly name: string;
}

export interface StateValue {
  readonly value: Uint8Array;
  /** Whether an increment wrote it last. */
  readonly isCounter: boolean;
  /** 0 when the key is first written, and one more with each commit that changes it. */
  readonly version: number;
}

export type StateChange =
  | { readonly type: 'put'; readonly key: string; readonly value: Uint8Array }
  | { readonly type: 'delete'; readonly key: string }
  /** A counter is 8 bytes, signed and big-endian. It starts at 0 and wraps. Any other size fails the commit. */
  | { readonly type: 'increment'; readonly key: string; readonly amount: bigint };

/** A place in an input, such as ledger id, entry id and batch index. The first number that differs decides the order. */
export type InputPosition = readonly number[];

/** The stretch of one input that caused a commit. */
export interface InputRange {
  /** Usually the name of a partition. */
  readonly input: string;
  readonly first: InputPosition;
  readonly last: InputPosition;
}

export interface StateCommit {
  /** Applied in order. */
  readonly changes: readonly StateChange[];
  readonly ranges?: readonly InputRange[];
  /** 16 hexadecimal digits. A commit that repeats the id of one applied lately succeeds and changes nothing. */
  readonly id?: string;
}

/** The state of one function, shared by all its instances wherever they run. Every call is linearizable. */
export interface StateStore {
  get(key: string): Promise<StateValue | undefined>;
  /** The `last` of the latest range that was committed for this input. */
  position(input: string): Promise<InputPosition | undefined>;
  /**
   * Durably applies all changes and positions, or none. False, with nothing applied, if a range's `first`
   * is not after its input's position: that is a replay. A plugin refuses a commit by throwing a `RangeError`;
   * after any other error the call is repeated.
   */
  commit(commit: StateCommit): Promise<boolean>;
}

export interface StateStoreProvider {
  /** Called often: it should only make a handle. */
  storeOf(owner: StateOwner): StateStore;
  /** Removes all keys and positions. It succeeds if there are none. */
  cleanUp(owner: StateOwner): Promise<void>;
}

export interface StateStorePlugin extends Plugin, Lifecycle<PluginContext>, StateStoreProvider {}

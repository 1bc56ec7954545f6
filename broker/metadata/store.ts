import { hasCode } from '../platform/errors.ts';

/** As an expected version: the path must not exist. */
export const absent = -1;

export interface Stored {
  readonly value: Buffer;
  /** Changes with every write of the path. It means nothing else. */
  readonly version: number;
}

export interface PutOptions {
  /** Write only if the path is at this version, or is `absent`; else fail with `VersionConflict`. */
  readonly expectedVersion?: number;
  /** The path goes when this store's session ends. Nothing may be put below it. */
  readonly ephemeral?: boolean;
}

export type MetadataEvent =
  | { readonly type: 'put' | 'delete'; readonly path: string }
  /** Changes may have been missed: forget all that was cached. */
  | { readonly type: 'resync' };

/** After `lost` the session's ephemeral paths are gone, or soon will be. After `restored` new ones can be made. */
export type SessionEvent = 'lost' | 'restored';

/**
 * A linearizable tree of small values. A path is `/a/b/c`, with users' names passed through
 * `pathSegment`. Parents need not be created.
 *
 * A call that the store does not answer in time fails with `MetadataUnavailable`; such a write may
 * have been applied all the same.
 */
export interface MetadataStore {
  get(path: string): Promise<Stored | undefined>;
  /** The sorted, distinct next segments of all paths below this one. */
  children(path: string): Promise<string[]>;
  /** Resolves with the new version once the write is durable. */
  put(path: string, value: Buffer, options?: PutOptions): Promise<number>;
  /** Deleting what is not there succeeds, unless a version was expected. */
  delete(path: string, expectedVersion?: number): Promise<void>;
  /**
   * Reports, in order, every later change of the path or below it. Returns a function that stops this.
   * An event says where to look: ZooKeeper also reports parents as they come and go.
   */
  watch(path: string, listener: (event: MetadataEvent) => void): () => void;
  onSession(listener: (event: SessionEvent) => void): () => void;
  /** Ends the session, which removes its ephemeral paths. */
  close(): Promise<void>;
}

/** Any name as exactly one segment of a path. `decodeURIComponent` gives it back. */
export function pathSegment(name: string): string {
  return encodeURIComponent(name).replace(/^\./, '%2E');
}

/** For `catch`, where it is no failure that another writer came first. */
export function ignoreConflict(error: unknown): void {
  if (!hasCode(error, 'VersionConflict')) throw error;
}

export const storeDrivers = ['aws-s3', 'S3', 'google-cloud-storage', 'filesystem'] as const;

export interface StoreCredentials {
  readonly keyId?: string;
  readonly secret?: string;
  readonly role?: string;
  readonly roleSessionName?: string;
  readonly keyFile?: string;
}

/** A bucket or a directory, and how it is used. It may hold a secret: only `storeName` of it is ever shown. */
export interface StoreSpec {
  readonly driver: (typeof storeDrivers)[number];
  /** For `filesystem`, the path of the directory. */
  readonly bucket: string;
  readonly region?: string;
  readonly endpoint?: string;
  /** The most that one part of an upload may be. */
  readonly blockBytes: number;
  readonly readBytes: number;
  /** Without them, the broker's own are used. */
  readonly credentials?: StoreCredentials;
}

/** Objects that are written once. A signal asks a call to end, which not every SDK does at once. */
export interface ObjectStore {
  /** Fails if the bucket is missing or closed to us. It leaves nothing behind. */
  probe(signal: AbortSignal): Promise<void>;
  /** Resolves once the object is durable. It holds one block at a time. After a failure, any part may be left. */
  write(key: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal, blockBytes: number): Promise<void>;
  /** Gives fewer bytes only at the end of the object. Throws `NotFound` if there is no such object. */
  read(key: string, position: number, length: number, signal: AbortSignal): Promise<Buffer>;
  /** Removing what is not there succeeds. With `unfinished`, what a `write` has left goes too. */
  remove(key: string, unfinished: boolean, signal: AbortSignal): Promise<void>;
  close(): void;
}

export type OpenStore = (spec: StoreSpec) => Promise<ObjectStore>;

/** Equal for specs that lead to the same objects. */
export function storeName({ driver, bucket, endpoint }: StoreSpec): string {
  if (driver === 'filesystem') return `directory ${bucket}`;
  const service = driver === 'google-cloud-storage' ? 'GCS' : 'S3';
  return `${service} bucket ${bucket}${endpoint === undefined ? '' : ` at ${endpoint}`}`;
}

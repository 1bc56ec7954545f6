import type { IRequestOp } from 'etcd3';
import type { Clock } from '../platform/clock.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { TlsFiles } from '../platform/tls/tls-files.ts';
import { EtcdCluster } from './etcd-cluster.ts';
import { etcdLeases } from './etcd-leases.ts';
import { EtcdWatch, keyAfter } from './etcd-watch.ts';
import { LeasedSession } from './leased-session.ts';
import { checkPath, checkValue, prefixBelow, storeClosed, versionConflict } from './paths.ts';
import type { EtcdAddress } from './store-url.ts';
import {
  absent,
  type MetadataEvent,
  type MetadataStore,
  type PutOptions,
  type SessionEvent,
  type Stored,
} from './store.ts';

export interface EtcdOptions {
  readonly members: readonly EtcdAddress[];
  readonly sessionTimeoutMs: number;
  readonly operationTimeoutMs: number;
  /** With these, every member is reached by TLS. */
  readonly tlsFiles?: TlsFiles;
}

const keysPerPage = 500;

/** A path is a key, and its version is the revision that last changed it. */
class EtcdMetadataStore implements MetadataStore {
  readonly #clock: Clock;
  readonly #cluster: EtcdCluster;
  readonly #session: LeasedSession;
  readonly #watches = new Set<EtcdWatch>();
  #closing: Promise<void> | undefined;

  constructor(clock: Clock, cluster: EtcdCluster, session: LeasedSession) {
    this.#clock = clock;
    this.#cluster = cluster;
    this.#session = session;
  }

  async get(path: string): Promise<Stored | undefined> {
    checkPath(path);
    const { kvs } = await this.#cluster.call(({ member, options }) =>
      member.client.kv.range({ key: Buffer.from(path) }, options),
    );
    return kvs[0] && { value: kvs[0].value, version: Number(kvs[0].mod_revision) };
  }

  async children(path: string): Promise<string[]> {
    checkPath(path, { allowRoot: true });
    const prefix = prefixBelow(path);
    const names = new Set<string>();
    let key: Buffer = Buffer.from(prefix);
    let revision: string | undefined;
    for (;;) {
      const request = { key, range_end: keyAfter(prefix), keys_only: true, limit: keysPerPage, revision };
      const page = await this.#cluster.call(({ member, options }) =>
        member.client.kv.range(request, options),
      );
      // All pages are of one moment.
      revision ??= page.header.revision;
      for (const found of page.kvs) {
        const [name = '', below] = found.key.toString().slice(prefix.length).split('/', 2);
        if (name !== '') names.add(name);
        // The next page starts after the subtree that this one ended in, however large it is.
        key = below === undefined ? Buffer.from(`${prefix}${name}\0`) : keyAfter(`${prefix}${name}/`);
      }
      if (!page.more) return [...names].sort();
    }
  }

  async put(path: string, value: Buffer, { expectedVersion, ephemeral }: PutOptions = {}): Promise<number> {
    checkPath(path);
    checkValue(path, value);
    if (this.#closing) throw storeClosed();
    const write = (lease?: string): Promise<number> => {
      const put = { key: Buffer.from(path), value: Buffer.from(value), lease };
      return this.#write(path, { request_put: put }, expectedVersion);
    };
    return ephemeral ? this.#session.underLease(write) : write();
  }

  async delete(path: string, expectedVersion?: number): Promise<void> {
    checkPath(path);
    await this.#write(path, { request_delete_range: { key: Buffer.from(path) } }, expectedVersion);
  }

  watch(path: string, listener: (event: MetadataEvent) => void): () => void {
    checkPath(path, { allowRoot: true });
    if (this.#closing) return () => {};
    const watch = new EtcdWatch(this.#clock, this.#cluster, path, listener);
    this.#watches.add(watch);
    return () => {
      this.#watches.delete(watch);
      watch.stop();
    };
  }

  onSession(listener: (event: SessionEvent) => void): () => void {
    return this.#session.listen(listener);
  }

  close(): Promise<void> {
    for (const watch of this.#watches) watch.stop();
    return (this.#closing ??= this.#session.close().finally(() => this.#cluster.close()));
  }

  /**
   * Only a conditional write is sent again after silence, because only it cannot be applied twice.
   * If its condition then fails, the other writer may have been our own first attempt.
   */
  async #write(path: string, operation: IRequestOp, expectedVersion: number | undefined): Promise<number> {
    // To etcd, revision 0 means absent; to our callers it is a version that no path has.
    if (expectedVersion === 0) throw versionConflict(path, expectedVersion);
    const revision = expectedVersion === absent ? 0 : expectedVersion;
    const condition = {
      key: Buffer.from(path),
      target: 'Mod',
      result: 'Equal',
      mod_revision: revision,
    } as const;
    const request = { compare: revision === undefined ? [] : [condition], success: [operation] };
    const { succeeded, header, repeated } = await this.#cluster.call(
      async ({ member, options, repeated }) => ({
        ...(await member.client.kv.txn(request, options)),
        repeated,
      }),
      { write: expectedVersion === undefined ? 'once' : 'repeatable' },
    );
    if (succeeded || expectedVersion === undefined) return Number(header.revision);
    if (!repeated) throw versionConflict(path, expectedVersion);
    throw new GemingaError('MetadataUnavailable', `etcd did not say whether it applied the write of ${path}`);
  }
}

/** Resolves once there is a session, and fails if etcd does not answer within the operation timeout. */
export async function openEtcdStore(
  runtime: Pick<Runtime, 'clock' | 'logger'>,
  { members, sessionTimeoutMs, operationTimeoutMs, tlsFiles }: EtcdOptions,
): Promise<MetadataStore> {
  const cluster = new EtcdCluster(runtime.clock, members, operationTimeoutMs, tlsFiles);
  const session = new LeasedSession(runtime, etcdLeases(runtime.clock, cluster, sessionTimeoutMs));
  try {
    await session.open();
  } catch (error) {
    cluster.close();
    throw error;
  }
  return new EtcdMetadataStore(runtime.clock, cluster, session);
}

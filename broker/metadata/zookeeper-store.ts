import type { Logger } from '../platform/logger.ts';
import { GemingaError } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { LeasedSession } from './leased-session.ts';
import { checkPath, checkValue, isAtOrBelow, sessionLost, storeClosed } from './paths.ts';
import type { MetadataEvent, MetadataStore, PutOptions, SessionEvent, Stored } from './store.ts';
import { type EnsembleOptions, ZooKeeperEnsemble } from './zookeeper-ensemble.ts';
import type { Answer, ZooKeeperLink } from './zookeeper-link.ts';
import { guardsPath, ZooKeeperNodes } from './zookeeper-nodes.ts';
import { int32, operations, sized, statuses } from './zookeeper-wire.ts';

export interface ZooKeeperOptions extends EnsembleOptions {
  /** Empty, or as in `/a/b`. */
  readonly chroot: string;
}

type ZooKeeperRuntime = Pick<Runtime, 'clock' | 'logger' | 'network'>;

interface Watch {
  readonly path: string;
  readonly listener: (event: MetadataEvent) => void;
}

const persistentRecursive = int32(1);
const anyKindOfWatch = int32(3);

class ZooKeeperMetadataStore implements MetadataStore {
  readonly #logger: Logger;
  readonly #chroot: string;
  readonly #ensemble: ZooKeeperEnsemble;
  readonly #session: LeasedSession;
  readonly #watches = new Set<Watch>();
  #closing: Promise<void> | undefined;

  constructor(runtime: ZooKeeperRuntime, options: ZooKeeperOptions) {
    this.#logger = runtime.logger;
    this.#chroot = options.chroot;
    this.#ensemble = new ZooKeeperEnsemble(runtime, options, {
      onLink: (link) => this.#watchAgain(link),
      onChange: (type, node) => this.#changed(type, node.slice(this.#chroot.length)),
    });
    this.#session = new LeasedSession(runtime, this.#ensemble);
  }

  async open(): Promise<void> {
    await this.#session.open();
    await this.#call((nodes) => nodes.setUp());
    await this.#ensemble.call(async ({ link }) => {
      // An older server hangs up on the request, or says that it does not know it.
      const answer = await this.#addWatch(link, `${guardsPath}/probe`).catch(() => undefined);
      if (answer?.status === statuses.ok) return;
      throw new GemingaError('InvalidSetting', 'ZooKeeper set no lasting watch: it must be 3.6 or later');
    });
  }

  async get(path: string): Promise<Stored | undefined> {
    checkPath(path);
    return this.#call((nodes) => nodes.get(path));
  }

  async children(path: string): Promise<string[]> {
    checkPath(path, { allowRoot: true });
    return this.#call((nodes) => nodes.children(path));
  }

  async put(path: string, value: Buffer, { expectedVersion, ephemeral }: PutOptions = {}): Promise<number> {
    checkPath(path);
    checkValue(path, value);
    if (this.#closing) throw storeClosed();
    const copy = Buffer.from(value);
    const write = (owner?: string): Promise<number> =>
      this.#call((nodes, link) => {
        if (ephemeral && link.sessionId !== owner) throw sessionLost();
        return nodes.put(path, copy, expectedVersion, owner);
      });
    return ephemeral ? this.#session.underLease(write) : write();
  }

  async delete(path: string, expectedVersion?: number): Promise<void> {
    checkPath(path);
    await this.#call((nodes) => nodes.delete(path, expectedVersion));
  }

  watch(path: string, listener: (event: MetadataEvent) => void): () => void {
    checkPath(path, { allowRoot: true });
    if (this.#closing) return () => {};
    const watch = { path, listener };
    this.#watches.add(watch);
    if (this.#ensemble.link !== undefined) this.#follow(this.#ensemble.link, path);
    return () => {
      if (!this.#watches.delete(watch) || [...this.#watches].some((other) => other.path === path)) return;
      // Watches go with a link that fails.
      this.#ensemble.link?.ask(operations.removeWatches, this.#node(path), anyKindOfWatch).catch(() => {});
    };
  }

  onSession(listener: (event: SessionEvent) => void): () => void {
    return this.#session.listen(listener);
  }

  close(): Promise<void> {
    this.#watches.clear();
    return (this.#closing ??= this.#session.close().finally(() => this.#ensemble.close()));
  }

  #call<T>(work: (nodes: ZooKeeperNodes, link: ZooKeeperLink) => Promise<T>): Promise<T> {
    return this.#ensemble.call((attempt) => work(new ZooKeeperNodes(attempt, this.#chroot), attempt.link));
  }

  #node(path: string): Buffer {
    return sized(path === '/' ? this.#chroot || '/' : this.#chroot + path);
  }

  #addWatch(link: ZooKeeperLink, path: string): Promise<Answer> {
    return link.ask(operations.addWatch, this.#node(path), persistentRecursive);
  }

  #follow(link: ZooKeeperLink, path: string): void {
    this.#addWatch(link, path).then(
      ({ status }) => status === statuses.ok || this.#logger.error('cannot watch metadata', { path, status }),
      // The next link sets every watch again.
      () => {},
    );
  }

  /** ZooKeeper does not say what changed while we had no link. */
  #watchAgain(link: ZooKeeperLink): void {
    for (const watch of this.#watches) {
      this.#follow(link, watch.path);
      this.#report(watch, { type: 'resync' });
    }
  }

  #changed(type: 'put' | 'delete', path: string): void {
    if (isAtOrBelow(path, guardsPath)) return;
    for (const watch of this.#watches) if (isAtOrBelow(path, watch.path)) this.#report(watch, { type, path });
  }

  /** Outside the link's frames, which would take what the listener throws for a broken server. */
  #report(watch: Watch, event: MetadataEvent): void {
    queueMicrotask(() => this.#watches.has(watch) && watch.listener(event));
  }
}

/** Resolves once there is a session, and fails if ZooKeeper does not answer within the operation timeout. */
export async function openZooKeeperStore(
  runtime: ZooKeeperRuntime,
  options: ZooKeeperOptions,
  prepare?: (store: MetadataStore) => Promise<void>,
): Promise<MetadataStore> {
  const store = new ZooKeeperMetadataStore(runtime, options);
  try {
    await store.open();
    await prepare?.(store);
  } catch (error) {
    await store.close();
    throw error;
  }
  return store;
}

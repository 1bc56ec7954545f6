import type { MetadataStore } from '../metadata/store.ts';
import { every, type Timer } from '../platform/clock.ts';
import type { Disk, DiskSpace } from '../platform/disk.ts';
import type { Scrape } from '../platform/metrics/scrape.ts';
import type { Connection, Listener } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import { Collector } from './collector.ts';
import { DiskWatch } from './disk-watch.ts';
import { DoubtPublisher } from './doubt-publisher.ts';
import { EntryReader } from './entry-reader.ts';
import type { Identity } from './identity.ts';
import type { Inventory } from './inventory.ts';
import { LogWriter } from './log-writer.ts';
import { BookieMetrics } from './metrics.ts';
import { ReadPermits } from './read-permits.ts';
import type { Recovered } from './recovery.ts';
import { type BookieState, Registration } from './registration.ts';
import { Scrubber } from './scrubber.ts';
import { Session, type SessionOptions } from './session.ts';
import { type BookieSettings, mebibyte } from './settings.ts';
import { Storage } from './storage.ts';
import { WriteTail } from './write-tail.ts';

export interface BookieContext {
  readonly runtime: Runtime;
  readonly disk: Disk;
  readonly metadata: MetadataStore;
  readonly settings: BookieSettings;
}

/** The parts of a bookie whose files have been recovered, wired together. */
export class RunningBookie {
  readonly id: string;
  readonly port: number;
  readonly #listener: Listener;
  readonly #inventory: Inventory;
  readonly #metrics = new BookieMetrics();
  readonly #space: DiskWatch;
  readonly #writer: LogWriter;
  readonly #reader: EntryReader;
  readonly #doubts: DoubtPublisher;
  readonly #collector: Collector;
  readonly #scrubber: Scrubber;
  readonly #registration: Registration;
  readonly #diskChecks: Timer;
  readonly #sessionOptions: SessionOptions;
  readonly #sessions = new Set<Session>();
  #closed = false;
  #closing: Promise<void> | undefined;

  constructor(
    context: BookieContext,
    listener: Listener,
    identity: Identity,
    { inventory, writable }: Recovered,
  ) {
    const { runtime, disk, metadata, settings } = context;
    const { bookieId, instanceId } = identity;
    const { home } = inventory;
    const metrics = this.#metrics;
    const shared = { runtime, disk, metadata, settings, inventory, metrics };
    this.id = bookieId;
    this.port = listener.port;
    this.#listener = listener;
    this.#inventory = inventory;
    this.#registration = new Registration(runtime, metadata, bookieId, () => this.state);

    const space = new DiskWatch({
      ...shared,
      logger: runtime.logger,
      directory: home.directory,
      onFullChanged: () => {
        this.#registration.renew();
        if (space.full && !this.#closed) void this.#collector.force();
      },
    });
    const tail = new WriteTail(settings.dbStorage_writeCacheMaxSizeMb * mebibyte);
    const onWritableChanged = (): void => this.#registration.renew();
    const writer = new LogWriter({ ...shared, space, tail, writable, onWritableChanged });
    const doubts = new DoubtPublisher({ ...shared, bookieId, sealOpenLog: () => writer.sealOpenLog() });
    const { reportDamage } = doubts;
    const reader = new EntryReader({ ...shared, home, tail, reportDamage });
    this.#space = space;
    this.#writer = writer;
    this.#doubts = doubts;
    this.#reader = reader;
    this.#collector = new Collector({ ...shared, instanceId, writer, reader, doubts, space });
    this.#scrubber = new Scrubber({ ...shared, source: reader.source, reportDamage });
    this.#diskChecks = every(runtime.clock, settings.diskCheckInterval, async () => {
      await space.check();
      await writer.resume();
    });
    this.#sessionOptions = {
      ...runtime,
      settings,
      metrics,
      storage: new Storage(inventory, writer, reader, space, settings.nettyMaxFrameSizeBytes),
      permits: new ReadPermits(settings.maxReadsInProgressLimit, settings.maxReadBytesInProgressLimit),
      room: writer,
      onClose: (closed) => this.#sessions.delete(closed),
    };
  }

  get state(): BookieState {
    if (this.#closed) return 'closed';
    return this.#writer.writable && !this.#space.full ? 'writable' : 'readOnly';
  }

  get space(): DiskSpace {
    return { totalBytes: this.#space.totalBytes, freeBytes: this.#space.freeBytes };
  }

  /** Doubts come first, so that a bookie that is registered and has none is whole. */
  async join(): Promise<void> {
    await this.#space.check();
    await this.#doubts.start();
    await this.#registration.start();
  }

  accept(connection: Connection): void {
    this.#sessions.add(new Session(connection, this.#sessionOptions));
  }

  collectGarbage(): Promise<void> {
    return this.#collector.force();
  }

  reportMetrics(scrape: Scrape): void {
    const { logs, ledgers, doubts } = this.#inventory;
    const { held } = this.#sessionOptions.permits;
    this.#metrics.report(scrape, {
      writable: Number(this.state === 'writable'),
      disk_bytes: this.#space.totalBytes,
      disk_free_bytes: this.#space.freeBytes,
      ledgers: ledgers.size,
      entry_logs: logs.size,
      entry_log_bytes: [...logs.values()].reduce((sum, log) => sum + log.bytes, 0),
      open_files: this.#reader.source.files.count,
      doubts: doubts.all.length,
      reads_in_progress: held.count,
      read_bytes_in_progress: held.bytes,
    });
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    this.#closed = true;
    this.#diskChecks.cancel();
    const background = Promise.all([this.#collector.stop(), this.#scrubber.stop(), this.#doubts.stop()]);
    await this.#registration.withdraw();
    this.#listener.close();
    for (const session of this.#sessions) session.stop();
    await background;
    await this.#writer.close();
    for (const session of this.#sessions) session.end();
    await this.#reader.close();
  }
}

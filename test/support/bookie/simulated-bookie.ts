import {
  type Bookie,
  type BookieOptions,
  bookieSettings,
  startBookie,
} from '../../../broker/bookie/bookie.ts';
import { clearDoubt, listDoubts } from '../../../broker/metadata/bookie-doubts.ts';
import { ledgerPath } from '../../../broker/metadata/ledger-paths.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import type { MetadataStore } from '../../../broker/metadata/store.ts';
import { withIds } from '../../../broker/platform/id-ranges.ts';
import { InProcessNetwork } from '../../../broker/platform/in-process-network.ts';
import { silentLogger } from '../../../broker/platform/logger.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { Scrape } from '../../../broker/platform/metrics/scrape.ts';
import { parseScrape } from '../metrics.ts';
import { seededRandom, SimulatedClock } from '../simulation/simulated-clock.ts';
import { SimulatedDisk } from '../simulation/simulated-disk.ts';
import { BookieClient } from './client.ts';

export const directory = '/bookie';
export const logPath = (id: number) => `${directory}/${String(id).padStart(10, '0')}.log`;
export const indexPath = (id: number) => logPath(id).replace(/log$/, 'index');

/** One bookie on a simulated machine. Each start is a new process: only disk and metadata carry over. */
export class SimulatedBookie {
  readonly random;
  disk = new SimulatedDisk();
  metadata: MetadataStore = new MemoryMetadataStore();
  advertisedAddress = 'bookie-0';
  settings;
  clock!: SimulatedClock;
  bookie!: Bookie;
  client!: BookieClient;
  #network!: InProcessNetwork;

  constructor(settings: Partial<BookieOptions['settings']> = {}, seed = 1) {
    this.settings = { ...defaultValues(bookieSettings), ...settings };
    this.random = seededRandom(seed);
  }

  /** Starts without driving the clock or connecting. */
  launch() {
    this.clock = new SimulatedClock();
    this.#network = new InProcessNetwork(this.clock);
    const { clock, random, metadata, advertisedAddress, settings } = this;
    const runtime = { clock, network: this.#network, random, logger: silentLogger };
    const disk = this.disk.forProcess();
    return startBookie({
      runtime,
      disk,
      metadata,
      directory,
      bindAddress: '::',
      advertisedAddress,
      settings,
    });
  }

  async start() {
    const starting = this.launch();
    this.bookie = await this.clock.run(starting);
    this.client = await this.connect();
    return this;
  }

  async connect() {
    return new BookieClient(await this.#network.connect('bookie', this.bookie.port), (work) =>
      this.clock.run(work, this.settings.journalMaxGroupWaitMSec),
    );
  }

  stop() {
    return this.clock.run(this.bookie.close());
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  crash() {
    this.disk.crash(this.random);
  }

  /** Holds every sync until the function that it returns is called. */
  holdSyncs() {
    let release = () => {};
    const held = new Promise<void>((resolve) => (release = resolve));
    this.disk.beforeSync = () => held;
    return release;
  }

  async createLedgers(...ids: number[]) {
    for (const id of ids) await this.metadata.put(ledgerPath(id), Buffer.from('metadata'));
  }

  async deleteLedgers(...ids: number[]) {
    for (const id of ids) await this.metadata.delete(ledgerPath(id));
  }

  /** Holds every read of the file until the function that it returns is called. */
  holdReads(path: string) {
    let release = () => {};
    const held = new Promise<void>((resolve) => (release = resolve));
    this.disk.beforeRead = (other) => (other === path ? held : undefined);
    return release;
  }

  sweep() {
    return this.clock.advance(this.settings.gcWaitTime);
  }

  /** The ids of the entry logs on the disk. */
  logs() {
    return this.disk.paths().flatMap((path) => (path.endsWith('.log') ? [Number(path.slice(-14, -4))] : []));
  }

  /** What the bookie has published, as in `lost 1-1 5-7`. */
  async doubts() {
    await this.clock.settle();
    const doubts = await listDoubts(this.metadata, this.bookie.id);
    return doubts
      .map(({ kind, ledgers }) => `${kind} ${ledgers.map((range) => range.join('-')).join(' ')}`)
      .sort();
  }

  /** Says, as repair does, that the ledgers have been written again. */
  async declareRepaired(...ids: number[]) {
    for (const doubt of await listDoubts(this.metadata, this.bookie.id)) {
      await clearDoubt(this.metadata, doubt, withIds([], ids, Infinity));
    }
    await this.clock.settle();
  }

  metric(name: string) {
    const scrape = new Scrape();
    this.bookie.reportMetrics(scrape);
    return parseScrape(scrape).value(`geminga_bookie_${name}`)!;
  }
}

import { AwaitedWriter } from '../../broker/ledger/awaited-writer.ts';
import { EntryGroup } from '../../broker/ledger/entry-run.ts';
import { LedgerClient } from '../../broker/ledger/ledger-client.ts';
import type { LedgerReader } from '../../broker/ledger/ledger-reader.ts';
import { DurableLog, type LogOptions } from '../../broker/log/durable-log.ts';
import { CacheBudget } from '../../broker/log/entry-cache.ts';
import { scanLog } from '../../broker/log/topic-log.ts';
import { listLedgerIds } from '../../broker/metadata/known-ledgers.ts';
import type { GemingaError } from '../../broker/platform/errors.ts';
import { type ClusterSettings, SimulatedCluster } from '../support/simulation/simulated-cluster.ts';
import { World } from '../support/simulation/simulated-process.ts';

type Sizes = [ensembleSize: number, writeQuorum: number, ackQuorum: number];

const quorumOf = ([ensembleSize, writeQuorum, ackQuorum]: Sizes) => ({
  ensembleSize,
  writeQuorum,
  ackQuorum,
});

export const numbered = (count: number, from = 0) =>
  Array.from({ length: count }, (_, at) => `entry ${from + at}`);

/** A simulated cluster on which a test tells one story. Time moves only inside `run`, `pass` and `until`. */
export class Stage extends SimulatedCluster {
  static async with(bookies: number, settings: Partial<ClusterSettings> = {}) {
    const stage = new Stage(new World(1), { autoRecoveryDaemonEnabled: false, ...settings });
    await stage.run(stage.addBookies(bookies));
    return stage;
  }

  pass(durationMs: number) {
    return this.world.clock.advance(durationMs);
  }

  async until(condition: () => boolean | Promise<boolean>, limitMs = 60_000) {
    if (!(await this.run(this.reaches(condition, limitMs, 20))))
      throw new Error(`It never came to ${condition}:\n${this.world.transcript()}`);
  }

  logged(message: string) {
    return this.world.lines.filter((line) => line.message === message);
  }

  ledgerIds() {
    return listLedgerIds(this.store);
  }

  /** Each segment as its first entry and its bookies. */
  async segments(ledgerId: number) {
    return (await this.ledger(ledgerId))!.segments.map(({ firstEntryId, bookies }) => [
      firstEntryId,
      ...bookies,
    ]);
  }

  async restart(machine: SimulatedCluster['bookies'][number]) {
    machine.kill();
    await this.run(machine.start());
  }

  broker(host: string, settings: Partial<ClusterSettings> = {}) {
    return new Actor(this, host, { ...this.settings, ...settings });
  }
}

/** A process with a ledger client. */
class Actor {
  readonly client: LedgerClient;
  readonly #stage: Stage;
  readonly #spawned;

  constructor(stage: Stage, host: string, settings: ClusterSettings) {
    this.#stage = stage;
    this.#spawned = stage.spawn(host);
    this.client = new LedgerClient(this.#spawned.runtime, this.#spawned.metadata, settings);
  }

  get process() {
    return this.#spawned.process;
  }

  get services() {
    return this.#spawned;
  }

  async create(...sizes: Sizes) {
    const stage = this.#stage;
    const writer = await stage.run(this.client.create({ quorum: quorumOf(sizes), labels: {} }));
    const awaited = new AwaitedWriter(writer);
    /** Gives `confirmed` or the error's code, and does not move time. */
    const send = (...texts: string[]) =>
      awaited.append(texts.reduce((group, text) => group.add(Buffer.from(text)), new EntryGroup())).then(
        () => 'confirmed',
        (error: GemingaError) => error.code,
      );
    return {
      id: writer.ledgerId,
      writer,
      /** By slot, as the ledger began. */
      bookies: writer.metadata.segments[0].bookies.map((id) => stage.machine(id)),
      send,
      write: (...texts: string[]) => stage.run(send(...texts)),
      close: () => stage.run(writer.close()),
    };
  }

  async closedLedger(sizes: Sizes, texts: string[]) {
    const ledger = await this.create(...sizes);
    await ledger.write(...texts);
    await this.#stage.pass(100);
    await ledger.close();
    return ledger;
  }

  open(ledgerId: number) {
    return this.#stage.run(this.client.open(ledgerId));
  }

  /** Recovers the ledger if it is open. */
  async read(ledger: number | LedgerReader) {
    const reader = typeof ledger === 'number' ? await this.open(ledger) : ledger;
    const texts: string[] = [];
    const collect = async () => {
      for await (const run of reader.runs())
        for (let at = 0; at < run.count; at++) texts.push(run.entry(at).toString());
    };
    await this.#stage.run(collect());
    return texts;
  }

  async openLog(sizes: Sizes = [2, 2, 2], more: Partial<LogOptions> = {}) {
    const stage = this.#stage;
    const { log, journaled } = await stage.run(
      DurableLog.open({
        ...this.#spawned,
        ledgers: this.client,
        cacheBudget: new CacheBudget(0),
        settings: stage.settings,
        path: '/log',
        quorum: () => quorumOf(sizes),
        ...more,
      }),
    );
    const rejections: string[] = [];
    log.listen({ onStored: () => {}, onRejected: (error) => rejections.push(error.code) });
    const send = (...texts: string[]) =>
      texts.forEach((text) => log.append(Buffer.from(text), 0, text.length));
    return {
      log,
      journaled,
      rejections,
      send,
      async write(...texts: string[]) {
        const endOffset = log.endOffset + texts.length;
        send(...texts);
        await stage.until(() => log.endOffset === endOffset);
      },
      async read() {
        const texts: string[] = [];
        await stage.run(
          scanLog(
            log,
            log.startOffset,
            log.endOffset,
            (run, at) => void texts.push(run.entry(at).toString()),
          ),
        );
        return texts;
      },
      entriesByLedger: () => log.record.state.ledgers.map(({ entries }) => entries),
    };
  }
}

import { type Timer, withTimeout } from '../../platform/clock.ts';
import { GemingaError, hasCode, messageOf } from '../../platform/errors.ts';
import type { StateOwner, StateStore, StateStoreProvider } from '../../plugins/state-store.ts';
import { type Attempt, checkedStore, Closing, ownerPath, withRetries } from './checked-store.ts';
import { storeAt } from './remote-store.ts';
import { StateLog, type StateLogParts, stateLogRecords } from './state-log.ts';
import { StateTable } from './state-table.ts';
import { TableQueue } from './table-queue.ts';

/** A holder that takes longer to answer loses the state to the worker that asked. */
const holderTimeoutMs = 10_000;
/** State that no one has used for so long leaves memory, and its ledger is closed. */
const idleMs = 60_000;
const rememberedCommits = 4096;

/** How workers reach each other. Without it they take the state from each other in turn, which is slow. */
export interface StatePeers {
  /** This worker's web URL. */
  readonly self: string;
  /** A POST of JSON with this worker's credentials. */
  call(url: string, path: string, body: object): Promise<unknown>;
}

export interface LedgerStateParts extends Omit<StateLogParts, 'limits'> {
  readonly maxBytes: number;
  readonly peers?: StatePeers;
}

interface Local {
  readonly queue: TableQueue;
  log?: StateLog;
  /** The writer that did not answer. */
  displaces?: string;
  usedAtMs: number;
  timer?: Timer;
}

function pathOf(owner: StateOwner): string {
  return `/functions/state-logs/${ownerPath(owner)}`;
}

/** Keeps each function's state in the memory of one worker, behind a ledger. The other workers ask that one. */
export class LedgerStateProvider implements StateStoreProvider {
  readonly #parts: StateLogParts;
  readonly #peers: StatePeers | undefined;
  readonly #local = new Map<string, Local>();
  readonly #closing = new Closing();

  constructor({ maxBytes, peers, ...parts }: LedgerStateParts) {
    this.#parts = { ...parts, limits: { maxBytes, rememberedCommits } };
    this.#peers = peers;
  }

  storeOf(owner: StateOwner): StateStore {
    const path = pathOf(owner);
    const { runtime, metadata } = this.#parts;
    const peers = this.#peers;
    const attempt: Attempt = async (call, writes) => {
      const held = this.#local.get(path)?.log !== undefined;
      const record = held || !peers ? undefined : (await stateLogRecords.get(metadata, path))?.value;
      const holder = record?.holder;
      if (peers && holder !== undefined && holder !== peers.self) {
        try {
          const answer = call(storeAt(owner, (route, body) => peers.call(holder, route, body)));
          const silence = (): Error => new GemingaError('Timeout', `No answer in ${holderTimeoutMs} ms`);
          return await withTimeout(runtime.clock, holderTimeoutMs, Promise.resolve(answer), silence);
        } catch (error) {
          if (hasCode(error, 'InvalidArgument', 'TooManyRequests')) throw error;
          runtime.logger.info('taking function state over', { path, holder, cause: messageOf(error) });
          this.#localOf(path).displaces = record?.writer;
        }
      }
      return this.#localOf(path).queue.submit(call, writes);
    };
    return checkedStore(runtime, owner, attempt, this.#closing.signal);
  }

  cleanUp(owner: StateOwner): Promise<void> {
    const path = pathOf(owner);
    return withRetries(this.#parts.runtime, owner, this.#closing.signal, () => {
      const local = this.#localOf(path);
      return local.queue.inTurn(async () => {
        local.log?.abandon();
        local.log = undefined;
        const seen = await stateLogRecords.get(this.#parts.metadata, path);
        if (seen !== undefined) await (await StateLog.claim(this.#parts, path, seen, undefined)).destroy();
      });
    });
  }

  async close(): Promise<void> {
    this.#closing.close();
    await Promise.all([...this.#local].map(([path, local]) => this.#letGo(path, local)));
  }

  #localOf(path: string): Local {
    this.#closing.signal.throwIfAborted();
    const usedAtMs = this.#parts.runtime.clock.monotonicMs();
    const known = this.#local.get(path);
    if (known !== undefined) return Object.assign(known, { usedAtMs });
    const queue = new TableQueue((work, writes) => this.#withTable(path, local, work, writes));
    const local: Local = { queue, usedAtMs };
    this.#local.set(path, local);
    this.#watchIdle(path, local);
    return local;
  }

  #watchIdle(path: string, local: Local): void {
    const { clock } = this.#parts.runtime;
    local.timer = clock.after(idleMs, () => {
      if (local.queue.idle && clock.monotonicMs() - local.usedAtMs >= idleMs) void this.#letGo(path, local);
      else this.#watchIdle(path, local);
    });
  }

  #letGo(path: string, local: Local): Promise<void> {
    local.timer?.cancel();
    this.#local.delete(path);
    return local.queue.inTurn(async () => local.log?.release());
  }

  async #withTable(
    path: string,
    local: Local,
    work: (table: StateTable) => void,
    writes: boolean,
  ): Promise<void> {
    try {
      if (local.log === undefined) {
        const seen = await stateLogRecords.get(this.#parts.metadata, path);
        if (seen === undefined && !writes) return work(new StateTable(this.#parts.limits));
        const self = this.#peers?.self;
        const { holder = self, writer } = seen?.value ?? {};
        if (self !== undefined && holder !== self && writer !== local.displaces)
          throw new GemingaError('NotReady', `The state has just moved to ${holder}`);
        local.log = await StateLog.claim(this.#parts, path, seen, self);
        await local.log.load();
      }
      work(local.log.table);
      await local.log.flush();
    } catch (error) {
      // The table may now hold commits that the ledger lacks.
      local.log?.abandon();
      local.log = undefined;
      throw error;
    }
  }
}

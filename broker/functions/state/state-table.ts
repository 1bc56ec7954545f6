import { asBuffer } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { InputPosition, StateChange, StateCommit, StateValue } from '../../plugins/state-store.ts';
import { decodeRecord, encodeRecord, type Item } from './state-record.ts';
import { counterBytes, counterIn, isAfter, itemOverheadBytes } from './values.ts';

export interface TableLimits {
  readonly maxBytes: number;
  /** How many of the latest commits are known by their ids. */
  readonly rememberedCommits: number;
}

function weightOf(item: Item | undefined): number {
  if (item === undefined || item.kind === 'deleted' || item.kind === 'commit') return 0;
  return Buffer.byteLength(item.name) + item.data.length + itemOverheadBytes;
}

function bytesOf(item: Item | undefined): Buffer | undefined {
  return item === undefined || item.kind === 'deleted' ? undefined : Buffer.from(item.data, 'latin1');
}

/** One function's whole state in memory. It decides what a commit does; its owner stores the records. */
export class StateTable {
  readonly #limits: TableLimits;
  readonly #values = new Map<string, Item>();
  readonly #positions = new Map<string, Item>();
  readonly #commits = new Set<string>();
  #bytes = 0;
  #unstored: Buffer[] = [];

  constructor(limits: TableLimits) {
    this.#limits = limits;
  }

  get(key: string): StateValue | undefined {
    const item = this.#values.get(key);
    return item && { value: bytesOf(item)!, isCounter: item.kind === 'counter', version: item.version };
  }

  position(input: string): InputPosition | undefined {
    const item = this.#positions.get(input);
    return item && (JSON.parse(item.data) as number[]);
  }

  /** A commit that throws has changed nothing. */
  commit({ changes, ranges = [], id }: StateCommit): boolean {
    if (id !== undefined && this.#commits.has(id)) return true;
    if (!ranges.every(({ input, first }) => isAfter(first, this.position(input)))) return false;
    const written = new Map<string, Item>();
    for (const change of changes)
      written.set(
        change.key,
        this.#resultOf(change, written.get(change.key) ?? this.#values.get(change.key)),
      );
    const items = [...written.values()];
    for (const { input, last } of ranges)
      items.push({ kind: 'position', name: input, data: JSON.stringify(last), version: 0 });

    const growth = items.reduce((sum, item) => sum + this.#growthBy(item), 0);
    // A state that is over a lowered limit can still shrink.
    if (growth > 0 && this.#bytes + growth > this.#limits.maxBytes) {
      const message = `The state would have ${this.#bytes + growth} bytes; the limit is ${this.#limits.maxBytes}`;
      throw new GemingaError('InvalidArgument', message);
    }
    if (id !== undefined) items.push({ kind: 'commit', name: id, data: '', version: 0 });
    for (const item of items) this.#enter(item);
    this.#unstored.push(encodeRecord(items));
    return true;
  }

  /** One record for each commit since the last call. */
  takeRecords(): Buffer[] {
    const records = this.#unstored;
    this.#unstored = [];
    return records;
  }

  restore(what: string, record: Buffer): void {
    for (const item of decodeRecord(what, record)) this.#enter(item);
  }

  *items(): Generator<Item> {
    yield* this.#values.values();
    yield* this.#positions.values();
    for (const name of this.#commits) yield { kind: 'commit', name, data: '', version: 0 };
  }

  #resultOf(change: StateChange, before: Item | undefined): Item {
    const name = change.key;
    if (change.type === 'delete') return { kind: 'deleted', name, data: '', version: 0 };
    const version = (this.#values.get(name)?.version ?? -1) + 1;
    if (change.type === 'put')
      return { kind: 'value', name, data: asBuffer(change.value).toString('latin1'), version };
    const sum = counterBytes(counterIn(name, bytesOf(before)) + change.amount);
    return { kind: 'counter', name, data: sum.toString('latin1'), version };
  }

  #growthBy(item: Item): number {
    return (
      weightOf(item) - weightOf((item.kind === 'position' ? this.#positions : this.#values).get(item.name))
    );
  }

  #enter(item: Item): void {
    if (item.kind === 'commit') {
      this.#commits.add(item.name);
      if (this.#commits.size > this.#limits.rememberedCommits)
        this.#commits.delete(this.#commits.values().next().value!);
      return;
    }
    this.#bytes += this.#growthBy(item);
    if (item.kind === 'deleted') this.#values.delete(item.name);
    else (item.kind === 'position' ? this.#positions : this.#values).set(item.name, item);
  }
}

import { basename, dirname } from 'node:path';
import {
  type AppendableFile,
  type CreateOptions,
  directBlockBytes,
  type Disk,
  type ReadableFile,
} from '../../../broker/platform/disk.ts';
import { GemingaError } from '../../../broker/platform/errors.ts';
import type { Random } from '../../../broker/platform/random.ts';

const sectorBytes = 512;

const noSpace = (path: string) => new GemingaError('StorageFailed', `Cannot write ${path}: no space left`);

class Content {
  #space = Buffer.alloc(0);
  length = 0;
  durableLength = 0;

  static durable(bytes: Buffer) {
    const content = new Content();
    content.append(bytes);
    content.durableLength = bytes.length;
    return content;
  }

  get bytes() {
    return this.#space.subarray(0, this.length);
  }

  append(bytes: Buffer) {
    const needed = this.length + bytes.length;
    if (needed > this.#space.length) this.#space = Buffer.concat([this.bytes], needed * 2);
    this.length += bytes.copy(this.#space, this.length);
  }

  /** As a direct write leaves a file that was never closed. */
  pad() {
    const synced = this.durableLength === this.length;
    this.append(Buffer.alloc(-this.length & (directBlockBytes - 1)));
    if (synced) this.durableLength = this.length;
  }

  /** Of the unsynced bytes, none, some or all remain, and any sector of those may read as zeros. */
  tear(random: Random) {
    const unsynced = this.length - this.durableLength;
    if (unsynced === 0) return;
    this.length = this.durableLength + [0, random.below(unsynced), unsynced][random.below(3)];
    if (random.below(2) === 0) {
      for (let at = this.durableLength; at < this.length;) {
        const end = Math.min(at - (at % sectorBytes) + sectorBytes, this.length);
        if (random.below(3) === 0) this.#space.fill(0, at, end);
        at = end;
      }
    }
    this.durableLength = this.length;
  }
}

/** A disk in memory, driven by promises alone. */
export class SimulatedDisk implements Disk {
  /** While true every sync fails, after its bytes have been written. */
  failsSyncs = false;
  /** While true appends are reported durable though they are not: what a missing sync would do. */
  skipsSyncs = false;
  /** Awaited by every change between its write and its sync: the place to hold one, or to crash. */
  beforeSync: (path: string) => void | Promise<void> = () => {};
  /** Awaited by every read. */
  beforeRead: (path: string) => void | Promise<void> = () => {};
  /** Awaited by every removal, which has no sync. */
  beforeRemove: (path: string) => void | Promise<void> = () => {};
  /** A write that does not fit fails, and an append leaves the part that did. */
  capacityBytes = 2 ** 40;
  syncs = 0;
  bytesRead = 0;
  openFiles = 0;
  readonly #files = new Map<string, Content>();
  readonly #removed = new Map<string, Content>();
  readonly #openDirect = new Set<Content>();
  #boot = 0;

  /** A power cut. Unsynced writes are dropped or torn; calls in progress and on open files never end. */
  crash(random: Random) {
    this.kill();
    for (const [path, content] of this.#removed) {
      if (!this.#files.has(path) && random.below(2) === 0) this.#files.set(path, content);
    }
    this.#removed.clear();
    for (const content of this.#files.values()) content.tear(random);
  }

  /** The process dies and the machine stays up: unsynced writes remain readable, and remain unsynced. */
  kill() {
    this.#boot++;
    this.openFiles = 0;
    for (const content of this.#openDirect) content.pad();
    this.#openDirect.clear();
  }

  /** The disk for one process: after the next `crash` or `kill`, even its new calls never end. */
  forProcess(): Disk {
    const boot = this.#boot;
    const alive = <T>(call: () => Promise<T>) => (boot === this.#boot ? call() : new Promise<T>(() => {}));
    return {
      makeDirectory: () => alive(() => this.makeDirectory()),
      list: (path) => alive(() => this.list(path)),
      create: (path, options) => alive(() => this.create(path, options)),
      open: (path) => alive(() => this.open(path)),
      sync: (path) => alive(() => this.sync(path)),
      replace: (path, bytes) => alive(() => this.replace(path, bytes)),
      remove: (path) => alive(() => this.remove(path)),
      space: () => alive(() => this.space()),
    };
  }

  paths() {
    return [...this.#files.keys()].sort();
  }

  get usedBytes() {
    return [...this.#files.values()].reduce((sum, content) => sum + content.length, 0);
  }

  /** A copy of a file's bytes. */
  contents(path: string) {
    return Buffer.from(this.#existing(path).bytes);
  }

  /** Sets a file's bytes behind the back of whoever has it open, or with `undefined` loses the file. */
  overwrite(path: string, bytes: Buffer | undefined) {
    if (bytes === undefined) return void this.#files.delete(path);
    const content = this.#files.get(path) ?? new Content();
    content.length = 0;
    content.append(bytes);
    content.durableLength = bytes.length;
    this.#files.set(path, content);
  }

  flipBit(path: string, position: number, bit = 0) {
    this.#existing(path).bytes[position] ^= 1 << bit;
  }

  async makeDirectory() {
    await this.#step(this.#boot);
  }

  async list(path: string) {
    await this.#step(this.#boot);
    return this.paths()
      .filter((file) => dirname(file) === path)
      .map((file) => basename(file));
  }

  async create(path: string, { direct }: CreateOptions = {}): Promise<AppendableFile> {
    const boot = this.#boot;
    await this.#step(boot);
    if (this.#files.has(path)) throw new GemingaError('StorageFailed', `Cannot create ${path}: it exists`);
    const content = new Content();
    this.#files.set(path, content);
    if (direct) this.#openDirect.add(content);
    await this.#sync(boot, path);
    const close = this.#countOpen(boot);
    return {
      appendDurably: async (buffers) => {
        await this.#step(boot);
        const bytes = Buffer.concat(buffers);
        const freeBytes = this.#freeBytes;
        content.append(bytes.subarray(0, freeBytes));
        if (bytes.length > freeBytes) throw noSpace(path);
        await this.#sync(boot, path);
        if (!this.skipsSyncs) content.durableLength = content.length;
      },
      close: () => close().then(() => void this.#openDirect.delete(content)),
    };
  }

  async open(path: string): Promise<ReadableFile> {
    const boot = this.#boot;
    await this.#step(boot);
    const content = this.#existing(path);
    const close = this.#countOpen(boot);
    let closed = false;
    return {
      size: () => this.#step(boot).then(() => content.length),
      read: async (position, length) => {
        await this.beforeRead(path);
        await this.#step(boot);
        if (closed) throw new GemingaError('StorageFailed', `Cannot read ${path}: it was closed`);
        const bytes = Buffer.from(content.bytes.subarray(position, position + length));
        this.bytesRead += bytes.length;
        return bytes;
      },
      close: () => {
        closed = true;
        return close();
      },
    };
  }

  async sync(path: string) {
    const content = this.#existing(path);
    await this.#sync(this.#boot, path);
    content.durableLength = content.length;
  }

  async replace(path: string, bytes: Buffer) {
    await this.#sync(this.#boot, path);
    if (bytes.length > this.#freeBytes) throw noSpace(path);
    this.#files.set(path, Content.durable(bytes));
  }

  async remove(path: string) {
    const boot = this.#boot;
    await this.beforeRemove(path);
    await this.#step(boot);
    const content = this.#files.get(path);
    if (content !== undefined) this.#removed.set(path, content);
    this.#files.delete(path);
  }

  async space() {
    await this.#step(this.#boot);
    return { totalBytes: this.capacityBytes, freeBytes: this.#freeBytes };
  }

  get #freeBytes() {
    return Math.max(this.capacityBytes - this.usedBytes, 0);
  }

  #existing(path: string) {
    const content = this.#files.get(path);
    if (content === undefined) throw new GemingaError('NotFound', `Cannot open ${path}: no such file`);
    return content;
  }

  #countOpen(boot: number) {
    this.openFiles++;
    return () => this.#step(boot).then(() => void this.openFiles--);
  }

  async #step(boot: number) {
    await Promise.resolve();
    if (boot !== this.#boot) await new Promise(() => {});
  }

  async #sync(boot: number, path: string) {
    await this.#step(boot);
    await this.beforeSync(path);
    await this.#step(boot);
    if (this.failsSyncs) throw new GemingaError('StorageFailed', `Cannot write ${path}: input/output error`);
    this.syncs++;
  }
}

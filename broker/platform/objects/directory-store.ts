import { join } from 'node:path';
import { type Disk, withFile } from '../disk.ts';
import type { ObjectStore } from './object-store.ts';

const bytesPerSync = 4 * 2 ** 20;

/** A file for each object. The directory is never made: if it is missing, its volume may not be mounted. */
export class DirectoryStore implements ObjectStore {
  readonly #disk: Disk;
  readonly #directory: string;

  constructor(disk: Disk, directory: string) {
    this.#disk = disk;
    this.#directory = directory;
  }

  async probe(): Promise<void> {
    await this.#disk.space(this.#directory);
  }

  async write(key: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal): Promise<void> {
    const file = await this.#disk.create(join(this.#directory, key));
    try {
      const waiting: Buffer[] = [];
      let bytes = 0;
      for await (const piece of pieces) {
        signal.throwIfAborted();
        waiting.push(piece);
        bytes += piece.length;
        if (bytes < bytesPerSync) continue;
        await file.appendDurably(waiting.splice(0));
        bytes = 0;
      }
      await file.appendDurably(waiting);
    } finally {
      await file.close();
    }
  }

  read(key: string, position: number, length: number): Promise<Buffer> {
    return withFile(this.#disk, join(this.#directory, key), (file) => file.read(position, length));
  }

  async remove(key: string): Promise<void> {
    await this.#disk.remove(join(this.#directory, key));
    // Or a crash could bring back a file that nothing names any more.
    await this.#disk.sync(this.#directory);
  }

  close(): void {}
}

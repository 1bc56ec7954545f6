// Appending past the kernel's page cache (O_DIRECT), whose upkeep costs more CPU than all else in a large write.

import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { type AppendableFile, directBlockBytes } from './disk.ts';

const stageBytes = 4 * 1024 * 1024;
const wasmPageBytes = 64 * 1024;

declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

/** Direct writes need memory that starts on a page, and this is the only kind of which Node promises that. */
function newStage(): Buffer {
  return Buffer.from(new WebAssembly.Memory({ initial: stageBytes / wasmPageBytes }).buffer);
}

/**
 * Only whole blocks can be written. So the last is filled up with zeros, and written again with the next append,
 * just as the kernel does with a page. Closing cuts the zeros off.
 */
export class DirectFile implements AppendableFile {
  readonly #handle: FileHandle;
  readonly #stage: Buffer;
  readonly #spareStages: Buffer[];
  /** Where in the file the stage begins. */
  #position = 0;
  #stagedBytes = 0;
  #intact = true;

  /** Takes over an empty file. Gives nothing if its file system takes no direct writes. */
  static async open(path: string, spareStages: Buffer[]): Promise<DirectFile | undefined> {
    const { O_WRONLY, O_DSYNC, O_DIRECT } = constants;
    let handle: FileHandle | undefined;
    try {
      handle = await open(path, O_WRONLY | O_DSYNC | O_DIRECT);
      const file = new DirectFile(handle, spareStages.pop() ?? newStage(), spareStages);
      // Some accept the flag, and then refuse blocks of this size.
      await file.#write(directBlockBytes);
      return file;
    } catch {
      await handle?.close();
      return undefined;
    }
  }

  private constructor(handle: FileHandle, stage: Buffer, spareStages: Buffer[]) {
    this.#handle = handle;
    this.#stage = stage;
    this.#spareStages = spareStages;
  }

  async appendDurably(buffers: readonly Buffer[]): Promise<void> {
    this.#intact = false;
    for (const buffer of buffers) {
      for (let at = 0; at < buffer.length;) {
        if (this.#stagedBytes === stageBytes) await this.#flush();
        const copied = buffer.copy(this.#stage, this.#stagedBytes, at);
        this.#stagedBytes += copied;
        at += copied;
      }
    }
    await this.#flush();
    this.#intact = true;
  }

  async close(): Promise<void> {
    try {
      if (this.#intact) await this.#handle.truncate(this.#position + this.#stagedBytes);
    } finally {
      await this.#handle.close();
      this.#spareStages.push(this.#stage);
    }
  }

  async #flush(): Promise<void> {
    const staged = this.#stagedBytes;
    const whole = staged - (staged % directBlockBytes);
    await this.#write(whole === staged ? whole : whole + directBlockBytes);
    this.#stage.copyWithin(0, whole, staged);
    this.#position += whole;
    this.#stagedBytes -= whole;
  }

  async #write(length: number): Promise<void> {
    this.#stage.fill(0, this.#stagedBytes, length);
    for (let at = 0; at < length;) {
      const { bytesWritten } = await this.#handle.write(this.#stage, at, length - at, this.#position + at);
      if (bytesWritten === 0) throw new Error('the disk took no bytes');
      at += bytesWritten;
    }
  }
}

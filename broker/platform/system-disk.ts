import { constants } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rename, rm, statfs } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { DirectFile } from './direct-file.ts';
import {
  type AppendableFile,
  type CreateOptions,
  type Disk,
  type DiskSpace,
  type ReadableFile,
  unfinishedSuffix,
} from './disk.ts';
import { GemingaError, messageOf, systemCode } from './errors.ts';

/** Messages and master keys are for the owner and its group alone. */
const fileMode = 0o660;
const isLinux = process.platform === 'linux';

async function attempt<T>(action: string, path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const code = systemCode(cause) === 'ENOENT' ? 'NotFound' : 'StorageFailed';
    throw new GemingaError(code, `Cannot ${action} ${path}: ${messageOf(cause)}`, { cause });
  }
}

async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** A write may take only some of the bytes, as when the disk is nearly full. */
async function writeAll(handle: FileHandle, buffers: readonly Buffer[]): Promise<void> {
  let rest = buffers.filter((buffer) => buffer.length > 0);
  while (rest.length > 0) {
    let { bytesWritten } = await handle.writev(rest);
    if (bytesWritten === 0) throw new Error('the disk took no bytes');
    let whole = 0;
    while (whole < rest.length && bytesWritten >= rest[whole]!.length) bytesWritten -= rest[whole++]!.length;
    rest = rest.slice(whole);
    if (bytesWritten > 0) rest[0] = rest[0]!.subarray(bytesWritten);
  }
}

async function readFully(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) return buffer.subarray(0, filled);
    filled += bytesRead;
  }
  return buffer;
}

function cachedFile(handle: FileHandle): AppendableFile {
  return {
    async appendDurably(buffers) {
      await writeAll(handle, buffers);
      // On macOS O_DSYNC stops at the drive's cache, which Node's datasync does flush.
      if (!isLinux) await handle.datasync();
    },
    close: () => handle.close(),
  };
}

export class SystemDisk implements Disk {
  readonly #spareStages: Buffer[] = [];

  makeDirectory(path: string): Promise<void> {
    return attempt('make the directory', path, async () => {
      const first = await mkdir(resolve(path), { recursive: true });
      if (first === undefined) return;
      for (let made = resolve(path); made.length >= first.length; made = dirname(made)) {
        await syncPath(dirname(made));
      }
    });
  }

  list(path: string): Promise<string[]> {
    return attempt('list', path, async () => (await readdir(path)).sort());
  }

  create(path: string, { direct = false }: CreateOptions = {}): Promise<AppendableFile> {
    return attempt('create', path, async () => {
      // O_DSYNC makes the write and its sync one system call, and so one trip to an I/O thread.
      const { O_WRONLY, O_CREAT, O_EXCL, O_DSYNC } = constants;
      const handle = await open(path, O_WRONLY | O_CREAT | O_EXCL | O_DSYNC, fileMode);
      try {
        await syncPath(dirname(path));
      } catch (error) {
        await handle.close();
        throw error;
      }
      const directFile = direct && isLinux ? await DirectFile.open(path, this.#spareStages) : undefined;
      if (directFile !== undefined) await handle.close();
      const file = directFile ?? cachedFile(handle);
      return {
        appendDurably: (buffers) => attempt('write', path, () => file.appendDurably(buffers)),
        close: () => attempt('close', path, () => file.close()),
      };
    });
  }

  async open(path: string): Promise<ReadableFile> {
    const handle = await attempt('open', path, () => open(path, 'r'));
    return {
      size: () => attempt('measure', path, async () => (await handle.stat()).size),
      read: (position, length) => attempt('read', path, () => readFully(handle, position, length)),
      close: () => attempt('close', path, () => handle.close()),
    };
  }

  sync(path: string): Promise<void> {
    return attempt('sync', path, () => syncPath(path));
  }

  replace(path: string, bytes: Buffer): Promise<void> {
    return attempt('write', path, async () => {
      const handle = await open(path + unfinishedSuffix, 'w', fileMode);
      try {
        await writeAll(handle, [bytes]);
        await handle.datasync();
      } catch (error) {
        // On a full disk the part that was written would hold the last free blocks.
        await Promise.allSettled([rm(path + unfinishedSuffix)]);
        throw error;
      } finally {
        await handle.close();
      }
      await rename(path + unfinishedSuffix, path);
      await syncPath(dirname(path));
    });
  }

  remove(path: string): Promise<void> {
    return attempt('remove', path, () => rm(path, { force: true }));
  }

  space(path: string): Promise<DiskSpace> {
    return attempt('measure', path, async () => {
      const { bsize, blocks, bfree, bavail } = await statfs(path);
      return { totalBytes: (blocks - bfree + bavail) * bsize, freeBytes: bavail * bsize };
    });
  }
}

export interface ReadableFile {
  size(): Promise<number>;
  /** Gives fewer bytes than asked for only at the end of the file. The caller owns the buffer. */
  read(position: number, length: number): Promise<Buffer>;
  close(): Promise<void>;
}

export interface AppendableFile {
  /**
   * Writes the buffers at the end and resolves once they are durable. One call at a time.
   * After a failure any part of them may be on the disk, or only seem to be: write no more to the file.
   */
  appendDurably(buffers: readonly Buffer[]): Promise<void>;
  close(): Promise<void>;
}

export const directBlockBytes = 4096;

export interface CreateOptions {
  /**
   * Writes bypass the page cache where they can. Unless it is closed and then synced, the file may end in zeros
   * up to a multiple of `directBlockBytes`.
   */
  readonly direct?: boolean;
}

export interface DiskSpace {
  /** What is in use and what is free together, which leaves out blocks that only root may use. */
  readonly totalBytes: number;
  readonly freeBytes: number;
}

/** Files. A call fails with `NotFound` if its path is missing, and otherwise with `StorageFailed`. */
export interface Disk {
  /** Makes the directory and its parents, durably, if they are missing. */
  makeDirectory(path: string): Promise<void>;
  /** The sorted names in a directory. */
  list(path: string): Promise<string[]>;
  /** Makes a file that must not exist yet. Its name is durable. */
  create(path: string, options?: CreateOptions): Promise<AppendableFile>;
  /** An open file stays readable after it has been removed or replaced. */
  open(path: string): Promise<ReadableFile>;
  /** Makes durable what a process that was killed left in the file. */
  sync(path: string): Promise<void>;
  /** Writes a whole file durably. A crash leaves the old or the new, and perhaps `path + unfinishedSuffix`. */
  replace(path: string, bytes: Buffer): Promise<void>;
  /** Removing what is not there succeeds. A crash may bring the file back. */
  remove(path: string): Promise<void>;
  /** Of the volume that holds the path. */
  space(path: string): Promise<DiskSpace>;
}

export const unfinishedSuffix = '.unfinished';

export async function withFile<T>(
  disk: Disk,
  path: string,
  use: (file: ReadableFile) => Promise<T>,
): Promise<T> {
  const file = await disk.open(path);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

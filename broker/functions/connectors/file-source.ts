import { createHash } from 'node:crypto';
import { constants, realpathSync, type Stats } from 'node:fs';
import { type FileHandle, open, readdir, rename, unlink } from 'node:fs/promises';
import { basename, join, relative, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode } from '../../platform/errors.ts';
import type { Init } from '../hosts/protocol.ts';
import type { Source, SourceContext, SourceRecord } from '../index.ts';
import { settingsOf } from './settings.ts';

const defaults = {
  inputDirectory: '',
  recurse: true,
  keepFile: true,
  processedFileSuffix: '',
  fileFilter: '.*',
  pathFilter: '.*',
  ignoreHiddenFiles: true,
  minimumFileAge: 0,
  maximumFileAge: Infinity,
  minimumSize: 0,
  maximumSize: Infinity,
  pollingInterval: 10_000,
};
type Settings = typeof defaults;

const maxLineBytes = 4 * 1024 * 1024;
const readBytes = 64 * 1024;
const shortestPollMs = 10;

/** How far a file has been read. `identity` tells it from a later file of the same name. */
interface Place {
  readonly identity: string;
  readonly offset: number;
  readonly line: number;
}

function folderOf(given: string, root: string | undefined): string {
  if (root === undefined) throw new Error('The file source is off: an administrator has to give it a folder');
  if (given === '') throw new Error('The setting inputDirectory is required');
  const inside = (path: string): string => {
    if (relative(root, path).split(sep)[0] !== '..') return path;
    throw new Error(`The file source may read only under ${root}, and ${given} is not`);
  };
  return inside(realpathSync(inside(resolve(root, given))));
}

/** Each line with the offset after it. `toEnd` includes a last one that has no line feed. */
async function* linesOf(file: FileHandle, from: number, toEnd: boolean): AsyncGenerator<[Buffer, number]> {
  let rest = Buffer.alloc(0);
  let offset = from;
  for (;;) {
    const { buffer, bytesRead } = await file.read(
      Buffer.alloc(readBytes),
      0,
      readBytes,
      offset + rest.length,
    );
    if (bytesRead === 0) break;
    rest = Buffer.concat([rest, buffer.subarray(0, bytesRead)]);
    for (let end; (end = rest.indexOf('\n')) >= 0; rest = rest.subarray(end + 1)) {
      yield [rest.subarray(0, rest[end - 1] === 13 ? end - 1 : end), (offset += end + 1)];
    }
    if (rest.length > maxLineBytes) throw new RangeError(`a line is longer than ${maxLineBytes} bytes`);
  }
  if (toEnd && rest.length > 0) yield [rest, offset + rest.length];
}

class FolderReader {
  readonly #folder: string;
  readonly #settings: Settings;
  readonly #context: SourceContext;
  readonly #hasState: boolean;
  readonly #places = new Map<string, Place>();
  /** Files that cannot be read, each of which is reported once. */
  readonly #reported = new Set<string>();
  /** The file under way. After a crash it comes first, so that the same records come in the same order. */
  readonly #currentKey: string;

  constructor(folder: string, settings: Settings, context: SourceContext, hasState: boolean) {
    this.#folder = folder;
    this.#settings = settings;
    this.#context = context;
    this.#hasState = hasState;
    this.#currentKey = `current:${context.instanceId}`;
  }

  async *records(): AsyncGenerator<SourceRecord> {
    let interrupted = await this.#stored(this.#currentKey);
    for (;;) {
      const names = await this.#list('');
      const present = new Set(names);
      for (const known of [this.#places, this.#reported])
        for (const name of known.keys()) if (!present.has(name)) known.delete(name);
      if (interrupted !== undefined && present.has(interrupted)) yield* this.#visit(interrupted);
      interrupted = undefined;
      for (const name of names) yield* this.#visit(name);
      await sleep(Math.max(this.#settings.pollingInterval, shortestPollMs));
    }
  }

  /** This instance's share of the files. Links are passed over, since they could lead out of the folder. */
  async #list(under: string): Promise<string[]> {
    const { recurse, ignoreHiddenFiles, fileFilter, pathFilter, processedFileSuffix } = this.#settings;
    const matches = (pattern: string, text: string): boolean => new RegExp(`^(?:${pattern})$`).test(text);
    const names: string[] = [];
    for (const entry of await readdir(join(this.#folder, under), { withFileTypes: true })) {
      const name = join(under, entry.name);
      if (ignoreHiddenFiles && entry.name.startsWith('.')) continue;
      if (entry.isDirectory() && recurse) for (const found of await this.#list(name)) names.push(found);
      if (!entry.isFile() || (processedFileSuffix !== '' && name.endsWith(processedFileSuffix))) continue;
      if (!matches(fileFilter, entry.name) || (under !== '' && !matches(pathFilter, under))) continue;
      const share = createHash('sha256').update(name).digest().readUInt32BE() % this.#context.parallelism;
      if (share === this.#context.instanceId) names.push(name);
    }
    return names.sort();
  }

  async *#visit(name: string): AsyncGenerator<SourceRecord> {
    const { minimumFileAge, maximumFileAge, minimumSize, maximumSize } = this.#settings;
    let file: FileHandle | undefined;
    try {
      file = await open(join(this.#folder, name), constants.O_RDONLY | constants.O_NOFOLLOW);
      const stats = await file.stat();
      const ageMs = Math.max(Date.now() - stats.mtimeMs, 0);
      if (ageMs < minimumFileAge || ageMs > maximumFileAge) return;
      if (stats.size >= minimumSize && stats.size <= maximumSize) yield* this.#read(name, file, stats, ageMs);
    } catch (error) {
      if (systemCode(error) === undefined && !(error instanceof RangeError)) throw error;
      if (!this.#reported.has(name)) this.#context.logger.error('Cannot read %s: %s', name, String(error));
      this.#reported.add(name);
    } finally {
      await file?.close();
    }
  }

  async *#read(name: string, file: FileHandle, stats: Stats, ageMs: number): AsyncGenerator<SourceRecord> {
    const { keepFile, processedFileSuffix, pollingInterval } = this.#settings;
    const isFollowed = keepFile && processedFileSuffix === '';
    const [path, key] = [join(this.#folder, name), `file:${name}`];
    const identity = `${stats.ino}:${stats.birthtimeMs}`;
    let place = this.#places.get(name) ?? (JSON.parse((await this.#stored(key)) ?? 'null') as Place | null);
    if (place?.identity !== identity || place.offset > stats.size) place = { identity, offset: 0, line: 0 };
    this.#places.set(name, place);
    if (place.offset < stats.size) {
      this.#store(this.#currentKey, name);
      await this.#context.flush();
      const properties = {
        'file.name': basename(name),
        'file.absolutePath': path,
        'file.modifiedTime': String(Math.floor(stats.mtimeMs)),
      };
      // The last line of a file that is being written may be only half there.
      for await (const [value, offset] of linesOf(
        file,
        place.offset,
        !isFollowed || ageMs >= pollingInterval,
      )) {
        this.#places.set(name, (place = { identity, offset, line: place.line + 1 }));
        this.#store(key, JSON.stringify(place));
        yield { value, key: `${basename(name)}_${place.line}`, properties };
      }
    }
    if (isFollowed) return;
    await this.#context.flush();
    await (processedFileSuffix === '' ? unlink(path) : rename(path, path + processedFileSuffix));
    this.#places.delete(name);
    if (this.#hasState) this.#context.deleteState(key);
    await this.#context.flush();
  }

  async #stored(key: string): Promise<string | undefined> {
    return this.#hasState ? (await this.#context.getState(key))?.toString() : undefined;
  }

  #store(key: string, value: string): void {
    if (this.#hasState) this.#context.putState(key, value);
  }
}

/** Publishes the lines of a folder's files, and keeps its place in each as state. */
export function fileSource({ spec, fileSourceRoot, hasState }: Init): Source {
  const settings = settingsOf(spec.userConfig, defaults, ['numWorkers']);
  if (/[/\\]/.test(settings.processedFileSuffix)) throw new Error('processedFileSuffix must hold no slash');
  const folder = folderOf(settings.inputDirectory, fileSourceRoot);
  return (context) => new FolderReader(folder, settings, context, hasState).records();
}

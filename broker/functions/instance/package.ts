import { createWriteStream } from 'node:fs';
import { copyFile, mkdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import type { Entry, Options, ZipFile } from 'yauzl';
import { GemingaError, messageOf } from '../../platform/errors.ts';

const maxUnpackedBytes = 1024 * 1024 * 1024;
const maxFiles = 50_000;

/** The library refuses names that lead out of the folder, and sizes that lie. A link becomes a plain file. */
async function unzip(archive: string, folder: string): Promise<void> {
  const { open } = (await import('yauzl')).default;
  const zip = await promisify<string, Options, ZipFile>(open)(archive, { lazyEntries: true });
  let bytes = 0;
  const extract = async (entry: Entry): Promise<void> => {
    if (zip.entryCount > maxFiles) throw new Error(`it has more than ${maxFiles} files`);
    if ((bytes += entry.uncompressedSize) > maxUnpackedBytes) {
      throw new Error(`it holds more than ${maxUnpackedBytes} bytes`);
    }
    if (entry.fileName.endsWith('/')) return;
    const path = join(folder, entry.fileName);
    await mkdir(dirname(path), { recursive: true });
    await pipeline(await promisify(zip.openReadStream.bind(zip))(entry), createWriteStream(path));
  };
  await new Promise((resolve, reject) => {
    zip.on('entry', (entry: Entry) => void extract(entry).then(() => zip.readEntry(), reject));
    zip.on('end', resolve).on('error', reject).readEntry();
  }).finally(() => zip.close());
}

/** Gives the path of the package's one file, or of the folder with its files. */
export async function unpack(source: string, fileName: string, folder: string): Promise<string> {
  try {
    if ((await stat(source)).isDirectory()) return await realpath(source);
    await mkdir(folder);
    if (/\.(zip|nar|whl)$/i.test(fileName)) return await unzip(source, folder).then(() => folder);
    const path = join(folder, basename(fileName));
    await copyFile(source, path);
    return path;
  } catch (cause) {
    throw new GemingaError('InvalidArgument', `Cannot open the package ${fileName}: ${messageOf(cause)}`, {
      cause,
    });
  }
}

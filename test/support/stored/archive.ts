// A fixture is a folder of test/fixtures/stored:
//
//   about.json        when it was written, and the names of what it holds, from kinds.ts
//   data.json.gz      each file of a standalone's data directory by its path, in base64
//   metadata.json.gz  each value of its metadata by its path, in base64, as any other store would hold it
//
// Metadata names the directory of offloaded ledgers by its absolute path. That is padded to a fixed length, so that
// a placeholder can stand for it in the archives without moving any other byte.

import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { openEmbeddedStore } from '../../../broker/metadata/embedded-store.ts';
import { projectRoot } from '../geminga.ts';

export type Contents = Map<string, Buffer>;

export const fixturesRoot = join(projectRoot, 'test/fixtures/stored');

export interface About {
  writtenAtMs: number;
  kinds: string[];
}

export const offloadDirectoryIn = (dataDir: string) => join(dataDir, 'offloaded').padStart(240, '/');
const placeholder = offloadDirectoryIn('/data');

function replaced(contents: Contents, from: string, to: string): Contents {
  const replace = (bytes: Buffer) => Buffer.from(bytes.toString('latin1').replaceAll(from, to), 'latin1');
  return new Map([...contents].map(([path, bytes]) => [path, replace(bytes)]));
}

/** Throws if anything else in it names this machine. */
export function pack(file: string, contents: Contents, dataDir: string) {
  const encoded = [...replaced(contents, offloadDirectoryIn(dataDir), placeholder)].map(([path, bytes]) => {
    const local = [join(tmpdir(), 'geminga-'), projectRoot, `${hostname()}:`].find((text) =>
      bytes.includes(text),
    );
    if (local !== undefined) throw new Error(`${path} holds ${local}, which another machine does not have`);
    return [path, bytes.toString('base64')];
  });
  writeFileSync(file, gzipSync(JSON.stringify(Object.fromEntries(encoded)), { level: 9 }));
}

export function unpack(file: string, dataDir: string): Contents {
  const encoded: Record<string, string> = JSON.parse(gunzipSync(readFileSync(file)).toString());
  const contents = Object.entries(encoded).map(
    ([path, text]) => [path, Buffer.from(text, 'base64')] as const,
  );
  return replaced(new Map(contents), placeholder, offloadDirectoryIn(dataDir));
}

/** Without the locks, which mean nothing once their process has gone. */
export function readFiles(directory: string): Contents {
  const paths = readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((path) => statSync(join(directory, path)).isFile() && !path.endsWith('lock.mdb'))
    .sort();
  return new Map(paths.map((path) => [path, readFileSync(join(directory, path))]));
}

export function writeFiles(directory: string, files: Contents) {
  for (const [path, bytes] of files) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), bytes);
  }
}

export async function dumpMetadata(dataDir: string): Promise<Contents> {
  const store = await openEmbeddedStore(join(dataDir, 'metadata'));
  const dump: Contents = new Map();
  const walk = async (parent: string) => {
    for (const name of await store.children(parent || '/')) {
      const path = `${parent}/${name}`;
      const stored = await store.get(path);
      if (stored) dump.set(path, stored.value);
      await walk(path);
    }
  };
  await walk('').finally(() => store.close());
  return dump;
}

export async function loadMetadata(dataDir: string, dump: Contents) {
  const store = await openEmbeddedStore(join(dataDir, 'metadata'));
  await Promise.all([...dump].map(([path, value]) => store.put(path, value))).finally(() => store.close());
}

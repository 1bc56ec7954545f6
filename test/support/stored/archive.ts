// A fixture is a folder of test/fixtures/stored:
//
//   kinds.json        the names of what it holds, from kinds.ts
//   data.json.gz      each file of a standalone's data directory by its path, in base64
//   metadata.json.gz  each value of its metadata by its path, in base64, as any other store would hold it

import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { openEmbeddedStore } from '../../../broker/metadata/embedded-store.ts';
import { projectRoot } from '../geminga.ts';

export type Contents = Map<string, Buffer>;

export const fixturesRoot = join(projectRoot, 'test/fixtures/stored');

export function pack(file: string, contents: Contents) {
  const encoded = [...contents].map(([path, bytes]) => [path, bytes.toString('base64')]);
  writeFileSync(file, gzipSync(JSON.stringify(Object.fromEntries(encoded)), { level: 9 }));
}

export function unpack(file: string): Contents {
  const encoded: Record<string, string> = JSON.parse(gunzipSync(readFileSync(file)).toString());
  return new Map(Object.entries(encoded).map(([path, text]) => [path, Buffer.from(text, 'base64')]));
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

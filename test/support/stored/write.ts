// `npm run fixture -- NAME` has this version write one of each kind, and keeps it in test/fixtures/stored/NAME.

import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from '../geminga.ts';
import { type About, dumpMetadata, fixturesRoot, offloadDirectoryIn, pack, readFiles } from './archive.ts';
import { namespace, type Server, startOn } from './kind.ts';
import { kinds } from './kinds.ts';

async function live(dataDir: string, end: NodeJS.Signals, work: (server: Server) => Promise<void>) {
  const server = await startOn(dataDir);
  try {
    await work(server);
  } finally {
    await server.client.close();
    await server.standalone.stop(end);
  }
}

async function writeKinds(server: Server, unclosed: boolean) {
  for (const kind of Object.values(kinds)) if (Boolean(kind.unclosed) === unclosed) await kind.write(server);
}

const [name] = process.argv.slice(2);
if (!/^\w[\w.-]*$/.test(name ?? '')) throw new Error('Give the fixture a name, such as the version');
const folder = join(fixturesRoot, name);
if (existsSync(folder)) throw new Error(`${folder} exists, and a kept fixture is never written again`);

const { path: dataDir, remove } = temporaryDirectory();
try {
  mkdirSync(offloadDirectoryIn(dataDir));
  await live(dataDir, 'SIGTERM', async (server) => {
    await server.admin.tenants.create('kept', { allowedClusters: ['standalone'] });
    await server.admin.namespaces.create(namespace);
    await writeKinds(server, false);
  });
  await live(dataDir, 'SIGKILL', (server) => writeKinds(server, true));

  const files = readFiles(dataDir);
  const metadata = await dumpMetadata(dataDir);
  const about: About = { writtenAtMs: Date.now(), kinds: Object.keys(kinds) };
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'about.json'), `${JSON.stringify(about, null, 2)}\n`);
  pack(join(folder, 'data.json.gz'), files, dataDir);
  pack(join(folder, 'metadata.json.gz'), metadata, dataDir);
  console.log(`wrote ${folder}: ${files.size} files, and ${metadata.size} values of metadata`);
} catch (error) {
  rmSync(folder, { recursive: true, force: true });
  throw error;
} finally {
  remove();
}

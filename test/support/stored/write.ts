// `npm run fixture -- NAME` has this version write one of each kind, and keeps it in test/fixtures/stored/NAME.

import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { projectRoot, temporaryDirectory } from '../geminga.ts';
import { dumpMetadata, fixturesRoot, pack, readFiles } from './archive.ts';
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
  await live(dataDir, 'SIGTERM', async (server) => {
    await server.admin.tenants.create('kept', { allowedClusters: ['standalone'] });
    await server.admin.namespaces.create(namespace);
    await writeKinds(server, false);
  });
  await live(dataDir, 'SIGKILL', (server) => writeKinds(server, true));

  const files = readFiles(dataDir);
  for (const [path, bytes] of files) {
    const local = [dataDir, projectRoot, `${hostname()}:`].find((text) => bytes.includes(text));
    if (local !== undefined) throw new Error(`${path} holds ${local}, which another machine does not have`);
  }
  const metadata = await dumpMetadata(dataDir);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'kinds.json'), `${JSON.stringify(Object.keys(kinds), null, 2)}\n`);
  pack(join(folder, 'data.json.gz'), files);
  pack(join(folder, 'metadata.json.gz'), metadata);
  console.log(`wrote ${folder}: ${files.size} files, and ${metadata.size} values of metadata`);
} finally {
  remove();
}

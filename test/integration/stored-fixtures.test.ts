// What any earlier version stored must open whole. A failure here is mended in the reader, never in the fixture.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gemingaMain, temporaryDirectory } from '../support/geminga.ts';
import { fixturesRoot, loadMetadata, unpack, writeFiles } from '../support/stored/archive.ts';
import { type Server, startOn } from '../support/stored/kind.ts';
import { kinds } from '../support/stored/kinds.ts';

const fixtures = readdirSync(fixturesRoot);
const kindsIn = (fixture: string): string[] =>
  JSON.parse(readFileSync(join(fixturesRoot, fixture, 'kinds.json'), 'utf8'));

const twentyYearsMs = 20 * 365 * 86_400_000;
const laterClock = `data:text/javascript,const { now } = Date; Date.now = () => now() + ${twentyYearsMs};`;

const ways = {
  'as it is': (folder: string, dataDir: string) => {
    writeFiles(dataDir, unpack(join(folder, 'data.json.gz')));
    return startOn(dataDir);
  },
  'from its dump of metadata, twenty years from now': async (folder: string, dataDir: string) => {
    const files = [...unpack(join(folder, 'data.json.gz'))].filter(([path]) => !path.startsWith('metadata/'));
    writeFiles(dataDir, new Map(files));
    await loadMetadata(dataDir, unpack(join(folder, 'metadata.json.gz')));
    return startOn(dataDir, { command: [process.execPath, '--import', laterClock, gemingaMain] });
  },
};

test('every kind is in a kept fixture', () => {
  expect([...new Set(fixtures.flatMap(kindsIn))].sort()).toEqual(Object.keys(kinds).sort());
});

describe.each(fixtures)('what %s stored', (fixture) => {
  describe.each(Object.entries(ways))('opened %s', (_way, open) => {
    const directory = temporaryDirectory();
    let server: Server;

    beforeAll(async () => {
      server = await open(join(fixturesRoot, fixture), directory.path);
    });

    afterAll(async () => {
      await server?.client.close();
      await server?.standalone.stop('SIGKILL');
      directory.remove();
    });

    test.each(kindsIn(fixture))('has %s', (name) => kinds[name].check(server));

    test('gives no cause for a warning', () => {
      expect(server.standalone.log.filter((line) => /"level":"(warn|error)"/.test(line))).toEqual([]);
    });
  });
});

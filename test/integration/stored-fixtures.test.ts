// What any earlier version stored must open whole. A failure here is mended in the reader, never in the fixture.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from '../support/geminga.ts';
import { type About, fixturesRoot, loadMetadata, unpack, writeFiles } from '../support/stored/archive.ts';
import { type Server, startOn } from '../support/stored/kind.ts';
import { kinds } from '../support/stored/kinds.ts';

const fixtures = readdirSync(fixturesRoot);
const aboutOf = (fixture: string): About =>
  JSON.parse(readFileSync(join(fixturesRoot, fixture, 'about.json'), 'utf8'));
const kindsIn = (fixture: string) => aboutOf(fixture).kinds;

const twentyYearsMs = 20 * 365 * 86_400_000;

/** The broker's clock is set from the fixture's, so the day on which this runs makes no difference. */
async function open(fixture: string, dataDir: string, { fromDump, laterMs }: (typeof ways)[number]) {
  const contents = (name: string) => unpack(join(fixturesRoot, fixture, `${name}.json.gz`), dataDir);
  const files = [...contents('data')].filter(([path]) => !(fromDump && path.startsWith('metadata/')));
  writeFiles(dataDir, new Map(files));
  if (fromDump) await loadMetadata(dataDir, contents('metadata'));
  return startOn(dataDir, aboutOf(fixture).writtenAtMs + laterMs);
}

const ways = [
  { how: 'as it is, a minute later', fromDump: false, laterMs: 60_000 },
  { how: 'from its dump of metadata, twenty years later', fromDump: true, laterMs: twentyYearsMs },
];

test('every kind is in a kept fixture', () => {
  expect([...new Set(fixtures.flatMap(kindsIn))].sort()).toEqual(Object.keys(kinds).sort());
});

describe.each(fixtures)('what %s stored', (fixture) => {
  describe.each(ways)('opened $how', (way) => {
    const directory = temporaryDirectory();
    let server: Server;

    beforeAll(async () => {
      server = await open(fixture, directory.path, way);
    });

    afterAll(async () => {
      await server?.client.close();
      await server?.standalone.stop();
      directory.remove();
    });

    test.concurrent.each(kindsIn(fixture))('has %s', (name) =>
      kinds[name].check(server, way.laterMs === twentyYearsMs),
    );

    test('gives no cause for a warning', () => {
      expect(server.standalone.log.filter((line) => /"level":"(warn|error)"/.test(line))).toEqual([]);
    });
  });
});

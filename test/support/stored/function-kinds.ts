import { equal } from 'node:assert/strict';
import { adminCli } from '../admin-cli.ts';
import { eventually } from '../eventually.ts';
import { writeFunctionPackages } from '../function-packages.ts';
import { temporaryDirectory } from '../geminga.ts';
import { type Kind, type Server, topicNamed } from './kind.ts';

const input = topicNamed('sentences');

async function run({ standalone }: Server, verb: string, flags = '') {
  const line = `functions ${verb} --tenant kept --namespace data --name count ${flags}`;
  const { code, stdout, stderr } = await adminCli(`--admin-url ${standalone.webServiceUrl} ${line}`);
  equal(code, 0, stderr);
  return stdout;
}

const stateOf = async (server: Server, key: string) =>
  JSON.parse(await run(server, 'querystate', `--key ${key}`));

/** The word after the sentence shows that all before it is counted. */
async function count(server: Server, sentence: string, lastWord: string) {
  await (await server.client.createProducer({ topic: input })).send(`${sentence} ${lastWord}`);
  await eventually(() => stateOf(server, lastWord));
  await run(server, 'stop');
}

export const functionKinds: Record<string, Kind> = {
  "a function's package and state": {
    async write(server) {
      const { path, remove } = temporaryDirectory();
      const guarantees = '--processing-guarantees EFFECTIVELY_ONCE --subs-position Earliest';
      await run(
        server,
        'create',
        `--js ${writeFunctionPackages(path).count} -i ${input} ${guarantees}`,
      ).finally(remove);
      await count(server, 'to be or not to be', 'before');
      await run(server, 'putstate', '--state {"key":"note","stringValue":"kept"}');
    },
    async check(server, isYearsLater) {
      equal((await stateOf(server, 'note')).stringValue, 'kept');
      equal((await stateOf(server, 'be')).numberValue, 2);
      // An instance takes a second to start, so once is enough.
      if (isYearsLater) return;
      await run(server, 'start');
      await count(server, 'let it be', 'after');
      equal((await stateOf(server, 'be')).numberValue, 3);
    },
  },
};

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import {
  freePort,
  type Role,
  roleArguments,
  runGeminga,
  type Settings,
  startRole,
  temporaryDirectory,
} from '../support/geminga.ts';

const root = temporaryDirectory();
const dataDir = join(root.path, 'data');
afterAll(root.remove);

function command(role: Role, settings: Settings = {}) {
  return roleArguments(role, {
    settings,
    dataDir: ['standalone', 'bookie'].includes(role) ? dataDir : undefined,
  });
}

/** The one line with which the command fails. */
async function cause(args: string[], env?: Record<string, string>) {
  const { code, stdout, stderr } = await runGeminga(args, env);
  expect({ code, stdout, stderr }).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^geminga: .+\n$/),
  });
  return stderr;
}

test.each([
  ['standalone', 'brokerServicePort'],
  ['standalone', 'webServicePort'],
  ['standalone', 'brokerServicePortTls'],
  ['proxy', 'servicePort'],
  ['proxy', 'servicePortTls'],
  ['proxy', 'webServicePortSni'],
] as const)('the %s has its %s in use', async (role, setting) => {
  const server = createServer().listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  expect(await cause(command(role, { [setting]: port }))).toContain(`127.0.0.1:${port}: the port is in use`);
  server.close();
});

test('the data directory is locked while its holder lives, and no longer', async () => {
  const holder = await startRole('standalone', { dataDir });
  try {
    expect(await cause(command('standalone'))).toContain(
      `${dataDir} is locked: it is in use by process ${holder.pid}`,
    );
  } finally {
    await holder.stop('SIGKILL');
  }
  expect(await (await holder.restart()).stop('SIGINT')).toBe(0);
  expect(await cause(command('standalone', { clusterName: 'other' }))).toContain('the cluster "standalone"');
});

test.each(['broker', 'bookie', 'proxy'] as const)('etcd is out of reach for a %s', async (role) => {
  const address = `127.0.0.1:${await freePort()}`;
  const settings = {
    metadataStoreUrl: `etcd:http://root:secret@${address}`,
    metadataStoreOperationTimeoutSeconds: 1,
  };
  const line = await cause(command(role, settings));
  expect(line).toContain(`Cannot reach etcd at http://${address}`);
  expect(line).not.toContain('secret');
});

test('a cluster role has no metadataStoreUrl', async () => {
  expect(await cause(command('proxy'))).toContain('needs metadataStoreUrl');
});

test('a setting is mistyped', async () => {
  const file = join(root.path, 'broker.conf');
  writeFileSync(file, '# Limits\nmaxMesageSize=1000000\n');
  expect(await cause([...command('standalone'), '--config', file])).toBe(
    `geminga: ${file}:2: "maxMesageSize" is not a setting of standalone; the nearest is maxMessageSize\n`,
  );
});

test('a value is bad', async () => {
  expect(await cause(command('standalone'), { PULSAR_PREFIX_maxMessageSize: '5MB' })).toMatch(
    /PULSAR_PREFIX_maxMessageSize: .*expected a whole number.*"5MB"/,
  );
});

test('quorums cannot be met', async () => {
  expect(await cause(command('standalone', { managedLedgerDefaultEnsembleSize: 3 }))).toContain('one bookie');
});

test('a command is mistyped', async () => {
  expect(await cause(['standlone'])).toContain('Did you mean standalone?');
});

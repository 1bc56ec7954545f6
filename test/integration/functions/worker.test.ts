// The worker of one standalone with authentication on, through `geminga admin` and the routes.

import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../../../broker/client/index.ts';
import { adminCli } from '../../support/admin-cli.ts';
import { eventually } from '../../support/eventually.ts';
import { writeFunctionPackages } from '../../support/function-packages.ts';
import {
  freePort,
  gemingaMain,
  type RunningRole,
  startRole,
  temporaryDirectory,
} from '../../support/geminga.ts';
import { testSecurity } from '../../support/security.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const packages = writeFunctionPackages(directory.path);
const at = (...names: string[]) => join(directory.path, ...names);
const inShop = '--tenant acme --namespace shop';
let broker: RunningRole;

const asRole = async (role: string, line: string) =>
  `--admin-url ${broker.webServiceUrl} --auth-plugin token --auth-params token:${await security.token(role)} ${line}`;

const attempt = async (role: string, line: string) => adminCli(await asRole(role, line));

async function run(role: string, line: string) {
  const { code, stdout, stderr } = await attempt(role, line);
  if (code !== 0) throw new Error(`${line}: ${stderr}`);
  return stdout.trim();
}

const json = async (role: string, line: string) => JSON.parse(await run(role, line));

beforeAll(async () => {
  mkdirSync(at('secrets/acme/shop/style'), { recursive: true });
  writeFileSync(at('secrets/acme/shop/style/mark'), '?');
  broker = await startRole('standalone', {
    dataDir: at('data'),
    settings: {
      ...security.accessSettings,
      ...(await security.clientSettings('broker')),
      functionsSecretsDirectory: at('secrets'),
      functionsPackageMaxSizeMB: 1,
      additionalEnabledFunctionsUrlPatterns: `file://${at('shout')}\\.js`,
      downloadDirectory: directory.path,
    },
  });
  for (const line of [
    'tenants create acme',
    'namespaces create acme/shop',
    'namespaces create acme/vault',
    'namespaces grant-permission acme/shop --role dev --actions functions,produce,consume',
    'namespaces grant-permission acme/shop --role deployer --actions functions',
  ])
    await run('admin', line);
});

afterAll(async () => {
  await broker?.stop();
  directory.remove();
});

test.concurrent('a function is created, triggered, updated, stopped and deleted', async () => {
  const name = `${inShop} --name exclaim`;
  const dev = (verb: string, flags = '') => run('dev', `functions ${verb} ${name} ${flags}`);
  const secrets = '--secrets {"mark":{"path":"style","key":"mark"}}';
  await run(
    'dev',
    `functions create ${inShop} --js ${packages.exclaim} -i acme/shop/in -o acme/shop/out ${secrets}`,
  );
  expect((await run('dev', `functions list ${inShop}`)).split('\n')).toContain('exclaim');
  expect(await dev('trigger', '--trigger-value hello')).toBe('hello?');
  await eventually(async () =>
    expect(JSON.parse(await dev('stats'))).toMatchObject({
      processedSuccessfullyTotal: 1,
      instances: [{ metrics: { userMetrics: { user_metric_length_sum: 5 } } }],
    }),
  );
  expect(await (await fetch(`${broker.webServiceUrl}/metrics`)).text()).toMatch(
    /^pulsar_function_user_metric_sum\{.*fqfn="acme\/shop\/exclaim",metric="length"\} 5$/m,
  );

  await expect(dev('update')).rejects.toThrow('contains no change');
  await dev('update', `--js file://${packages.shout}`);
  expect(await dev('trigger', '--trigger-value hello')).toBe('HELLO');

  await dev('stop');
  expect(JSON.parse(await dev('status'))).toMatchObject({ numInstances: 1, numRunning: 0 });
  await dev('putstate', '--state {"key":"k","numberValue":9007199254740993}');
  expect(await dev('querystate', '--key k')).toContain('9007199254740993');

  expect(await run('admin', 'topics subscriptions acme/shop/in')).toBe('acme/shop/exclaim');
  await dev('delete');
  expect(await run('admin', 'topics subscriptions acme/shop/in')).toBe('');
  expect((await attempt('dev', `functions get ${name}`)).code).toBe(3);
  await dev('create', `--js ${packages.shout} -i acme/shop/in`);
  await expect(dev('querystate', '--key k')).rejects.toThrow("key 'k' doesn't exist");
  await dev('delete');
});

test.concurrent('an instance has the rights of whoever last changed it', async () => {
  const name = `${inShop} --name guarded`;
  await run('admin', `functions create ${name} --js ${packages.shout} -i acme/vault/in -o acme/vault/out`);
  expect(await run('admin', `functions trigger ${name} --trigger-value a`)).toBe('A');
  await expect(run('deployer', `functions trigger ${name} --trigger-value a`)).rejects.toThrow('HTTP 403');

  await run('deployer', `functions update ${name} --js ${packages.exclaim}`);
  await eventually(async () =>
    expect(await json('deployer', `functions status ${name} --instance-id 0`)).toMatchObject({
      running: false,
      error: expect.stringMatching(/"deployer" may not .* on persistent:\/\/acme\/vault/),
    }),
  );
  await run('deployer', `functions delete ${name}`);
  expect(await run('admin', 'topics subscriptions acme/vault/in')).toBe('acme/shop/guarded');
});

test.concurrent('a permission is for one kind, and only a superuser can act for another', async () => {
  await expect(run('dev', `sinks list ${inShop}`)).rejects.toThrow('may not manage sinks in acme/shop');
  const headers = { 'x-original-principal': 'admin', 'x-original-auth-method': 'geminga-delegated' };
  const answer = await security.call(`${broker.webServiceUrl}/admin/v2/tenants`, {
    token: await security.token('dev'),
    headers,
  });
  expect(answer).toMatchObject({ status: 401, text: expect.stringContaining('not in superUserRoles') });
});

test.concurrent('a package comes back as it was, and what is beyond the limits is refused', async () => {
  const content = Buffer.from(`export default () => {};\n// ${randomBytes(300_000).toString('hex')}`);
  writeFileSync(at('large.js'), content);
  writeFileSync(at('huge.js'), Buffer.alloc(3 * 2 ** 20));
  const create = (flags: string) =>
    run('dev', `functions create ${inShop} --name large -i acme/shop/large ${flags}`);
  for (const [flags, cause] of [
    ['', 'has no package'],
    [`--js ${at('huge.js')}`, 'functionsPackageMaxSizeMB (HTTP 413)'],
    [`--js file://${packages.count}`, 'does not allow this package URL'],
    [`--js ${packages.count} --parallelism 33`, 'functionsMaxParallelism'],
    [`--js ${packages.count} --secrets {"a":{"env":"HOME"}}`, 'only localrun'],
  ])
    await expect(create(flags)).rejects.toThrow(cause);

  await create(`--js ${at('large.js')}`);
  await expect(create(`--js ${packages.count}`)).rejects.toThrow('already exists');
  await run('dev', `functions download --fqfn acme/shop/large --destination-file ${at('saved.js')}`);
  expect(readFileSync(at('saved.js')).equals(content)).toBe(true);
  await run('dev', 'functions delete --fqfn acme/shop/large');
});

test.concurrent('a form that is broken or missing is refused', async () => {
  const url = `${broker.webServiceUrl}/admin/v4/tenants/acme/namespaces/shop/functions/broken`;
  const authorization = `Bearer ${await security.token('dev')}`;
  const form = 'multipart/form-data; boundary=b';
  const part = (name: string) =>
    `--b\r\nContent-Disposition: form-data; name="${name}"; filename="f.js"\r\n\r\n{`;
  for (const [type, body, status] of [
    ['application/json', '{}', 415],
    [form, 'nonsense', 400],
    [form, part('data'), 400],
    [form, `${part('data')}\r\n${part('data')}\r\n--b--\r\n`, 400],
    [form, `${part('functionConfig')}\r\n--b--\r\n`, 400],
  ] as const) {
    const answer = await fetch(url, {
      method: 'POST',
      headers: { authorization, 'content-type': type },
      body,
    });
    expect([body, answer.status, await answer.json()]).toEqual([
      body,
      status,
      { reason: expect.any(String) },
    ]);
  }
});

test.concurrent('localrun runs a configuration file with state, until it is interrupted', async () => {
  writeFileSync(
    at('count.yaml'),
    `js: ${packages.count}\ninputs: [acme/shop/words]\noutput: acme/shop/counted\nsubscriptionPosition: Earliest\n`,
  );
  const token = await security.token('dev');
  const client = new Client(broker.serviceUrl, { token });
  const results = await client.subscribe({ topic: 'acme/shop/counted', subscription: 's' });
  await (await client.createProducer({ topic: 'acme/shop/words' })).send({ data: 'to be or not to be' });

  const port = await freePort();
  const flags = `--function-config-file ${at('count.yaml')} --broker-service-url ${broker.serviceUrl} --metrics-port-start ${port}`;
  const line = await asRole('dev', `functions localrun ${inShop} ${flags}`);
  const child = spawn(process.execPath, [gemingaMain, 'admin', ...line.split(' ')], { stdio: 'ignore' });
  const exited = once(child, 'exit');
  try {
    const { data } = await results.receive({ signal: AbortSignal.timeout(60_000) });
    expect(data.toString()).toBe('to be or not to be');
    expect((await fetch(`http://127.0.0.1:${port}/ready`)).status).toBe(200);
  } finally {
    child.kill('SIGTERM');
    await client.close();
  }
  expect(await exited).toEqual([0, null]);

  const body = { call: 'get', key: 'be' };
  const { text } = await security.call(
    `${broker.webServiceUrl}/admin/v3/functions/acme/shop/count/state-store`,
    { method: 'POST', token, body },
  );
  expect(Buffer.from(JSON.parse(text).state.value, 'base64').readBigInt64BE()).toBe(2n);
});

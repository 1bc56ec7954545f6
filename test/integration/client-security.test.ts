import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { Admin, Client, type SecurityOptions } from '../../broker/client/index.ts';
import { freePort, gemingaMain, runGeminga, startRole, temporaryDirectory } from '../support/geminga.ts';
import { startOpenIdProvider } from '../support/peers/openid-provider.ts';
import { testSecurity } from '../support/security.ts';

const directory = temporaryDirectory();
const security = testSecurity(directory.path);
const tls = { trustFile: security.authority.trustPath };
let issuer: Awaited<ReturnType<typeof startOpenIdProvider>>;
let broker: Awaited<ReturnType<typeof startRole>>;
let port: number;
let webPort: number;

beforeAll(async () => {
  [port, webPort] = [await freePort(), await freePort()];
  issuer = await startOpenIdProvider({ clients: ['app'] });
  const settings = {
    ...security.tlsSettings,
    brokerServicePortTls: port,
    webServicePortTls: webPort,
    authenticationEnabled: true,
    authenticationProviders: 'openid',
    openIDAllowedTokenIssuers: issuer.issuer,
    openIDAllowedAudiences: 'pulsar',
    openIDRequireIssuersUseHttps: false,
  };
  broker = await startRole('standalone', { dataDir: directory.path, settings });
});

afterAll(async () => {
  await Promise.all([broker?.stop(), issuer?.stop()]);
  directory.remove();
});

const app = (clientSecret = 'secret-of-app'): SecurityOptions => ({
  tls,
  oauth2: { issuerUrl: issuer.issuer, clientId: 'app', clientSecret, audience: 'pulsar' },
});

test('client credentials open the admin API, and a wrong secret is refused without being repeated', async () => {
  const url = `https://localhost:${webPort}`;
  expect(await new Admin(url, app()).tenants.list()).toContain('public');
  const error = await new Admin(url, app('wrong-secret')).tenants.list().catch((failure) => failure);
  expect(error).toMatchObject({
    code: 'Unauthenticated',
    message: expect.not.stringContaining('wrong-secret'),
  });
});

test('the command line blames an issuer that is away, and not the broker', async () => {
  const issuerUrl = `http://127.0.0.1:${await freePort()}`;
  const privateKey = 'data:application/json,{"client_id":"app","client_secret":"secret-of-app"}';
  const { code, stderr } = await runGeminga([
    ...['client', '--url', broker.serviceUrl, '--timeout', '1', '--auth-plugin', 'oauth2'],
    ...['--auth-params', JSON.stringify({ issuerUrl, privateKey }), 'produce', 't', '-m', 'a'],
  ]);
  expect(code).toBe(2);
  expect(stderr).toContain(`${issuerUrl} gave no token`);
  expect(stderr).not.toContain('Is a broker running');
});

test('through an SNI proxy, every connection names its broker, and one token serves them all', async () => {
  const hellos: Buffer[] = [];
  const proxy = createServer((socket) => {
    const onward = connect(port, '127.0.0.1');
    socket.once('data', (hello) => hellos.push(hello));
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ])
      from.on('error', () => to.destroy()).pipe(to);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const sniProxyUrl = `pulsar+ssl://127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  const tokensBefore = issuer.requests.filter((path) => path === '/token').length;
  // Nothing listens at the service URL's own port.
  const client = new Client(`pulsar+ssl://localhost:${await freePort()}`, { ...app(), sniProxyUrl });
  try {
    const consumer = await client.subscribe({ topic: 'routed', subscription: 's' });
    await (await client.createProducer({ topic: 'routed' })).send('hello');
    expect(`${(await consumer.receive()).data}`).toBe('hello');
  } finally {
    await client.close();
    proxy.close();
  }
  expect(hellos.map((hello) => hello.includes('localhost'))).toEqual([true, true]);
  expect(issuer.requests.filter((path) => path === '/token')).toHaveLength(tokensBefore + 1);
});

test('the library imports none of the server, and loads no heavy package before it is needed', async () => {
  const root = dirname(dirname(gemingaMain));
  const entry = join(root, 'client/index.js');
  const files = new Set([entry]);
  const packages = new Set<string>();
  for (const file of files) {
    for (const [, name] of readFileSync(file, 'utf8').matchAll(
      /^(?:import|export) (?:[^;]*? from )?['"]([^'"]+)['"];/gm,
    )) {
      if (name.startsWith('.')) files.add(join(dirname(file), name));
      else if (!name.startsWith('node:')) packages.add(name);
    }
  }
  const folders = new Set([...files].map((file) => relative(root, file).split('/')[0]));
  expect([...folders].sort()).toEqual(['auth', 'client', 'platform', 'protocol']);
  expect([...packages].sort()).toEqual(['@node-rs/crc32', '@opentelemetry/api', 'protobufjs/minimal.js']);
  const script = `const { Schema } = await import(${JSON.stringify(entry)}); console.log(Schema.avro('"int"').encode(1)[0]);`;
  expect((await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script])).stdout).toBe(
    '2\n',
  );
});

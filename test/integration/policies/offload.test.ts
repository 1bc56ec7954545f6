import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Client } from '../../../broker/client/index.ts';
import { adminCli } from '../../support/admin-cli.ts';
import { publish, readAll } from '../../support/admin/traffic.ts';
import { eventually } from '../../support/eventually.ts';
import { type RunningRole, startRole, temporaryDirectory } from '../../support/geminga.ts';
import { testSecurity } from '../../support/security.ts';

const scratch = temporaryDirectory();
const directory = join(scratch.path, 'offloaded');
const security = testSecurity(scratch.path);
const secret = 'never-to-be-shown';
const bucket = { managedLedgerOffloadDriver: 'S3', s3ManagedLedgerOffloadBucket: 'old' };
/** Policies name it, and nothing may call it. */
let strayCalls = 0;
const endpoint = createServer((socket) => (strayCalls++, socket.destroy()));
await once(endpoint.listen(0, '127.0.0.1'), 'listening');
const host = `127.0.0.1:${(endpoint.address() as AddressInfo).port}`;
const store = { ...bucket, s3ManagedLedgerOffloadServiceEndpoint: `http://${host}` };
let broker: RunningRole;

async function http(role: string, method: string, path: string, body?: unknown) {
  const request = { method, body, token: await security.token(role) };
  const { text } = await security.call(`${broker.webServiceUrl}/admin/v2/${path}`, request);
  return text === '' ? undefined : JSON.parse(text);
}

async function tenantRuns(line: string) {
  const auth = `--auth-plugin token --auth-params token:${await security.token('acme-admin')}`;
  const { stdout, stderr } = await adminCli(`--admin-url ${broker.webServiceUrl} ${auth} ${line}`);
  return (stdout || stderr).trim();
}

beforeAll(async () => {
  mkdirSync(directory);
  broker = await startRole('standalone', {
    dataDir: join(scratch.path, 'data'),
    settings: {
      ...security.accessSettings,
      retentionCheckIntervalInSeconds: 1,
      defaultRetentionTimeInMinutes: -1,
      defaultRetentionSizeInMB: -1,
      managedLedgerOffloadDriver: 'filesystem',
      fileSystemURI: `file://${directory}`,
    },
  });
  await http('admin', 'PUT', 'tenants/acme', { adminRoles: ['acme-admin'], allowedClusters: ['standalone'] });
  for (const name of ['shop', 'rules']) await http('admin', 'PUT', `namespaces/acme/${name}`);
  await http('admin', 'PUT', 'persistent/acme/rules/t');
});

afterAll(async () => {
  await broker?.stop('SIGKILL');
  scratch.remove();
  endpoint.close();
  expect(strayCalls).toBe(0);
});

test("a tenant's admin offloads by hand and by threshold, and retention removes the objects", async () => {
  const topic = 'persistent://acme/shop/orders';
  const client = new Client(broker.serviceUrl, {
    authentication: { plugin: 'token', parameters: `token:${await security.token('acme-admin')}` },
  });
  const texts = ['a', 'b', 'c'].map((letter) => letter.repeat(1000));
  const ledgers = async () => JSON.parse(await tenantRuns(`topics stats-internal ${topic}`)).ledgers;
  try {
    for (const text of texts) {
      await publish(client, topic, [text]);
      await tenantRuns(`topics unload ${topic}`);
    }
    expect(await tenantRuns(`topics offload-status ${topic}`)).toMatch(/has not been run/);
    expect(await tenantRuns(`topics offload ${topic} -s 10K`)).toBe('Nothing to offload');
    expect(await tenantRuns(`topics offload ${topic} -s 2500`)).toMatch(/^Offload triggered/);
    expect(await tenantRuns(`topics offload-status -w ${topic}`)).toBe('Offload was a success');
    const [first, second] = await ledgers();
    expect([first, second]).toMatchObject([
      { offloaded: true, bookkeeperDeleted: false },
      { offloaded: false },
    ]);
    expect(JSON.parse(await tenantRuns(`topics stats ${topic}`))).toMatchObject({
      offloadedStorageSize: first.size,
      lastOffloadLedgerId: first.ledgerId,
    });
    expect(await http('acme-admin', 'GET', 'persistent/acme/shop/orders/offload')).toMatchObject({
      firstUnoffloadedMessage: { ledgerId: second.ledgerId, entryId: 0 },
    });

    await tenantRuns('namespaces set-offload-threshold acme/shop --size 0');
    await tenantRuns(`topicPolicies set-offload-policies ${topic} --offloadAfterElapsed 0`);
    await eventually(async () =>
      expect(await ledgers()).toMatchObject(Array(3).fill({ bookkeeperDeleted: true })),
    );
    expect(await readAll(client, topic)).toEqual(texts);
    expect(readdirSync(directory)).toHaveLength(3);

    await tenantRuns('namespaces set-retention acme/shop --size 0 --time 0');
    await eventually(() => expect(readdirSync(directory)).toEqual([]));
  } finally {
    await client.close();
  }
});

test.each([
  store,
  { managedLedgerOffloadDriver: 'filesystem', fileSystemURI: `file://${scratch.path}` },
  { managedLedgerOffloadServiceEndpoint: store.s3ManagedLedgerOffloadServiceEndpoint },
  { s3ManagedLedgerOffloadRole: 'arn:aws:iam::123456789012:role/other' },
  { gcsManagedLedgerOffloadServiceAccountKeyFile: join(scratch.path, 'key.json') },
])("a tenant's admin cannot name a store by any way in (%#)", async (policy) => {
  const answers = await Promise.all([
    http('acme-admin', 'POST', 'namespaces/acme/rules/offloadPolicies', policy),
    http('acme-admin', 'POST', 'persistent/acme/rules/t/offloadPolicies', policy),
    http('acme-admin', 'PUT', 'namespaces/acme/new', { offload_policies: policy }),
  ]);
  expect(answers.map(({ reason }) => reason)).toEqual(Array(3).fill(expect.stringMatching(/super-?user/)));
});

test("a superuser's store outlasts the tenant's numbers, and its secret is never shown", async () => {
  const path = 'namespaces/acme/rules';
  const keys = { s3ManagedLedgerOffloadCredentialId: 'id', s3ManagedLedgerOffloadCredentialSecret: secret };
  await http('admin', 'POST', `${path}/offloadPolicies`, { ...store, ...keys });
  const own = {
    managedLedgerOffloadThresholdInBytes: 5,
    managedLedgerOffloadedReadPriority: 'BOOKKEEPER_FIRST',
  };
  await http('acme-admin', 'POST', `${path}/offloadPolicies`, own);
  const paths = [
    'persistent/acme/rules/t/offloadPolicies?applied=true',
    path,
    `${path}/policies`,
    `${path}/offloadThreshold`,
  ];
  const shown = await Promise.all(paths.map(async (each) => await http('acme-admin', 'GET', each)));
  expect(shown[0]).toMatchObject({ ...store, ...own, managedLedgerOffloadDeletionLagInMillis: 14_400_000 });
  expect(shown[3]).toBe(5);
  expect(JSON.stringify([shown, broker.log])).not.toContain(secret);
  await http('acme-admin', 'DELETE', `${path}/removeOffloadPolicies`);
  expect(await http('acme-admin', 'GET', `${path}/offloadThreshold`)).toBe(-1);
});

test.each([
  [{ managedLedgerOffloadDriver: 'azureblob' }, 'must be one of aws-s3, S3'],
  [{ managedLedgerOffloadDriver: 'aws-s3' }, 'needs s3ManagedLedgerOffloadBucket'],
  [bucket, 'needs s3ManagedLedgerOffloadServiceEndpoint'],
  [
    { ...bucket, managedLedgerOffloadServiceEndpoint: `http://me:${secret}@${host}` },
    'no user, password or query',
  ],
  [{ ...store, s3ManagedLedgerOffloadCredentialSecret: secret }, 'Give both'],
  [{ ...store, s3ManagedLedgerOffloadMaxBlockSizeInBytes: 100 }, 'from 5242880'],
  [{ managedLedgerOffloadDriver: 'filesystem', fileSystemURI: `hdfs://${host}` }, 'a mounted directory'],
])('a store that makes no sense is refused (%#)', async (policy, cause) => {
  const { reason } = await http('admin', 'POST', 'namespaces/acme/rules/offloadPolicies', policy);
  expect(reason).toContain(cause);
  expect(reason).not.toContain(secret);
});

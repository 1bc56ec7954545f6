import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { adminAt } from '../support/admin-cli.ts';
import { pathOf, restAt } from '../support/admin/rest.ts';
import { eventually } from '../support/eventually.ts';
import { gemingaMain, type RunningRole, startRole, temporaryDirectory } from '../support/geminga.ts';
import {
  noCloudMetadata,
  type ObjectServer,
  startGcsServer,
  startS3Server,
} from '../support/peers/object-servers.ts';
import { target } from './harness/broker.ts';
import { Client } from './harness/client.ts';
import { type Driver, type Language, languages, startDriver } from './harness/driver.ts';
import type { Message } from './harness/messages.ts';
import { setupTimeoutMs } from './harness/suite.ts';

// Apache Pulsar's offloaders do not come with its broker.
const describeOnGeminga = target === 'geminga' ? describe : describe.skip;

const secret = 'the-secret-of-a-policy';
const scratch = temporaryDirectory();
const directory = join(scratch.path, 'offloaded');
const drivers = new Map<Language, Driver>();
let s3: Awaited<ReturnType<typeof startS3Server>>;
let gcs: ObjectServer;
let broker: RunningRole;
const { run, attempt, json } = adminAt(() => broker.webServiceUrl);
const rest = () => restAt(broker.webServiceUrl);

/** In front of the S3 server. A request that `holds` picks is never answered. */
const relayed: IncomingMessage[] = [];
let holds: (asked: IncomingMessage) => boolean = () => false;
const relay = createServer((asked, answer) => {
  relayed.push(asked);
  if (holds(asked)) return;
  const { method, headers } = asked;
  const onward = request(s3.endpoint + asked.url, { method, headers, agent: false }, (given) =>
    given.pipe(answer.writeHead(given.statusCode!, given.headers)),
  );
  asked.pipe(onward.on('error', () => answer.destroy()));
});
const relayUrl = () => `http://127.0.0.1:${(relay.address() as AddressInfo).port}`;

/** 12 MB in all, so that a ledger goes up in three parts of 5 MiB. */
const count = 400;
const payloadOf = (id: number) => `${id} `.padEnd(id % 2 === 0 ? 60_000 : 20, `<${id}>`);
const idsOf = (messages: Message[]) =>
  messages.map(({ payload }) => {
    const id = parseInt(payload.toString('latin1', 0, 8));
    return payload.toString() === payloadOf(id) ? id : -1;
  });
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, at) => from + at);

const connect = (language: Language) =>
  Client.connect(drivers.get(language)!, { serviceUrl: broker.serviceUrl });

/** Two closed ledgers: ten messages, and the rest. */
async function filledTopic(name: string, messages = count) {
  const topic = `persistent://public/default/${name}`;
  const client = await connect('go');
  for (const part of [range(0, 10), range(10, messages)]) {
    await client.publish(topic, part.map(payloadOf));
    await run(`topics unload ${topic}`);
  }
  await client.close();
  return topic;
}

async function offload(topic: string) {
  await run(`topics offload ${topic} --size-threshold 0`);
  const { stdout, stderr } = await attempt(`topics offload-status -w ${topic}`);
  return stdout + stderr;
}

const leavesBookies = (topic: string) =>
  eventually(async () => {
    const { ledgers } = await json(`topics stats-internal ${topic}`);
    expect(ledgers).toMatchObject(Array(2).fill({ offloaded: true, bookkeeperDeleted: true }));
  });

const s3Flags = (bucket: string, endpoint = s3.endpoint) =>
  `--driver s3 --endpoint ${endpoint} --bucket ${bucket} --aws-id policy --aws-secret ${secret}`;
const gcsFlags = (bucket: string) =>
  `--driver google-cloud-storage --endpoint ${gcs.endpoint} --bucket ${bucket}`;

describeOnGeminga('tiered storage', () => {
  beforeAll(async () => {
    [s3, gcs] = await Promise.all([startS3Server(), startGcsServer()]);
    for (const language of languages) drivers.set(language, await startDriver(language));
    await Promise.all([s3.createBucket('ledgers'), gcs.createBucket('ledgers')]);
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    mkdirSync(directory);
    const keyFile = join(scratch.path, 'key.json');
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const key = {
      client_email: 'test@example.com',
      private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    };
    writeFileSync(keyFile, JSON.stringify({ type: 'service_account', ...key }));
    broker = await startRole('standalone', {
      dataDir: join(scratch.path, 'data'),
      command: [...noCloudMetadata, process.execPath, gemingaMain],
      settings: {
        logLevel: 'debug',
        defaultRetentionTimeInMinutes: -1,
        defaultRetentionSizeInMB: -1,
        retentionCheckIntervalInSeconds: 1,
        managedLedgerOffloadDeletionLagMs: 0,
        managedLedgerOffloadDriver: 's3',
        s3ManagedLedgerOffloadServiceEndpoint: relayUrl(),
        s3ManagedLedgerOffloadBucket: 'ledgers',
        s3ManagedLedgerOffloadMaxBlockSizeInBytes: 5 * 2 ** 20,
        s3ManagedLedgerOffloadCredentialId: 'broker',
        s3ManagedLedgerOffloadCredentialSecret: `${secret}-too`,
        s3ManagedLedgerOffloadRole: 'arn:aws:iam::123456789012:role/offloader',
        gcsManagedLedgerOffloadServiceAccountKeyFile: keyFile,
      },
    });
  }, setupTimeoutMs);

  afterAll(async () => {
    await Promise.all([...drivers.values(), s3, gcs].map((each) => each?.stop()));
    await broker?.stop('SIGKILL');
    relay.close().closeAllConnections();
    scratch.remove();
  });

  test.each([
    { place: 'an S3 server', language: 'java', policy: () => '', keys: () => s3.keys('ledgers') },
    {
      place: 'a GCS server',
      language: 'python',
      policy: () => `${gcsFlags('ledgers')} --maxBlockSize 5M`,
      keys: () => gcs.keys('ledgers'),
    },
    {
      place: 'a directory',
      language: 'go',
      policy: () => `--driver filesystem --file-system-uri file://${directory}`,
      keys: async () => readdirSync(directory),
    },
  ] as const)(
    'the $language client reads and seeks a topic that is only in $place',
    async ({ language, policy, keys }) => {
      const topic = await filledTopic(language);
      if (policy()) await run(`topicPolicies set-offload-policies ${topic} ${policy()}`);
      await run(`topics unload ${topic}`);
      expect(await offload(topic)).toContain('Offload was a success');
      await leavesBookies(topic);
      await run(`topics unload ${topic}`);
      expect(await keys()).toHaveLength(2);

      const client = await connect(language);
      const reader = await client.createReader(topic, 'earliest', { inclusive: true });
      const all = await reader.receive(count);
      expect(idsOf(all)).toEqual(range(0, count));
      for (const id of [333, 7, 120]) {
        await reader.seek(all[id].id);
        expect(idsOf(await reader.receive(10))).toEqual(range(id, id + 10));
      }
      await reader.close();
      // Go's reader would drop whatever lies before the id that it last sought.
      const byTime = await client.createReader(topic, 'earliest');
      await byTime.seek(all[10].publishTime);
      expect(idsOf(await byTime.receive(3))).toEqual([10, 11, 12]);
      await byTime.close();

      await run(`topics delete --force ${topic}`);
      await eventually(async () => expect(await keys()).toEqual([]));
    },
  );

  test("the settings' role is assumed with their key, and its credentials sign the requests", () => {
    const [first, ...others] = new Set(
      relayed.map(({ headers }) => /Credential=(\w+)/.exec(headers.authorization!)![1]),
    );
    expect([first, others]).toEqual(['broker', [expect.stringMatching(/^ASIA/)]]);
    expect(relayed.filter(({ url }) => url!.includes('partNumber='))).toHaveLength(3);
  });

  test('the parts of an upload that kill -9 cut short are removed, and the ledger goes up again', async () => {
    const topic = await filledTopic('killed');
    await s3.createBucket('killed');
    let held = false;
    holds = ({ url }) => url!.includes('partNumber=2') && !held && (held = true);
    const flags = `${s3Flags('killed', relayUrl())} --maxBlockSize 5M --offloadAfterThreshold 0`;
    await run(`topicPolicies set-offload-policies ${topic} ${flags}`);
    await eventually(() => expect(held).toBe(true));
    const [first, unfinished] = await s3.keys('killed');
    expect(unfinished).toMatch(/^ledger-/);
    await broker.stop('SIGKILL');
    expect(broker.log.join()).not.toContain(secret);
    broker = await broker.restart();
    await leavesBookies(topic);
    await eventually(async () => expect(await s3.keys('killed')).not.toContain(unfinished));
    expect(await s3.keys('killed')).toEqual(expect.arrayContaining([first]));
    expect(await s3.keys('killed')).toHaveLength(2);
    const reader = await (await connect('go')).createReader(topic, 'earliest');
    expect(idsOf(await reader.receive(count))).toEqual(range(0, count));
  });

  test('a missing bucket or directory, and bad credentials, are named in the status', async () => {
    const topic = await filledTopic('refused', 12);
    const failureWith = async (flags: string) => {
      await run(`topicPolicies set-offload-policies ${topic} ${flags}`);
      await run(`topics unload ${topic}`);
      return offload(topic);
    };
    expect(await failureWith(s3Flags('missing'))).toMatch(/to S3 bucket missing at .*: NoSuchBucket/);
    expect(await failureWith(gcsFlags('missing'))).toMatch(
      /to GCS bucket missing at .*: The bucket does not exist/,
    );
    expect(await failureWith(`--driver filesystem --file-system-uri ${directory}/missing`)).toMatch(
      /to directory .*missing: .*no such file or directory/,
    );
    await s3.refuseKeys();
    expect(await failureWith(s3Flags('ledgers'))).toMatch(/to S3 bucket ledgers at .*: InvalidAccessKeyId/);
    const shown = [
      await rest().get(`${pathOf(topic)}/policies`),
      await json(`topics info-internal ${topic}`),
    ];
    expect(JSON.stringify([shown, broker.log])).not.toContain(secret);
  });
});

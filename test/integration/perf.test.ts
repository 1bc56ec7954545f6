import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { registerPerf } from '../../broker/cli/perf.ts';
import { Admin, Client } from '../../broker/client/index.ts';
import { eventually } from '../support/eventually.ts';
import {
  gemingaMain,
  runGeminga,
  type RunningRole,
  startRole,
  temporaryDirectory,
} from '../support/geminga.ts';

const directory = temporaryDirectory();
let standalone: RunningRole;
let client: Client;
let admin: Admin;

beforeAll(async () => {
  standalone = await startRole('standalone', { dataDir: join(directory.path, 'data') });
  client = new Client(standalone.serviceUrl);
  admin = new Admin(standalone.webServiceUrl);
});

afterAll(async () => {
  await client?.close();
  await standalone?.stop();
  directory.remove();
});

const words = (line: string, ...more: string[]) => [
  'perf',
  ...line.split(' '),
  ...more,
  '-u',
  standalone.serviceUrl,
];

test('what is produced over topics and partitions is consumed by every subscription', async () => {
  const file = join(directory.path, 'payloads');
  writeFileSync(file, 'one\r\ntwo\r\n');
  const produce =
    'produce many -t 2 -np 2 -n 2 -c 2 -m 400 -r 0 -db -mk autoIncrement -z zlib -pn load --json';
  const produced = await runGeminga(
    words(produce, '--warmup-time', '0', '-f', file, '-au', standalone.webServiceUrl),
  );
  expect(produced).toMatchObject({ code: 0, stderr: expect.stringContaining('Producers ready: 4') });
  expect(JSON.parse(produced.stdout)).toMatchObject({
    messages: 400,
    bytes: 1200,
    failed: 0,
    latencyMs: { samples: 400 },
  });
  expect(await admin.topics.partitions('many-1')).toBe(2);
  const reader = await client.createReader({ topic: 'many-1-partition-0', start: 'earliest' });
  expect(await reader.receive()).toMatchObject({
    key: expect.stringMatching(/^\d+$/),
    producerName: expect.stringMatching(/^load-[13]$/),
  });

  const consumed = await runGeminga(words('consume many -t 2 -ns 2 -n 2 -st Key_Shared -sp Earliest -m 800'));
  expect(consumed).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(
      /^Consumed 800 messages in .* MB\/s\nEnd-to-end latency in ms: mean .* p99.9 .*\n$/,
    ),
  });
  await eventually(async () =>
    expect((await admin.topics.stats('many-0-partition-1')).subscriptions).toMatchObject({
      'sub-0': { msgBacklog: 0 },
      'sub-1': { msgBacklog: 0 },
    }),
  );
});

test('a stall counts for every message that it held back, and an interrupted run still reports', async () => {
  const consumer = await client.subscribe({ topic: 'stalled', subscription: 's' });
  const line = 'produce stalled -r 200 -o 1 -i 0.1 --warmup-time 0 --json';
  const child = spawn(process.execPath, [gemingaMain, ...words(line)], { timeout: 100_000 });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (text) => (output.stdout += text));
  child.stderr.on('data', (text) => (output.stderr += text));
  const dueMicros = async () => Number((await consumer.receive()).properties['perf-due']);
  const progressLines = () => output.stderr.split('msg/s').length - 1;
  const firstMicros = await dueMicros();
  process.kill(standalone.pid, 'SIGSTOP');
  try {
    const before = progressLines();
    await eventually(() => expect(progressLines()).toBeGreaterThan(before + 5));
  } finally {
    process.kill(standalone.pid, 'SIGCONT');
  }
  const resumedMicros = Date.now() * 1000;
  for (let index = 1, due = 0; due < resumedMicros; index++) {
    due = await dueMicros();
    expect(Math.abs(due - firstMicros - index * 5000)).toBeLessThanOrEqual(1);
  }
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
  // Half a second held a hundred messages back for a quarter of a second each, though only one was outstanding.
  const { samples, mean } = JSON.parse(output.stdout).latencyMs;
  expect(samples * mean).toBeGreaterThan(10_000);
});

test('a refusal ends a run without a limit, with its summary and its cause', async () => {
  const { code, stdout, stderr } = await runGeminga(words('produce large -s 6000000 -r 1'));
  expect({ code, stdout }).toEqual({ code: 1, stdout: expect.stringMatching(/^Produced 0 .*; 1 failed\n/) });
  expect(stderr).toMatch(/geminga: .*bytes/);
});

test.each([
  ['produce t -threads 4', "'-threads, --num-test-threads' of pulsar-perf is not supported"],
  ['consume t -txn', "'-txn, --txn-enable' of pulsar-perf is not supported"],
  ['produce t -mk sometimes', 'Expected one of none, autoIncrement, random'],
  ['produce t -time soon', 'Expected a number from 0'],
  ['consume t --size 1', "unknown option '--size'"],
])('%s is refused', async (line, cause) => {
  const program = new Command().exitOverride().configureOutput({ writeErr: () => {} });
  registerPerf(program);
  await expect(program.parseAsync(words(line), { from: 'user' })).rejects.toThrow(cause);
});

import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import type { StateStore } from '../../broker/plugins/state-store.ts';
import { eventually } from '../support/eventually.ts';
import { example, texts, useInstances } from '../support/functions/instances.ts';
import { specOf } from '../support/functions/spec.ts';
import { projectRoot } from '../support/geminga.ts';

const rig = useInstances();
const exactly = { guarantee: 'EFFECTIVELY_ONCE' } as const;

test.each([
  ['exits', 'process.exit(3)', /exited with code 3/],
  ['hangs', 'for (;;);', /hung: a call did not return in 1000 ms/],
  [
    'throws outside its call',
    "return new Promise(() => setImmediate(() => { throw new Error('late'); }))",
    /late/,
  ],
  [
    'passes its memory limit',
    'held.push(Buffer.alloc(2 ** 28, 1)); return new Promise(() => {})',
    /memory limit/,
  ],
])(
  'a process that %s is restarted, and only the message that causes it is a dead letter',
  async (what, fault, cause) => {
    const f = rig();
    const code = f.file(
      `const held = []; export default (input) => { if (input === 'poison') { ${fault}; } return input; };`,
    );
    await f.send(['a', 'poison', 'b']);
    const instance = f.launch(code, {
      ordering: 'partition',
      maxRetries: 0,
      timeoutMs: what === 'hangs' ? 1000 : undefined,
      memoryLimitBytes: 2 ** 27,
    });
    const dead = `${f.input}-public-default-${f.name}-DLQ`;
    expect(texts(await f.read(1, dead))).toEqual(['poison']);
    await f.drained();
    expect([...new Set(texts(await f.read(2)))]).toEqual(['a', 'b']);
    expect(instance.status()).toMatchObject({ running: true, restarts: 2, error: undefined });
    expect(instance.status().latestUserExceptions[0].text).toMatch(cause);
  },
);

test('a word count and its output stay exact while its two instances are killed', async () => {
  const f = rig();
  await f.admin.topics.create(f.input, { partitions: 4 });
  await f.admin.topics.create(f.output, { partitions: 2 });
  const code = f.file(
    `${readFileSync(example('word-count.js'), 'utf8').replace('export default', '')}
    export default (line, context) => (wordCount(line, context), line);`,
  );
  // Every fifth commit fails, by turns before and after it is applied: outputs are stored, and the input is not acknowledged.
  let commits = 0;
  const state: StateStore = {
    get: (key) => f.state.get(key),
    position: (input) => f.state.position(input),
    async commit(commit) {
      const turn = ++commits > 20 ? 1 : commits % 10;
      const isApplied = turn === 0 || (await f.state.commit(commit));
      if (turn % 5 === 0) throw new Error('the store is away');
      return isApplied;
    },
  };
  const parts = { state, host: { firstBackoffMs: 1 } };
  const instances = [0, 1].map((instanceId) =>
    f.launch(code, { ...exactly, instanceId, parallelism: 2, parts }),
  );
  const producer = await f.client.createProducer({ topic: f.input, batching: { maxMessages: 50 } });
  const lines: string[] = [];
  for (let round = 0; round < 4; round++) {
    const victim = instances[round % 2];
    await eventually(() => expect(victim.status().running).toBe(true));
    const more = Array.from(
      { length: 1500 },
      (_, n) => `the ${n % 2 ? 'odd' : 'even'} the round${round} n${n % 50} m${Math.floor(n / 50)}`,
    );
    lines.push(...more);
    await Promise.all(more.map((line) => producer.send(line)));
    await eventually(() => process.kill(victim.status().pid!, 'SIGKILL'));
  }
  for (let partition = 0; partition < 4; partition++) await f.drained(`${f.input}-partition-${partition}`);
  expect(await Promise.all(['the', 'odd', 'even'].map(f.counter))).toEqual([12_000, 3000, 3000]);
  expect(texts(await f.read(lines.length)).sort()).toEqual(lines.sort());
  for (const instance of instances) expect(instance.status().restarts).toBeGreaterThan(0);
});

test('a function that is made anew is not taken for a replay of the old one', async () => {
  const [f, other] = [rig(), rig()];
  const code = f.file('export default (input) => input;');
  await f.send(['old']);
  const old = await f.start(code, exactly);
  await f.drained();
  await old.stop();
  await f.send(['new']);
  await f.start(code, { ...exactly, parts: { state: other.state } });
  await f.drained();
  expect(texts(await f.read(0))).toEqual(['old', 'new']);
});

test('code that spins does not outlive a parent that is killed', async () => {
  const f = rig();
  await f.send(['go']);
  const built = (path: string) => JSON.stringify(pathToFileURL(join(projectRoot, 'dist/broker', path)));
  const packagePath = f.file('export default (_, { logger }) => { logger.info(process.pid); for (;;); };');
  const script = `import { Client } from ${built('client/index.js')};
    import { startInstance } from ${built('functions/instance/instance.js')};
    import { SystemClock } from ${built('platform/clock.js')};
    startInstance(${JSON.stringify(specOf(f.name, { inputs: [{ topic: f.input }] }))}, {
      ...${JSON.stringify({ packagePath, secrets: {} })},
      client: new Client('${f.serviceUrl}'),
      clock: new SystemClock(),
      logger: { info: (_, { text }) => console.log(text), warn: console.error },
    });`;
  mkdirSync(f.path('tmp'));
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script], {
    env: { TMPDIR: f.path('tmp') },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const { value: pid } = await createInterface({ input: parent.stdout })[Symbol.asyncIterator]().next();
  const isAlive = () =>
    existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  expect(isAlive()).toBe(true);
  parent.kill('SIGKILL');
  await eventually(() => expect(isAlive()).toBe(false));
  await eventually(() => expect(readdirSync(f.path('tmp'))).toEqual([]));
});

import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Schema } from '../../../broker/client/index.ts';
import type { Instance } from '../../../broker/functions/instance/contract.ts';
import { eventually } from '../../support/eventually.ts';
import { example, failsWith, texts, useInstances } from '../../support/functions/instances.ts';
import { zipOf } from '../../support/functions/zip.ts';
import { installOnce, runTool } from '../../support/peers/install-once.ts';
import { installJavaClient } from '../../support/peers/java-client.ts';
import { installJars, pulsarVersion } from '../../support/peers/maven.ts';
import { installPythonClient } from '../../support/peers/python-client.ts';

const installTimeoutMs = 900_000;
const rig = useInstances();
type Rig = ReturnType<typeof rig>;
const source = (path: string) => fileURLToPath(new URL(path, import.meta.url));

const stockOptions = (f: Rig) => ({
  userConfig: { audit: f.topic('audit') },
  logTopic: f.topic('log'),
  guarantee: 'EFFECTIVELY_ONCE' as const,
  maxRetries: 0,
  deadLetterTopic: f.topic('dead'),
});

/** The same function in each language uses all of its context. */
async function checkStock(f: Rig, instance: Instance) {
  const [id] = await f.send(
    ['tea,2', 'tea,-1', 'tea,3'].map((data) => ({ data, key: 'k', properties: { a: 'é' } })),
  );
  await f.drained();
  const [audit] = await f.read(2, f.topic('audit'));
  expect(audit.key).toBe('p');
  expect(JSON.parse(audit.data.toString())).toEqual({
    key: 'k',
    properties: { a: 'é' },
    topic: f.input,
    entry: id.entryId,
    secret: 's3cret',
    last: 'tea',
  });
  expect(await f.counter('tea')).toBe(5);
  expect(texts(await f.read(1, f.topic('dead')))).toEqual(['tea,-1']);
  expect(texts(await f.read(1, f.topic('log')))).toContain('ordered tea');
  expect(instance.stats().userMetrics.ordered).toEqual({ count: 2, sum: 5, min: 2, max: 3 });
  expect(instance.status().latestUserExceptions[0].text).toContain('a negative count');
}

async function checkWordCount(f: Rig, instance: Instance) {
  await f.send(['to be or', 'not to be']);
  process.kill(instance.status().pid!, 'SIGKILL');
  await f.drained();
  expect(await Promise.all(['to', 'be', 'or'].map(f.counter))).toEqual([2, 2, 1]);
}

describe('Python', () => {
  test('a plain function gets numbers and text, as with Pulsar’s default SerDe', async () => {
    const f = rig();
    await f.send(['21', 'hello']);
    await f.start(source('python/exclaim.py'), { className: 'exclaim' });
    expect(texts(await f.read(2))).toEqual(['42', 'hello!']);
  });

  test('a class in an archive has its context and SerDe', async () => {
    const f = rig();
    writeFileSync(
      f.path('shop.zip'),
      zipOf({ 'shop/src/shop.py': readFileSync(source('python/shop.py'), 'utf8') }),
    );
    const serdeClassName = 'shop.OrderSerDe';
    const instance = await f.start(f.path('shop.zip'), {
      ...stockOptions(f),
      language: 'python',
      className: 'shop.Stock',
      inputs: [{ topic: f.input, serdeClassName }],
      output: { topic: f.output, serdeClassName },
      parts: { secrets: { token: 's3cret' } },
    });
    await checkStock(f, instance);
    expect(texts(await f.read(2))).toEqual(['tea,2', 'tea,5']);
  });

  test('the word count is exact', async () => {
    const f = rig();
    const options = { className: 'word_count.WordCount', guarantee: 'EFFECTIVELY_ONCE' } as const;
    await checkWordCount(f, await f.start(example('word_count.py'), options));
  });

  test(
    'records of the official client are read and written as Avro',
    async () => {
      const f = rig();
      const fields = [
        { name: 'name', type: 'string' },
        { name: 'age', type: 'int' },
      ];
      await f.sendValues(Schema.avro({ type: 'record', name: 'User', fields }), [{ name: 'Ada', age: 36 }]);
      const format = { schemaType: 'avro', typeClassName: 'records.User' } as const;
      await f.start(source('python/records.py'), {
        className: 'records.Birthday',
        inputs: [{ topic: f.input, ...format }],
        output: { topic: f.output, ...format },
        parts: { host: { pythonCommand: await installPythonClient() } },
      });
      expect((await f.read(1))[0].value).toEqual({ name: 'Ada', age: 37 });
    },
    installTimeoutMs,
  );

  test('a generator is a source', async () => {
    const f = rig();
    await f.start(source('python/counting.py'), {
      kind: 'source',
      inputs: [],
      guarantee: 'EFFECTIVELY_ONCE',
    });
    expect((await f.read(3)).map(({ key, data }) => `${key}=${data}`)).toEqual(['k0=0', 'k1=1', 'k2=2']);
    await eventually(async () => expect(await f.counter('next')).toBe(3));
  });

  test('a missing interpreter is named in the status', async () => {
    const f = rig();
    const parts = { host: { pythonCommand: f.path('python') } };
    await failsWith(
      f.launch(source('python/exclaim.py'), { parts }),
      /needs .*python, which is not installed/,
    );
  });
});

describe('Java', () => {
  let jar: string;
  let host: { javaClassPath: string[] };

  beforeAll(async () => {
    const api = await installJars('functions-api', [`org.apache.pulsar:pulsar-io-core:${pulsarVersion}`]);
    host = { javaClassPath: [await installJavaClient(), api] };
    const sources = [
      example('WordCount.java'),
      ...['Half', 'Stock', 'Connectors'].map((name) => source(`java/${name}.java`)),
    ];
    const built = await installOnce(
      'java-functions',
      [api, ...sources.map((path) => readFileSync(path))],
      async (folder) => {
        const classPath = host.javaClassPath.join(delimiter);
        await runTool(
          'javac',
          ['--release', '17', '-proc:none', '-cp', classPath, '-d', 'classes', ...sources],
          folder,
        );
        await runTool('jar', ['cf', 'functions.jar', '-C', 'classes', '.'], folder);
      },
    );
    jar = join(built, 'functions.jar');
  }, installTimeoutMs);

  test('a plain function needs none of Pulsar, and its types choose the schemas', async () => {
    const f = rig();
    await f.sendValues(Schema.int32, [5]);
    await f.start(jar, { className: 'Half' });
    expect((await f.read(1))[0].value).toBe(2.5);
  });

  test('a function of Pulsar’s API has its context and SerDe, and its class gives a JSON schema', async () => {
    const f = rig();
    const instance = await f.start(jar, {
      ...stockOptions(f),
      className: 'Stock',
      inputs: [{ topic: f.input, serdeClassName: 'Stock$OrderSerDe' }],
      parts: { host, secrets: { token: 's3cret' } },
    });
    await checkStock(f, instance);
    expect((await f.read(2)).map(({ value }) => value)).toEqual(
      [2, 5].map((count) => ({ item: 'tea', count })),
    );
  });

  test('the word count is exact', async () => {
    const f = rig();
    await checkWordCount(
      f,
      await f.start(jar, { className: 'WordCount', guarantee: 'EFFECTIVELY_ONCE', parts: { host } }),
    );
  });

  test('a source feeds a sink, and each hears of its records', async () => {
    const f = rig();
    f.launch(jar, {
      kind: 'source',
      className: 'Connectors$Greeting',
      inputs: [],
      output: { topic: f.input },
      logTopic: f.topic('log'),
      userConfig: { text: 'hello' },
      parts: { host },
    });
    await f.start(jar, {
      kind: 'sink',
      className: 'Connectors$Counting',
      output: undefined,
      parts: { host },
    });
    await eventually(async () => expect(await f.counter('hello')).toBe(1));
    await eventually(async () => expect(texts(await f.read(1, f.topic('log')))).toContain('stored'));
  });

  test('without Pulsar’s API, the status says what to add', async () => {
    await failsWith(rig().launch(jar, { className: 'WordCount' }), /pulsar-functions-api, pulsar-client/);
  });
});

import { existsSync, writeFileSync } from 'node:fs';
import { Schema } from '../../../broker/client/index.ts';
import { eventually } from '../../support/eventually.ts';
import { example, failsWith, texts, useInstances } from '../../support/functions/instances.ts';
import { zipOf } from '../../support/functions/zip.ts';

const rig = useInstances();

describe('the examples', () => {
  test('a configured filter passes on what matches, with its key, properties and origin', async () => {
    const f = rig();
    await f.start(example('filter.js'), { userConfig: { path: 'sensor.type', equals: 'heat' } });
    const [heat, light] = ['heat', 'light'].map((type) => JSON.stringify({ sensor: { type } }));
    const [, id] = await f.send([light, { data: heat, key: 'k', properties: { a: 'b' }, eventTime: 7 }]);
    await f.drained();
    const results = await f.read(1);
    expect(texts(results)).toEqual([heat]);
    expect(results[0]).toMatchObject({ key: 'k', eventTime: 7 });
    expect(results[0].properties).toEqual({
      a: 'b',
      __pfn_input_topic__: f.input,
      __pfn_input_msg_id__: id.toBytes().toString('base64'),
    });
  });

  test('a running average reads one schema and writes another', async () => {
    const f = rig();
    await f.sendValues(Schema.float, [10, 20, 60]);
    await f.start(example('running-average.js'), { output: { topic: f.output, schemaType: 'double' } });
    expect((await f.read(3)).map(({ value }) => value)).toEqual([10, 15, 30]);
    expect(await f.counter('count')).toBe(3);
  });

  test('a function without output writes to its log topic', async () => {
    const f = rig();
    await f.send(['hello']);
    await f.start(example('log-only.js'), { output: undefined, logTopic: f.topic('log') });
    const [line] = await f.read(1, f.topic('log'));
    expect(line.data.toString()).toBe('Received hello');
    expect(line.properties).toEqual({ loglevel: 'INFO', instance: '0', fqn: `public/default/${f.name}` });
  });

  test('a function tells a topic from those of a pattern', async () => {
    const f = rig();
    await f.send(['21'], f.topic('celsius'));
    await f.send(['212'], f.topic('fahrenheit-a'));
    await f.send(['32'], f.topic('fahrenheit-b'));
    const inputs = [{ topic: f.topic('celsius') }, { topic: f.topic('fahrenheit-.*'), isPattern: true }];
    await f.start(example('route-by-topic.js'), { inputs });
    expect(texts(await f.read(3)).sort()).toEqual(['0', '100', '21']);
  });

  test('metrics are in the stats', async () => {
    const f = rig();
    await f.send(['1', '-1', '2']);
    const instance = await f.start(example('metrics.js'));
    await eventually(() =>
      expect(instance.stats()).toMatchObject({
        received: 3,
        processedSuccessfully: 3,
        written: 0,
        userMetrics: { invocations: { count: 3, sum: 3 }, invalid: { count: 1 } },
      }),
    );
  });

  test('a TypeScript class reads Avro, and writes the schema that it declares', async () => {
    const f = rig();
    const fields = ['id', 'cents'].map((name) => ({ name, type: 'int' }));
    await f.sendValues(Schema.avro({ type: 'record', name: 'Order', fields }), [{ id: 1, cents: 500 }]);
    const output = { topic: f.output, schemaType: 'avro' } as const;
    await f.start(example('enrich.ts'), { userConfig: { rate: 0.2 }, output });
    expect((await f.read(1))[0].value).toEqual({ id: 1, cents: 500, taxCents: 100 });
  });
});

test('a context publishes, keeps state and hides secrets, and a call that throws leaves nothing', async () => {
  const f = rig();
  const code = f.file(`module.exports = {
    initialize: (context) => context.putState('started', 'yes'),
    async process(input, context) {
      console.log('printing is harmless');
      context.publish('${f.topic('side')}', 2n ** 60n, { key: input, schemaType: 'int64' });
      context.putState('last', input);
      if (input === 'bad') throw new Error('refused with ' + context.secrets.password);
      if (input === 'lost') context.publish('public/nowhere/topic', input);
      if (input === 'huge') context.putState('last', Buffer.alloc(2 ** 20));
      return [context.message.id, String(await context.getState('last')), String(await context.getState('started'))];
    },
  };`);
  const [id] = await f.send(['good', 'bad', 'huge', 'lost']);
  const instance = await f.start(code, {
    guarantee: 'ATMOST_ONCE',
    parts: { secrets: { password: 'hunter2' } },
  });
  await eventually(() => expect(instance.stats()).toMatchObject({ userExceptions: 3, written: 1 }));
  expect(texts(await f.read(1))).toEqual([JSON.stringify([id.toString(), 'good', 'yes'])]);
  expect(await f.read(1, f.topic('side'))).toMatchObject([{ key: 'good', value: 2n ** 60n }]);
  expect(Buffer.from((await f.state.get('last'))!.value).toString()).toBe('good');
  expect(instance.status().latestUserExceptions.map(({ text }) => text)).toEqual([
    expect.stringContaining('refused with [secret]'),
    expect.stringContaining('the limit is 524288'),
    expect.stringContaining('Cannot publish to persistent://public/nowhere/topic'),
  ]);
  // At most once: those that failed do not come again.
  await f.drained();
  expect(instance.stats().received).toBe(4);
});

test('an archive brings its own modules and SerDe', async () => {
  const f = rig();
  const files = {
    'package.json': '{ "type": "module", "main": "src/main.ts" }',
    'src/main.ts': `import twice from 'twice'; export { Hex } from './hex.ts';
      export const double = (input: number): number => twice(input);`,
    'src/hex.ts': `export class Hex {
      serialize(value: number) { return Buffer.from(value.toString(16)); }
      deserialize(data: Buffer) { return parseInt(String(data), 16); }
    }`,
    'node_modules/twice/index.js': 'module.exports = (n) => n * 2;',
  };
  writeFileSync(f.path('code.zip'), zipOf(files));
  await f.send(['ff']);
  await f.start(f.path('code.zip'), {
    className: 'double',
    inputs: [{ topic: f.input, serdeClassName: 'Hex' }],
    output: { topic: f.output, serdeClassName: 'src/hex.ts#Hex' },
  });
  expect(texts(await f.read(1))).toEqual(['1fe']);
});

test('an archive cannot write outside its folder', async () => {
  const f = rig();
  writeFileSync(f.path('code.zip'), zipOf({ [`../../..${f.path('escaped')}`]: '' }));
  await failsWith(f.launch(f.path('code.zip')), /Cannot open the package .*invalid relative path/);
  expect(existsSync(f.path('escaped'))).toBe(false);
});

test('the code gets none of our environment, files or processes, and bytes pass unharmed', async () => {
  const f = rig();
  writeFileSync(f.path('key'), 'private');
  const code = f.file(`import { readFileSync } from 'node:fs';
    import { execFileSync } from 'node:child_process';
    const refusal = (attempt) => { try { attempt(); } catch (error) { return error.code; } };
    export default (input) => Buffer.isBuffer(input) ? input : [
      Object.keys(process.env).sort(),
      refusal(() => readFileSync('${f.path('key')}')),
      refusal(() => execFileSync('/bin/true')),
    ];`);
  const binary = Buffer.from([0xff, 0, 0xfe]);
  await f.send(['look', binary]);
  await f.start(code);
  const [seen, passed] = await f.read(2);
  expect(JSON.parse(seen.data.toString())).toEqual([
    ['HOME', 'LANG', 'TMPDIR'],
    'ERR_ACCESS_DENIED',
    'ERR_ACCESS_DENIED',
  ]);
  expect(passed.data).toEqual(binary);
});

describe('a message that fails', () => {
  const picky = `let calls = 0;
    export default (input) => {
      if (input === 'bad' || (input === 'flaky' && ++calls < 3)) throw new Error('no ' + input);
      return input;
    };`;

  test.each([
    ['none', 'ATLEAST_ONCE', ['a', 'b', 'flaky']],
    ['key', 'ATLEAST_ONCE', ['a', 'flaky', 'b']],
    ['partition', 'EFFECTIVELY_ONCE', ['a', 'flaky', 'b']],
  ] as const)(
    'is tried again and then is a dead letter, with ordering %s',
    async (ordering, guarantee, expected) => {
      const f = rig();
      await f.send(['a', 'flaky', 'bad', 'b'].map((data) => ({ data, key: 'k' })));
      const instance = await f.start(f.file(picky), {
        ordering,
        guarantee,
        maxRetries: 2,
        deadLetterTopic: f.topic('dead'),
      });
      await f.drained();
      expect(texts(await f.read(3))).toEqual(expected);
      const dead = await f.read(1, f.topic('dead'));
      expect(texts(dead)).toEqual(['bad']);
      expect(dead[0]).toMatchObject({ key: 'k', properties: { REAL_TOPIC: f.input } });
      expect(instance.stats()).toMatchObject({ userExceptions: 5, processedSuccessfully: 3 });
      expect(instance.status().restarts).toBe(0);
    },
  );
});

test('code that throws as it loads is started again, and its error is in the status', async () => {
  const f = rig();
  const instance = f.launch(f.file("throw new Error('no database');"));
  await failsWith(instance, /no database/);
  await eventually(() => expect(instance.status().restarts).toBeGreaterThan(0));
  expect(instance.status().running).toBe(false);
});

import {
  type ComponentName,
  newConfig,
  shownConfig,
  updatedConfig,
} from '../../../broker/functions/config/config.ts';
import { readConfig } from '../../../broker/functions/config/fields.ts';
import { instanceSpec } from '../../../broker/functions/config/instance-spec.ts';
import { parsePackageUrl, urlCheck } from '../../../broker/functions/config/package-url.ts';
import { resolveSecrets } from '../../../broker/functions/config/secrets.ts';

type Kind = ComponentName['kind'];

const nameOf = (kind: Kind) => ({ kind, tenant: 't', namespace: 'n', name: 'f' });
const input = 'persistent://public/default/in';
const make = async (document: object, fileName = 'f.js') =>
  newConfig(nameOf('function'), readConfig('function', { inputs: ['in'], ...document }), fileName);
const connector = async (kind: Kind, document: object) => newConfig(nameOf(kind), readConfig(kind, document));
const update = async (earlier: object, change: object, fileName?: string) =>
  updatedConfig(nameOf('function'), await make(earlier), readConfig('function', change), fileName);

test("what is left out, null or empty gets Pulsar's default", async () => {
  const config = await make({
    output: '',
    subName: null,
    windowConfig: null,
    skipToLatest: false,
    resources: { ram: 0 },
  });
  expect(shownConfig('function', config)).toEqual({
    ...{ tenant: 't', namespace: 'n', name: 'f', runtime: 'JAVASCRIPT', js: 'f.js' },
    ...{ inputs: [input], inputSpecs: { [input]: { regexPattern: false } } },
    ...{ parallelism: 1, processingGuarantees: 'ATLEAST_ONCE', subscriptionPosition: 'Latest' },
    ...{ autoAck: true, cleanupSubscription: true, forwardSourceMessageProperty: true },
    ...{ retainOrdering: false, retainKeyOrdering: false },
    resources: { cpu: 1, ram: 2 ** 30, disk: 10 * 2 ** 30 },
  });
});

test('every way to name an input reaches the instance', async () => {
  const config = await make(
    {
      className: 'f.F',
      topicsPattern: 't/n/logs-.*',
      customSerdeInputs: { in: 'f.SerDe' },
      customSchemaInputs: { a: 'STRING', b: '{"schemaType":"json"}' },
      inputSpecs: { a: { receiverQueueSize: 5 } },
      output: 'out',
      producerConfig: { compressionType: 'ZSTD', batchBuilder: 'KEY_BASED' },
      retainKeyOrdering: true,
      maxMessageRetries: 0,
      userConfig: { empty: '', nothing: null },
    },
    'f.py',
  );
  expect(instanceSpec('function', config, 'v', 0)).toMatchObject({
    code: { language: 'python', fileName: 'f.py', className: 'f.F' },
    inputs: [
      { topic: input, serdeClassName: 'f.SerDe' },
      { topic: 'persistent://t/n/logs-.*', isPattern: true },
      { topic: 'persistent://public/default/a', schemaType: 'string', receiverQueueSize: 5 },
      { topic: 'persistent://public/default/b', schemaType: 'json' },
    ],
    output: { topic: 'persistent://public/default/out', compression: 'ZStd', batchByKey: true },
    ordering: 'key',
    maxRetries: 0,
    userConfig: { empty: '', nothing: null },
  });
});

test.each([
  [{ inputs: [] }, 'no input topic'],
  [{ inputs: ['a/b'] }, 'inputs: Invalid topic name'],
  [{ output: input }, 'cannot also be an input'],
  [{ topicsPattern: 't/n/.*', logTopic: 't/n/log' }, 'cannot also be an input'],
  [{ topicsPattern: 't/n/(' }, 'missing closing )'],
  [{ name: 'other' }, 'The name in the configuration is not f'],
  [{ parallelism: 0 }, 'parallelism: '],
  [{ processingGuarantees: 'TWICE' }, 'processingGuarantees: must be one of'],
  [{ retainOrdering: true, retainKeyOrdering: true }, 'only one of'],
  [{ processingGuarantees: 'EFFECTIVELY_ONCE', maxMessageRetries: 3 }, 'cannot be set with'],
  [{ deadLetterTopic: 'dead' }, 'needs maxMessageRetries'],
  [{ runtime: 'PYTHON' }, 'f.js is JAVASCRIPT'],
  [{ resources: { ram: 512 } }, 'is in bytes'],
  [{ secrets: { a: { path: '..', key: 'k' } } }, 'secrets.a'],
  [{ userConfig: { a: 'x'.repeat(300_000) } }, 'larger than'],
  [{ userConfig: JSON.parse('{"a":'.repeat(40) + '1' + '}'.repeat(40)) }, 'nests deeper'],
])('mistake %# is refused with its cause', async (document, cause) => {
  await expect(make(document)).rejects.toMatchObject({
    code: 'InvalidArgument',
    message: expect.stringContaining(cause),
  });
});

test.each([
  { windowConfig: { windowLengthCount: 3 } },
  { runtime: 'GO' },
  { processingGuarantees: 'MANUAL' },
  { autoAck: false },
  { runtimeFlags: '--inspect' },
  { inputSpecs: { in: { cryptoConfig: { cryptoKeyReaderClassName: 'x' } } } },
])('%j is refused as unsupported', async (document) => {
  await expect(make(document)).rejects.toMatchObject({
    code: 'Unsupported',
    message: expect.stringContaining(Object.keys(document)[0]),
  });
});

test("a package's name cannot be a path, and must tell its language", async () => {
  await expect(make({}, '../f.js')).rejects.toThrow("package's file name");
  await expect(make({}, 'f.zip')).rejects.toThrow('set runtime');
  expect(await make({ js: 'some/where/f.zip' }, 'f.zip')).toMatchObject({ runtime: 'JAVASCRIPT' });
});

test('sources and sinks have their own names for the fields', async () => {
  const source = await connector('source', {
    archive: 'builtin://file',
    topicName: 'out',
    configs: { a: 1 },
  });
  expect(shownConfig('source', source)).toMatchObject({
    archive: 'builtin://file',
    topicName: 'persistent://public/default/out',
    configs: { a: 1 },
  });
  const sink = await connector('sink', { sinkType: 'http', inputs: ['in'], sourceSubscriptionName: 's' });
  expect(instanceSpec('sink', sink, 'v', 0)).toMatchObject({ code: { builtIn: 'http' }, subscription: 's' });
  await expect(connector('source', { archive: 'builtin://http', topicName: 'out' })).rejects.toThrow(
    'there is: file',
  );
  await expect(connector('source', { archive: 'builtin://file', topicName: 7 })).rejects.toThrow(
    'topicName: ',
  );
});

test('an update keeps what it does not name, and cannot alter what Pulsar does not let it', async () => {
  expect(
    await update({ output: 'out', resources: { cpu: 2 } }, { parallelism: 3, resources: { ram: 2 ** 28 } }),
  ).toMatchObject({
    parallelism: 3,
    output: 'persistent://public/default/out',
    archive: 'f.js',
    resources: { cpu: 2, ram: 2 ** 28 },
  });
  for (const change of [
    { inputs: ['other'] },
    { topicsPattern: 'in' },
    { subName: 's' },
    { retainOrdering: true },
    { processingGuarantees: 'ATMOST_ONCE' },
  ])
    await expect(update({}, change)).rejects.toThrow('cannot be altered');
  await expect(update({}, { className: 'f' }, 'f.py')).rejects.toThrow('runtime cannot be altered');
});

test('what is shown has no secret, and can be sent back', async () => {
  const earlier = { secrets: { password: 'hunter2', key: { path: 'db', key: 'k' } } };
  const shown = shownConfig('function', await make(earlier));
  expect(JSON.stringify(shown)).not.toContain('hunter2');
  expect(await update(earlier, shown)).toEqual(await make(earlier));
});

test('a secret comes from the environment only where one is given', async () => {
  const config = await make({ secrets: { a: { env: 'PATH' } } });
  await expect(resolveSecrets(config, {})).rejects.toThrow('only localrun');
  expect(await resolveSecrets(config, { environment: { PATH: 'p' } })).toEqual({ a: 'p' });
});

test('a package URL must match as a whole, after its dots are resolved', () => {
  const check = (url: string) => () => urlCheck('setting', ['file:///packages/.*'])(parsePackageUrl(url));
  expect(check('file:///packages/f.js')).not.toThrow();
  for (const url of [
    'file:///packages/../f.js',
    'file:///packages/%2e%2e/f.js',
    'file:///x/file:///packages/f.js',
  ])
    expect(check(url)).toThrow('setting does not allow');
  expect(check('function://t/n/f@1')).toThrow('http:, https: or file:');
});

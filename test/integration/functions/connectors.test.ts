import { appendFileSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { eventually } from '../../support/eventually.ts';
import { failsWith, texts, useInstances } from '../../support/functions/instances.ts';

const rig = useInstances();

describe('the file source', () => {
  function source(userConfig: Record<string, unknown>) {
    const f = rig();
    const folder = join(f.path('root'), 'logs');
    mkdirSync(folder, { recursive: true });
    mkdirSync(f.path('private'));
    writeFileSync(join(f.path('private'), 'key'), 'private\n');
    symlinkSync(f.path('private'), join(f.path('root'), 'link'));
    const options = {
      kind: 'source',
      code: { builtIn: 'file' },
      inputs: [],
      guarantee: 'EFFECTIVELY_ONCE',
      userConfig: { inputDirectory: 'logs', pollingInterval: 20, ...userConfig },
      parts: { host: { fileSourceRoot: f.path('root') } },
    } as const;
    return { f, folder, options };
  }

  test('follows files but no links, and repeats no line when its place was not committed', async () => {
    const { f, folder, options } = source({});
    writeFileSync(join(folder, 'a.log'), 'one\r\ntwo\n');
    symlinkSync(join(f.path('private'), 'key'), join(folder, 'b.log'));
    let hasFailed = false;
    const state: typeof f.state = {
      get: (key) => f.state.get(key),
      position: (input) => f.state.position(input),
      async commit(commit) {
        if (hasFailed || !commit.changes.some(({ key }) => key === 'file:a.log'))
          return f.state.commit(commit);
        hasFailed = true;
        throw new Error('the store is away');
      },
    };
    const instance = f.launch(undefined, { ...options, parts: { ...options.parts, state } });
    await eventually(() => expect(instance.stats().written).toBe(2));
    appendFileSync(join(folder, 'a.log'), 'three\n');
    const lines = await f.read(3);
    expect(texts(lines)).toEqual(['one', 'two', 'three']);
    expect(lines[2]).toMatchObject({ key: 'a.log_3', properties: { 'file.name': 'a.log' } });
    expect(instance.status().restarts).toBe(1);
  });

  test('removes a file that is not to be kept, once its lines are stored', async () => {
    const { f, folder, options } = source({ keepFile: 'false', fileFilter: '.*\\.txt' });
    writeFileSync(join(folder, 'a.txt'), 'no line feed');
    writeFileSync(join(folder, 'b.bin'), 'other');
    await f.start(undefined, options);
    await eventually(() => expect(readdirSync(folder)).toEqual(['b.bin']));
    expect(texts(await f.read(0))).toEqual(['no line feed']);
  });

  test.each(['../elsewhere', 'link'])(
    'refuses the folder %s, which is outside its root',
    async (inputDirectory) => {
      const { f, options } = source({ inputDirectory });
      await failsWith(f.launch(undefined, options), /may read only under/);
    },
  );
});

describe('the HTTP sink', () => {
  const requests: { path: string; body: string; headers: IncomingHttpHeaders }[] = [];
  const server = createServer(async (request, response) => {
    const isFirst =
      requests.push({ path: request.url!, body: await text(request), headers: request.headers }) === 1;
    response.writeHead(isFirst ? 307 : 204, { location: '/elsewhere' }).end();
  });
  let host: string;
  beforeAll(async () => {
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  });
  afterAll(() => void server.close());

  const sink = (httpSinkHosts: string[]) =>
    ({
      kind: 'sink',
      code: { builtIn: 'http' },
      output: undefined,
      userConfig: { url: `http://${host}/hook`, headers: { 'x-team': 'shop' } },
      parts: { host: { httpSinkHosts }, secrets: { authorization: 'Bearer abc' } },
    }) as const;

  test('posts a message until it is accepted, and follows no redirect', async () => {
    const f = rig();
    await f.send([{ data: 'hello', key: 'k', properties: { 'a b': 'é\r\n' } }]);
    const instance = await f.start(undefined, sink([host]));
    await f.drained();
    expect(requests.map(({ path, body }) => [path, body])).toEqual(Array(2).fill(['/hook', '"hello"']));
    expect(requests[1].headers).toMatchObject({
      'x-team': 'shop',
      authorization: 'Bearer abc',
      pulsartopic: f.input,
      pulsarkey: 'k',
      'pulsarproperties-a%20b': '%C3%A9%0D%0A',
    });
    expect(instance.status().latestUserExceptions[0].text).toContain('status 307');
  });

  test('refuses a host that is not allowed', async () => {
    await failsWith(
      rig().launch(undefined, sink(['127.0.0.1:1', '*.example.test'])),
      /may not call 127.0.0.1/,
    );
  });
});

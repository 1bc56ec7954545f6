import { readSize, readTime } from '../../../../broker/cli/admin/flags.ts';
import { adminAt, adminCli } from '../../../support/admin-cli.ts';
import { eventually } from '../../../support/eventually.ts';
import { scriptedApi } from './scripted-api.ts';

const api = await scriptedApi();
const { attempt, run } = adminAt(() => api.url);
beforeEach(api.reset);
afterAll(api.close);

const topic = '/admin/v2/persistent/public/default/t';

test.each([
  ['4096', 4096],
  ['100k', 102_400],
  ['10G', 10 * 2 ** 30],
  ['1.5MiB', 1.5 * 2 ** 20],
  ['2TB', 2 ** 41],
  ['-1', -1],
])('the size %s', (text, bytes) => expect(readSize(text)).toBe(bytes));

test.each([
  ['120', 120],
  ['3h', 10_800],
  ['1.5D', 129_600],
  ['5w', 3_024_000],
  ['-1', -1],
])('the time %s', (text, seconds) => expect(readTime(text)).toBe(seconds));

test.each(['', '-2', '10X', '1,5G', '0.5', '1e3', '99999999999999T', '100ms'])(
  '%j is no size or time',
  (text) => {
    expect(() => readSize(text)).toThrow('Expected a size');
    expect(() => readTime(text)).toThrow('Expected whole seconds');
  },
);

test.each([
  ['namespaces set-message-ttl a/b -ttl 2m', 'POST /admin/v2/namespaces/a/b/messageTTL 120'],
  ['namespaces set-message-ttl -ttl=2m a/b', 'POST /admin/v2/namespaces/a/b/messageTTL 120'],
  ['topicPolicies set-message-ttl t --ttl 2m', `POST ${topic}/messageTTL?messageTTL=120`],
  ['topicPolicies get-retention t -ap', `GET ${topic}/retention?applied=true`],
  [
    'topics remove-backlog-quota t -t MESSAGE_AGE',
    `DELETE ${topic}/backlogQuota?backlogQuotaType=message_age`,
  ],
  [
    'topics stats t -sbs=false -gpb',
    `GET ${topic}/stats?getPreciseBacklog=true&subscriptionBacklogSize=false&getEarliestTimeInBacklog=false`,
  ],
  ['topics unload -- -t', 'PUT /admin/v2/persistent/public/default/-t/unload'],
  ['topics skip t -s a/b?c#d% -n 2', `POST ${topic}/subscription/a%2Fb%3Fc%23d%25/skip/2`],
  ['topics update-properties t -p a=1,b=2 -p c=', `PUT ${topic}/properties {"a":"1,b=2","c":""}`],
  ['brokers delete-dynamic-config --config x', 'DELETE /admin/v2/brokers/configuration/x'],
  [
    'topics reset-cursor t -s s -m latest',
    `POST ${topic}/subscription/s/resetcursor {"ledgerId":9223372036854775807,"entryId":9223372036854775807,"excluded":false}`,
  ],
])('%s', async (line, request) => {
  await run(line);
  expect(api.asked).toEqual([request]);
});

test.each([
  ['namespaces set-retention a/b -s 10G', "required option '-t, --time <time>'"],
  ['namespaces set-retention a/b -s 10X -t 1h', 'Expected a size such as'],
  ['namespaces set-retention a -s 1G -t 1h', 'Expected tenant/namespace'],
  ['namespaces set-retenton a/b', 'Did you mean set-retention?'],
  ['topics skip t -st x -n 1', "unknown option '-st'; skip takes --subscription, --count"],
  ['topics unsubscribe t -s -f', "option '-s' needs a value"],
  ['topics unsubscribe t -s ..', '".." cannot be a name'],
  ['topics unload a/b', 'expected tenant/namespace/topic'],
  ['topics unload t u', 'too many arguments'],
  ['topics reset-cursor t -s s', 'Give either --time or --messageId'],
  ['topics get-message-id t -d 2020-01-01T00:00:00', 'Expected a time such as'],
])('%s is refused in one line, and nothing is sent', async (line, cause) => {
  const { code, stdout, stderr } = await attempt(line);
  expect({ code, stdout, asked: api.asked }).toEqual({ code: 1, stdout: '', asked: [] });
  expect(stderr).toMatch(/^geminga: .*\n$/);
  expect(stderr).toContain(cause);
});

test.each([
  [400, 1],
  [412, 1],
  [503, 2],
  [404, 3],
  [409, 4],
  [401, 5],
  [403, 5],
])('the status %i is the exit code %i', async (status, code) => {
  api.answers = [{ status, body: '{"reason":"No\\nway \\u001b[2J"}' }];
  expect(await attempt('tenants list')).toEqual({
    code,
    stdout: '',
    stderr: `geminga: No way ?[2J (HTTP ${status})\n`,
  });
});

test('large numbers are printed whole, and control characters are not', async () => {
  api.answers = [
    { body: '{"id":9223372036854775807,"text":"9223372036854775807 \\u009b"}' },
    { body: '["a\\u001bb"]' },
  ];
  expect(await run('topics last-message-id t')).toBe(
    '{\n  "id": 9223372036854775807,\n  "text": "9223372036854775807 \\u009b"\n}',
  );
  expect(await run('tenants list')).toBe('a\\x1bb');
});

test.each<[string, object, boolean]>([
  ['namespaces clear-backlog a/b', { answer: 'Yes' }, true],
  ['namespaces clear-backlog a/b', { answer: '' }, false],
  ['namespaces clear-backlog a/b', {}, false],
  ['namespaces clear-backlog a/b -f', {}, true],
  ['topics clear-backlog t -s s', { interactive: true, answer: 'n' }, false],
  ['topics clear-backlog t -s s', {}, true],
])('%s with %j clears: %s', async (line, options, clears) => {
  const { code } = await attempt(line, options);
  expect({ code, requests: api.asked.length }).toEqual(
    clears ? { code: 0, requests: 1 } : { code: 1, requests: 0 },
  );
});

test('a wait shows its progress apart from its result', async () => {
  api.answers = ['RUNNING', 'RUNNING', 'SUCCESS'].map((status) => ({ body: JSON.stringify({ status }) }));
  expect(await attempt('topics compaction-status t -w')).toEqual({
    code: 0,
    stdout: 'Compaction was a success\n',
    stderr: expect.stringMatching(/^Compacting persistent:\/\/public\/default\/t \(\d+ s\)\n/),
  });
});

test('an interruption ends a request', async () => {
  const stop = new AbortController();
  api.answers = ['silence'];
  const running = attempt('tenants list', { signal: stop.signal });
  await eventually(() => expect(api.asked).toHaveLength(1));
  stop.abort();
  expect((await running).code).toBe(130);
});

test('help has an example, even with a required flag missing', async () => {
  const { code, stdout } = await adminCli('namespaces set-retention --help');
  expect(code).toBe(0);
  expect(stdout).toContain('geminga admin namespaces set-retention my-tenant/my-ns --size 10G --time 3h');
});

test('a lookup names a broker that has only TLS', async () => {
  api.answers = [{ body: JSON.stringify({ brokerUrl: '', brokerUrlTls: 'pulsar+ssl://b:6651' }) }];
  expect(await run('topics lookup t')).toBe('pulsar+ssl://b:6651');
});

test('deleting all of a cluster takes its non-persistent topics too', async () => {
  const answers = [['t'], { allowedClusters: ['c'] }, ['t/n'], [], [], [], ['non-persistent://t/n/quiet']];
  api.answers = answers.map((answer) => ({ body: JSON.stringify(answer) }));
  await run('clusters delete c --all');
  expect(api.asked.filter((request) => request.startsWith('DELETE'))).toEqual([
    'DELETE /admin/v2/non-persistent/t/n/quiet?force=true',
    'DELETE /admin/v2/namespaces/t/n',
    'DELETE /admin/v2/tenants/t',
    'DELETE /admin/v2/clusters/c',
  ]);
});

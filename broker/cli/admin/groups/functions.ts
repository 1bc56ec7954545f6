import { writeFile } from 'node:fs/promises';
import { pathOf } from '../../../client/admin/admin-client.ts';
import type { ComponentName } from '../../../functions/config/config.ts';
import type { ComponentKind } from '../../../functions/instance/spec.ts';
import { command, type CommandDeclaration, type Group } from '../command.ts';
import { integer, mistake, required, text, toggle } from '../flags.ts';
import { attach, documentOf, formOf, formWith, nameOf } from '../functions/documents.ts';
import { configFlags, localRunFlags, nameFlags } from '../functions/flags.ts';

const pathTo = (
  { kind, tenant, namespace, name }: ComponentName,
  ...rest: (string | number | undefined)[]
): `/${string}` =>
  pathOf(['admin', 'v3', `${kind}s`, tenant, namespace, name, ...rest.flatMap((segment) => segment ?? [])]);

const examples = {
  function: '--js word-count.js --inputs sentences --output counts',
  source: '--source-config-file my-source.yaml',
  sink: '--sink-config-file my-sink.yaml',
};
const named = '--name my-name';

function commandsOf(kind: ComponentKind): CommandDeclaration[] {
  const names = nameFlags(kind);
  const config = { ...names, ...configFlags[kind] };
  const ofInstance = { ...names, instanceId: integer('--instance-id', 'only this instance') };
  const done = { start: 'Started', stop: 'Stopped', restart: 'Restarted' };
  return [
    command(
      'create',
      `deploy a ${kind} on the workers`,
      config,
      async (values, { admin }) => {
        const [name, document] = await documentOf(kind, values);
        await admin.post(pathTo(name), { form: await formOf(kind, document) });
        return 'Created successfully';
      },
      examples[kind],
    ),
    command(
      'update',
      `change a ${kind}'s configuration or package, and become its owner`,
      { ...config, updateAuthData: toggle('--update-auth-data', 'has no effect: an update always does') },
      async (values, { admin }) => {
        const [name, document] = await documentOf(kind, values);
        await admin.put(pathTo(name), { form: await formOf(kind, document) });
        return 'Updated successfully';
      },
      `${named} --parallelism 3`,
    ),
    command(
      'localrun',
      `run a ${kind} in this terminal until it is interrupted`,
      { ...config, ...localRunFlags },
      async (values, session) => {
        const [name, document] = await documentOf(kind, values);
        await (await import('../functions/local-run.ts')).localRun(name, document, values, session);
      },
      examples[kind],
    ),
    command(
      'get',
      `get a ${kind}'s configuration`,
      names,
      (values, { admin }) => admin.get(pathTo(nameOf(kind, values))),
      named,
    ),
    command(
      'list',
      `list a namespace's ${kind}s`,
      { tenant: names.tenant, namespace: names.namespace },
      ({ tenant = 'public', namespace = 'default' }, { admin }) =>
        admin.get(pathOf(['admin', 'v3', `${kind}s`, tenant, namespace])),
    ),
    command(
      'status getstatus',
      'get the status of its instances',
      ofInstance,
      (values, { admin }) => admin.get(pathTo(nameOf(kind, values), values.instanceId, 'status')),
      named,
    ),
    command(
      'stats',
      'get the figures of its instances',
      ofInstance,
      (values, { admin }) => admin.get(pathTo(nameOf(kind, values), values.instanceId, 'stats')),
      named,
    ),
    ...(['start', 'stop', 'restart'] as const).map((order) =>
      command(
        order,
        `${order} its instances`,
        ofInstance,
        async (values, { admin }) => {
          await admin.post(pathTo(nameOf(kind, values), values.instanceId, order));
          return `${done[order]} successfully`;
        },
        named,
      ),
    ),
    command(
      'querystate',
      'get one key of its state',
      {
        ...names,
        key: required(text('-k --key', 'the key')),
        watch: toggle('-w --watch', 'print each change until interrupted'),
      },
      async (values, session) => {
        const ask = (): Promise<{ version: number }> =>
          session.admin.get(pathTo(nameOf(kind, values), 'state', values.key));
        if (!values.watch) return ask();
        for (let shown: number | undefined; ;) {
          const state = await session.waitFor(ask, ({ version }) =>
            version === shown ? 'Waiting for a change' : undefined,
          );
          session.print(state);
          shown = state.version;
        }
      },
      `${named} --key hello`,
    ),
    command(
      'putstate',
      'set one key of its state',
      {
        ...names,
        state: required(text('-s --state', 'JSON with key, and stringValue, byteValue or numberValue')),
      },
      async (values, { admin }) => {
        const key = keyIn(values.state);
        await admin.post(pathTo(nameOf(kind, values), 'state', key), {
          form: formWith('state', values.state),
        });
      },
      `${named} --state '{"key":"hello","numberValue":0}'`,
    ),
    command(
      'download',
      'save its package',
      { ...names, file: required(text('--destination-file', 'where to')) },
      async (values, { admin }) => {
        await writeFile(
          values.file,
          (await admin.request('GET', pathTo(nameOf(kind, values), 'download'))).body,
        );
        return 'Downloaded successfully';
      },
      `${named} --destination-file saved.js`,
    ),
    command(
      'delete',
      `delete a ${kind} with its package, subscriptions and state`,
      names,
      async (values, { admin }) => {
        await admin.delete(pathTo(nameOf(kind, values)));
        return 'Deleted successfully';
      },
      named,
    ),
  ];
}

function keyIn(state: string): string {
  let key: unknown;
  try {
    ({ key } = JSON.parse(state) as { key?: unknown });
  } catch {
    // The same message serves.
  }
  return typeof key === 'string' ? key : mistake('--state must be a JSON object with a key');
}

const trigger = command(
  'trigger',
  'publish a message to an input, and print the result',
  {
    ...nameFlags('function'),
    value: text('--triggerValue --trigger-value', 'the message'),
    file: text('--triggerFile --trigger-file', 'a file that holds it'),
    topic: text('--topic', 'the input, if there are several'),
  },
  async ({ value, file, topic, ...name }, { admin }) => {
    if ((value === undefined) === (file === undefined))
      mistake('Give either --trigger-value or --trigger-file');
    const form = value === undefined ? new FormData() : formWith('data', value);
    if (file !== undefined) await attach(form, 'dataStream', file);
    if (topic !== undefined) form.set('topic', topic);
    return admin.post(pathTo(nameOf('function', name), 'trigger'), { form });
  },
  `${named} --trigger-value hello`,
);

const builtIn = (kinds: 'sources' | 'sinks'): CommandDeclaration =>
  command(`available-${kinds}`, `list the built-in ${kinds}`, {}, (_, { admin }) =>
    admin.get(`/admin/v3/${kinds}/builtin${kinds}`),
  );

const ofWorkers = (names: string, summary: string, path: string): CommandDeclaration =>
  command(names, summary, {}, (_, { admin }) => admin.get(path.split('/')));

export const functionGroups: readonly Group[] = [
  {
    names: 'functions',
    summary: 'code that runs on the messages of topics',
    commands: [...commandsOf('function'), trigger],
  },
  {
    names: 'sources source',
    summary: 'connectors that bring messages in',
    commands: [...commandsOf('source'), builtIn('sources')],
  },
  {
    names: 'sinks sink',
    summary: 'connectors that take messages out',
    commands: [...commandsOf('sink'), builtIn('sinks')],
  },
  {
    names: 'functions-worker',
    summary: 'the workers that run functions and connectors',
    commands: [
      ofWorkers('get-cluster', 'list the workers', 'worker/cluster'),
      ofWorkers('get-cluster-leader', 'get the worker that does the sweeps', 'worker/cluster/leader'),
      ofWorkers('get-function-assignments', "list each worker's instances", 'worker/assignments'),
      ofWorkers(
        'function-stats',
        "get the figures of one worker's instances",
        'worker-stats/functionsmetrics',
      ),
      ofWorkers('monitoring-metrics', "get one worker's own figures", 'worker-stats/metrics'),
    ],
  },
];

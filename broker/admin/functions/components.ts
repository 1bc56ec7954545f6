// The operations on functions, sources and sinks.

import { Readable } from 'node:stream';
import { parseWideJson, toWideJson } from '../../client/wide-json.ts';
import { type ComponentName, shownConfig } from '../../functions/config/config.ts';
import { invalid, readConfig } from '../../functions/config/fields.ts';
import { builtInConnectors, type ComponentKind } from '../../functions/instance/spec.ts';
import { answerStateRequest, putState, queryState } from '../../functions/state/function-state.ts';
import { notFound } from '../../functions/worker/components.ts';
import type { Submission } from '../../functions/worker/management.ts';
import type { StoredPackage } from '../../functions/worker/packages.ts';
import {
  componentStats,
  componentStatus,
  instanceStats,
  instanceStatus,
} from '../../functions/worker/shown-reports.ts';
import type { StateStore } from '../../plugins/state-store.ts';
import { RawAnswer } from '../answers.ts';
import { type Method, targetPaths } from '../operation.ts';
import { withStatus } from '../refusal.ts';
import { anyObject, listOf, media, type Shape, textList } from '../shape.ts';
import { jsonField, readForm } from './form.ts';
import type { FunctionCall, FunctionOperation } from './operation.ts';

type Run = (name: ComponentName, call: FunctionCall) => unknown;

async function submissionOf(
  kind: ComponentKind,
  { management, request, role }: FunctionCall,
): Promise<Submission> {
  const { packages } = management.worker;
  let stored: StoredPackage | undefined;
  try {
    const fields = await readForm(request, async (fileName, content) => {
      stored = await packages.store(fileName, content);
    });
    const given = readConfig(kind, jsonField(fields, `${kind}Config`));
    const url = fields.get('url')?.toString();
    if (url && stored) throw invalid('Give a package or its URL, not both');
    if (url?.startsWith('builtin://')) return { given: { ...given, archive: url }, package: undefined, role };
    return { given, package: url ? await management.storeFromUrl(kind, url) : stored, role };
  } catch (error) {
    await packages.discard(stored);
    return withStatus({ FrameTooLarge: 413 })(error);
  }
}

async function stateOf(name: ComponentName, { management: { worker } }: FunctionCall): Promise<StateStore> {
  await worker.components.get(name);
  const { tenant, namespace } = name;
  return worker.parts.state.storeOf({ tenant, namespace, name: name.name });
}

function declare(
  kind: ComponentKind,
  verb: string,
  route: `${Method} ${string}`,
  summary: string,
  run: Run,
  returns?: Shape,
): FunctionOperation {
  const [method, path] = route.split(' ') as [Method, string];
  return {
    name: `${kind}s.${verb}`,
    summary,
    method,
    on: 'namespace',
    access: `${kind}s`,
    v2: `/admin/v3/${kind}s/:tenant/:namespace${path}`,
    v4: `${targetPaths.namespace.v4}/${kind}s${path.replace('/:instanceId', '/instances/:instanceId')}`,
    returns,
    run(call) {
      const { tenant, namespace, name } = call.names;
      return run({ kind, tenant, namespace, name }, call);
    },
  };
}

function operationsOf(kind: ComponentKind): FunctionOperation[] {
  const form = `a multipart form with ${kind}Config, and the package as data or url`;
  const orders = { start: 'Starts', stop: 'Stops', restart: 'Restarts' } as const;
  return [
    declare(
      kind,
      'list',
      'GET ',
      `Lists a namespace's ${kind}s.`,
      ({ tenant, namespace }, { management }) => management.list(kind, tenant, namespace),
      textList,
    ),
    declare(kind, 'create', 'POST /:name', `Creates a ${kind} from ${form}.`, async (name, call) =>
      call.management.create(name, await submissionOf(kind, call)),
    ),
    declare(kind, 'update', 'PUT /:name', `Updates a ${kind} from ${form}.`, async (name, call) =>
      call.management.update(name, await submissionOf(kind, call)),
    ),
    declare(
      kind,
      'get',
      'GET /:name',
      `Gets a ${kind}'s configuration.`,
      async (name, { management }) =>
        shownConfig(kind, (await management.worker.components.get(name)).config),
      anyObject('The configuration, without the values of secrets.'),
    ),
    declare(
      kind,
      'delete',
      'DELETE /:name',
      `Deletes a ${kind} with its package, subscriptions and state.`,
      (name, { management }) => management.delete(name),
    ),
    declare(
      kind,
      'status',
      'GET /:name/status',
      'Gets the status of every instance.',
      async (name, { management }) => componentStatus(kind, await management.reports(name)),
      anyObject('The status.'),
    ),
    declare(
      kind,
      'instanceStatus',
      'GET /:name/:instanceId/status',
      'Gets the status of one instance.',
      async (name, { management, instanceId }) =>
        instanceStatus(kind, await management.report(name, instanceId!)),
      anyObject('The status.'),
    ),
    declare(
      kind,
      'stats',
      'GET /:name/stats',
      'Gets the figures of every instance, and their sums.',
      async (name, { management }) => componentStats(await management.reports(name)),
      anyObject('The figures.'),
    ),
    declare(
      kind,
      'instanceStats',
      'GET /:name/:instanceId/stats',
      'Gets the figures of one instance.',
      async (name, { management, instanceId }) => instanceStats(await management.report(name, instanceId!)),
      anyObject('The figures.'),
    ),
    ...(['start', 'stop', 'restart'] as const).flatMap((order) => {
      const run: Run = (name, { management, instanceId }) => management.control(name, order, instanceId);
      return [
        declare(kind, order, `POST /:name/${order}`, `${orders[order]} every instance.`, run),
        declare(
          kind,
          `${order}Instance`,
          `POST /:name/:instanceId/${order}`,
          `${orders[order]} one instance.`,
          run,
        ),
      ];
    }),
    declare(
      kind,
      'getState',
      'GET /:name/state/:key',
      'Gets one key of the state.',
      async (name, call) =>
        new RawAnswer(
          'application/json',
          toWideJson(await queryState(await stateOf(name, call), call.names.key)),
        ),
      anyObject('The value and its version.'),
    ),
    declare(
      kind,
      'putState',
      'POST /:name/state/:key',
      'Sets one key of the state from a multipart form with state.',
      async (name, call) => {
        const state = jsonField(await readForm(call.request), 'state', parseWideJson);
        await putState(await stateOf(name, call), call.names.key, state);
      },
    ),
    declare(
      kind,
      'download',
      'GET /:name/download',
      'Gets the package.',
      async (name, { management: { worker } }) => {
        const { package: stored } = await worker.components.get(name);
        if (stored === undefined) throw invalid(`A built-in ${kind} has no package`);
        return Readable.from(worker.packages.read(stored), { objectMode: false });
      },
      media('application/octet-stream'),
    ),
  ];
}

const connectorsOf = (kind?: ComponentKind): object[] =>
  builtInConnectors
    .filter((each) => each.kind === (kind ?? each.kind))
    .map(({ name, description, kind }) => ({ name, description, [`${kind}Class`]: `builtin://${name}` }));

const listConnectors = (name: string, v2: string, kind?: ComponentKind, v4?: string): FunctionOperation => ({
  name,
  summary: `Lists the built-in ${kind ?? 'connector'}s.`,
  method: 'GET',
  on: 'broker',
  access: 'authenticated',
  v2,
  v4,
  returns: listOf(anyObject('A connector.')),
  run: () => connectorsOf(kind),
});

export const componentOperations: FunctionOperation[] = [
  ...(['function', 'source', 'sink'] as const).flatMap(operationsOf),
  declare(
    'function',
    'trigger',
    'POST /:name/trigger',
    'Publishes data or dataStream of a multipart form to an input, and gives the result.',
    async (name, { management, request, role }) => {
      const fields = await readForm(request);
      const data = fields.get('dataStream') ?? fields.get('data');
      if (data === undefined) throw invalid('The form has no part data or dataStream');
      const topic = fields.get('topic')?.toString() || undefined;
      const result = await management.trigger(name, role, data, topic).catch(withStatus({ Timeout: 408 }));
      return (
        result && new RawAnswer('text/plain; charset=utf-8', result, { 'x-content-type-options': 'nosniff' })
      );
    },
    media('text/plain'),
  ),
  {
    ...declare(
      'function',
      'stateStore',
      'POST /:name/state-store',
      'Reads or commits state for an instance that runs elsewhere. The name need not be registered.',
      async ({ kind, ...owner }, { management: { worker }, request, require }) => {
        const found = await worker.components.find(owner);
        if (found === undefined) await worker.parts.requireNamespace(`${owner.tenant}/${owner.namespace}`);
        else await require(`${found.kind}s`);
        if (found?.deleting) throw notFound({ kind, ...owner });
        return answerStateRequest(worker.parts.state.storeOf(owner), request.body);
      },
      anyObject('The answer of the store.'),
    ),
    usesOnlyState: true,
    v4: undefined,
  },
  {
    ...declare(
      'function',
      'deleteStateStore',
      'DELETE /:name/state-store',
      'Deletes the state of a name that is not registered.',
      async ({ tenant, namespace, name }, { management: { worker } }) => {
        const found = await worker.components.find({ tenant, namespace, name });
        if (found !== undefined)
          throw invalid(`The state belongs to the ${found.kind} ${name}, and goes with it`);
        await worker.parts.state.cleanUp({ tenant, namespace, name });
      },
    ),
    v4: undefined,
  },
  listConnectors('connectors.list', '/admin/v3/functions/connectors', undefined, '/admin/v4/connectors'),
  listConnectors('connectors.listSources', '/admin/v3/sources/builtinsources', 'source'),
  listConnectors('connectors.listSinks', '/admin/v3/sinks/builtinsinks', 'sink'),
];

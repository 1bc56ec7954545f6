// The operations on the workers themselves.

import { fullName } from '../../functions/instance/spec.ts';
import { listWorkers, type WorkerAddress } from '../../functions/worker/registry.ts';
import { instanceStats } from '../../functions/worker/shown-reports.ts';
import { reportsPath, type Worker } from '../../functions/worker/worker.ts';
import { GemingaError } from '../../platform/errors.ts';
import { anyObject, listOf, type Shape, text } from '../shape.ts';
import type { FunctionCall, FunctionOperation } from './operation.ts';

function infoOf({ id, webServiceUrl }: WorkerAddress): object {
  const { hostname, port, protocol } = new URL(webServiceUrl);
  return { workerId: id, workerHostname: hostname, port: Number(port || (protocol === 'https:' ? 443 : 80)) };
}

function declare(
  verb: string,
  path: string,
  summary: string,
  returns: Shape | undefined,
  run: (worker: Worker, call: FunctionCall) => unknown,
): FunctionOperation {
  return {
    name: `workers.${verb}`,
    summary,
    method: 'GET',
    on: 'broker',
    access: 'superuser',
    v2: `/admin/v2/${path}`,
    v4: `/admin/v4/${path.replace('worker-stats', 'worker')}`,
    returns,
    run: (call) => run(call.management.worker, call),
  };
}

const workerShape = anyObject('A worker.');

export const workerOperations: FunctionOperation[] = [
  declare('list', 'worker/cluster', 'Lists the workers.', listOf(workerShape), async ({ parts }) =>
    (await listWorkers(parts.metadata)).map(infoOf),
  ),
  declare(
    'leader',
    'worker/cluster/leader',
    'Gets the worker that does the sweeps.',
    workerShape,
    async ({ parts }) => {
      const [first] = await listWorkers(parts.metadata);
      if (first === undefined) throw new GemingaError('NotReady', 'No worker is registered');
      return infoOf(first);
    },
  ),
  declare(
    'assignments',
    'worker/assignments',
    "Lists each worker's instances.",
    anyObject('Instances by worker.'),
    async (worker) => {
      const byWorker: Record<string, string[]> = {};
      for (const [key, { value }] of await worker.claims()) {
        // A claim without an instance id is for a clean-up.
        const [, name, id] = /^([^/]+\/[^/]+\/[^/]+)\/(\d+)$/.exec(key) ?? [];
        if (id !== undefined) (byWorker[value.worker] ??= []).push(`${name}:${id}`);
      }
      return byWorker;
    },
  ),
  {
    ...declare(
      'rebalance',
      'worker/rebalance',
      'Has nothing to do: workers even out their instances by themselves.',
      undefined,
      () => undefined,
    ),
    method: 'PUT',
  },
  declare(
    'instanceStats',
    'worker-stats/functionsmetrics',
    "Gets the figures of this worker's instances.",
    listOf(anyObject('An instance.')),
    ({ hosted }) =>
      hosted.map((each) => ({
        name: `${fullName(each.spec)}:${each.spec.instanceId}`,
        metrics: instanceStats(each.report()),
      })),
  ),
  declare(
    'metrics',
    'worker-stats/metrics',
    "Gets this worker's own figures.",
    listOf(anyObject('Figures.')),
    ({ hosted }) => [{ dimensions: { metric: 'worker' }, metrics: { fun_instance_count: hosted.length } }],
  ),
  {
    ...declare(
      'reports',
      '',
      "For other workers: gets the reports of this one's instances of a function.",
      listOf(anyObject('A report.')),
      (worker, { names }) => worker.ownReports(names.name),
    ),
    params: { name: text },
    v2: undefined,
    v4: reportsPath,
  },
];

import { counter, gauge, type NumberMetric } from '../../platform/metrics/metric.ts';
import type { Scrape } from '../../platform/metrics/scrape.ts';
import { type ComponentKind, fullName, type InstanceSpec } from '../instance/spec.ts';
import type { InstanceReport } from './reports.ts';

type Figure = readonly [NumberMetric, (report: InstanceReport) => number];

/** Pulsar's names. */
function figuresOf(kind: ComponentKind): Figure[] {
  const prefix = `pulsar_${kind}_`;
  const done = kind === 'function' ? 'processed_successfully' : 'written';
  const own = kind === 'function' ? 'user' : kind;
  return [
    [gauge(`${prefix}running`, 'Whether the instance is running.'), ({ status }) => Number(status.running)],
    [
      counter(`${prefix}restarts_total`, 'Times that it failed and was started again.'),
      ({ status }) => status.restarts,
    ],
    [counter(`${prefix}received_total`, 'Messages received.'), ({ stats }) => stats.received],
    [
      counter(`${prefix}${done}_total`, 'Messages dealt with.'),
      ({ stats }) => (kind === 'source' ? stats.written : stats.processedSuccessfully),
    ],
    [
      counter(`${prefix}${own}_exceptions_total`, "Failures of the user's code."),
      ({ stats }) => stats.userExceptions,
    ],
    [counter(`${prefix}system_exceptions_total`, 'Other failures.'), ({ stats }) => stats.systemExceptions],
    [
      counter(`${prefix}process_latency_ms_sum`, "Time spent in the user's code."),
      ({ stats }) => stats.processingMs,
    ],
    [
      gauge(`${prefix}last_invocation`, 'When it last got a message, in milliseconds since 1970.'),
      ({ stats }) => stats.lastInvocationMs ?? 0,
    ],
  ];
}

export function reportInstance(
  scrape: Scrape,
  cluster: string,
  spec: InstanceSpec,
  report: InstanceReport,
): void {
  const { kind, tenant, name } = spec;
  const labels = {
    cluster,
    tenant,
    namespace: `${tenant}/${spec.namespace}`,
    name,
    instance_id: String(spec.instanceId),
    fqfn: fullName(spec),
  };
  for (const [metric, read] of figuresOf(kind)) scrape.add(metric, read(report), labels);
  for (const [metric, figures] of Object.entries(report.stats.userMetrics)) {
    const named = { ...labels, metric };
    for (const figure of ['count', 'sum', 'min', 'max'] as const) {
      const family = gauge(
        `pulsar_${kind}_user_metric_${figure}`,
        `The ${figure} of the values that it recorded.`,
      );
      scrape.add(family, figures[figure], named);
    }
  }
}

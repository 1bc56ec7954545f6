// The status and stats of instances, in the forms that Pulsar's admin API gives them.

import type { InstanceStats, RecordedException, Totals } from '../instance/contract.ts';
import type { ComponentKind } from '../instance/spec.ts';
import { zeros } from '../instance/tally.ts';
import type { InstanceReport } from './reports.ts';

const exceptions = (recorded: readonly RecordedException[]): object[] =>
  recorded.map(({ text, atMs }) => ({ exceptionString: text, timestampMs: atMs }));

const latencyMs = ({ processingMs, processedSuccessfully: count }: Totals): number | null =>
  count === 0 ? null : processingMs / count;

export function instanceStatus(kind: ComponentKind, { workerId, status, stats }: InstanceReport): object {
  const latest = exceptions(status.latestUserExceptions);
  const lastMs = stats.lastInvocationMs ?? 0;
  const byKind = {
    function: {
      numReceived: stats.received,
      numSuccessfullyProcessed: stats.processedSuccessfully,
      numUserExceptions: stats.userExceptions,
      latestUserExceptions: latest,
      averageLatency: latencyMs(stats) ?? 0,
      lastInvocationTime: lastMs,
    },
    source: {
      numReceivedFromSource: stats.received,
      numWritten: stats.written,
      numSourceExceptions: stats.userExceptions,
      latestSourceExceptions: latest,
      lastReceivedTime: lastMs,
    },
    sink: {
      numReadFromPulsar: stats.received,
      numWrittenToSink: stats.processedSuccessfully,
      numSinkExceptions: stats.userExceptions,
      latestSinkExceptions: latest,
      lastReceivedTime: lastMs,
    },
  };
  return {
    running: status.running,
    error: status.error ?? '',
    numRestarts: status.restarts,
    ...byKind[kind],
    numSystemExceptions: stats.systemExceptions,
    latestSystemExceptions: exceptions(status.latestSystemExceptions),
    workerId,
    pid: status.pid,
  };
}

export function componentStatus(kind: ComponentKind, reports: readonly InstanceReport[]): object {
  return {
    numInstances: reports.length,
    numRunning: reports.filter(({ status }) => status.running).length,
    instances: reports.map((report) => ({
      instanceId: report.instanceId,
      status: instanceStatus(kind, report),
    })),
  };
}

function totalsOf(all: readonly Totals[]): object {
  const sum = zeros();
  for (const totals of all) for (const key of Object.keys(sum) as (keyof Totals)[]) sum[key] += totals[key];
  return {
    receivedTotal: sum.received,
    processedSuccessfullyTotal: sum.processedSuccessfully,
    systemExceptionsTotal: sum.systemExceptions,
    userExceptionsTotal: sum.userExceptions,
    avgProcessLatency: latencyMs(sum),
  };
}

function figuresOf(all: readonly InstanceStats[]): object {
  const oneMinute = totalsOf(all.map((stats) => stats.oneMinute));
  return {
    ...totalsOf(all),
    // Java's client reads the first name, and Go's the second.
    '1min': oneMinute,
    oneMin: oneMinute,
    lastInvocation: Math.max(0, ...all.map((stats) => stats.lastInvocationMs ?? 0)) || null,
  };
}

export function instanceStats({ stats }: InstanceReport): object {
  const userMetrics = Object.entries(stats.userMetrics).flatMap(([name, metric]) =>
    Object.entries(metric).map(
      ([figure, value]) => [`user_metric_${name}_${figure}`, value as number] as const,
    ),
  );
  return { ...figuresOf([stats]), userMetrics: Object.fromEntries(userMetrics) };
}

export function componentStats(reports: readonly InstanceReport[]): object {
  return {
    ...figuresOf(reports.map(({ stats }) => stats)),
    instances: reports.map((report) => ({ instanceId: report.instanceId, metrics: instanceStats(report) })),
  };
}

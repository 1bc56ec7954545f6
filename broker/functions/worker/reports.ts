// What workers tell each other of an instance.

import type { Instance, InstanceStats, InstanceStatus, Totals } from '../instance/contract.ts';
import { zeros } from '../instance/tally.ts';
import type { InstanceSpec } from '../instance/spec.ts';

export interface InstanceReport {
  readonly instanceId: number;
  /** Empty if no worker has it. */
  readonly workerId: string;
  readonly status: InstanceStatus;
  readonly stats: InstanceStats;
}

const noTotals: Totals = zeros();

export function reportOf({ instanceId }: InstanceSpec, workerId: string, instance: Instance): InstanceReport {
  return { instanceId, workerId, status: instance.status(), stats: instance.stats() };
}

export function idleReport(instanceId: number, workerId: string, error?: string): InstanceReport {
  return {
    instanceId,
    workerId,
    status: {
      running: false,
      error,
      restarts: 0,
      pid: undefined,
      latestUserExceptions: [],
      latestSystemExceptions: [],
    },
    stats: { ...noTotals, oneMinute: noTotals, lastInvocationMs: undefined, userMetrics: {} },
  };
}

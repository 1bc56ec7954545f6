import { standings } from './comparison/standings.ts';
import type { StartupSample } from './measure.ts';
import { median, ratio, type Results } from './results.ts';

interface Target {
  name: string;
  bound: 'at most' | 'at least';
  limit: number;
  /** Undefined when its workload was not run. */
  measure(results: Results): number | undefined;
}

const startup = (measure: keyof StartupSample) => (results: Results) =>
  results.startups.length > 0 ? median(results.startups.map((sample) => sample[measure])) : undefined;

const targets: Target[] = [
  {
    name: 'CPU per 100 B entry, over the floor',
    bound: 'at most',
    limit: 3,
    measure: (results) => ratio(results, '100b', 'floor', 'cpuMicrosPerEntry'),
  },
  {
    name: 'MB/s with 128 KiB entries, over the floor',
    bound: 'at least',
    limit: 0.85,
    measure: (results) => ratio(results, '128kib', 'floor', 'megabytesPerSecond'),
  },
  { name: 'Seconds from spawn to ready', bound: 'at most', limit: 1, measure: startup('readySeconds') },
  { name: 'Resident MB when idle', bound: 'at most', limit: 100, measure: startup('residentMegabytes') },
];

export function judge(results: Results) {
  const measured = targets.flatMap(({ measure, ...target }) => {
    const value = measure(results);
    return value === undefined ? [] : [{ ...target, value }];
  });
  const compared = standings(results.compared ?? {}).flatMap(({ workload, label, ratio: value, target }) =>
    value === undefined || target === undefined
      ? []
      : [{ name: `${workload}: ${label}, over Pulsar's`, value, ...target }],
  );
  return [...compared, ...measured, ...(results.figures ?? [])].map((one) => ({
    ...one,
    met: one.bound === 'at most' ? one.value <= one.limit : one.value >= one.limit,
  }));
}

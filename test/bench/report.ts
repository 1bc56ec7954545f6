import { availableParallelism, cpus } from 'node:os';
import { standings } from './comparison/standings.ts';
import { median, ratio, type Results, spread } from './results.ts';
import { judge } from './targets.ts';

export const figure = (value: number) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
const percent = (share: number) => `${Math.round(share * 100)}%`;

function withSpread<K extends string>(samples: Record<K, number>[], measure: K) {
  const values = samples.map((sample) => sample[measure]);
  return figure(median(values)) + (values.length > 1 ? ` (${percent(spread(values))})` : '');
}

/** Markdown that also reads well on a terminal. A table without rows is left out. */
function table(head: string[], rows: string[][]) {
  if (rows.length === 0) return [];
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)));
  const line = (row: string[]) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [[head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')];
}

export function report(results: Results) {
  const { loads, startups } = results;
  const peers = loads.filter(({ server }) => server !== 'standalone');
  return [
    `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}. Medians; in brackets, the range of the runs as a share of the median.`,
    ...table(
      ['Workload', 'Measure', 'Geminga', 'Pulsar', 'NATS', 'Over Pulsar', 'Target'],
      standings(results.compared ?? {}).map(({ workload, label, figures, ratio, target }) => [
        workload,
        label,
        ...[figures.geminga, figures.pulsar, figures.nats].map((one) =>
          one ? `${figure(one.median)} (${percent(one.spread || 0)})` : '',
        ),
        ratio === undefined ? '' : figure(ratio),
        target ? `${target.bound} ${target.limit}` : '',
      ]),
    ),
    ...table(
      ['Workload', 'Server', 'Entries/s', 'MB/s', 'CPU µs/entry', 'Generator CPU'],
      loads.map(({ workload, server, samples }) => [
        workload,
        server,
        withSpread(samples, 'entriesPerSecond'),
        withSpread(samples, 'megabytesPerSecond'),
        withSpread(samples, 'cpuMicrosPerEntry'),
        percent(median(samples.map((sample) => sample.generatorLoad))),
      ]),
    ),
    ...table(
      ['Workload', 'Standalone over', 'Rate', 'CPU per entry'],
      peers.map(({ workload, server }) => [
        workload,
        server,
        figure(ratio(results, workload, server, 'entriesPerSecond') ?? NaN),
        figure(ratio(results, workload, server, 'cpuMicrosPerEntry') ?? NaN),
      ]),
    ),
    ...table(
      ['Server', 'Seconds to ready', 'Idle resident MB'],
      startups.length > 0
        ? [['standalone', withSpread(startups, 'readySeconds'), withSpread(startups, 'residentMegabytes')]]
        : [],
    ),
    ...table(
      ['Target', 'Wanted', 'Measured', 'Verdict'],
      judge(results).map(({ name, bound, limit, value, met }) => [
        name,
        `${bound} ${limit}`,
        figure(value),
        met ? 'met' : 'MISSED',
      ]),
    ),
  ].join('\n\n');
}

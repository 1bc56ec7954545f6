import { isLevel } from '../../bench/comparison/warm-up.ts';
import { report } from '../../bench/report.ts';
import { median, type Results, spread } from '../../bench/results.ts';
import { judge } from '../../bench/targets.ts';

const load = (workload: string, server: string, values: number[]) => ({
  workload,
  server,
  samples: values.map((value) => ({
    entriesPerSecond: value,
    megabytesPerSecond: value,
    cpuMicrosPerEntry: value,
    generatorLoad: 0.1,
  })),
});

test('median and spread', () => {
  expect([median([30, 4, 10]), median([1, 2, 4, 10]), spread([9, 10, 14])]).toEqual([10, 3, 0.5]);
});

test('targets are judged by medians, each in its own direction, and only if they were measured', () => {
  const results: Results = {
    loads: [
      load('100b', 'floor', [1, 1, 9]),
      load('100b', 'standalone', [2, 3, 60]),
      load('128kib', 'floor', [400]),
      load('128kib', 'standalone', [200]),
    ],
    startups: [],
  };
  expect(judge(results)).toMatchObject([
    { value: 3, met: true },
    { value: 0.5, met: false },
  ]);
  expect(report(results)).toMatch(/128 KiB entries, over the floor +\| at least 0.85 +\| 0.5 +\| MISSED/);
});

test('a comparison is judged by the ratio of medians, and not at all without Pulsar', () => {
  const runs = (...rates: number[]) => rates.map((rate) => ({ rate, cpu: 1000 / rate }));
  const geminga = runs(190, 200, 900);
  const judged = (single: object) => judge({ loads: [], startups: [], compared: { single } });
  expect(judged({ geminga, pulsar: runs(1, 100, 110) })).toMatchObject([
    { bound: 'at least', value: 2, met: true },
    { bound: 'at most', value: 0.5, met: false },
  ]);
  expect(judged({ geminga, nats: runs(5) })).toEqual([]);
});

test('a warm-up goes on while either of the last two rounds is clearly the best so far', () => {
  expect(
    [
      [5, 5, 5],
      [5, 8, 9, 7],
      [5, 8, 7, 9],
      [5, 8, 8.2, 7],
    ].map(isLevel),
  ).toEqual([false, false, false, true]);
});

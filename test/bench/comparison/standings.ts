// What is reported of each workload, and the targets for it, as ratios to Apache Pulsar.

import { type Figure, median, spread } from '../results.ts';
import type { ContenderName } from './contenders.ts';

export type Sample = Record<string, number>;
export type Samples = Record<string, Partial<Record<ContenderName, Sample[]>>>;

const labels = {
  rate: 'Per second',
  cpu: 'CPU µs each',
  memory: 'Resident MB',
  written: 'Disk bytes a byte',
  publishP50: 'Publish p50, ms',
  publishP99: 'Publish p99, ms',
  publishP999: 'Publish p99.9, ms',
  endToEndP50: 'End to end p50, ms',
  endToEndP99: 'End to end p99, ms',
  endToEndP999: 'End to end p99.9, ms',
  idleCpu: 'Idle, % of a core',
  restartSeconds: 'Restart, s',
  firstSeconds: 'Seconds',
};
type Measure = keyof typeof labels;

const manyTopics = { rate: 2, cpu: 0.5, memory: null, restartSeconds: null };

/** A rate's target is a least and any other a most. Null has none. */
const workloads: Record<string, Partial<Record<Measure, number | null>>> = {
  'first-message': { firstSeconds: 0.08, memory: 0.2 },
  single: { rate: 1.7, cpu: 0.25 },
  batched: { rate: 1.15, cpu: 0.65, memory: 0.2, written: 0.55 },
  keyed: { rate: 5, cpu: 0.08 },
  paced: {
    rate: null,
    cpu: 0.65,
    publishP50: null,
    publishP99: 0.33,
    publishP999: null,
    endToEndP50: null,
    endToEndP99: 0.33,
    endToEndP999: null,
  },
  'catch-up': { rate: 1, cpu: 0.65, publishP99: 0.5, endToEndP99: 0.5 },
  fanout: { rate: 1.2, cpu: 0.3 },
  'topics-1k': manyTopics,
  'topics-10k': manyTopics,
  'idle-1k': { idleCpu: 0.5 },
  'idle-10k': { idleCpu: 0.5 },
  quorum: { rate: 1.15, cpu: 0.65 },
  'quorum-tls': { rate: 1.15, cpu: 0.65 },
};

export const comparedWorkloads = Object.keys(workloads);

export interface Standing {
  workload: string;
  measure: string;
  label: string;
  figures: Partial<Record<ContenderName, { median: number; spread: number }>>;
  /** Geminga's median over Pulsar's. */
  ratio?: number;
  target?: Pick<Figure, 'bound' | 'limit'>;
}

export function standings(samples: Samples): Standing[] {
  return Object.entries(workloads).flatMap(([workload, targets]) =>
    Object.entries(targets).flatMap(([measure, limit]) => {
      const figures: Standing['figures'] = {};
      for (const [name, runs] of Object.entries(samples[workload] ?? {})) {
        const values = runs.flatMap((sample) => sample[measure] ?? []);
        if (values.length > 0)
          figures[name as ContenderName] = { median: median(values), spread: spread(values) };
      }
      const { geminga, pulsar } = figures;
      if (geminga === undefined) return [];
      const bound = measure === 'rate' ? 'at least' : 'at most';
      return {
        workload,
        measure,
        label: labels[measure as Measure],
        figures,
        ratio: pulsar && geminga.median / pulsar.median,
        target: limit === null ? undefined : { bound, limit },
      };
    }),
  );
}

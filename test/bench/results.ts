import type { Samples } from './comparison/standings.ts';
import type { LoadSample, StartupSample } from './measure.ts';

/** A measured value with its target. */
export interface Figure {
  name: string;
  bound: 'at most' | 'at least';
  limit: number;
  value: number;
}

export interface Results {
  loads: { workload: string; server: string; samples: LoadSample[] }[];
  /** Of standalone. */
  startups: StartupSample[];
  figures?: Figure[];
  compared?: Samples;
}

export function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** From the lowest run to the highest, as a share of the median. */
export function spread(values: number[]) {
  return (Math.max(...values) - Math.min(...values)) / median(values);
}

/** Standalone's median over the peer's, if both ran. */
export function ratio({ loads }: Results, workload: string, peer: string, measure: keyof LoadSample) {
  const [ours, theirs] = ['standalone', peer].map((server) =>
    loads
      .find((load) => load.workload === workload && load.server === server)
      ?.samples.map((one) => one[measure]),
  );
  return ours && theirs && median(ours) / median(theirs);
}

import { measureLoad, type Plan } from './measure.ts';
import { figure } from './report.ts';
import { type Figure, median } from './results.ts';
import { type Server, standalone, startStandalone } from './servers.ts';
import { workloads } from './workloads.ts';

const withTransactions: Server = {
  ...standalone,
  start: (dataDir) => startStandalone(dataDir, undefined, { transactionCoordinatorEnabled: true }),
};

/** What a topic without transactions pays for their being on. */
export async function measureTransactions(plan: Plan, runs: number): Promise<Figure[]> {
  const workload = workloads.find(({ consumer }) => consumer)!;
  const ratios: number[] = [];
  for (let run = 1; run <= runs; run++) {
    const off = (await measureLoad(standalone, workload, plan)).cpuMicrosPerEntry;
    const on = (await measureLoad(withTransactions, workload, plan)).cpuMicrosPerEntry;
    ratios.push(on / off);
    console.error(`transactions, run ${run}: µs an entry ${figure(off)} off and ${figure(on)} on`);
  }
  const name = 'CPU for a plain entry with transactions on, as a multiple of that with them off';
  return [{ name, bound: 'at most', limit: 1.1, value: median(ratios) }];
}

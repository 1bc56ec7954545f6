/**
 * Says which worker should have each job. Every worker that sees the same gets the same answer, so none has to lead.
 * A job stays where it is, unless that worker has more than its share. The others go to the worker with the fewest.
 */
export function assign(
  jobs: Iterable<string>,
  workers: Iterable<string>,
  holderOf: (job: string) => string | undefined,
): Map<string, string> {
  const plan = new Map<string, string>();
  const loads = new Map([...workers].sort().map((worker) => [worker, 0]));
  if (loads.size === 0) return plan;
  const give = (job: string, worker: string): void => {
    plan.set(job, worker);
    loads.set(worker, loads.get(worker)! + 1);
  };

  const sorted = [...jobs].sort();
  const share = Math.ceil(sorted.length / loads.size);
  for (const job of sorted) {
    const holder = holderOf(job);
    if (holder !== undefined && (loads.get(holder) ?? share) < share) give(job, holder);
  }
  for (const job of sorted.filter((each) => !plan.has(each)))
    give(job, [...loads].reduce((least, other) => (other[1] < least[1] ? other : least))[0]);
  return plan;
}

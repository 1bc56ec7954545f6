import { counter, gauge } from '../platform/metrics/metric.ts';
import type { Scrape } from '../platform/metrics/scrape.ts';
import type { Coordinator } from './coordinator.ts';

const active = gauge('pulsar_txn_active_count', 'Transactions that are open, or whose end is being stored.');
const created = counter('pulsar_txn_created_total', 'Transactions opened.');
const committed = counter('pulsar_txn_committed_total', 'Transactions committed.');
const aborted = counter('pulsar_txn_aborted_total', 'Transactions aborted, also by their timeout.');
const timedOut = counter('pulsar_txn_timeout_total', 'Transactions aborted by their timeout.');

export function reportCoordinator(scrape: Scrape, cluster: string, { id, log, counts }: Coordinator): void {
  const labels = { cluster, coordinator_id: String(id) };
  scrape.add(active, log.unfinished.size, labels);
  scrape.add(created, counts.created, labels);
  scrape.add(committed, counts.committed, labels);
  scrape.add(aborted, counts.aborted, labels);
  scrape.add(timedOut, counts.timedOut, labels);
}

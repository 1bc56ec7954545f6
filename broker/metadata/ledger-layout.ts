import { GemingaError } from '../platform/errors.ts';
import { readOnlyBookiesPath, writableBookiesPath } from './bookie-paths.ts';
import { ledgerIdCounter, ledgerIdCounterPath } from './ledger-paths.ts';
import { absent, type MetadataStore, ignoreConflict } from './store.ts';

const layoutPath = '/ledgers/LAYOUT';
const hierarchical = 'org.apache.bookkeeper.meta.HierarchicalLedgerManagerFactory';
/** BookKeeper's own clients count ledgers up from 0 by other means, and never get this far. */
const firstLedgerId = 2 ** 40;

async function ensure(store: MetadataStore, path: string, value: Buffer): Promise<Buffer> {
  for (;;) {
    const stored = await store.get(path);
    if (stored !== undefined) return stored.value;
    await store.put(path, value, { expectedVersion: absent }).catch(ignoreConflict);
  }
}

/** Makes `/ledgers` fit to be shared with Apache BookKeeper's bookies and clients, whoever was there first. */
export async function shareLedgersWithBookKeeper(store: MetadataStore): Promise<void> {
  const layout = (await ensure(store, layoutPath, Buffer.from(`2\n${hierarchical}:1`))).toString();
  // A bookie deletes the entries of every ledger that it does not find where its layout says.
  if (!/[\n.](Hierarchical(LedgerManagerFactory)?):/i.test(layout)) {
    const message = `${layoutPath} is ${JSON.stringify(layout)}, and only BookKeeper's hierarchical layout is supported`;
    throw new GemingaError('InvalidSetting', message);
  }
  // BookKeeper expects these to exist even with no bookie below them.
  for (const path of [writableBookiesPath, readOnlyBookiesPath]) await ensure(store, path, Buffer.alloc(0));
  await ensure(store, ledgerIdCounterPath, ledgerIdCounter.encode({ next: firstLedgerId }));
}

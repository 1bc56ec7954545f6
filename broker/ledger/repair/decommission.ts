import { forgetBookie } from '../../metadata/bookie-doubts.ts';
import { absent, type MetadataStore, ignoreConflict } from '../../metadata/store.ts';
import type { Clock } from '../../platform/clock.ts';
import { GemingaError } from '../../platform/errors.ts';
import {
  auditorPath,
  type Decommission,
  decommissionPath,
  decommissionRecord,
  listDecommissions,
} from './repair-records.ts';
import { forEachLedger, fragmentsOf, Survey } from './survey.ts';

export interface DecommissionStatus extends Decommission {
  readonly bookieId: string;
  /** Once it is `finished`, the bookie holds nothing that is needed. */
  readonly state: 'moving' | 'finished';
}

function statusOf(bookieId: string, record: Decommission): DecommissionStatus {
  return { bookieId, state: record.finishedAtMs === undefined ? 'moving' : 'finished', ...record };
}

export async function allDecommissions(store: MetadataStore): Promise<DecommissionStatus[]> {
  return [...(await listDecommissions(store))].map(([bookieId, record]) => statusOf(bookieId, record));
}

/** Throws `NotFound`. */
export async function decommissionOf(store: MetadataStore, bookieId: string): Promise<DecommissionStatus> {
  const found = (await allDecommissions(store)).find((status) => status.bookieId === bookieId);
  if (found !== undefined) return found;
  throw new GemingaError('NotFound', `Bookie ${bookieId} is not being decommissioned`);
}

/** Asking again changes nothing. Throws `NotFound`, or `NotAllowed` if too few bookies would remain. */
export async function startDecommission(
  clock: Clock,
  store: MetadataStore,
  bookieId: string,
): Promise<DecommissionStatus> {
  const survey = await Survey.take(store);
  if (survey.decommissions.has(bookieId)) return decommissionOf(store, bookieId);
  survey.requireKnown(bookieId);
  let ledgers = 0;
  let needed = 1;
  await forEachLedger(store, (_, metadata) => {
    const held = fragmentsOf(metadata).some((fragment) => fragment.bookieId === bookieId);
    if (held) ledgers++;
    if (held || metadata.state === 'open') needed = Math.max(needed, metadata.ensembleSize);
  });
  const remaining = [...survey.writable].filter(
    (id) => id !== bookieId && !survey.decommissions.has(id),
  ).length;
  if (remaining < needed) {
    const message = `Ledgers need ${needed} writable bookies, and without ${bookieId} there are ${remaining}: add one first`;
    throw new GemingaError('NotAllowed', message);
  }
  if ((await store.get(auditorPath)) === undefined)
    throw new GemingaError('NotReady', 'No auditor is running: a bookie needs autoRecoveryDaemonEnabled');
  const record = { requestedAtMs: clock.nowMs(), ledgers, ledgersLeft: ledgers };
  await decommissionRecord
    .put(store, decommissionPath(bookieId), record, { expectedVersion: absent })
    .catch(ignoreConflict);
  return decommissionOf(store, bookieId);
}

/** A running bookie takes entries again. One that is emptied and has stopped is forgotten. Throws `NotFound`. */
export async function endDecommission(store: MetadataStore, bookieId: string): Promise<void> {
  const { state } = await decommissionOf(store, bookieId);
  if (state === 'finished' && !(await Survey.take(store)).registered.has(bookieId))
    await forgetBookie(store, bookieId);
  await store.delete(decommissionPath(bookieId));
}

/** Does nothing to a decommission that was ended, or begun anew, since `known` was read. */
export async function noteProgress(
  store: MetadataStore,
  bookieId: string,
  known: Decommission,
  progress: Pick<Decommission, 'ledgersLeft' | 'finishedAtMs' | 'blockedBy'>,
): Promise<void> {
  const next = { ...known, ...progress, ledgers: Math.max(known.ledgers, progress.ledgersLeft) };
  if (Object.entries(next).every(([name, value]) => known[name as keyof Decommission] === value)) return;
  const path = decommissionPath(bookieId);
  const stored = await decommissionRecord.get(store, path);
  if (stored?.value.requestedAtMs !== known.requestedAtMs) return;
  await decommissionRecord.put(store, path, next, { expectedVersion: stored.version }).catch(ignoreConflict);
}

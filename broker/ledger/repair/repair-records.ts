// What repair keeps in the metadata store. docs/metadata-formats.md describes each record.

import { RecordKind } from '../../metadata/records.ts';
import { type MetadataStore, ignoreConflict } from '../../metadata/store.ts';
import { inParallel } from '../../platform/in-parallel.ts';

export const repairPath = '/repair';
export const auditorPath = `${repairPath}/auditor`;
export const decommissionsPath = `${repairPath}/decommissions`;
const gapsPath = `${repairPath}/gaps`;

export const auditorRecord = new RecordKind<{ readonly id: string }>(1);

export interface Decommission {
  readonly requestedAtMs: number;
  /** The most ledgers that were ever found on the bookie, and those that still are. */
  readonly ledgers: number;
  readonly ledgersLeft: number;
  readonly finishedAtMs?: number;
  /** Why the last attempt to move one of them failed. */
  readonly blockedBy?: string;
}

export const decommissionRecord = new RecordKind<Decommission>(1);

export function decommissionPath(bookieId: string): string {
  return `${decommissionsPath}/${bookieId}`;
}

export async function listDecommissions(store: MetadataStore): Promise<Map<string, Decommission>> {
  const found = new Map<string, Decommission>();
  for (const bookieId of await store.children(decommissionsPath)) {
    const stored = await decommissionRecord.get(store, decommissionPath(bookieId));
    if (stored !== undefined) found.set(bookieId, stored.value);
  }
  return found;
}

/** A bookie may lack entries of a ledger that it should hold, from this one on, and does not know it. */
export interface Gap {
  readonly bookieId: string;
  readonly ledgerId: number;
  readonly fromEntryId: number;
}

export interface StoredGap extends Gap {
  readonly version: number;
}

const gapRecord = new RecordKind<Pick<Gap, 'fromEntryId'>>(1);

function gapPath(bookieId: string, ledgerId: number): string {
  return `${gapsPath}/${bookieId}/${ledgerId}`;
}

/** This always writes, so that a repair that is under way cannot clear the report. */
export async function reportGap(store: MetadataStore, gap: Gap): Promise<void> {
  await gapRecord.update(store, gapPath(gap.bookieId, gap.ledgerId), (known) => ({
    fromEntryId: Math.min(known?.fromEntryId ?? Infinity, gap.fromEntryId),
  }));
}

export async function listGaps(store: MetadataStore): Promise<StoredGap[]> {
  const gaps: StoredGap[][] = [];
  for (const bookieId of await store.children(gapsPath)) {
    const ledgerIds = (await store.children(`${gapsPath}/${bookieId}`)).map(Number);
    const found = await inParallel(ledgerIds, 16, async (ledgerId) => {
      const stored = await gapRecord.get(store, gapPath(bookieId, ledgerId));
      return stored === undefined ? [] : [{ ...stored.value, bookieId, ledgerId, version: stored.version }];
    });
    gaps.push(found.flat());
  }
  return gaps.flat();
}

/** Leaves a gap that was reported again since it was listed. */
export async function clearGap(store: MetadataStore, gap: StoredGap): Promise<void> {
  await store.delete(gapPath(gap.bookieId, gap.ledgerId), gap.version).catch(ignoreConflict);
}

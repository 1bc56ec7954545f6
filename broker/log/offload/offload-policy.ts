import type { StoreSpec } from '../../platform/objects/object-store.ts';
import type { LedgerSpan } from '../log-record.ts';

/** What a topic's policies say of offloading. A number below 0 is never. */
export interface OffloadPolicy {
  readonly offloadStore?: StoreSpec;
  readonly offloadThresholdBytes: number;
  readonly offloadThresholdSeconds: number;
  readonly offloadDeletionLagMs: number;
  readonly offloadReadPriority: 'tiered-storage-first' | 'bookkeeper-first';
}

/** The oldest closed ledger without an object, if it lies before that id or a threshold asks for it. */
export function nextToOffload(
  ledgers: readonly LedgerSpan[],
  { offloadThresholdBytes: maxBytes, offloadThresholdSeconds: maxSeconds }: OffloadPolicy,
  beforeLedgerId: number,
  nowMs: number,
): LedgerSpan | undefined {
  const at = ledgers.findIndex(({ object }) => object === undefined);
  const span = ledgers[at];
  if (span?.closedAtMs === undefined) return undefined;
  const due =
    span.id < beforeLedgerId ||
    (maxSeconds >= 0 && nowMs - span.closedAtMs >= maxSeconds * 1000) ||
    (maxBytes >= 0 && ledgers.slice(at).reduce((sum, { bytes }) => sum + bytes, 0) > maxBytes);
  return due ? span : undefined;
}

/** The oldest ledger that bookies have kept for long enough beside its object. */
export function nextToRelease(
  ledgers: readonly LedgerSpan[],
  { offloadDeletionLagMs: lagMs }: OffloadPolicy,
  nowMs: number,
): LedgerSpan | undefined {
  if (lagMs < 0) return undefined;
  return ledgers.find(({ object }) => object && !object.onlyCopy && nowMs - object.atMs >= lagMs);
}

// A ledger carries its bookie groups, so that whoever replaces one of its bookies keeps to them.

import { type BookieAffinity, parseAffinity } from '../metadata/bookie-racks.ts';
import type { LedgerMetadata } from '../protocol/bookkeeper/ledger-metadata.ts';

export function affinityLabels({ primary, secondary }: BookieAffinity): Record<string, string> {
  if (primary.length === 0) return {};
  return { bookieGroups: primary.join(','), secondaryBookieGroups: secondary.join(',') };
}

function labelOf({ labels }: LedgerMetadata, name: string): string | undefined {
  return labels?.find(({ key }) => key === name)?.value;
}

export function affinityOf(metadata: LedgerMetadata): BookieAffinity {
  return parseAffinity(labelOf(metadata, 'bookieGroups'), labelOf(metadata, 'secondaryBookieGroups'));
}

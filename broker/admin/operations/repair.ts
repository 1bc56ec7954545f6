import { caughtUp, replicationStatus, safeToStop } from '../../ledger/repair/bookie-health.ts';
import {
  allDecommissions,
  decommissionOf,
  endDecommission,
  startDecommission,
} from '../../ledger/repair/decommission.ts';
import { type Operation, operation } from '../operation.ts';
import { withStatus } from '../refusal.ts';
import { boolean, listOf, long, object, oneOf, optional, text, textList } from '../shape.ts';
import { onBookies } from './bookies.ts';

const params = { bookie: text };
const verdict = object({ ok: boolean, reasons: textList });
const decommission = object({
  bookieId: text,
  state: oneOf(['moving', 'finished']),
  requestedAtMs: long,
  finishedAtMs: optional(long),
  ledgers: long,
  ledgersLeft: long,
  blockedBy: optional(text),
});

export const repairOperations: Operation[] = [
  operation({
    ...onBookies('/replication'),
    name: 'bookies.replication',
    summary: 'Names the auditor, and the ledgers that are short of a copy.',
    method: 'GET',
    returns: object({
      auditor: optional(text),
      ledgers: long,
      underReplicatedLedgers: long,
      underReplicated: listOf(object({ ledgerId: long, bookies: textList })),
    }),
    run: ({ metadata }) => replicationStatus(metadata),
  }),
  operation({
    ...onBookies('/safe-to-stop/:bookie'),
    name: 'bookies.safeToStop',
    summary: 'Says whether the cluster can do without a bookie for a while.',
    method: 'GET',
    params,
    returns: verdict,
    run: ({ metadata, params }) => safeToStop(metadata, params.bookie),
  }),
  operation({
    ...onBookies('/caught-up/:bookie'),
    name: 'bookies.caughtUp',
    summary: 'Says whether a bookie is back with all its entries.',
    method: 'GET',
    params,
    returns: verdict,
    run: ({ metadata, params }) => caughtUp(metadata, params.bookie),
  }),
  operation({
    ...onBookies('/decommission'),
    name: 'bookies.decommissions',
    summary: 'Lists the decommissions, with their progress.',
    method: 'GET',
    returns: listOf(decommission),
    run: ({ metadata }) => allDecommissions(metadata),
  }),
  operation({
    ...onBookies('/decommission/:bookie'),
    name: 'bookies.decommission',
    summary: "Starts moving all of a bookie's entries to other bookies.",
    method: 'PUT',
    params,
    returns: decommission,
    run: ({ runtime, metadata, params }) =>
      startDecommission(runtime.clock, metadata, params.bookie).catch(withStatus({ NotAllowed: 412 })),
  }),
  operation({
    ...onBookies('/decommission/:bookie'),
    name: 'bookies.decommissionStatus',
    summary: "Gets the progress of a bookie's decommission.",
    method: 'GET',
    params,
    returns: decommission,
    run: ({ metadata, params }) => decommissionOf(metadata, params.bookie),
  }),
  operation({
    ...onBookies('/decommission/:bookie'),
    name: 'bookies.endDecommission',
    summary: 'Lets a bookie take entries again, or forgets one that is emptied and stopped.',
    method: 'DELETE',
    params,
    run: ({ metadata, params }) => endDecommission(metadata, params.bookie),
  }),
];

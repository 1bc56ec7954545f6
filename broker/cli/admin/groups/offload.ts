import { command } from '../command.ts';
import { required, size } from '../flags.ts';
import { fullName, topic } from '../names.ts';
import { runStatusCommand } from './run-status.ts';

interface InternalStats {
  readonly currentLedgerSize: number;
  /** An open ledger has no timestamp. */
  readonly ledgers: readonly { ledgerId: number; size: number; timestamp?: number }[];
}

/** The id before which ledgers must go for the rest to be within the size, if any must. */
function firstKept({ ledgers, currentLedgerSize }: InternalStats, keptBytes: number): number | undefined {
  let bytes = currentLedgerSize;
  const closed = ledgers.filter(({ timestamp }) => timestamp);
  const lastToGo = closed.findLast(({ size }) => (bytes += size) > keptBytes);
  return lastToGo && (ledgers[ledgers.indexOf(lastToGo) + 1]?.ledgerId ?? lastToGo.ledgerId + 1);
}

export const offloadCommands = [
  command(
    'offload',
    "start to move a topic's older ledgers to tiered storage",
    { topic, kept: required(size('-s --size-threshold', 'how much of the topic is left out')) },
    async ({ topic, kept }, { admin }) => {
      const ledgerId = firstKept(await admin.get<InternalStats>([...topic, 'internalStats']), kept);
      if (ledgerId === undefined) return 'Nothing to offload';
      await admin.put([...topic, 'offload'], { body: { ledgerId, entryId: 0, partitionIndex: -1 } });
      return `Offload triggered for ${fullName(topic)} for messages before ${ledgerId}:0:-1`;
    },
    '--size-threshold 10M',
  ),
  runStatusCommand('offload'),
];

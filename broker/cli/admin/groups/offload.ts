import { command } from '../command.ts';
import { mistake, required, size, toggle } from '../flags.ts';
import { fullName, topic } from '../names.ts';

interface OffloadStatus {
  readonly status: 'NOT_RUN' | 'RUNNING' | 'SUCCESS' | 'ERROR';
  readonly lastError?: string;
}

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

const states = {
  NOT_RUN: 'Offload has not been run since the topic was loaded',
  RUNNING: 'Offload is currently running',
  SUCCESS: 'Offload was a success',
};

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
  command(
    'offload-status',
    'say how the last offload stands',
    { topic, wait: toggle('-w --wait-complete', 'wait until it has ended') },
    async ({ topic, wait }, session) => {
      const { status, lastError } = await session.waitFor(
        () => session.admin.get<OffloadStatus>([...topic, 'offload']),
        (now) => (wait && now.status === 'RUNNING' ? `Offloading ${fullName(topic)}` : undefined),
      );
      return status === 'ERROR' ? mistake(`Error in offload: ${lastError}`) : states[status];
    },
    '--wait-complete',
  ),
];

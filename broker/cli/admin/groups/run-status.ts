import { command, type CommandDeclaration } from '../command.ts';
import { mistake, toggle } from '../flags.ts';
import { fullName, topic } from '../names.ts';

interface RunStatus {
  readonly status: 'NOT_RUN' | 'RUNNING' | 'SUCCESS' | 'ERROR';
  readonly lastError?: string;
}

/** Work on a topic that goes on after the request that starts it. */
const wordings = {
  compaction: { noun: 'Compaction', progress: 'Compacting', failure: 'Compaction failed' },
  offload: { noun: 'Offload', progress: 'Offloading', failure: 'Error in offload' },
};

const states = {
  NOT_RUN: 'has not been run since the topic was loaded',
  RUNNING: 'is currently running',
  SUCCESS: 'was a success',
};

export function runStatusCommand(work: keyof typeof wordings): CommandDeclaration {
  const { noun, progress, failure } = wordings[work];
  return command(
    `${work}-status`,
    `say how the last ${work} stands`,
    { topic, wait: toggle('-w --wait-complete', 'wait until it has ended') },
    async ({ topic, wait }, session) => {
      const { status, lastError } = await session.waitFor(
        () => session.admin.get<RunStatus>([...topic, work]),
        (now) => (wait && now.status === 'RUNNING' ? `${progress} ${fullName(topic)}` : undefined),
      );
      return status === 'ERROR' ? mistake(`${failure}: ${lastError}`) : `${noun} ${states[status]}`;
    },
    '--wait-complete',
  );
}

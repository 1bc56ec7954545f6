// How the last compaction or offload of a topic went, in Pulsar's words.

import { oneOf, text } from '../shape.ts';

type RunStatus =
  { readonly state: 'notRun' | 'running' | 'done' } | { readonly state: 'failed'; readonly cause: string };

const names = { notRun: 'NOT_RUN', running: 'RUNNING', done: 'SUCCESS', failed: 'ERROR' };

export const runStatusMembers = { status: oneOf(Object.values(names)), lastError: text };

export function shownRunStatus(status: RunStatus): object {
  return { status: names[status.state], lastError: status.state === 'failed' ? status.cause : '' };
}

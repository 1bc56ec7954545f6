// Topics with a producer and a consumer each: what they cost to make, to keep, and to load again.

import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, type Contest, type Entrant } from './entrant.ts';
import { warmUp } from './warm-up.ts';

export const topicCounts: Record<string, number> = { 'topics-1k': 1000, 'topics-10k': 10_000 };
const idleSeconds = 10;

/** A topic counts once a message has passed through it. */
async function passThrough({ driver }: Contest, entrant: Entrant, namespace: string, topics: number) {
  const [cpuBefore, startMs] = [entrant.cpuSeconds(), performance.now()];
  const load = await driver.open(entrant.server.plain, `${namespace}/topic`, { topics, inFlight: 100 });
  await load.run({ messages: topics });
  const seconds = (performance.now() - startMs) / 1000;
  return { load, rate: topics / seconds, cpu: ((entrant.cpuSeconds() - cpuBefore) / topics) * 1e6 };
}

let namespaces = 0;

async function create(contest: Contest, entrant: Entrant, topics: number) {
  const namespace = `public/many-${namespaces++}`;
  await entrant.admin('PUT', `namespaces/${namespace}`);
  const { load, ...figures } = await passThrough(contest, entrant, namespace, topics);
  /** A namespace that is kept is only unloaded. */
  async function end(kept: boolean) {
    await load.close();
    if (kept) await entrant.admin('PUT', `namespaces/${namespace}/unload`);
    else await entrant.admin('DELETE', `namespaces/${namespace}?force=true`);
    await entrant.settle();
  }
  return { namespace, figures, end };
}

export async function measureManyTopics(contest: Contest, entrants: Entrant[]) {
  const chosen = Object.entries(topicCounts).filter(([name]) => contest.isChosen(name));
  const restarts = new Map<string, string>();
  for (const entrant of entrants) {
    await warmUp(contest, entrant, async () => {
      const { figures, end } = await create(contest, entrant, 1000);
      await end(false);
      return figures.rate;
    });
  }
  for (const [name, topics] of chosen) {
    await alternate(contest, name, entrants, async (entrant, run) => {
      const { namespace, figures, end } = await create(contest, entrant, topics);
      await entrant.settle();
      const cpuBefore = entrant.cpuSeconds();
      await sleep(idleSeconds * 1000, undefined, { signal: contest.signal });
      const idleCpu = ((entrant.cpuSeconds() - cpuBefore) / idleSeconds) * 100;
      const memory = entrant.residentMegabytes();
      await end(run === contest.runs);
      restarts.set(`${name} ${entrant.name}`, namespace);
      return { ...figures, idleCpu, memory };
    });
  }
  // Last, since a restart leaves a compiler cold.
  for (const [name, topics] of chosen) {
    await alternate(contest, name, entrants, async (entrant) => {
      const startAgain = await entrant.server.halt!();
      const startMs = performance.now();
      entrant.server = await startAgain();
      const { load } = await passThrough(contest, entrant, restarts.get(`${name} ${entrant.name}`)!, topics);
      const restartSeconds = (performance.now() - startMs) / 1000;
      await load.close();
      await entrant.settle();
      return { restartSeconds };
    });
  }
}

// Topics with a producer and a consumer each: what they cost to make, to keep, and to load again.

import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, type Contest, type Entrant } from './entrant.ts';
import { warmUp } from './warm-up.ts';

export const topicCounts: Record<string, number> = { 'topics-1k': 1000, 'topics-10k': 10_000 };
export const idleTopicCounts: Record<string, number> = { 'idle-1k': 1000, 'idle-10k': 10_000 };
/** Long enough to hold a server's periodic work, which comes every 30 or 60 s. */
const idleSeconds = 60;
const calmingSeconds = 20;

/** A topic counts once a message has passed through it. */
async function passThrough({ driver }: Contest, entrant: Entrant, prefix: string, topics: number) {
  const [cpuBefore, startMs] = [entrant.cpuSeconds(), performance.now()];
  const load = await driver.open(entrant.server.plain, prefix, { topics, inFlight: 100 });
  await load.run({ messages: topics });
  const seconds = (performance.now() - startMs) / 1000;
  return { load, rate: topics / seconds, cpu: ((entrant.cpuSeconds() - cpuBefore) / topics) * 1e6 };
}

let namespaces = 0;

async function create(contest: Contest, entrant: Entrant, topics: number) {
  const namespace = `public/many-${namespaces++}`;
  const prefix = `${namespace}/topic`;
  await entrant.admin('PUT', `namespaces/${namespace}`);
  const { load, ...figures } = await passThrough(contest, entrant, prefix, topics);
  /** A namespace that is kept is only unloaded. */
  async function end(kept: boolean) {
    await load.close();
    if (kept) await entrant.admin('PUT', `namespaces/${namespace}/unload`);
    else await entrant.admin('DELETE', `namespaces/${namespace}?force=true`);
    await entrant.settle();
  }
  return { prefix, figures, end };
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
      const { prefix, figures, end } = await create(contest, entrant, topics);
      await entrant.settle();
      const memory = entrant.residentMegabytes();
      await end(run === contest.runs);
      restarts.set(`${name} ${entrant.name}`, prefix);
      return { ...figures, memory };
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

/** The servers rest side by side, with their clients connected. The larger count adds to the smaller. */
export async function measureIdleTopics(contest: Contest, entrants: Entrant[]) {
  const rest = (seconds: number) => sleep(seconds * 1000, undefined, { signal: contest.signal });
  const loads = [];
  let open = 0;
  for (const [name, topics] of Object.entries(idleTopicCounts).filter(([name]) => contest.isChosen(name))) {
    for (const entrant of entrants)
      loads.push((await passThrough(contest, entrant, `public/default/${name}`, topics - open)).load);
    open = topics;
    await rest(calmingSeconds);
    for (let run = 1; run <= contest.runs; run++) {
      const before = entrants.map((entrant) => entrant.cpuSeconds());
      await rest(idleSeconds);
      for (const [index, entrant] of entrants.entries()) {
        const idleCpu = ((entrant.cpuSeconds() - before[index]) / idleSeconds) * 100;
        contest.record(name, entrant.name, { idleCpu });
      }
    }
  }
  for (const load of loads) await load.close();
}

// A backlog is read from the disk while the paced stream flows.

import { run } from '../../support/command.ts';
import type { Load } from './driver.ts';
import { alternate, type Contest, type Entrant } from './entrant.ts';
import { compile, openStream, paced, warmUpOn } from './streams.ts';

const shape = { payloadBytes: 1024, batched: true, inFlight: 16_000 };
const messages = Math.ceil(5e9 / shape.payloadBytes);
const topicPath = 'persistent/public/default/backlog';

/** Unloading empties the broker's cache, and `dd` has the kernel forget each file's pages. */
async function chill(entrant: Entrant) {
  await entrant.admin('PUT', `${topicPath}/unload`);
  await entrant.settle();
  const forget = ['dd', 'if={}', 'iflag=nocache', 'count=0', 'status=none'];
  await run('find', [
    entrant.dataDir,
    '-ignore_readdir_race',
    '-type',
    'f',
    '-size',
    '+1M',
    '-exec',
    ...forget,
    ';',
  ]);
}

export async function measureCatchUp(contest: Contest, all: Entrant[]) {
  const { driver } = contest;
  const entrants = all.filter(({ name }) => name !== 'nats');
  const streams = new Map<Entrant, Load>();
  for (const entrant of entrants) {
    await compile(contest, entrant);
    // Each run has a subscription of its own to the one backlog.
    for (let run = 1; run <= contest.runs; run++)
      await entrant.admin('PUT', `${topicPath}/subscription/run-${run}`);
    const filler = await driver.open(entrant.server.plain, 'backlog', { ...shape, subscriptions: [] });
    await filler.run({ messages });
    await filler.close();
    streams.set(entrant, await openStream(contest, entrant, 'beside-backlog', paced));
    await warmUpOn(contest, entrant, streams.get(entrant)!, paced);
  }
  await alternate(contest, 'catch-up', entrants, async (entrant, run) => {
    await chill(entrant);
    const stream = streams.get(entrant)!;
    const [cpuBefore, startMs] = [entrant.cpuSeconds(), performance.now()];
    const flowing = stream.run({ rate: paced.rate });
    flowing.catch(() => {});
    const readerShape = { ...shape, producers: 0, subscriptions: [`run-${run}`] };
    const reader = await driver.open(entrant.server.plain, 'backlog', readerShape);
    await reader.drain(messages);
    const rate = (messages / (performance.now() - startMs)) * 1000;
    await stream.stop();
    const { messages: beside, publishP99, endToEndP99 } = await flowing;
    const cpu = ((entrant.cpuSeconds() - cpuBefore) / (messages + beside)) * 1e6;
    await reader.close();
    await entrant.settle();
    return { rate, cpu, publishP99, endToEndP99 };
  });
  for (const stream of streams.values()) await stream.close();
}

import { setTimeout as sleep } from 'node:timers/promises';
import { standalones } from './contenders.ts';
import { alternate, type Contest, Entrant } from './entrant.ts';

const idleMs = 2000;

/** From spawning a server on an empty directory until a message has passed through it. */
export async function measureFirstMessage(contest: Contest) {
  async function measure(entrant: Entrant) {
    try {
      const startMs = performance.now();
      await entrant.start();
      const load = await contest.driver.open(entrant.server.plain, 'first');
      await load.run({ messages: 1 });
      const firstSeconds = (performance.now() - startMs) / 1000;
      await load.close();
      await sleep(idleMs);
      return { firstSeconds, memory: entrant.residentMegabytes() };
    } finally {
      await entrant.stop();
    }
  }
  const contenders = standalones.filter(({ name }) => contest.takesPart(name));
  // Unmeasured, for the driver to load its classes.
  for (const contender of contenders.filter(({ name }) => name !== 'pulsar'))
    await measure(new Entrant(contender, contest.directory));
  await alternate(contest, 'first-message', contenders, (one) =>
    measure(new Entrant(one, contest.directory)),
  );
}

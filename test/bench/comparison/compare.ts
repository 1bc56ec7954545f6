import { installApachePulsar } from '../../support/peers/apache-pulsar.ts';
import { installNats } from '../../support/peers/nats.ts';
import { measureCatchUp } from './catch-up.ts';
import { clusters, standalones } from './contenders.ts';
import { startDriver } from './driver.ts';
import { type Contest, withEntrants } from './entrant.ts';
import { measureFirstMessage } from './first-message.ts';
import { idleTopicCounts, measureIdleTopics, measureManyTopics, topicCounts } from './many-topics.ts';
import type { Samples } from './standings.ts';
import { clusterStreams, measureStream, standaloneStreams } from './streams.ts';

/** Measures Geminga and its peers in turn, and adds each sample as it comes, so that a failure loses none. */
export async function compare(plan: Omit<Contest, 'driver' | 'record'>, samples: Samples) {
  if (plan.takesPart('pulsar')) await installApachePulsar();
  if (plan.takesPart('nats')) await installNats();
  const driver = await startDriver(plan.signal);
  const contest: Contest = {
    ...plan,
    driver,
    record: (workload, contender, sample) => ((samples[workload] ??= {})[contender] ??= []).push(sample),
  };
  const chosen = <T>(all: Record<string, T>) => Object.entries(all).filter(([name]) => plan.isChosen(name));
  try {
    if (plan.isChosen('first-message')) await measureFirstMessage(contest);
    if (chosen(standaloneStreams).length > 0 || plan.isChosen('catch-up')) {
      await withEntrants(contest, 'streams', standalones, async (entrants) => {
        for (const [name, stream] of chosen(standaloneStreams))
          await measureStream(contest, name, stream, entrants);
        if (plan.isChosen('catch-up')) await measureCatchUp(contest, entrants);
      });
    }
    const brokers = standalones.filter(({ name }) => name !== 'nats');
    if (chosen(topicCounts).length > 0)
      await withEntrants(contest, 'topics', brokers, (entrants) => measureManyTopics(contest, entrants));
    if (chosen(idleTopicCounts).length > 0)
      await withEntrants(contest, 'idle', brokers, (entrants) => measureIdleTopics(contest, entrants));
    if (chosen(clusterStreams).length > 0) {
      await withEntrants(contest, 'quorum', clusters, async (entrants) => {
        for (const [name, stream] of chosen(clusterStreams))
          await measureStream(contest, name, stream, entrants);
      });
    }
  } finally {
    await driver.stop();
  }
}

import { Catalog } from '../../broker/catalog/catalog.ts';
import { LoadedTopics } from '../../broker/cluster/loaded-topics.ts';
import { CacheBudget } from '../../broker/log/entry-cache.ts';
import { sleep } from '../../broker/platform/clock.ts';
import { parseTopicName } from '../../broker/protocol/pulsar/topic-name.ts';
import { Stage } from './stage.ts';

async function loaded(count: number) {
  const stage = await Stage.with(1);
  const { services, client: ledgers } = stage.broker('owner');
  const { settings } = stage;
  const { clock } = services.runtime;
  const catalog = new Catalog(services.metadata, clock, settings);
  await stage.run(catalog.setUp('simulated', 1));
  const topics = new LoadedTopics(
    { ...services, settings, ledgers, cacheBudget: new CacheBudget(0) },
    catalog,
  );
  const names = Array.from({ length: count }, (_, at) => parseTopicName(`topic-${at}`));
  await stage.run(Promise.all(names.map((name) => topics.load(name, async () => {}))));
  return { stage, clock, topics, names };
}

test('a topic whose work fails, at once or later, holds up no other', async () => {
  const { stage, topics } = await loaded(3);
  const done: string[] = [];
  await stage.run(
    topics.sweep(({ name: { localName } }) => {
      if (localName === 'topic-0') throw new Error('at once');
      if (localName === 'topic-1') return Promise.reject(new Error('later'));
      done.push(localName);
    }),
  );
  expect(done).toEqual(['topic-2']);
  expect(stage.logged('cannot tidy the topic')).toHaveLength(2);
});

test('a sweep has 64 topics under way at most, and waits for the last', async () => {
  const { stage, clock, topics } = await loaded(150);
  let [underWay, most, done] = [0, 0, 0];
  await stage.run(
    topics.sweep(async () => {
      most = Math.max(most, ++underWay);
      await sleep(clock, 10);
      underWay--;
      done++;
    }),
  );
  expect({ most, done }).toEqual({ most: 64, done: 150 });
});

test('a topic that is unloaded during a sweep is passed over', async () => {
  const { stage, topics, names } = await loaded(2);
  const visited: string[] = [];
  await stage.run(
    topics.sweep(({ name }) => {
      visited.push(name.localName);
      return topics.unload(names[1]);
    }),
  );
  expect(visited).toEqual(['topic-0']);
});

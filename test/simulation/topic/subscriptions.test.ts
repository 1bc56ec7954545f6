import { GemingaError } from '../../../broker/platform/errors.ts';
import { entryWith, SimulatedTopic } from '../../support/topic/simulated-topic.ts';
import { TestConsumer } from '../../support/topic/test-consumer.ts';

test('a replicated subscription that cannot be saved is refused, and leaves no rejection unhandled', async () => {
  const { topic, clock } = await SimulatedTopic.start();
  topic.storage.log.record.abandon(new GemingaError('LedgerFenced', 'taken over'));
  const wanted = { name: 'new', durable: true, replicated: true, startOffset: 0, properties: {} };
  await expect(clock.run(topic.ensureSubscription(wanted, 'admin'))).rejects.toThrow('taken over');
  await new Promise(setImmediate);
});

test("a backlog is read one run ahead of its consumer's permits, and no further", async () => {
  const simulated = await SimulatedTopic.start();
  await simulated.publish(Array.from({ length: 40 }, () => entryWith({}, 'x'.repeat(100_000))));
  await simulated.reload();
  const consumer = await new TestConsumer(simulated, { type: 'Exclusive' }).join(1);
  expect(await consumer.take()).toEqual([0]);

  const { log } = simulated.topic;
  const { count } = log.cached(0).run;
  expect(log.cached(count)?.offset).toBe(count);
  expect(log.cached(2 * count)).toBeUndefined();
});

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { allOf, wordsOf } from '../../support/topic/ack-bits.ts';
import type { TestConsumer } from '../../support/topic/test-consumer.ts';
import type { ModelEntry } from './model.ts';
import type { Draft, Trial } from './trial.ts';

const longestDelayMs = 40_000;
const maxConsumers = 5;
const keys = ['apple', 'banana', 'cherry', 'damson', 'elder', 'fig'];

const pick = <T>(items: readonly T[], choice: number): T => items[choice % items.length];
const isSharing = ({ options }: TestConsumer) => options.type.endsWith('Shared');

/** One thing that a client, an operator or the machine does. The numbers choose among what is possible then. */
type Action = (trial: Trial, one: number, other: number) => void | Promise<void>;

const byConsumer =
  (act: (trial: Trial, consumer: TestConsumer, choice: number) => void): Action =>
  (trial, one, other) => {
    if (trial.model.consumers.length > 0) act(trial, pick(trial.model.consumers, one), other);
  };

const onHeld = (act: (trial: Trial, consumer: TestConsumer, entry: ModelEntry, choice: number) => void) =>
  byConsumer((trial, consumer, choice) => {
    const held = trial.model.heldBy(consumer);
    if (held.length > 0) act(trial, consumer, pick(held, choice), choice);
  });

function grant({ model }: Trial, consumer: TestConsumer, permits: number) {
  model.granted(consumer, permits);
  consumer.grant(permits);
}

function ack({ model }: Trial, consumer: TestConsumer, entry: ModelEntry, left = 0n) {
  model.acknowledged(entry, left);
  consumer.ack(entry.offset, left === 0n ? undefined : wordsOf(left));
}

function leave({ model }: Trial, consumer: TestConsumer) {
  model.left(consumer);
  consumer.leave();
}

function congest({ simulated }: Trial, consumer: TestConsumer, congested: boolean) {
  consumer.congested = congested;
  simulated.subscription.wake();
}

/** Some of a batch's messages, scattered over its words. */
const someOf = ({ size }: ModelEntry, choice: number) =>
  (BigInt(choice + 1) * 0x9e3779b97f4a7c15f39cc0605cedc835n * 0xfedcba9876543211n) & allOf(size);

/** The chunks of a message are sent over several steps, so that they interleave with others. */
const unsentChunks = new WeakMap<Trial, Draft[]>();

const actions = {
  publish: [
    12,
    (trial, count, choice) =>
      trial.publish(
        Array.from({ length: 1 + (count % 5) }, (_, index) => ({
          key: pick(keys, Math.floor(choice / 3 ** index)),
          size: pick([1, 1, 1, 1, 1, 1, 3, 3, 130], count + index * choice),
        })),
      ),
  ],
  publishDelayed: [
    3,
    (trial, one, other) => {
      const delayMs = pick([-5, 1, 30, 900, longestDelayMs], one);
      return trial.publish([{ key: pick(keys, other), dueMs: trial.simulated.clock.nowMs() + delayMs }]);
    },
  ],
  publishChunks: [
    6,
    (trial, one, other) => {
      const unsent = unsentChunks.get(trial) ?? [];
      unsentChunks.set(trial, unsent);
      if (unsent.length === 0) {
        const [message, count] = [`m${trial.entries.length}`, 2 + (one % 4)];
        const dueMs = one % 5 === 0 ? trial.simulated.clock.nowMs() + 30 : 0;
        // Now and then the producer dies before the last chunk.
        for (let index = 0; index < count - (other % 7 === 0 ? 1 : 0); index++) {
          unsent.push({ key: pick(keys, other), dueMs, chunk: { message, index, count } });
        }
      }
      return trial.publish(unsent.splice(0, 1 + (other % 3)));
    },
  ],
  join: [
    6,
    async (trial, one, permits) => {
      if (trial.model.consumers.length < maxConsumers)
        await trial.join(trial.plan.consumerOptions(one), permits % 8);
    },
  ],
  leave: [3, byConsumer(leave)],
  grant: [
    14,
    byConsumer((trial, consumer, choice) => grant(trial, consumer, pick([1, 1, 2, 5, 20, 300], choice))),
  ],
  congest: [2, byConsumer((trial, consumer, choice) => congest(trial, consumer, choice % 3 === 0))],
  ack: [10, onHeld((trial, consumer, entry) => ack(trial, consumer, entry))],
  ackAll: [
    3,
    byConsumer((trial, consumer) =>
      trial.model.heldBy(consumer).forEach((entry) => ack(trial, consumer, entry)),
    ),
  ],
  ackInBatch: [
    6,
    byConsumer((trial, consumer, choice) => {
      const entry = pick(
        trial.model.heldBy(consumer).filter(({ size }) => size > 1),
        choice,
      );
      if (entry !== undefined) ack(trial, consumer, entry, someOf(entry, choice));
    }),
  ],
  /** By an id that it kept from before, or got from another consumer. */
  ackAny: [
    3,
    byConsumer((trial, consumer, choice) => {
      const entry = pick(trial.entries.slice(trial.simulated.topic.log.startOffset), choice);
      if (entry !== undefined) ack(trial, consumer, entry, someOf(entry, choice));
    }),
  ],
  ackThrough: [
    3,
    onHeld(({ model, entries, simulated }, consumer, entry, choice) => {
      // A client that is inside a batch either names what is left of it, or the entry id before it.
      const before = choice % 3 === 0;
      const left = before ? allOf(entry.size) : someOf(entry, choice);
      const { ledgerId, entryId } = consumer.idOf(entry.offset);
      if (before)
        simulated.subscription.acknowledgeThrough(consumer.consumer, ledgerId, entryId - 1, undefined);
      else consumer.ackThrough(entry.offset, left === 0n ? undefined : wordsOf(left));
      if (isSharing(consumer)) return;
      for (const earlier of entries.slice(0, entry.offset)) model.acknowledged(earlier);
      model.acknowledged(entry, left);
    }),
  ],
  nack: [
    5,
    onHeld(({ model }, consumer, entry) => {
      const message = entry.chunk?.message;
      const whole = model
        .heldBy(consumer)
        .filter((held) => held === entry || (message && held.chunk?.message === message));
      model.nacked(consumer, whole);
      consumer.nack(whole.map(({ offset }) => offset));
    }),
  ],
  nackAll: [
    2,
    byConsumer(({ model }, consumer) => {
      model.nacked(consumer, undefined);
      consumer.nack();
    }),
  ],
  /** As a time to live, a quota or an operator does. */
  skip: [
    1,
    ({ model, entries, simulated }, count) => {
      for (const entry of entries.filter(({ unacked }) => unacked).slice(0, count % 6))
        model.acknowledged(entry);
      simulated.subscription.skip(count % 6);
    },
  ],
  changeLimits: [
    1,
    async ({ model, simulated }, one, other) => {
      const [each, all] = [pick([0, 1, 4, 100], one), pick([0, 0, 2, 7, 150], other)];
      await simulated.clock.settle();
      model.limitsChanged(each, all);
      await simulated.setPolicies({
        maxUnackedMessagesPerConsumer: each,
        maxUnackedMessagesPerSubscription: all,
      });
    },
  ],
  seek: [
    1,
    (trial, one, other) => {
      const offset = one % (trial.entries.length + 1);
      const left = offset < trial.entries.length ? someOf(trial.entries[offset], other) : 0n;
      return trial.seek(offset, left === 0n ? undefined : wordsOf(left));
    },
  ],
  confirm: [
    1,
    async (trial) => {
      trial.noteConfirmed();
      await trial.simulated.confirm();
    },
  ],
  trim: [1, ({ simulated }) => simulated.clock.run(Promise.resolve(simulated.topic.sweep()))],
  restart: [2, (trial, one) => trial.restart(pick(['reload', 'crash'] as const, one))],
  wait: [4, ({ simulated }, one) => simulated.clock.advance(pick([1, 1, 2, 25, 1000], one))],
  rest: [
    4,
    async ({ simulated, model }) => {
      await simulated.clock.advance(2000);
      model.checkAtRest(1000);
    },
  ],
} satisfies Record<string, [weight: number, Action]>;

const choice = fc.noBias(fc.nat(999));
const names = Object.keys(actions) as (keyof typeof actions)[];

/** Its last member says whether the broker gets to work before the next step. */
export const step = fc.tuple(
  fc.noBias(fc.constantFrom(...names.flatMap((name) => Array<typeof name>(actions[name][0]).fill(name)))),
  choice,
  choice,
  fc.boolean(),
);

export async function takeStep(
  trial: Trial,
  [name, one, other, settles]: typeof step extends fc.Arbitrary<infer T> ? T : never,
) {
  await (actions[name][1] as Action)(trial, one, other);
  if (settles) await trial.simulated.clock.settle();
  trial.check();
  if (settles && !trial.plan.slowReads) trial.model.checkAtRest(0);
}

/** From any state, consumers that do their work get to the end of the backlog. */
export async function drain(trial: Trial) {
  const { model, entries, simulated } = trial;
  // Only sticky consumers can leave keys without an owner.
  const catchAll = trial.plan.consumerOptions(0);
  if (catchAll.keyPolicy?.mode === 'Sticky')
    for (const consumer of [...model.consumers]) leave(trial, consumer);
  if (model.consumers.length === 0) await trial.join(catchAll, 0);
  for (const consumer of model.consumers) congest(trial, consumer, false);
  await simulated.clock.advance(longestDelayMs);
  for (let deliveries = -1, acked = true; acked || deliveries < trial.deliveries;) {
    [deliveries, acked] = [trial.deliveries, false];
    for (const consumer of model.consumers) grant(trial, consumer, 1000);
    await simulated.clock.advance(2000);
    const held = model.consumers.flatMap((consumer) => model.heldBy(consumer));
    // A client acknowledges no chunk while more of its message is to come.
    const awaited = entries.filter((entry) => entry.unacked && !held.includes(entry));
    for (const consumer of model.consumers) {
      for (const entry of model.heldBy(consumer)) {
        const { chunk, offset } = entry;
        if (chunk && awaited.some((other) => other.chunk?.message === chunk.message && other.offset > offset))
          continue;
        ack(trial, consumer, entry);
        acked = true;
      }
    }
    trial.check();
  }
  assert.equal(simulated.subscription.backlog, 0, 'the subscription is stuck');
}

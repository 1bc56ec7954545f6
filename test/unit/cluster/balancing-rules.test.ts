import fc from 'fast-check';
import { leastLoaded, noHits, planShedding, splitBoundary } from '../../../broker/cluster/balancing-rules.ts';
import { balancingSettings } from '../../../broker/cluster/balancing-settings.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { sumOf } from '../../../broker/platform/sum.ts';
import { seededRuns } from '../../support/seed.ts';

const settings = defaultValues(balancingSettings);

describe('placement', () => {
  const choose = (...loads: [usage: number, bundles: number][]) =>
    leastLoaded(
      loads.map(([usage, bundles], index) => ({ id: `b${index}`, usage, bundles })),
      0,
    )?.id;

  test('a busy broker is passed over, however few bundles it has', () => {
    expect(choose([0.8, 1], [0.3, 500])).toBe('b1');
  });

  test('between brokers that are about as busy, the number of bundles decides', () => {
    expect(choose([0.01, 9], [0.15, 8])).toBe('b1');
    expect(choose([0.6, 9], [0.65, 8])).toBe('b1');
  });

  test('with no broker there is no choice', () => expect(choose()).toBeUndefined());
});

/** Brokers as lists of their bundles' usage. Each round, all check the same reports at once. */
function runCluster(
  start: number[][],
  rounds: number,
  { graceMinutes = 30, extra = (_round: number) => 0 } = {},
) {
  const brokers = start.map((usages, index) => ({
    id: `b${index}`,
    hits: noHits,
    bundles: usages.map((usage) => ({ usage, shedInRound: -Infinity })),
  }));
  const usageOf = (broker: (typeof brokers)[number]) => sumOf(broker.bundles, ({ usage }) => usage);
  const moves: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const reports = brokers.map((broker, index) => ({
      id: broker.id,
      usage: usageOf(broker) + (index === 0 ? extra(round) : 0),
      bundles: broker.bundles.length,
    }));
    for (const broker of brokers) {
      const bundles = broker.bundles.map((own) => ({
        own,
        usage: own.usage,
        sinceShedMs: (round - own.shedInRound) * 60_000,
      }));
      const { hits, shed, toId } = planShedding(
        { selfId: broker.id, brokers: reports, bundles, hits: broker.hits },
        { ...settings, loadBalancerSheddingGracePeriodMinutes: graceMinutes },
      );
      broker.hits = hits;
      for (const { own } of shed) {
        broker.bundles.splice(broker.bundles.indexOf(own), 1);
        brokers.find(({ id }) => id === toId)!.bundles.push({ ...own, shedInRound: round });
        moves.push(round);
      }
    }
  }
  return { moves, usages: brokers.map((broker) => Math.round(100 * usageOf(broker))) };
}

describe('shedding', () => {
  test('a wide gap is closed at the second check, and a narrow one at the eighth', () => {
    expect(runCluster([[0.2, 0.2, 0.2, 0.2], []], 50)).toEqual({ moves: [1, 1], usages: [40, 40] });
    expect(runCluster([[0.1, 0.3], [0.2]], 50)).toEqual({ moves: [7], usages: [30, 30] });
  });

  test('one hot bundle stays where it is, and does not keep other brokers from shedding', () => {
    expect(runCluster([[0.9], []], 50).moves).toEqual([]);
    expect(runCluster([[0.9], [0.3, 0.3], [], []], 50).usages.toSorted()).toEqual([0, 30, 30, 90]);
  });

  test('bursts that do not last move nothing', () => {
    const extra = (round: number) => (round % 2 === 0 ? 0.6 : 0);
    expect(runCluster([[0.1, 0.1], [0.2]], 100, { extra }).moves).toEqual([]);
  });

  test('a bundle that was shed is not shed again within the grace period', () => {
    const brokers = [
      { id: 'busy', usage: 0.8, bundles: 2 },
      { id: 'idle', usage: 0, bundles: 0 },
    ];
    const shedAfter = (minutes: number) => {
      const bundles = [{ usage: 0.4, sinceShedMs: minutes * 60_000 }];
      return planShedding({ selfId: 'busy', brokers, bundles, hits: { low: 9, high: 9 } }, settings).shed;
    };
    expect(shedAfter(29)).toHaveLength(0);
    expect(shedAfter(30)).toHaveLength(1);
  });

  test('under any steady load the moves end, even with no grace period, and the peak never rises', () => {
    const bundle = fc.integer({ min: 0, max: 40 }).map((points) => points / 100);
    const cluster = fc.array(fc.array(bundle, { maxLength: 8 }), { minLength: 1, maxLength: 7 });
    const property = fc.property(cluster, (start) => {
      const { moves, usages } = runCluster(start, 300, { graceMinutes: 0 });
      expect(moves.filter((round) => round >= 200)).toEqual([]);
      expect(Math.max(...usages)).toBeLessThanOrEqual(Math.max(...runCluster(start, 0).usages));
    });
    fc.assert(property, seededRuns('shedding', 50));
  });
});

describe('splitting', () => {
  const idle = { msgRateIn: 0, msgRateOut: 0, msgThroughputIn: 0, msgThroughputOut: 0 };
  const topic = (hash: number, load = {}) => ({ hash, ...idle, producers: 0, consumers: 0, ...load });

  test('a bundle within its limits is left whole', () => {
    const topics = [topic(1, { msgRateIn: 15_000 }), topic(9, { msgRateOut: 15_000 })];
    expect(splitBoundary(topics, settings)).toBeUndefined();
  });

  test.each([{ msgRateIn: 10_000 }, { msgThroughputOut: 30 * 2 ** 20 }, { consumers: 300 }])(
    'the boundary halves too much of %j',
    (load) => {
      const busy = [40, 10, 30, 20].map((hash) => topic(hash, load));
      expect(splitBoundary([...busy, topic(1), topic(2), topic(3)], settings)).toBe(25);
    },
  );

  test('too many topics are split at their median', () => {
    const topics = Array.from({ length: 1002 }, (_, hash) => topic(hash));
    expect(splitBoundary(topics, settings)).toBe(501);
  });

  test('one hot topic, or several of one hash, cannot be spread', () => {
    const hot = topic(5, { msgRateIn: 90_000 });
    expect(splitBoundary([hot, topic(7, { msgRateIn: 10 })], settings)).toBeUndefined();
    expect(splitBoundary([hot, hot], settings)).toBeUndefined();
  });
});

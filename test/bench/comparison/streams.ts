// The workloads in which messages flow at a steady pace.

import { cpuSeconds } from '../process-usage.ts';
import { type Load, plainShape, type Shape } from './driver.ts';
import { alternate, type Contest, type Entrant } from './entrant.ts';
import type { Sample } from './standings.ts';
import { warmUp } from './warm-up.ts';

export interface Stream {
  shape: Partial<Shape>;
  partitions?: number;
  /** Messages a second. Without it, as many as the server takes. */
  rate?: number;
  secure?: boolean;
  /** JetStream's client has no batches, partitions or keyed delivery. */
  onNats?: boolean;
}

const batched: Stream = {
  shape: { payloadBytes: 1024, batched: true, inFlight: 16_000, maxLag: 50_000 },
  partitions: 16,
};

export const paced = { shape: { payloadBytes: 1024, inFlight: 20_000 }, rate: 10_000, onNats: true };

export const standaloneStreams: Record<string, Stream> = {
  single: { shape: {}, onNats: true },
  batched,
  keyed: {
    shape: {
      payloadBytes: 128,
      producers: 500,
      consumersPerSubscription: 20,
      keyShared: true,
      inFlight: 5000,
    },
  },
  paced,
  fanout: {
    shape: { subscriptions: Array.from({ length: 50 }, (_, index) => `bench-${index}`), maxLag: 2000 },
    onNats: true,
  },
};

export const clusterStreams: Record<string, Stream> = {
  quorum: batched,
  'quorum-tls': { ...batched, secure: true },
};

export async function openStream({ driver }: Contest, entrant: Entrant, topic: string, stream: Stream) {
  const { partitions, secure, shape } = stream;
  if (partitions) await entrant.admin('PUT', `persistent/public/default/${topic}/partitions`, partitions);
  const load = await driver.open(secure ? entrant.server.secure! : entrant.server.plain, topic, shape);
  async function close() {
    await load.close();
    if (entrant.name === 'nats') return;
    await entrant.admin('DELETE', `persistent/public/default/${topic}${partitions ? '/partitions' : ''}`);
  }
  return { ...load, close };
}

async function measureRun(contest: Contest, entrant: Entrant, load: Load, stream: Stream, duration: number) {
  const { subscriptions, payloadBytes } = { ...plainShape, ...stream.shape };
  const [server, driver, written] = [
    entrant.cpuSeconds(),
    cpuSeconds(contest.driver.pid),
    entrant.writtenBytes(),
  ];
  const { messages, seconds, ...latencies } = await load.run({ seconds: duration, rate: stream.rate });
  const deliveries = messages * subscriptions.length;
  return {
    rate: deliveries / seconds,
    cpu: ((entrant.cpuSeconds() - server) / deliveries) * 1e6,
    driverCpu: ((cpuSeconds(contest.driver.pid) - driver) / deliveries) * 1e6,
    memory: entrant.residentMegabytes(),
    written: (entrant.writtenBytes() - written) / (messages * payloadBytes),
    ...latencies,
  } satisfies Sample;
}

/** At a fixed rate it is the cost that has to level out. */
export function warmUpOn(contest: Contest, entrant: Entrant, load: Load, stream: Stream) {
  return warmUp(contest, entrant, async (seconds) => {
    const { rate, cpu } = await measureRun(contest, entrant, load, stream, seconds);
    return stream.rate === undefined ? rate : 1e6 / cpu;
  });
}

/** Small messages warm a compiler up as well as large ones, and do not fill the disk meanwhile. */
export async function compile(contest: Contest, entrant: Entrant) {
  if (entrant.compileSeconds <= 0 || contest.warmUpSeconds !== undefined) return;
  const load = await openStream(contest, entrant, 'compile', standaloneStreams.single);
  await warmUpOn(contest, entrant, load, standaloneStreams.single);
  await load.close();
}

export async function measureStream(contest: Contest, name: string, stream: Stream, all: Entrant[]) {
  const entrants = all.filter((entrant) => stream.onNats || entrant.name !== 'nats');
  const loads = new Map<Entrant, Load>();
  for (const entrant of entrants) {
    await compile(contest, entrant);
    loads.set(entrant, await openStream(contest, entrant, name, stream));
    await warmUpOn(contest, entrant, loads.get(entrant)!, stream);
  }
  await alternate(contest, name, entrants, async (entrant) => {
    const sample = await measureRun(contest, entrant, loads.get(entrant)!, stream, contest.seconds);
    await entrant.settle();
    return sample;
  });
  for (const load of loads.values()) await load.close();
}

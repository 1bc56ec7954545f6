// A pass-through JavaScript function beside a plain loop on the same client. Each works off a backlog of
// 100 B messages, at least once: it acknowledges a message when its copy is stored.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../broker/client/index.ts';
import { runtimeOf } from '../../broker/client/runtime-option.ts';
import { startInstance } from '../../broker/functions/instance/instance.ts';
import { specOf } from '../support/functions/spec.ts';
import type { Plan } from './measure.ts';
import { figure } from './report.ts';
import { type Figure, median } from './results.ts';
import { standalone } from './servers.ts';

/** Turns the plan's durations into a number of messages. */
const messagesPerSecond = 100_000;
const subscription = 'bench';

interface Copier {
  copied(): number;
  stop(): Promise<void>;
}
type StartCopier = (client: Client, input: string, output: string) => Promise<Copier>;

const plainLoop: StartCopier = async (client, input, output) => {
  const producer = await client.createProducer({ topic: output });
  const consumer = await client.subscribe({ topic: input, subscription, type: 'Shared' });
  let copied = 0;
  const loop = (async () => {
    for await (const message of consumer) {
      await producer.ready();
      void producer.send(message.data).then(() => (copied++, consumer.ack(message)));
    }
  })();
  return { copied: () => copied, stop: () => consumer.close().then(() => loop) };
};

const functionIn =
  (packagePath: string): StartCopier =>
  async (client, input, output) => {
    const spec = specOf('copy', { inputs: [{ topic: input }], output: { topic: output }, subscription });
    const instance = startInstance(spec, { ...runtimeOf({}), client, packagePath, secrets: {} });
    return {
      copied() {
        if (instance.status().error) throw new Error(instance.status().error);
        return instance.stats().written;
      },
      stop: () => instance.stop(),
    };
  };

async function rateOf(start: StartCopier, plan: Plan) {
  const dataDir = mkdtempSync(join(plan.directory, 'geminga-bench-'));
  const running = await standalone.start(dataDir);
  const client = new Client(running.serviceUrl);
  let copier: Copier | undefined;
  try {
    const [input, output] = ['in', 'out'].map((name) => `persistent://public/default/${name}`);
    const warmUp = Math.ceil(plan.warmUpSeconds * messagesPerSecond) || 1;
    const total = warmUp + Math.ceil(plan.seconds * messagesPerSecond);
    const producer = await client.createProducer({ topic: input, initialSubscription: subscription });
    const payload = Buffer.alloc(100, 'x');
    for (let sent = 0; sent < total; sent++) {
      await producer.ready();
      void producer.send(payload);
    }
    await producer.flush();
    const { copied } = (copier = await start(client, input, output));
    const reached = async (count: number) => {
      while (copied() < count) await sleep(5, undefined, { signal: plan.signal });
      return { count: copied(), atMs: performance.now() };
    };
    const [from, to] = [await reached(warmUp), await reached(total)];
    return ((to.count - from.count) * 1000) / (to.atMs - from.atMs);
  } finally {
    await copier?.stop();
    await client.close();
    await running.stop();
    rmSync(dataDir, { recursive: true, force: true });
  }
}

export async function measureFunctions(plan: Plan, runs: number): Promise<Figure[]> {
  const folder = mkdtempSync(join(plan.directory, 'geminga-bench-'));
  const packagePath = join(folder, 'function.js');
  const ratios: number[] = [];
  try {
    writeFileSync(packagePath, 'export default (input) => input;');
    for (let run = 1; run <= runs; run++) {
      const [plain, called] = [await rateOf(plainLoop, plan), await rateOf(functionIn(packagePath), plan)];
      ratios.push(called / plain);
      console.error(
        `functions, run ${run}: ${figure(called)} messages/s, and ${figure(plain)} in a plain loop`,
      );
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  const name = "A pass-through JavaScript function's rate, over a plain consume-and-produce loop's";
  return [{ name, bound: 'at least', limit: 0.5, value: median(ratios) }];
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { abortable } from '../../../broker/client/waiting.ts';
import { openedPackages } from '../../support/peers/apache-pulsar.ts';
import { buildWithJavaClient } from '../../support/peers/java-client.ts';
import { installJars, pulsarVersion } from '../../support/peers/maven.ts';
import { natsJavaClient } from '../../support/peers/nats.ts';

/** `Shape.java` without the address. */
export const plainShape = {
  topics: 1,
  producers: 1,
  subscriptions: ['bench'],
  consumersPerSubscription: 1,
  keyShared: false,
  batched: false,
  payloadBytes: 100,
  /** Sends without a receipt. */
  inFlight: 1000,
  /** Sends that the subscriptions have yet to get. */
  maxLag: 20_000,
};
export type Shape = typeof plainShape;

export interface Address {
  url: string;
  trustPath?: string;
}

/** With a rate, also latencies in milliseconds, such as `publishP99` and `endToEndP999`. */
export type Traffic = { messages: number; seconds: number } & Record<string, number>;

/** One JVM drives every server, so that its own compiler has warmed up alike for all. */
export async function startDriver(signal?: AbortSignal) {
  const libraries = await installJars('bench-clients', [
    `org.apache.pulsar:pulsar-client:${pulsarVersion}`,
    'com.google.code.gson:gson:2.13.2',
    'org.slf4j:slf4j-simple:2.0.17',
    'org.hdrhistogram:HdrHistogram:2.2.2',
    natsJavaClient,
  ]);
  const classPath = await buildWithJavaClient(fileURLToPath(new URL('java', import.meta.url)), libraries);
  const flags = [
    ...openedPackages.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    ...['-Xms2g', '-Xmx2g', '-XX:+UseParallelGC', '-Xmn512m'],
    ...['--enable-native-access=ALL-UNNAMED', '-Dorg.slf4j.simpleLogger.defaultLogLevel=error'],
  ];
  const child = spawn('java', [...flags, '-cp', classPath, 'LoadDriver'], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const waiting = new Map<number, (answer: { result: Traffic; error?: string }) => void>();
  createInterface({ input: child.stdout }).on('line', (line) => {
    const answer = JSON.parse(line);
    waiting.get(answer.id)!(answer);
  });
  child.stdin.on('error', () => {});

  async function ask(request: object) {
    const id = waiting.size;
    const answered = new Promise<{ result: Traffic; error?: string }>((resolve) => waiting.set(id, resolve));
    child.stdin.write(`${JSON.stringify({ id, ...request })}\n`);
    const ended = exited.then(([code]) => ({ result: undefined, error: `it ended with ${code}` }));
    const { result, error } = await abortable(Promise.race([answered, ended]), signal);
    if (result === undefined) throw new Error(`The load driver failed: ${error}`);
    return result;
  }

  return {
    pid: child.pid!,
    async open({ url, trustPath }: Address, topic: string, shape: Partial<Shape> = {}) {
      const load = waiting.size;
      await ask({ action: 'open', load, shape: { ...plainShape, ...shape, url, trustPath, topic } });
      return {
        /** Ends at the first limit, or at `stop`, once every message has arrived everywhere. */
        run: ({ seconds = 3600, messages = 2 ** 50, rate = 0 }) =>
          ask({ action: 'run', load, seconds, messages, rate }),
        drain: (messages: number) => ask({ action: 'drain', load, messages }),
        stop: () => ask({ action: 'stop', load }),
        close: () => ask({ action: 'close', load }),
      };
    },
    async stop() {
      child.stdin.end();
      await exited;
    },
  };
}

export type Driver = Awaited<ReturnType<typeof startDriver>>;
export type Load = Awaited<ReturnType<Driver['open']>>;

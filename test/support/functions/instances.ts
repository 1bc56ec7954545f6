import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Admin, Client, type Message, type OutgoingMessage, Schema } from '../../../broker/client/index.ts';
import type { Instance, InstanceParts } from '../../../broker/functions/instance/contract.ts';
import { startInstance } from '../../../broker/functions/instance/instance.ts';
import type { InstanceSpec, Language } from '../../../broker/functions/instance/spec.ts';
import { MetadataStateProvider } from '../../../broker/functions/state/metadata-provider.ts';
import { counterIn } from '../../../broker/functions/state/values.ts';
import { runtimeOf } from '../../../broker/client/runtime-option.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { eventually } from '../eventually.ts';
import { projectRoot, type RunningRole, startRole, temporaryDirectory } from '../geminga.ts';
import { specOf } from './spec.ts';

export const example = (name: string) => join(projectRoot, 'examples/functions', name);

const languageOf = (path: string): Language =>
  path.endsWith('.py') ? 'python' : path.endsWith('.jar') ? 'java' : 'javascript';

interface Options extends Partial<InstanceSpec> {
  className?: string;
  language?: Language;
  parts?: Partial<InstanceParts>;
}

/** One standalone for a file of tests. Each test calls the result for a function of its own, run in this process. */
export function useInstances() {
  const folder = temporaryDirectory();
  const runtime = runtimeOf({});
  const states = new MetadataStateProvider(runtime, new MemoryMetadataStore());
  const instances: Instance[] = [];
  let broker: RunningRole;
  let client: Client;
  let count = 0;

  beforeAll(async () => {
    broker = await startRole('standalone', { dataDir: join(folder.path, 'data') });
    client = new Client(broker.serviceUrl);
  });
  afterEach(() => Promise.all(instances.splice(0).map((instance) => instance.stop())));
  afterAll(async () => {
    await client.close();
    await broker.stop('SIGKILL');
    folder.remove();
  });

  return () => {
    const name = `f${++count}`;
    const topic = (suffix: string) => `persistent://public/default/${name}-${suffix}`;
    const [input, output] = [topic('in'), topic('out')];
    const admin = new Admin(broker.webServiceUrl);
    const state = states.storeOf({ tenant: 'public', namespace: 'default', name });
    const path = (suffix: string) => join(folder.path, `${name}-${suffix}`);

    /** `packagePath` is absent for a built-in connector. */
    function launch(packagePath: string | undefined, { className, language, parts, ...given }: Options = {}) {
      const code = {
        language: language ?? languageOf(packagePath ?? ''),
        fileName: basename(packagePath ?? ''),
        className,
      };
      const spec = specOf(name, { code, inputs: [{ topic: input }], output: { topic: output }, ...given });
      const host = { firstBackoffMs: 10, ...parts?.host };
      const instance = startInstance(spec, {
        ...runtime,
        client,
        admin,
        state,
        packagePath,
        secrets: {},
        ...parts,
        host,
      });
      instances.push(instance);
      return instance;
    }

    return {
      name,
      input,
      output,
      topic,
      path,
      client,
      admin,
      state,
      serviceUrl: broker.serviceUrl,
      launch,
      /** Launches it, and waits until it runs. */
      async start(packagePath: string | undefined, options?: Options) {
        const instance = launch(packagePath, options);
        await eventually(() => expect(instance.status()).toMatchObject({ running: true }), 60_000, 10);
        return instance;
      },
      file(source: string, ending = 'js') {
        writeFileSync(path(`code.${ending}`), source);
        return path(`code.${ending}`);
      },
      async send(messages: (string | Buffer | OutgoingMessage)[], to = input) {
        const producer = await client.createProducer({ topic: to, batching: { byKey: true } });
        const ids = await Promise.all(messages.map((message) => producer.send(message)));
        await producer.close();
        return ids;
      },
      async sendValues<T>(schema: Schema<T>, values: T[], to = input) {
        const producer = await client.createProducer({ topic: to, schema });
        await Promise.all(values.map((value) => producer.send({ value })));
        await producer.close();
      },
      /** All that the topic holds, once that is at least `least` messages. */
      async read(least: number, from = output) {
        const reader = await client.createReader({ topic: from, start: 'earliest', schema: Schema.auto });
        const messages: Message<unknown>[] = [];
        while (messages.length < least || (await reader.hasMessageAvailable())) {
          messages.push(await reader.receive({ signal: AbortSignal.timeout(60_000) }));
        }
        await reader.close();
        return messages;
      },
      counter: async (key: string) => Number(counterIn(key, (await state.get(key))?.value)),
      /** Waits until the function has acknowledged all of its input. */
      drained: (from = input) =>
        eventually(async () => {
          const { subscriptions } = await admin.topics.stats(from);
          expect(subscriptions[`public/default/${name}`].msgBacklog).toBe(0);
        }),
    };
  };
}

export const texts = (messages: Message<unknown>[]) => messages.map(({ data }) => data.toString());

export const failsWith = (instance: Instance, cause: RegExp) =>
  eventually(() => expect(instance.status().error).toMatch(cause), 60_000, 10);

import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { Client } from '../../../broker/client/index.ts';
import { type Rest, restAt } from '../../support/admin/rest.ts';
import type { Settings } from '../../support/geminga.ts';
import { installApachePulsar } from '../../support/peers/apache-pulsar.ts';
import { buildWithGoClient } from '../../support/peers/go-client.ts';
import { buildWithJavaClient } from '../../support/peers/java-client.ts';
import { type Broker, startBroker } from './broker.ts';
import { type Driver, startDriver } from './driver.ts';
import { setupTimeoutMs } from './suite.ts';

type AdminLanguage = 'java' | 'go';

const source = (language: AdminLanguage) =>
  fileURLToPath(new URL(`../drivers/${language}-admin`, import.meta.url));

/** Builds an admin client's driver, and gives the command line that runs it, but for the URL. */
export async function installAdminDriver(language: AdminLanguage) {
  if (language === 'go') return [await buildWithGoClient(source('go'))];
  const classPath = await buildWithJavaClient(source('java'), await installApachePulsar());
  // The logger in these jars writes to standard output, where the answers go.
  const silent = '-Dslf4j.provider=org.slf4j.helpers.NOP_FallbackServiceProvider';
  return ['java', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', silent, '-cp', classPath, 'AdminDriver'];
}

/** `admin.group.method(...)` calls that method of the real client. Arguments and results cross as their JSON. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Admin = Record<string, Record<string, (...args: unknown[]) => Promise<any>>>;

function adminOf(driver: Driver) {
  const byName = <T>(make: (name: string) => T) => new Proxy({}, { get: (_, name: string) => make(name) });
  return byName((group) =>
    byName(
      (method) =>
        (...args: unknown[]) =>
          driver.call(`${group}.${method}`, undefined, { args }),
    ),
  ) as Admin;
}

export interface AdminStage {
  admin: Admin;
  rest: Rest;
  /** For traffic. */
  client: Client;
  /** A name that no other test uses, and a new namespace and a topic's name made from it. */
  name: string;
  namespace: string;
  topic: string;
}

export async function expectRefusal(status: number, call: Promise<unknown>) {
  await expect(call).rejects.toThrow(`code: ${status} `);
}

/** Gives a test file one broker and one admin client, and a function that declares a test. Tests run side by side. */
export function adminClientSuite(language: AdminLanguage, settings: Settings = {}) {
  let broker: Broker;
  let driver: Driver;

  beforeAll(async () => {
    const commandLine = await installAdminDriver(language);
    broker = await startBroker(settings);
    driver = await startDriver(language, [...commandLine, broker.webServiceUrl]);
  }, setupTimeoutMs);

  afterAll(async () => {
    await driver?.stop();
    await broker?.remove();
  });

  return (title: string, run: (stage: AdminStage) => Promise<void>) =>
    test.concurrent(title, async () => {
      const name = `admin-${randomBytes(4).toString('hex')}`;
      const namespace = `public/${name}`;
      const rest = restAt(broker.webServiceUrl);
      await rest.put(`namespaces/${namespace}`, { bundles: { numBundles: 2 } });
      const client = new Client(broker.serviceUrl);
      const stage = {
        admin: adminOf(driver),
        rest,
        client,
        name,
        namespace,
        topic: `persistent://${namespace}/t`,
      };
      await run(stage).finally(() => client.close());
    });
}

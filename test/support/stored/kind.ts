import { Admin, Client, type Message, type ReaderOptions } from '../../../broker/client/index.ts';
import { restAt } from '../admin/rest.ts';
import { gemingaMain, startRole } from '../geminga.ts';
import { offloadDirectoryIn } from './archive.ts';

export const namespace = 'kept/data';
export const topicNamed = (name: string) => `persistent://${namespace}/${name}`;

const settings = {
  transactionCoordinatorEnabled: true,
  initialNumTransactionCoordinators: 1,
  managedLedgerOffloadDriver: 'filesystem',
  managedLedgerOffloadDeletionLagMs: 0,
  retentionCheckIntervalInSeconds: 1,
  // Nothing that a fixture holds may be forgotten for its age.
  brokerDeleteInactiveTopicsEnabled: false,
  brokerDeduplicationProducerInactivityTimeoutMinutes: 1_000_000_000,
  defaultRetentionTimeInMinutes: -1,
  defaultRetentionSizeInMB: -1,
};

/** The broker's time of day starts at `nowMs`. */
export async function startOn(dataDir: string, nowMs = Date.now()) {
  const clock = `data:text/javascript,const { now } = Date; Date.now = () => now() + ${nowMs - Date.now()};`;
  const standalone = await startRole('standalone', {
    command: [process.execPath, '--import', clock, gemingaMain],
    dataDir,
    settings: { ...settings, fileSystemURI: offloadDirectoryIn(dataDir) },
  });
  const { serviceUrl, webServiceUrl } = standalone;
  const client = new Client(serviceUrl);
  return { standalone, client, admin: new Admin(webServiceUrl), rest: restAt(webServiceUrl) };
}

export type Server = Awaited<ReturnType<typeof startOn>>;

/**
 * One kind of stored thing. Kept fixtures were written by `write` as it was, so what it writes never changes:
 * to store more, add a kind.
 */
export interface Kind {
  /** It is written after a restart and before a kill, so its ledgers and the bookie's log are left open. */
  readonly unclosed?: boolean;
  write(server: Server): Promise<void>;
  /** Throws unless all that was written is there. */
  check(server: Server, isYearsLater: boolean): Promise<void>;
}

export const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));
export const texts = (messages: Message<unknown>[]) => messages.map(({ data }) => data.toString());

export async function readAll<T = Buffer>(
  { client }: Server,
  topic: string,
  options: Partial<ReaderOptions<T>> = {},
) {
  const reader = await client.createReader({ topic, start: 'earliest', ...options });
  const messages: Message<T>[] = [];
  while (await reader.hasMessageAvailable()) messages.push(await reader.receive());
  await reader.close();
  return messages;
}

/** What a subscription still gets. A new message marks the end, and shows that the topic can be written. */
export async function drain({ client }: Server, topic: string, subscription: string) {
  const consumer = await client.subscribe({ topic, subscription, type: 'Shared' });
  const producer = await client.createProducer({ topic });
  await producer.send('end');
  const received: string[] = [];
  for await (const { data } of consumer) {
    if (data.toString() === 'end') break;
    received.push(data.toString());
  }
  await Promise.all([consumer.close(), producer.close()]);
  return received;
}

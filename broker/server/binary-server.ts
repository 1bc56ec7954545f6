import { enforceRevocations } from '../auth/revocations.ts';
import type { Broker } from '../cluster/broker.ts';
import type { Scrape } from '../platform/metrics/scrape.ts';
import type { Connection } from '../platform/network.ts';
import { randomHex } from '../platform/random.ts';
import type { Runtime } from '../platform/runtime.ts';
import { integerSetting, type SettingValues } from '../platform/settings.ts';
import { defaultMaxMessageBytes } from '../protocol/pulsar/commands.ts';
import { ClientSession, type SessionOptions } from './client-session.ts';
import { PublishBudget } from './publish-budget.ts';
import { ServerMetrics } from './server-metrics.ts';
import { topicListSettings } from './topic-list-requests.ts';

export const binaryServerSettings = {
  maxMessageSize: integerSetting(
    defaultMaxMessageBytes,
    { min: 1024, max: 128 * 2 ** 20 },
    "The largest message or batch, in bytes. Bookies' `nettyMaxFrameSizeBytes` must be at least 11 KiB more.",
  ),
  keepAliveIntervalSeconds: integerSetting(
    30,
    { min: 1, max: 86_400 },
    'A client that is silent for this long is pinged, and disconnected if it stays silent for as long again.',
  ),
  maxMessagePublishBufferSizeInMB: integerSetting(
    64,
    { min: 1 },
    'Memory for messages that wait for their receipt. Beyond it, the broker stops reading from producers.',
  ),
  ...topicListSettings,
};

/** The door for Pulsar's binary protocol: a session for each connection that it is given. */
export class BinaryServer {
  readonly #options: SessionOptions;
  readonly #sessions = new Set<ClientSession>();
  readonly #stopRevoking: (() => void) | undefined;

  constructor(
    runtime: Runtime,
    broker: Broker,
    settings: SettingValues<typeof binaryServerSettings>,
    { standalone, gate, transactions }: Pick<SessionOptions, 'standalone' | 'gate' | 'transactions'>,
  ) {
    // Deduplication goes by producer name, so a generated one must never recur, on any broker or after any restart.
    const namePrefix = `${broker.clusterName}-${randomHex(runtime.random, 16)}`;
    let names = 0;
    this.#options = {
      runtime,
      broker,
      standalone,
      gate,
      transactions,
      metrics: new ServerMetrics(),
      budget: new PublishBudget(settings.maxMessagePublishBufferSizeInMB * 2 ** 20),
      maxMessageBytes: settings.maxMessageSize,
      keepAliveMs: settings.keepAliveIntervalSeconds * 1000,
      topicLists: settings,
      generateName: () => `${namePrefix}-${names++}`,
    };
    this.#stopRevoking =
      gate &&
      enforceRevocations(runtime, broker.catalog.permissions, () =>
        [...this.#sessions].map(({ access }) => access),
      );
  }

  accept(connection: Connection, listenerName?: string): void {
    this.#serve(connection, { ...this.#options, listenerName });
  }

  /** For a part of this process that has checked its own clients. It may do everything. */
  acceptOwn(connection: Connection): void {
    this.#serve(connection, { ...this.#options, gate: undefined });
  }

  reportMetrics(scrape: Scrape): void {
    const { metrics, broker } = this.#options;
    metrics.report(scrape, { cluster: broker.clusterName }, this.#sessions.size);
  }

  close(): void {
    this.#stopRevoking?.();
    for (const session of this.#sessions) session.close();
  }

  #serve(connection: Connection, options: SessionOptions): void {
    const session: ClientSession = new ClientSession(connection, options, () =>
      this.#sessions.delete(session),
    );
    this.#sessions.add(session);
    options.metrics.connections++;
  }
}

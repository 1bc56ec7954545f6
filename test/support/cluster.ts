import { join } from 'node:path';
import { type Role, type RunningRole, type Settings, startRole, temporaryDirectory } from './geminga.ts';
import { startEtcd } from './peers/etcd.ts';
import type { ServerIdentity } from './pki.ts';

export interface ClusterOptions {
  bookies?: number;
  brokers?: number;
  proxies?: number;
  /** For every role. */
  settings?: Settings;
  bookieSettings?: Settings;
  /** With one bookie the quorums are 1 unless these say otherwise. */
  brokerSettings?: Settings;
  proxySettings?: Settings;
  etcdTls?: ServerIdentity;
  /** Where the bookies keep their data. */
  parentDirectory?: string;
}

/** For a test that is not about failover, so that a busy machine does not pass for an outage. */
export const longSessions = {
  metadataStoreSessionTimeoutMillis: 60_000,
  metadataStoreOperationTimeoutSeconds: 60,
};

/** Real processes on loopback over a real etcd. A role's `restart` also replaces it in its list. */
export async function startCluster({
  bookies = 1,
  brokers = 1,
  proxies = 0,
  ...options
}: ClusterOptions = {}) {
  const etcd = await startEtcd(options.etcdTls);
  const directory = temporaryDirectory(options.parentDirectory);
  const metadataStoreUrl = `etcd:${etcd.url}`;
  const everStarted: RunningRole[] = [];
  const lists = { bookies: [] as RunningRole[], brokers: [] as RunningRole[], proxies: [] as RunningRole[] };
  let directories = 0;

  function track(running: RunningRole, list: RunningRole[], index: number): RunningRole {
    everStarted.push(running);
    return (list[index] = { ...running, restart: async () => track(await running.restart(), list, index) });
  }

  async function add(role: Role, list: RunningRole[], settings?: Settings) {
    const dataDir = role === 'bookie' ? join(directory.path, `bookie-${directories++}`) : undefined;
    const running = await startRole(role, {
      dataDir,
      settings: { metadataStoreUrl, ...options.settings, ...settings },
    });
    return track(running, list, list.length);
  }

  const quorums = ['EnsembleSize', 'WriteQuorum', 'AckQuorum'].map((name) => [
    `managedLedgerDefault${name}`,
    1,
  ]);
  const brokerSettings = { ...(bookies === 1 ? Object.fromEntries(quorums) : {}), ...options.brokerSettings };
  const cluster = {
    etcd,
    metadataStoreUrl,
    ...lists,
    addBookie: () => add('bookie', lists.bookies, options.bookieSettings),
    addBroker: (settings?: Settings) => add('broker', lists.brokers, { ...brokerSettings, ...settings }),
    addProxy: (settings?: Settings) => add('proxy', lists.proxies, { ...options.proxySettings, ...settings }),
    /** Kills every process and deletes all data. */
    async stop() {
      await Promise.all(everStarted.map((running) => running.stop('SIGKILL')));
      await etcd.stop();
      directory.remove();
    },
  };

  // All at once, as in Kubernetes: no role may depend on being first.
  const starts = await Promise.allSettled([
    ...Array.from({ length: bookies }, cluster.addBookie),
    ...Array.from({ length: brokers }, () => cluster.addBroker()),
    ...Array.from({ length: proxies }, () => cluster.addProxy()),
  ]);
  const failed = starts.find((start) => start.status === 'rejected');
  if (failed === undefined) return cluster;
  await cluster.stop();
  throw failed.reason;
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

import { startCluster } from '../../support/cluster.ts';
import { freePort, type RunningRole, type Settings } from '../../support/geminga.ts';
import { startApachePulsarCluster } from '../../support/peers/apache-pulsar-cluster.ts';
import { type RunningPulsar, startApachePulsar } from '../../support/peers/apache-pulsar.ts';
import { startNats } from '../../support/peers/nats.ts';
import { TestAuthority } from '../../support/pki.ts';
import { startStandalone } from '../servers.ts';
import type { Address } from './driver.ts';

export const peerNames = ['pulsar', 'nats'] as const;
export type ContenderName = 'geminga' | (typeof peerNames)[number];

export interface RunningContender {
  /** Every process of the server, its metadata store included. */
  pids: number[];
  plain: Address;
  secure?: Address;
  webServiceUrl?: string;
  stop(): Promise<unknown>;
  /** Stops it gracefully, and gives what starts it again. */
  halt?(): Promise<() => Promise<RunningContender>>;
}

export interface Contender {
  name: ContenderName;
  /** Seconds of load that its compiler needs, however level the rate looks before. */
  compileSeconds: number;
  start(dataDir: string, profilePath?: string): Promise<RunningContender>;
}

/** What Pulsar's own bookkeeper.conf chooses, but for the spare journals, which only take disk space. */
const apacheBookieSettings = {
  journalSyncData: true,
  ledgerStorageClass: 'org.apache.bookkeeper.bookie.storage.ldb.DbLedgerStorage',
  journalMaxGroupWaitMSec: 1,
  journalAlignmentSize: 4096,
  dbStorage_readAheadCacheBatchSize: 1000,
  numAddWorkerThreads: 0,
  journalMaxBackups: 0,
  gcWaitTime: 60_000,
};

const tidying = { forceDeleteNamespaceAllowed: true };

const threeCopies = {
  managedLedgerDefaultEnsembleSize: 3,
  managedLedgerDefaultWriteQuorum: 3,
  managedLedgerDefaultAckQuorum: 2,
};

/** With both cores busy, a short session could end in the middle of a run. */
const patientSession = { metadataStoreSessionTimeoutMillis: 120_000 };

function single(server: RunningRole | RunningPulsar, ending: NodeJS.Signals): RunningContender {
  return {
    pids: [server.pid],
    plain: { url: server.serviceUrl },
    webServiceUrl: server.webServiceUrl,
    stop: () => server.stop(ending),
    async halt() {
      await server.stop();
      return async () => single(await server.restart(), ending);
    },
  };
}

async function withTls(directory: string) {
  const authority = new TestAuthority(directory);
  const { certificatePath, keyPath } = authority.issueForLoopback();
  const port = await freePort();
  const settings: Settings = {
    brokerServicePortTls: port,
    tlsCertificateFilePath: certificatePath,
    tlsKeyFilePath: keyPath,
    tlsTrustCertsFilePath: authority.trustPath,
  };
  return { settings, secure: { url: `pulsar+ssl://127.0.0.1:${port}`, trustPath: authority.trustPath } };
}

export const standalones: Contender[] = [
  {
    name: 'geminga',
    compileSeconds: 0,
    start: async (dataDir, profilePath) =>
      single(await startStandalone(dataDir, profilePath, tidying), 'SIGTERM'),
  },
  {
    name: 'pulsar',
    compileSeconds: 120,
    start: async (dataDir) =>
      single(await startApachePulsar(dataDir, { ...apacheBookieSettings, ...tidying }), 'SIGKILL'),
  },
  {
    name: 'nats',
    compileSeconds: 0,
    async start(dataDir) {
      const nats = await startNats(dataDir);
      return { pids: [nats.pid], plain: { url: nats.serviceUrl }, stop: () => nats.stop('SIGKILL') };
    },
  },
];

export const clusters: Contender[] = [
  {
    name: 'geminga',
    compileSeconds: 0,
    async start(directory) {
      const { settings, secure } = await withTls(directory);
      const cluster = await startCluster({
        bookies: 3,
        parentDirectory: directory,
        settings: patientSession,
        brokerSettings: { ...threeCopies, ...settings },
      });
      const [{ serviceUrl, webServiceUrl }] = cluster.brokers;
      const pids = [cluster.etcd, ...cluster.bookies, ...cluster.brokers].map(({ pid }) => pid);
      return { pids, plain: { url: serviceUrl }, secure, webServiceUrl, stop: cluster.stop };
    },
  },
  {
    name: 'pulsar',
    compileSeconds: 180,
    async start(directory) {
      const { settings, secure } = await withTls(directory);
      const cluster = await startApachePulsarCluster(directory, {
        bookies: 3,
        bookieSettings: apacheBookieSettings,
        brokerSettings: { ...threeCopies, ...patientSession, ...settings },
      });
      return { ...cluster, plain: { url: cluster.serviceUrl }, secure };
    },
  },
];

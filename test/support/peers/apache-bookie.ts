import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../command.ts';
import { freePorts, startDaemon } from '../daemon.ts';
import type { Settings } from '../geminga.ts';
import { openedPackages, writeSettings } from './apache-pulsar.ts';
import { installJars } from './maven.ts';
import { lightJvm, type ZooKeeper } from './zookeeper.ts';

const version = '4.18.2';

export function installBookKeeper() {
  return installJars(
    'apache-bookkeeper',
    [
      `org.apache.bookkeeper:bookkeeper-server:${version}`,
      'io.dropwizard.metrics:metrics-core:4.1.12.1',
      'org.xerial.snappy:snappy-java:1.1.10.5',
      'org.slf4j:slf4j-simple:2.0.17',
    ],
    `org.apache.bookkeeper:bookkeeper:${version}`,
  );
}

async function javaArguments(zookeeper: ZooKeeper, directory: string, settings: Settings) {
  const all = {
    metadataServiceUri: `zk+hierarchical://${zookeeper.address}/ledgers`,
    journalDirectories: join(directory, 'journal'),
    ledgerDirectories: join(directory, 'ledgers'),
    ...settings,
  };
  mkdirSync(directory, { recursive: true });
  const file = writeSettings(join(directory, 'bookie.conf'), all);
  const opens = openedPackages.map((name) => `--add-opens=${name}=ALL-UNNAMED`);
  const memory = ['-Xmx256m', '-XX:MaxDirectMemorySize=512m'];
  // A bookie cannot make an id of the loopback interface's IPv6 address.
  const ipv4 = '-Djava.net.preferIPv4Stack=true';
  return { file, java: [...lightJvm, ...memory, ...opens, ipv4, '-cp', await installBookKeeper()] };
}

/** Has Apache's own shell lay out `/ledgers`. */
export async function initializeBookKeeper(zookeeper: ZooKeeper, directory: string) {
  const { file, java } = await javaArguments(zookeeper, directory, {});
  await run('java', [...java, 'org.apache.bookkeeper.bookie.BookieShell', '-conf', file, 'initnewcluster']);
}

/** A bookie of Apache BookKeeper on loopback, with the storage engine that Pulsar uses. */
export async function startApacheBookie(
  zookeeper: ZooKeeper,
  directory: string,
  isRegistered: (bookieId: string) => Promise<boolean>,
  settings: Settings = {},
) {
  const [bookiePort] = await freePorts(1);
  const { file, java } = await javaArguments(zookeeper, directory, {
    bookiePort,
    advertisedAddress: '127.0.0.1',
    listeningInterface: 'lo',
    allowLoopback: true,
    ledgerStorageClass: 'org.apache.bookkeeper.bookie.storage.ldb.DbLedgerStorage',
    dbStorage_writeCacheMaxSizeMb: 16,
    dbStorage_readAheadCacheMaxSizeMb: 16,
    dbStorage_rocksDB_blockCacheSize: 8 * 2 ** 20,
    journalPreAllocSizeMB: 1,
    diskUsageThreshold: 0.999,
    diskUsageWarnThreshold: 0.998,
    ...settings,
  });
  const id = `127.0.0.1:${bookiePort}`;
  const main = ['org.apache.bookkeeper.server.Main', '--conf', file];
  const daemon = await startDaemon('java', [...java, ...main], () => isRegistered(id));
  return { ...daemon, id, entryLogDirectory: join(directory, 'ledgers/current') };
}

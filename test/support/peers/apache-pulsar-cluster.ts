import { join } from 'node:path';
import { run } from '../command.ts';
import { type Daemon, freePorts, startDaemon } from '../daemon.ts';
import type { Settings } from '../geminga.ts';
import { pulsarJvm, writeSettings } from './apache-pulsar.ts';
import { startEtcd } from './etcd.ts';

export interface PulsarClusterOptions {
  bookies: number;
  bookieSettings: Settings;
  brokerSettings: Settings;
}

const drivers = 'org.apache.pulsar.metadata.bookkeeper';

/** One broker of Apache Pulsar and its bookies, over etcd, on loopback. */
export async function startApachePulsarCluster(directory: string, options: PulsarClusterOptions) {
  const java = [
    ...(await pulsarJvm(directory)),
    `-Dbookkeeper.metadata.bookie.drivers=${drivers}.PulsarMetadataBookieDriver`,
    `-Dbookkeeper.metadata.client.drivers=${drivers}.PulsarMetadataClientDriver`,
  ];
  const [brokerServicePort, webServicePort, ...bookiePorts] = await freePorts(2 + options.bookies);
  const serviceUrl = `pulsar://127.0.0.1:${brokerServicePort}`;
  const webServiceUrl = `http://127.0.0.1:${webServicePort}`;
  const etcd = await startEtcd();
  const metadataStoreUrl = `etcd:${etcd.url}`;
  const daemons: Daemon[] = [];
  const stop = async () => {
    await Promise.all(daemons.map((daemon) => daemon.stop('SIGKILL')));
    await etcd.stop();
  };

  try {
    await run('java', [
      ...[...java, 'org.apache.pulsar.PulsarClusterMetadataSetup', '--cluster', 'peer'],
      ...['--metadata-store', metadataStoreUrl, '--configuration-metadata-store', metadataStoreUrl],
      ...['--web-service-url', webServiceUrl, '--broker-service-url', serviceUrl],
    ]);
    for (const bookiePort of bookiePorts) {
      const file = writeSettings(join(directory, `bookie-${bookiePort}.conf`), {
        metadataServiceUri: `metadata-store:${metadataStoreUrl}`,
        bookiePort,
        advertisedAddress: '127.0.0.1',
        listeningInterface: 'lo',
        allowLoopback: true,
        journalDirectories: join(directory, `journal-${bookiePort}`),
        ledgerDirectories: join(directory, `ledgers-${bookiePort}`),
        ...options.bookieSettings,
      });
      const program = [...java, 'org.apache.bookkeeper.server.Main', '--conf', file];
      daemons.push(await startDaemon('java', program, (output) => output.includes('Started component')));
    }
    const file = writeSettings(join(directory, 'broker.conf'), {
      clusterName: 'peer',
      metadataStoreUrl,
      configurationMetadataStoreUrl: metadataStoreUrl,
      bindAddress: '127.0.0.1',
      advertisedAddress: '127.0.0.1',
      brokerServicePort,
      webServicePort,
      ...options.brokerSettings,
    });
    const program = [...java, 'org.apache.pulsar.PulsarBrokerStarter', '--broker-conf', file];
    daemons.push(await startDaemon('java', program, (output) => output.includes('PulsarService started')));
  } catch (error) {
    await stop();
    throw error;
  }
  return { serviceUrl, webServiceUrl, pids: [etcd.pid, ...daemons.map(({ pid }) => pid)], stop };
}

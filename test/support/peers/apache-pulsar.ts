import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../eventually.ts';
import { freePort, type Settings } from '../geminga.ts';
import { installJars, pulsarVersion } from './maven.ts';

export const openedPackages = [
  'java.base/java.io',
  'java.base/java.lang',
  'java.base/java.nio',
  'java.base/java.util.zip',
  'java.base/jdk.internal.misc',
  'java.base/jdk.internal.platform',
  'java.base/sun.net',
  'java.base/sun.nio.ch',
  'java.management/sun.management',
  'jdk.management/com.sun.management.internal',
];

/** Pulsar's jars bring no configuration file, so this is all that its standalone needs. */
const standaloneSettings = {
  clusterName: 'standalone',
  bindAddress: '127.0.0.1',
  advertisedAddress: '127.0.0.1',
  managedLedgerDefaultEnsembleSize: 1,
  managedLedgerDefaultWriteQuorum: 1,
  managedLedgerDefaultAckQuorum: 1,
  allowLoopback: true,
  journalSyncData: true,
  // The bookie's default frame is too small for a message near maxMessageSize, which then hangs.
  nettyMaxFrameSizeBytes: 5253120,
};

const logSettings = `rootLogger.level=info
rootLogger.appenderRef.console.ref=console
appender.console.type=Console
appender.console.name=console
appender.console.layout.type=PatternLayout
appender.console.layout.pattern=%d %p %c{1} %m%n
`;

/** Installs Apache Pulsar's broker, bookie and clients, and gives the class path. */
export function installApachePulsar() {
  return installJars(
    'apache-pulsar',
    [`org.apache.pulsar:pulsar-broker:${pulsarVersion}`],
    `org.apache.pulsar:pulsar:${pulsarVersion}`,
  );
}

export function writeSettings(path: string, settings: Settings) {
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
  writeFileSync(path, lines.join(''));
  return path;
}

/** What `java` needs before the name of any of Pulsar's programs. */
export async function pulsarJvm(directory: string) {
  const logFile = join(directory, 'log4j2.properties');
  writeFileSync(logFile, logSettings);
  return [
    ...openedPackages.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    '-Dio.netty.tryReflectionSetAccessible=true',
    '-Djava.net.preferIPv4Stack=true',
    `-Dlog4j2.configurationFile=${logFile}`,
    '-Xmx2g',
    ...['-cp', await installApachePulsar()],
  ];
}

export interface RunningPulsar {
  pid: number;
  serviceUrl: string;
  webServiceUrl: string;
  stop(signal?: NodeJS.Signals): Promise<number | null>;
  /** Starts it again, on the same ports and data. */
  restart(): Promise<RunningPulsar>;
}

/** Runs Apache Pulsar standalone on loopback. Its log is `pulsar.log` in the data directory. */
export async function startApachePulsar(dataDir: string, settings: Settings = {}): Promise<RunningPulsar> {
  const all = {
    ...standaloneSettings,
    brokerServicePort: await freePort(),
    webServicePort: await freePort(),
    ...settings,
  };
  writeSettings(join(dataDir, 'standalone.conf'), all);
  const logPath = join(dataDir, 'pulsar.log');
  const log = openSync(logPath, 'a');
  const child = spawn(
    'java',
    [
      ...(await pulsarJvm(dataDir)),
      'org.apache.pulsar.PulsarStandaloneStarter',
      ...['--config', 'standalone.conf', '--no-functions-worker', '--no-stream-storage'],
    ],
    { cwd: dataDir, stdio: ['ignore', log, log] },
  );
  closeSync(log);
  const exited = new Promise<number | null>((resolve) => child.once('close', resolve));
  const webServiceUrl = `http://127.0.0.1:${all.webServicePort}`;
  const hasExited = () => child.exitCode !== null || child.signalCode !== null;
  try {
    await eventually(
      async () => {
        if (hasExited()) return;
        const response = await fetch(`${webServiceUrl}/admin/v2/namespaces/public/default`);
        if (!response.ok) throw new Error(`Apache Pulsar is not ready: ${await response.text()}`);
      },
      240_000,
      200,
    );
  } catch (error) {
    child.kill('SIGKILL');
    throw error;
  }
  if (hasExited()) throw new Error(`Apache Pulsar exited:\n${readFileSync(logPath, 'utf8').slice(-4000)}`);
  return {
    pid: child.pid!,
    serviceUrl: `pulsar://127.0.0.1:${all.brokerServicePort}`,
    webServiceUrl,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
    restart: () => startApachePulsar(dataDir, all),
  };
}

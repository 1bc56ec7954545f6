import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../command.ts';
import { freePorts, startDaemon } from '../daemon.ts';
import { installOnce } from './install-once.ts';

const server = 'github.com/nats-io/nats-server/v2@v2.15.3';
export const natsJavaClient = 'io.nats:jnats:2.21.4';

export async function installNats() {
  const directory = await installOnce('nats', [server], (GOBIN) =>
    run('go', ['install', server], { env: { GOBIN, CGO_ENABLED: '0' } }),
  );
  return join(directory, 'nats-server');
}

/** NATS on loopback, with JetStream syncing every write before it answers. */
export async function startNats(dataDir: string) {
  const [port, monitorPort] = await freePorts(2);
  const file = join(dataDir, 'nats.conf');
  const lines = [
    `listen: "127.0.0.1:${port}"`,
    `http: "127.0.0.1:${monitorPort}"`,
    `jetstream { store_dir: ${JSON.stringify(dataDir)}, sync_interval: always }`,
  ];
  writeFileSync(file, lines.join('\n'));
  const isReady = async () => (await fetch(`http://127.0.0.1:${monitorPort}/healthz`)).ok;
  const daemon = await startDaemon(await installNats(), ['--config', file], isReady);
  return { ...daemon, serviceUrl: `nats://127.0.0.1:${port}` };
}

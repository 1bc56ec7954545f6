import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Daemon {
  pid: number;
  /** The last part of what it printed. */
  output(): string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const keptOutputCharacters = 32_000;
const startTimeoutMs = 90_000;

/** Starts a server and waits until `isReady` says true. The server dies with this process. */
export async function startDaemon(
  program: string,
  args: string[],
  isReady: (output: string) => boolean | Promise<boolean>,
) {
  const child = spawn('setpriv', ['--pdeathsig', 'KILL', program, ...args], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  await once(child, 'spawn');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-keptOutputCharacters);
    });
  }
  let running = true;
  const closed = once(child, 'close').then(() => (running = false));
  const daemon: Daemon = {
    pid: child.pid!,
    output: () => output,
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      // A test may have paused it, and a paused process handles no signal.
      child.kill('SIGCONT');
      await closed;
    },
  };

  const deadline = Date.now() + startTimeoutMs;
  while (!(await Promise.resolve(isReady(output)).catch(() => false))) {
    if (!running || Date.now() > deadline) {
      await daemon.stop('SIGKILL');
      throw new Error(`${basename(program)} did not start:\n${output.slice(-4000)}`);
    }
    await sleep(100);
  }
  return daemon;
}

/** Distinct loopback ports that were free a moment ago, for servers that cannot pick their own. */
export async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));
export const gemingaMain = join(projectRoot, 'dist/broker/cli/main.js');

export type Role = 'standalone' | 'broker' | 'bookie' | 'proxy' | 'websocket' | 'functions-worker';
export type Settings = Record<string, string | number | boolean>;

export interface RoleOptions {
  dataDir?: string;
  settings?: Settings;
  /** More of the command line. */
  flags?: string[];
  /** What stands for `geminga`: a program and its first arguments. */
  command?: string[];
}

const portSettings = {
  standalone: ['brokerServicePort', 'webServicePort'],
  broker: ['brokerServicePort', 'webServicePort'],
  bookie: ['bookiePort', 'httpServerPort'],
  proxy: ['servicePort', 'webServicePort'],
  websocket: ['webServicePort'],
  'functions-worker': ['workerPort'],
};

export function temporaryDirectory(parent = tmpdir()) {
  const path = mkdtempSync(join(parent, 'geminga-'));
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}

export async function freePort() {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** The command line of a role on loopback, with free ports unless the settings name them. */
export function roleArguments(role: Role, { dataDir, settings, flags = [] }: RoleOptions = {}) {
  const all = {
    bindAddress: '127.0.0.1',
    ...(role === 'proxy' ? {} : { advertisedAddress: '127.0.0.1' }),
    ...Object.fromEntries(portSettings[role].map((name) => [name, 0])),
    ...settings,
  };
  return [
    role,
    ...flags,
    ...(dataDir === undefined ? [] : ['--data-dir', dataDir]),
    ...Object.entries(all).flatMap(([name, value]) => ['--set', `${name}=${value}`]),
  ];
}

export interface RunningRole {
  pid: number;
  dataDir?: string;
  serviceUrl: string;
  webServiceUrl: string;
  /** These four are there if their ports are open. */
  serviceUrlTls: string;
  webServiceUrlTls: string;
  serviceUrlSni: string;
  webServiceUrlSni: string;
  bookieId: string;
  httpUrl: string;
  /** Every line of its log so far. */
  log: string[];
  /** Sends the signal and gives the exit code, or null if the signal ended it. */
  stop(signal?: NodeJS.Signals): Promise<number | null>;
  /** Starts it again, on the same ports and data. */
  restart(): Promise<RunningRole>;
}

/** Runs a role of the built command as a child process, and waits until it is ready. */
export async function startRole(role: Role, options: RoleOptions = {}): Promise<RunningRole> {
  const [program, ...first] = options.command ?? [process.execPath, gemingaMain];
  const child = spawn(program, [...first, ...roleArguments(role, options)], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const log: string[] = [];
  const exited = new Promise<number | null>((resolve) => child.once('close', resolve));
  const ready = await new Promise<RunningRole>((resolve, reject) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      log.push(line);
      if (process.env.GEMINGA_TEST_LOG) process.stderr.write(`[${role} ${child.pid}] ${line}\n`);
      if (line.includes('"message":"ready"')) resolve(JSON.parse(line));
    });
    child.once('error', reject);
    void exited.then((code) => reject(new Error(`${role} exited with ${code}:\n${log.join('\n')}`)));
  });
  const [binary, web] = [portSettings[role].at(-2), portSettings[role].at(-1)!];
  const urls = {
    ...(binary && { [binary]: ready.serviceUrl ?? ready.bookieId }),
    [web]: ready.webServiceUrl ?? ready.httpUrl,
    [`${binary}Tls`]: ready.serviceUrlTls,
    [`${web}Tls`]: ready.webServiceUrlTls,
    [`${binary}Sni`]: ready.serviceUrlSni,
    [`${web}Sni`]: ready.webServiceUrlSni,
  };
  const picked = { ...Object.fromEntries(portSettings[role].map((name) => [name, 0])), ...options.settings };
  const ports = Object.entries(urls).flatMap(([name, url]) =>
    url !== undefined && String(picked[name]) === '0' ? [[name, url.split(':').at(-1)]] : [],
  );
  return {
    ...ready,
    pid: child.pid!,
    dataDir: options.dataDir,
    log,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
    restart: () =>
      startRole(role, { ...options, settings: { ...options.settings, ...Object.fromEntries(ports) } }),
  };
}

/** Runs the built command to its end. */
export function runGeminga(args: string[], env: Record<string, string> = {}) {
  const child = spawn(process.execPath, [gemingaMain, ...args], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: 100_000,
  });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  return new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve) =>
    child.once('close', (code) => resolve({ code, stdout, stderr })),
  );
}

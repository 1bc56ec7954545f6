import { basename, dirname } from 'node:path';
import { gemingaMain, type Settings, startRole } from '../support/geminga.ts';
import { startScript } from './children.ts';
import type { Workload } from './workloads.ts';

export interface RunningServer {
  pid: number;
  /** Of a proxy in front of it. */
  proxyPid?: number;
  serviceUrl: string;
  stop(): Promise<unknown>;
}

export interface Server {
  name: string;
  supports(workload: Workload): boolean;
  /** With `profilePath`, it writes a CPU profile there when it stops. */
  start(dataDir: string, profilePath?: string): Promise<RunningServer>;
}

function profileFlags(path: string | undefined) {
  return path ? ['--cpu-prof', `--cpu-prof-dir=${dirname(path)}`, `--cpu-prof-name=${basename(path)}`] : [];
}

export const floor: Server = {
  name: 'floor',
  supports: (workload) => !workload.consumer,
  async start(dataDir, profilePath) {
    const script = startScript('floor-server.ts', [dataDir], profileFlags(profilePath));
    return { pid: script.pid, serviceUrl: await script.next<string>(), stop: script.stop };
  },
};

export function startStandalone(dataDir: string, profilePath?: string, settings: Settings = {}) {
  const command = [process.execPath, ...profileFlags(profilePath), gemingaMain];
  return startRole('standalone', { dataDir, command, settings });
}

export const standalone: Server = { name: 'standalone', supports: () => true, start: startStandalone };

export const servers = [floor, standalone];

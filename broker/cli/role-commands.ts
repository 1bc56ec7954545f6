import type { Command } from 'commander';
import { repeatable } from './client-flags.ts';
import type { Role } from './role.ts';
import type { RoleFlags } from './run-role.ts';

interface RoleCommand {
  readonly name: string;
  readonly summary: string;
  readonly keepsData: boolean;
  readonly load: () => Promise<{ role: Role }>;
}

export const roleCommands: readonly RoleCommand[] = [
  {
    name: 'standalone',
    summary: 'run a broker, a bookie and their metadata in one process',
    keepsData: true,
    load: () => import('./roles/standalone.ts'),
  },
  {
    name: 'broker',
    summary: 'run a broker of a cluster',
    keepsData: false,
    load: () => import('./roles/broker.ts'),
  },
  {
    name: 'bookie',
    summary: 'run a storage node of a cluster',
    keepsData: true,
    load: () => import('./roles/bookie.ts'),
  },
  {
    name: 'proxy',
    summary: "run one address for all of a cluster's brokers",
    keepsData: false,
    load: () => import('./roles/proxy.ts'),
  },
  {
    name: 'websocket',
    summary: 'run the WebSocket API apart from the brokers',
    keepsData: false,
    load: () => import('./roles/websocket.ts'),
  },
  {
    name: 'functions-worker',
    summary: 'run functions and connectors apart from the brokers',
    keepsData: false,
    load: () => import('./roles/functions-worker.ts'),
  },
];

export function registerRoles(program: Command): void {
  for (const { name, summary, keepsData, load } of roleCommands) {
    const command = program
      .command(name)
      .description(summary)
      .option('-c, --config <file>', 'settings in the syntax of broker.conf; may be repeated', repeatable)
      .option('--set <name=value>', 'one setting; may be repeated', repeatable)
      .addHelpText('after', '\nPULSAR_PREFIX_<name> variables override files, and --set overrides both.')
      .action(async (flags: RoleFlags) => {
        const { runRole } = await import('./run-role.ts');
        await runRole(name, load, flags);
      });
    if (keepsData) command.option('--data-dir <directory>', 'where the data is kept', 'data');
  }
}

import { Command, CommanderError } from 'commander';
import { AdminClient } from '../../client/admin/admin-client.ts';
import { AdminError } from '../../client/admin/admin-error.ts';
import { asGemingaError } from '../../platform/errors.ts';
import { readClientConf } from '../client-conf.ts';
import { count, defaultWebServiceUrl } from '../client-flags.ts';
import { errorLine, outputError } from '../exit.ts';
import { addSecurityFlags, type SecurityFlags, securityOf } from '../security-flags.ts';
import type { Group } from './command.ts';
import { groups } from './groups/all.ts';
import { addGroup, type Runner } from './parser.ts';
import { Session, type Terminal } from './session.ts';

interface GlobalFlags extends SecurityFlags {
  readonly adminUrl?: string;
  readonly config?: string;
  readonly requestTimeout: number;
}

const exitCodeByStatus: Record<number, number> = { 404: 3, 409: 4, 401: 5, 403: 5 };

const afterHelp = `
Examples:
  geminga admin tenants create my-tenant
  geminga admin namespaces create my-tenant/my-ns
  geminga admin namespaces set-retention my-tenant/my-ns --size 10G --time 3h
  geminga admin --admin-url http://broker:8080 topics stats my-tenant/my-ns/my-topic
  geminga admin topics reset-cursor --help

Exit codes:
  0    done
  1    a mistake in the command, or a refusal by the broker
  2    the broker could not be reached or is not ready: trying again may help
  3    there is no such thing
  4    a conflict: it exists already, or is not empty
  5    not permitted
  130  interrupted`;

function newProgram({ out, err }: Terminal): Command {
  const program = new Command('geminga admin')
    .description('administer a cluster, with the commands and flags of pulsar-admin')
    .usage('[options] <group> <command> [flags]')
    .option(
      '--admin-url <url>',
      `several hosts take commas (default: webServiceUrl of client.conf, or ${defaultWebServiceUrl})`,
    )
    .option('--config <file>', 'client.conf (default: $PULSAR_CLIENT_CONF, or $PULSAR_HOME/conf/client.conf)')
    .option('--request-timeout <seconds>', 'how long one request may take', count(1, 86_400), 300)
    .addHelpText('after', afterHelp)
    .enablePositionalOptions()
    .passThroughOptions()
    .exitOverride()
    .configureOutput({
      writeOut: out,
      writeErr: err,
      outputError,
    });
  return addSecurityFlags(program);
}

async function dispatch(words: string[], terminal: Terminal): Promise<void> {
  // Which commands there are depends on client.conf, so the flags before the group are read first.
  const head = newProgram(terminal);
  const { operands, unknown } = head.parseOptions(words);
  const { adminUrl, config, requestTimeout, ...security } = head.opts<GlobalFlags>();
  const configuration = await readClientConf(terminal.environment, config);
  const url = adminUrl ?? configuration.webServiceUrl ?? configuration.serviceUrl ?? defaultWebServiceUrl;
  const connection = { url, security: securityOf(security, configuration) };
  const admin = new AdminClient(url, {
    ...connection.security,
    timeoutMs: requestTimeout * 1000,
    signal: terminal.signal,
  });
  const session = new Session(admin, configuration, terminal, connection);

  const program = newProgram(terminal);
  const run: Runner = async (declared, values) =>
    session.print(await session.watch(() => declared.run(values, session)));
  const add = (group: Group): void => addGroup(program, group, [...operands, ...unknown], run);
  groups.forEach(add);
  if (configuration.customCommandFactories !== undefined) {
    const { addExtensions } = await import('./extensions.ts');
    await addExtensions(session, add, (cause) => terminal.err(errorLine(cause)));
  }
  await program.parseAsync(words, { from: 'user' });
}

/** Runs what follows `geminga admin`, and gives the exit code. */
export async function runAdmin(words: string[], terminal: Terminal): Promise<number> {
  try {
    await dispatch(words, terminal);
    return 0;
  } catch (cause) {
    if (cause instanceof CommanderError) return cause.exitCode;
    if (terminal.signal.aborted) return 130;
    const error = asGemingaError(cause);
    terminal.err(errorLine(error.message));
    return (
      (error instanceof AdminError ? exitCodeByStatus[error.status] : undefined) ?? (error.retryable ? 2 : 1)
    );
  }
}

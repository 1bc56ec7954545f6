import { constants } from 'node:os';
import { resolve } from 'node:path';
import { SystemClock } from '../platform/clock.ts';
import { GemingaError, messageOf } from '../platform/errors.ts';
import { keepHeapHeadroom, keepHeapSmall } from '../platform/heap-headroom.ts';
import type { Logger } from '../platform/logger.ts';
import { startOtlpExport } from '../platform/metrics/otlp.ts';
import { processMetrics } from '../platform/metrics/process-metrics.ts';
import { MetricRegistry } from '../platform/metrics/registry.ts';
import { systemRandom } from '../platform/random.ts';
import { TcpNetwork } from '../platform/tcp-network.ts';
import { reportTlsFiles } from '../platform/tls/tls-metrics.ts';
import { TlsLoader } from '../platform/tls/tls-settings.ts';
import { version } from '../platform/version.ts';
import { createLogger } from '../platform/winston-logger.ts';
import { absorbPluginFault } from '../plugins/confinement.ts';
import { lockDataDirectory } from './data-directory.ts';
import { exit } from './exit.ts';
import { loadSettings } from './load-settings.ts';
import type { Role, RoleContext, RoleSettings } from './role.ts';

export interface RoleFlags {
  readonly config?: string[];
  readonly set?: string[];
  readonly dataDir?: string;
}

interface Part {
  close(): Promise<void> | void;
}

/** Under `npm start` one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const echoMs = 250;

/** Resolves at the first SIGTERM or SIGINT. A second one ends the process at once. */
function stopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolveSignal) => {
    let first: { signal: NodeJS.Signals; atMs: number } | undefined;
    const onSignal = (signal: NodeJS.Signals): void => {
      first ??= { signal, atMs: performance.now() };
      if (signal === first.signal && performance.now() - first.atMs < echoMs) resolveSignal(signal);
      else process.exit(128 + constants.signals[signal]);
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}

/** Closes every part, last first, and gives what went wrong. */
async function closeAll(parts: Part[]): Promise<unknown[]> {
  const failures: unknown[] = [];
  for (let part = parts.pop(); part !== undefined; part = parts.pop()) {
    try {
      await part.close();
    } catch (error) {
      failures.push(error);
    }
  }
  return failures;
}

function logCrashes(logger: Logger): void {
  process.on('uncaughtException', (error: unknown) => {
    if (absorbPluginFault(error)) return;
    // No more of our code may run after a broken invariant, so this does not wait for anything.
    logger.error('crashed', { cause: messageOf(error), stack: (error as Error | undefined)?.stack });
    process.exit(1);
  });
}

/** Runs a role until it is told to stop, and ends the process. Rejects if the role cannot start. */
export async function runRole(
  name: string,
  load: () => Promise<{ role: Role }>,
  flags: RoleFlags,
): Promise<void> {
  const stopping = stopSignal();
  // A reader of our output that has gone away is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

  keepHeapSmall();
  const { role } = await load();
  const {
    values: settings,
    pluginSettings,
    ignored,
  } = await loadSettings(name, role.settings, {
    files: flags.config ?? [],
    environment: process.env,
    flags: flags.set ?? [],
  });
  const logger = createLogger((settings as RoleSettings).logLevel);
  logCrashes(logger);
  if (ignored.length > 0) logger.warn('these settings mean nothing here', { settings: ignored.join(',') });

  const clock = new SystemClock();
  const tls = new TlsLoader({ clock, logger }, settings as RoleSettings);
  const metrics = new MetricRegistry({ clock, logger });
  metrics.register(processMetrics(name, (settings as RoleSettings).clusterName));
  metrics.register(async (scrape) => reportTlsFiles(scrape, await tls.loaded()));
  const parts: Part[] = [tls];
  const context: RoleContext = {
    runtime: { clock, network: new TcpNetwork(), random: systemRandom, logger, tls },
    metrics,
    pluginSettings,
    keep: (part) => {
      parts.push(part);
      return part;
    },
    claimDataDirectory: async () => {
      if (!flags.dataDir) throw new GemingaError('InvalidSetting', '--data-dir is empty');
      const directory = resolve(flags.dataDir);
      const lock = await lockDataDirectory(directory);
      // Not among the parts: a start that a signal cut short may write until the process is gone.
      process.once('exit', () => lock.release());
      return directory;
    },
  };

  try {
    const exporting = await startOtlpExport(metrics, `geminga-${name}`);
    if (exporting !== undefined) parts.push(exporting);
    const started = await Promise.race([role.start(context, settings), stopping.then(() => undefined)]);
    if (started !== undefined) {
      keepHeapHeadroom();
      // Scripts wait for this line, so no logLevel hides it.
      createLogger('info').info('ready', { role: name, version, ...started.addresses });
      if (started.greeting !== undefined) process.stdout.write(started.greeting);
    }
  } catch (error) {
    await closeAll(parts);
    throw error;
  }

  logger.info('stopping', { signal: await stopping });
  const failures = await closeAll(parts);
  for (const failure of failures) logger.error('not stopped cleanly', { cause: messageOf(failure) });
  if (failures.length === 0) logger.info('stopped');
  await exit(failures.length === 0 ? 0 : 1);
}

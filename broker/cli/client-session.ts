// What the commands of `geminga client` and `geminga perf` share: the connection, interruption, pacing and exit codes.

import { setTimeout as sleep } from 'node:timers/promises';
import { IssuerError } from '../auth/openid/issuer-error.ts';
import { Client, UnreadableMessageError } from '../client/index.ts';
import { withRuntime } from '../client/runtime-option.ts';
import { asGemingaError, GemingaError } from '../platform/errors.ts';
import { type Logger, silentLogger } from '../platform/logger.ts';
import { readClientConf } from './client-conf.ts';
import { defaultServiceUrl } from './client-flags.ts';
import { errorLine } from './exit.ts';
import { type SecurityFlags, securityOf } from './security-flags.ts';
import { printable } from './terminal-text.ts';

export interface SessionFlags extends SecurityFlags {
  proxyUrl?: string;
  listenerName?: string;
  url?: string;
  /** In seconds. */
  timeout: number;
}

export function tell(line: string): void {
  process.stderr.write(`${printable(line).replaceAll('\n', ' ')}\n`);
}

export const countOf = (count: number): string => `${count} message${count === 1 ? '' : 's'}`;

/** Gives what to await before each message, so that they go at this many a second. */
export function pace(perSecond: number, signal: AbortSignal): () => Promise<void> {
  let dueMs = 0;
  return async () => {
    if (perSecond === 0) return;
    const nowMs = performance.now();
    // Timers run a little late, which is made up for; a long stall is not, or a burst would follow it.
    if (dueMs < nowMs - 50 || dueMs === 0) dueMs = nowMs;
    if (dueMs > nowMs) await sleep(dueMs - nowMs, undefined, { signal });
    dueMs += 1000 / perSecond;
  };
}

const logger: Logger = {
  ...silentLogger,
  warn: (message, fields) => void process.stderr.write(errorLine(`${message}: ${String(fields?.cause)}`)),
};

export async function connect(flags: SessionFlags, signal: AbortSignal): Promise<Client> {
  const conf = await readClientConf(process.env);
  const url = flags.url ?? conf.brokerServiceUrl ?? defaultServiceUrl;
  const operationTimeoutMs = flags.timeout * 1000;
  const connectionTimeoutMs = Math.min(operationTimeoutMs, 10_000);
  const options = {
    ...securityOf(flags, conf),
    sniProxyUrl: flags.proxyUrl ?? conf.proxyServiceUrl,
    listenerName: flags.listenerName ?? conf.listenerName,
    operationTimeoutMs,
    connectionTimeoutMs,
  };
  const client = new Client(url, withRuntime({ logger }, options));
  try {
    await client.connect({ signal });
    return client;
  } catch (cause) {
    await client.close();
    const error = asGemingaError(cause);
    if (error.code !== 'ConnectionFailed' || error.cause instanceof IssuerError) throw error;
    throw new GemingaError(error.code, `${error.message}. Is a broker running at ${url}?`, { cause });
  }
}

/** Runs a command to its exit code. The first SIGINT or SIGTERM aborts the signal, and a second ends the process. */
export async function runSession(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const stop = new AbortController();
  const release = (): void => void process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  const interrupt = (): void => {
    release();
    stop.abort();
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    await work(stop.signal);
  } catch (cause) {
    const error = asGemingaError(cause);
    if (stop.signal.aborted) {
      process.exitCode = 130;
    } else {
      process.stderr.write(errorLine(error.message));
      process.exitCode = error instanceof UnreadableMessageError ? 3 : error.retryable ? 2 : 1;
    }
  } finally {
    release();
  }
}

// What `geminga perf produce` and `consume` do before they measure.

import type { Client } from '../../client/index.ts';
import { GemingaError } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { connect, type SessionFlags } from '../client-session.ts';
import type { RunFlags } from './run.ts';

export interface PerfFlags extends RunFlags, Omit<SessionFlags, 'url'> {
  serviceUrl?: string;
  trustCertFile?: string;
  numTopics?: number;
  maxConnections: number;
  rate: number;
  encryptionKeyValueFile?: string;
}

const mostAttachments = 100_000;
const openedAtOnce = 50;

function requireFew(count: number): void {
  if (count <= mostAttachments) return;
  const message = `That makes ${count} producers or consumers, and the most is ${mostAttachments}`;
  throw new GemingaError('InvalidArgument', message);
}

export function sessionFlagsOf(flags: PerfFlags): SessionFlags {
  return { ...flags, url: flags.serviceUrl, tlsTrustCertPath: flags.tlsTrustCertPath ?? flags.trustCertFile };
}

/** The names as they are, or so many numbered ones made from a single name. */
export function numbered(names: string[], flag: string, count = names.length, separator = '-'): string[] {
  if (count === names.length) return names;
  requireFew(count);
  if (names.length === 1) return Array.from({ length: count }, (_, index) => names[0]! + separator + index);
  throw new GemingaError('InvalidArgument', `${flag} is ${count}, but ${names.length} names are given`);
}

/** Opens so many producers or consumers, spread over the connections, and closes everything after their use. */
export async function withOpened<T>(
  flags: PerfFlags,
  signal: AbortSignal,
  { count, open }: { count: number; open: (client: Client, index: number) => Promise<T> },
  use: (opened: T[]) => Promise<void>,
): Promise<void> {
  requireFew(count);
  const clients: Client[] = [];
  try {
    while (clients.length < Math.min(count, flags.maxConnections))
      clients.push(await connect(sessionFlagsOf(flags), signal));
    const indexes = Array.from({ length: count }, (_, index) => index);
    await use(
      await inParallel(indexes, openedAtOnce, (index) => open(clients[index % clients.length]!, index)),
    );
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}

import type { MessageRef } from '../../client/index.ts';
import type { HostOptions } from './contract.ts';

const longestBackoffMs = 60_000;
const maxRemembered = 1000;

export function retryBackoff(host: HostOptions | undefined): { minMs: number; maxMs: number } {
  const minMs = host?.firstBackoffMs ?? 1000;
  return { minMs, maxMs: Math.max(minMs, longestBackoffMs) };
}

/** The pause after so many failures in a row. */
export function backoffMs(host: HostOptions | undefined, failures: number): number {
  const { minMs, maxMs } = retryBackoff(host);
  return Math.min(minMs * 2 ** (failures - 1), maxMs);
}

const keyOf = ({ topic, id }: MessageRef): string => `${topic} ${id.toString()}`;

/** How often messages have failed, where the broker does not count it. It outlives the process. */
export class Failures {
  /** After a crash, so many messages go one at a time, which shows the one that causes it. */
  suspects = 0;
  readonly #counts = new Map<string, number>();

  countOf(message: MessageRef): number {
    return this.#counts.size === 0 ? 0 : (this.#counts.get(keyOf(message)) ?? 0);
  }

  add(message: MessageRef): number {
    const count = this.countOf(message) + 1;
    this.#counts.set(keyOf(message), count);
    if (this.#counts.size > maxRemembered) this.#counts.delete(this.#counts.keys().next().value!);
    return count;
  }

  /** One of these ended the process. */
  blame(messages: readonly MessageRef[]): void {
    if (messages.length === 1) this.add(messages[0]!);
    this.suspects = Math.max(this.suspects, messages.length);
  }
}

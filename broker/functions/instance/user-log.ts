import type { Producer } from '../../client/index.ts';
import type { InstanceParts } from './contract.ts';
import { fullName, type InstanceSpec } from './spec.ts';
import type { Tally } from './tally.ts';

const levels = ['debug', 'info', 'warn', 'error'] as const;
/** A tenant's code must not drown the log that it shares. The log topic gets every line. */
const maxLinesPerSecond = 100;

/** What user code logs and prints. It never holds a message up: lines that find no room are dropped. */
export class UserLog {
  readonly #spec: InstanceSpec;
  readonly #parts: InstanceParts;
  readonly #tally: Tally;
  #producer: Producer | undefined;
  #secondStartMs = -Infinity;
  #lines = 0;

  constructor(spec: InstanceSpec, parts: InstanceParts, tally: Tally) {
    this.#spec = spec;
    this.#parts = parts;
    this.#tally = tally;
  }

  async open(signal: AbortSignal): Promise<void> {
    const topic = this.#spec.logTopic;
    if (topic) this.#producer = await this.#parts.client.createProducer({ topic, whenFull: 'fail', signal });
  }

  write(given: string, line: string): void {
    const level = levels.find((one) => one === given) ?? 'info';
    const text = this.#tally.shown(line);
    const properties = {
      loglevel: level.toUpperCase(),
      instance: String(this.#spec.instanceId),
      fqn: fullName(this.#spec),
    };
    this.#producer?.send({ data: text, properties }).catch(() => {});
    if (this.#hasRoom()) this.#parts.logger[level]('a function logged', { text });
  }

  /** A call has thrown. */
  failure(cause: string): void {
    this.write('error', this.#tally.exception('userExceptions', cause));
  }

  async close(): Promise<void> {
    await this.#producer?.close();
  }

  #hasRoom(): boolean {
    const nowMs = this.#parts.clock.monotonicMs();
    if (nowMs - this.#secondStartMs >= 1000) [this.#secondStartMs, this.#lines] = [nowMs, 0];
    if (++this.#lines === maxLinesPerSecond + 1)
      this.#parts.logger.warn('a function logs too much, and lines are left out');
    return this.#lines <= maxLinesPerSecond;
  }
}

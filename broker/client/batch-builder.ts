import type { Send } from './send-window.ts';

export interface BatchLimits {
  readonly maxMessages: number;
  readonly maxBytes: number;
  readonly byKey: boolean;
}

const keyOf = ({ message }: Send): string | undefined =>
  message.orderingKey
    ? `ordering ${message.orderingKey.toString('base64')}`
    : message.partitionKey && `key ${message.partitionKey}`;

/** Gathers the sends of one partition, and decides which of them share an entry. */
export class BatchBuilder {
  /** What the broker's own limit leaves. */
  ceilingBytes = Infinity;
  readonly #limits: BatchLimits;
  readonly #emit: (sends: Send[]) => void;
  #sends: Send[] = [];
  #bytes = 0;
  #hasGivenIds = false;

  constructor(limits: BatchLimits, emit: (sends: Send[]) => void) {
    this.#limits = limits;
    this.#emit = emit;
  }

  get first(): Send | undefined {
    return this.#sends[0];
  }

  /** `alone` gives the message an entry of its own. */
  add(send: Send, alone: boolean): void {
    const { maxMessages, byKey } = this.#limits;
    const { bytes, sequenceId, transaction } = send.message;
    const maxBytes = Math.min(this.#limits.maxBytes, this.ceilingBytes);
    const hasGivenId = sequenceId !== undefined;
    // Sorting by key would put ids that the caller chose out of order, and the broker would take some for duplicates.
    const breaksOrder = hasGivenId && byKey && this.first !== undefined && keyOf(this.first) !== keyOf(send);
    const differs = hasGivenId !== this.#hasGivenIds || transaction !== this.first?.message.transaction;
    if (alone || breaksOrder || differs || this.#bytes + bytes > maxBytes) this.seal();
    this.#hasGivenIds = hasGivenId;
    this.#sends.push(send);
    this.#bytes += bytes;
    if (alone || this.#sends.length >= maxMessages || this.#bytes >= maxBytes) this.seal();
  }

  seal(): void {
    if (this.#sends.length === 0) return;
    const sends = this.takeAll();
    if (!this.#limits.byKey) return this.#emit(sends);
    const groups = new Map<string | undefined, Send[]>();
    for (const send of sends) {
      const key = keyOf(send);
      if (groups.get(key)?.push(send) === undefined) groups.set(key, [send]);
    }
    for (const group of groups.values()) this.#emit(group);
  }

  takeAll(): Send[] {
    const sends = this.#sends;
    this.#sends = [];
    this.#bytes = 0;
    return sends;
  }
}

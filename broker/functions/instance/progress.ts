// Effectively-once. For each input partition, the state store holds a position:
//
//   [ledger id, entry id, batch index, messages so far, lineage]
//
// Outputs are stored first, with sequence ids made of the count, so a replay's are the same and the broker drops
// them. Then the changes of state and the new position are committed as one. Only then is the input acknowledged.
// The lineage is in the producer's name: a function that is made anew counts from 0, and must not be taken for
// a replay of the old one.

import { randomInt } from 'node:crypto';
import type { MessageId } from '../../client/index.ts';
import type { InputPosition, StateStore } from '../../plugins/state-store.ts';
import type { PendingState } from '../state/pending-state.ts';
import { isAfter } from '../state/values.ts';

export const maxOutputsPerMessage = 2 ** 16;
/** Sequence ids would run out, so after this many messages the producer gets another name. */
const messagesPerName = 2 ** 32;

/** Another instance has got to these messages first, or is at them now. */
export class Superseded extends Error {}

export interface Stamp {
  readonly producerName: string;
  readonly firstSequenceId: number;
}

export const placeOf = (id: MessageId): InputPosition => [
  Number(id.ledgerId),
  Number(id.entryId),
  id.batchIndex,
];

export class Progress {
  readonly #input: string;
  readonly #name: string;
  readonly #lineage: number;
  #place: InputPosition;
  #count: number;
  /** The least position that is after the stored one. To commit from it succeeds only if nobody else has. */
  #next: InputPosition;

  private constructor(input: string, owner: string, position: InputPosition) {
    this.#input = input;
    this.#place = position.slice(0, 3);
    this.#count = position[3]!;
    this.#lineage = position[4]!;
    this.#name = `${owner}-${this.#lineage.toString(36)}`;
    this.#next = [...this.#place, this.#count + 1];
  }

  /** Read it after the messages have been received: one from before might lack what another instance acknowledged. */
  static async read(store: StateStore, input: string, owner: string): Promise<Progress> {
    for (;;) {
      const position = await store.position(input);
      if (position !== undefined) return new Progress(input, owner, position);
      const last = [-1, -1, -1, 0, randomInt(2 ** 47)];
      await store.commit({ changes: [], ranges: [{ input, first: [-1], last }] });
    }
  }

  isAhead(place: InputPosition): boolean {
    return isAfter(place, this.#place);
  }

  get stamp(): Stamp {
    return {
      producerName: `${this.#name}-${Math.floor(this.#count / messagesPerName)}`,
      firstSequenceId: (this.#count % messagesPerName) * maxOutputsPerMessage,
    };
  }

  /** A source's records have no id. */
  advance(id: MessageId | undefined): void {
    if (id !== undefined) this.#place = placeOf(id);
    this.#count++;
  }

  async commit(state: PendingState): Promise<void> {
    state.cover(this.#input, this.#next);
    state.cover(this.#input, [...this.#place, this.#count, this.#lineage]);
    if (!(await state.commit())) throw new Superseded(`Another instance is processing ${this.#input}`);
    this.#next = [...this.#place, this.#count + 1];
  }
}

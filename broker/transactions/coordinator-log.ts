import { inPieces, type JournalPart, type StateJournal } from '../log/state-journal.ts';
import {
  bool,
  enumeration,
  message,
  optional,
  quantity,
  repeated,
  required,
  string,
  type ValueOf,
} from '../protocol/protobuf.ts';
import { coordinatorPart } from '../topic/transactions/open-transactions.ts';

const participant = message('Participant', { topic: required(1, string), subscription: optional(2, string) });
/** A topic that a transaction sends to or, with a subscription, acknowledges on. Its name is as the client gave it. */
export type Participant = ValueOf<typeof participant>;

const decision = enumeration({ Commit: 0, Abort: 1 });
export type Decision = ValueOf<typeof decision>;

/** Each record adds to what is known of one transaction. The highest `sequence` so far is the last that was given out. */
const coordinatorRecord = message('CoordinatorRecord', {
  sequence: required(1, quantity),
  opened: optional(
    2,
    message('Opened', {
      owner: required(1, string),
      atMs: required(2, quantity),
      timeoutMs: required(3, quantity),
    }),
  ),
  participants: repeated(3, participant),
  decision: optional(4, decision),
  /** Every participant has stored the decision. */
  finished: optional(5, bool),
});
type CoordinatorRecord = ValueOf<typeof coordinatorRecord>;

export interface Transaction {
  readonly sequence: number;
  readonly opened: NonNullable<CoordinatorRecord['opened']>;
  /** By `keyOf`. */
  readonly participants: Map<string, Participant>;
  decision?: Decision;
}

/** How many finished transactions are remembered, for a client that did not get its answer. */
const rememberedOutcomes = 1000;

export const keyOf = ({ topic, subscription }: Participant): string => JSON.stringify([topic, subscription]);

/** A coordinator's transactions, as a part of the state journal of its topic, which fences and trims it. */
export class CoordinatorLog implements JournalPart {
  readonly unfinished = new Map<number, Transaction>();
  readonly finished = new Map<number, Transaction>();
  lastSequence = 0;
  readonly #journal: StateJournal;
  #changes: CoordinatorRecord[] = [];

  constructor(journal: StateJournal, records: readonly Buffer[]) {
    this.#journal = journal;
    for (const record of records) this.#apply(coordinatorRecord.decode(record));
    journal.add(coordinatorPart, this);
  }

  /** It holds at once, and is durable after the journal's next flush. */
  add(record: CoordinatorRecord): void {
    this.#apply(record);
    this.#changes.push(...split(record));
    this.#journal.changed(coordinatorPart);
  }

  snapshot(): Buffer[] {
    const whole = ({ participants, ...rest }: Transaction): CoordinatorRecord[] =>
      split({ ...rest, participants: [...participants.values()] });
    this.#changes = [
      { sequence: this.lastSequence },
      ...[...this.finished.values()].flatMap(whole).map((record) => ({ ...record, finished: true })),
      ...[...this.unfinished.values()].flatMap(whole),
    ];
    return this.takeChanges();
  }

  takeChanges(): Buffer[] {
    return this.#changes.splice(0).map((record) => coordinatorRecord.encode(record));
  }

  #apply({ sequence, opened, participants = [], decision, finished }: CoordinatorRecord): void {
    this.lastSequence = Math.max(this.lastSequence, sequence);
    if (opened !== undefined) this.unfinished.set(sequence, { sequence, opened, participants: new Map() });
    const transaction = this.unfinished.get(sequence);
    if (transaction === undefined) return;
    for (const each of participants) transaction.participants.set(keyOf(each), each);
    transaction.decision ??= decision;
    if (finished !== true) return;
    transaction.participants.clear();
    this.unfinished.delete(sequence);
    this.finished.set(sequence, transaction);
    if (this.finished.size > rememberedOutcomes) this.finished.delete(this.finished.keys().next().value!);
  }
}

/** A transaction may have more participants than fit one entry of the journal. */
function split({ participants = [], ...rest }: CoordinatorRecord): CoordinatorRecord[] {
  const [first, ...others] = inPieces(participants, (each) => 3 * keyOf(each).length);
  return [
    { ...rest, participants: first },
    ...others.map((piece) => ({ sequence: rest.sequence, participants: piece })),
  ];
}

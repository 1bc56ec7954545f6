import { compareIds, type Expectations, type HistoryEvent, idText, type MessageId } from './history.ts';

export type Rule =
  | 'lost'
  | 'order'
  | 'duplicate'
  | 'payload'
  | 'ackUndone'
  | 'progress'
  | 'abortedRead'
  | 'torn'
  | 'lostCommit';

export interface Violation {
  readonly rule: Rule;
  readonly detail: string;
}

interface Message {
  readonly name: string;
  readonly producer: string;
  readonly sequence: number;
  readonly sentAfterHealing: boolean;
  receipted: boolean;
  /** More than one means that it is stored more than once. */
  readonly ids: MessageId[];
}

interface Subscription {
  readonly name: string;
  readonly ordered: boolean;
  readonly messages: Set<Message>;
  readonly ids: Set<string>;
  readonly newestByPartition: Map<number, MessageId>;
  /** By id, the place in the history of the first confirmation. */
  readonly confirmedAt: Map<string, number>;
}

const partitionOf = ({ partition = 0 }: MessageId) => Math.max(partition, 0);

class Judge {
  readonly violations: Violation[] = [];
  readonly #expected: Expectations;
  readonly #byName = new Map<string, Message>();
  readonly #byPayload = new Map<string, Message>();
  readonly #byId = new Map<string, { id: MessageId; message: Message }>();
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #consumers = new Map<string, { subscription: Subscription; since: number }>();
  #healed = false;

  constructor(expected: Expectations) {
    this.#expected = expected;
    for (const { name, ordered } of expected.subscriptions) {
      const seen = { messages: new Set<Message>(), ids: new Set<string>() };
      this.#subscriptions.set(name, {
        name,
        ordered,
        ...seen,
        newestByPartition: new Map(),
        confirmedAt: new Map(),
      });
    }
  }

  take(event: HistoryEvent, at: number) {
    switch (event.type) {
      case 'sent': {
        const { producer, sequence, payload } = event;
        const name = `${producer}#${sequence}`;
        if (this.#byName.has(name) || this.#byPayload.has(payload))
          throw new Error(`The history is unsound: ${name} repeats a sequence or a payload`);
        const message = {
          name,
          producer,
          sequence,
          sentAfterHealing: this.#healed,
          receipted: false,
          ids: [],
        };
        this.#byName.set(name, message);
        return void this.#byPayload.set(payload, message);
      }
      case 'receipted': {
        const message = known(this.#byName, `${event.producer}#${event.sequence}`);
        message.receipted = true;
        if (event.id !== undefined && event.id.entryId >= 0) this.#place(message, event.id);
        return;
      }
      case 'subscribing': {
        const subscription = known(this.#subscriptions, event.subscription);
        return void this.#consumers.set(event.consumer, { subscription, since: at });
      }
      case 'delivered':
        return this.#delivered(event.consumer, event.id, event.payload);
      case 'ackConfirmed': {
        const { confirmedAt } = known(this.#consumers, event.consumer).subscription;
        if (!confirmedAt.has(idText(event.id))) confirmedAt.set(idText(event.id), at);
        return;
      }
      case 'healed':
        this.#healed = true;
    }
  }

  conclude() {
    const messages = [...this.#byName.values()];
    for (const message of messages) {
      for (const { name, messages: got } of this.#subscriptions.values()) {
        if (message.receipted && !got.has(message))
          this.#report('lost', `${message.name} has a receipt and never reached ${name}`);
      }
      if (this.#expected.deduplication && message.ids.length > 1)
        this.#report('duplicate', `${message.name} is stored as ${message.ids.map(idText).join(' and ')}`);
    }
    this.#checkStoredOrder();
    if (messages.length === 0) this.#report('progress', 'nothing was sent');
    for (const producer of new Set(messages.map((message) => message.producer))) {
      if (!messages.some((each) => each.producer === producer && each.sentAfterHealing && each.receipted))
        this.#report('progress', `${producer} has no receipt for a message sent after healing`);
    }
  }

  #delivered(consumer: string, id: MessageId, payload: string) {
    const { subscription, since } = known(this.#consumers, consumer);
    const text = idText(id);
    const message = this.#byPayload.get(payload);
    if (message === undefined)
      return this.#report(
        'payload',
        `${text} holds ${JSON.stringify(payload.slice(0, 60))}, which nobody sent`,
      );
    this.#place(message, id);
    subscription.messages.add(message);
    // An older consumer may have had its copy on the way when the acknowledgement was confirmed.
    if ((subscription.confirmedAt.get(text) ?? Infinity) < since)
      this.#report('ackUndone', `${text} came to ${consumer} after its acknowledgement was confirmed`);
    if (!subscription.ordered || subscription.ids.has(text)) return;
    subscription.ids.add(text);
    const newest = subscription.newestByPartition.get(partitionOf(id));
    if (newest === undefined || compareIds(newest, id) < 0)
      subscription.newestByPartition.set(partitionOf(id), id);
    else this.#report('order', `${text} first came to ${subscription.name} after ${idText(newest)}`);
  }

  #place(message: Message, id: MessageId) {
    const holder = this.#byId.get(idText(id))?.message;
    if (holder === message) return;
    if (holder !== undefined)
      return this.#report('payload', `${idText(id)} is both ${holder.name} and ${message.name}`);
    this.#byId.set(idText(id), { id, message });
    message.ids.push(id);
  }

  /** Without deduplication a producer's resends repeat earlier messages, so only first copies count. */
  #checkStoredOrder() {
    const seen = new Set<Message>();
    const latest = new Map<string, Message>();
    for (const { id, message } of [...this.#byId.values()].sort((one, other) =>
      compareIds(one.id, other.id),
    )) {
      if (seen.has(message)) continue;
      seen.add(message);
      const stream = `${partitionOf(id)} ${message.producer}`;
      const before = latest.get(stream);
      if (before === undefined || before.sequence < message.sequence) latest.set(stream, message);
      else this.#report('order', `${message.name} is stored at ${idText(id)}, after ${before.name}`);
    }
  }

  #report(rule: Rule, detail: string) {
    this.violations.push({ rule, detail });
  }
}

function known<T>(map: Map<string, T>, key: string) {
  const value = map.get(key);
  if (value === undefined) throw new Error(`The history is unsound: it never introduced ${key}`);
  return value;
}

/** Every broken guarantee in a history that ends with all subscriptions drained. */
export function findViolations(history: readonly HistoryEvent[], expected: Expectations) {
  const judge = new Judge(expected);
  history.forEach((event, at) => judge.take(event, at));
  judge.conclude();
  return judge.violations;
}

/** The first few violations of each rule, one to a line. */
export function describeViolations(violations: readonly Violation[]) {
  return [...new Set(violations.map(({ rule }) => rule))]
    .flatMap((rule) => {
      const lines = violations.flatMap((each) => (each.rule === rule ? `${rule}: ${each.detail}` : []));
      return lines.length <= 5 ? lines : [...lines.slice(0, 5), `${rule}: and ${lines.length - 5} more`];
    })
    .join('\n');
}

export function checkHistory(history: readonly HistoryEvent[], expected: Expectations) {
  const violations = findViolations(history, expected);
  if (violations.length > 0) throw new Error(`Guarantees are broken:\n${describeViolations(violations)}`);
}

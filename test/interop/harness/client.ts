// The commands that every driver understands.
import type { Driver } from './driver.ts';
import type { Message, MessageId, OutgoingMessage } from './messages.ts';
import type { ClientOptions, ConsumerOptions, ProducerOptions, ReaderOptions, TopicSet } from './options.ts';
import type { SchemaSpec, TypedMessage, Value } from './schemas.ts';

export type * from './options.ts';

export type SendOutcome = { id: MessageId; error?: undefined } | { id?: undefined; error: string };

/** How long a message that must come may take. It only bounds a failing test. */
const patienceMs = 30_000;

type Place = 'earliest' | 'latest' | MessageId;
type EncodedMessage = Omit<Message, 'payload'> & { payload: string };

const encodePlace = (place: Place) => (typeof place === 'string' ? place : place.serialized);
const decode = (message: EncodedMessage): Message => ({
  ...message,
  payload: Buffer.from(message.payload, 'base64'),
});

class Remote {
  readonly #driver: Driver;
  readonly #handle: number;

  constructor(driver: Driver, handle: number) {
    this.#driver = driver;
    this.#handle = handle;
  }

  /** It crosses to the driver as its handle. */
  toJSON() {
    return this.#handle;
  }

  protected call<T = void>(command: string, fields?: object) {
    return this.#driver.call<T>(command, this.#handle, fields);
  }

  protected async create<T>(
    kind: new (driver: Driver, handle: number) => T,
    command: string,
    fields: object,
  ) {
    return new kind(this.#driver, await this.call<number>(command, fields));
  }

  close() {
    return this.call('close');
  }
}

export class Client extends Remote {
  static async connect(driver: Driver, options: ClientOptions) {
    return new Client(driver, await driver.call<number>('createClient', undefined, options));
  }

  /** Only Java has `withoutCreating`. */
  partitions(topic: string, { withoutCreating = false } = {}) {
    return this.call<string[]>('partitions', { topic, withoutCreating });
  }

  createProducer(topic: string, options: ProducerOptions = {}) {
    return this.create(Producer, 'createProducer', { topic, ...options });
  }

  subscribe(topic: string, options: ConsumerOptions = {}) {
    return this.create(Consumer, 'subscribe', { topic, subscription: 'subscription', ...options });
  }

  createReader(topic: string, from: Place, options: ReaderOptions = {}) {
    return this.create(Reader, 'createReader', { topic, start: encodePlace(from), ...options });
  }

  /** From the earliest message. */
  subscribeMany(topics: TopicSet) {
    return this.create(Consumer, 'subscribeMany', { subscription: 'subscription', ...topics });
  }

  createTypedProducer(topic: string, schema: SchemaSpec) {
    return this.create(TypedProducer, 'createTypedProducer', { topic, schema });
  }

  /** From the earliest message. */
  subscribeTyped(topic: string, schema: SchemaSpec, subscription = 'subscription') {
    return this.create(TypedConsumer, 'subscribeTyped', { topic, schema, subscription });
  }

  createTableView(topic: string) {
    return this.create(TableView, 'createTableView', { topic });
  }

  /** For a client with `transactions`. */
  beginTransaction(timeoutMs = 300_000) {
    return this.create(Transaction, 'beginTransaction', { timeoutMs });
  }

  /** Sends from a producer of its own, and gives the receipts. */
  async publish(topic: string, messages: (string | OutgoingMessage)[], options?: ProducerOptions) {
    const producer = await this.createProducer(topic, options);
    const ids = await producer.send(messages);
    await producer.close();
    return ids;
  }
}

export class Transaction extends Remote {
  /** As in `(3,17)`. */
  id() {
    return this.call<string>('transactionId');
  }

  commit() {
    return this.call('commit');
  }

  abort() {
    return this.call('abort');
  }
}

export class TypedProducer extends Remote {
  /** Python cannot give a message another schema than its producer's. */
  send(value: Value, schema?: SchemaSpec) {
    return this.call('sendValue', { value, schema });
  }
}

export class TypedConsumer extends Remote {
  receive() {
    return this.call<TypedMessage>('receiveValue', { timeoutMs: patienceMs });
  }
}

export class TableView extends Remote {
  entries() {
    return this.call<Record<string, string>>('entries');
  }
}

export class Producer extends Remote {
  lastSequenceId() {
    return this.call<number>('lastSequenceId');
  }

  /** Sends all without waiting in between, flushes, and gives each one's receipt or failure. */
  trySend(messages: (string | OutgoingMessage)[], transaction?: Transaction) {
    const encoded = messages
      .map((message) => (typeof message === 'string' ? { payload: message } : message))
      .map((message) => ({ ...message, payload: Buffer.from(message.payload).toString('base64') }));
    return this.call<SendOutcome[]>('send', { messages: encoded, transaction });
  }

  async send(messages: (string | OutgoingMessage)[], transaction?: Transaction) {
    return (await this.trySend(messages, transaction)).map(({ id, error }, index) => {
      if (id === undefined) throw new Error(`Message ${index} has no receipt: ${error}`);
      return id;
    });
  }
}

class Source extends Remote {
  /** Up to `count` messages, ending early when none comes for `timeoutMs`. */
  async poll(count: number, timeoutMs: number): Promise<Message[]> {
    return (await this.call<EncodedMessage[]>('receive', { count, timeoutMs })).map(decode);
  }

  /** To an id, or to a publish time in milliseconds. */
  seek(to: Place | number) {
    return this.call('seek', typeof to === 'number' ? { timeMs: to } : { start: encodePlace(to) });
  }

  /** Java only. */
  hasReachedEndOfTopic() {
    return this.call<boolean>('hasReachedEndOfTopic');
  }

  async receive(count: number) {
    const messages = await this.poll(count, patienceMs);
    if (messages.length === count) return messages;
    const last = messages.slice(-20).map((message) => message.payload.toString('utf8', 0, 20));
    throw new Error(`Only ${messages.length} of ${count} messages came, ending with [${last.join(', ')}]`);
  }

  /** All that comes until the marker, less it. Sent last, a marker shows that nothing else is due. */
  async receiveUntil(marker: string) {
    const messages: Message[] = [];
    for (const deadline = Date.now() + patienceMs; Date.now() < deadline;) {
      messages.push(...(await this.poll(1000, 50)));
      const end = messages.findIndex((message) => message.payload.toString() === marker);
      if (end >= 0) return messages.toSpliced(end, 1);
    }
    throw new Error(`"${marker}" did not come; ${messages.length} other messages did`);
  }
}

export class Reader extends Source {
  hasMessageAvailable() {
    return this.call<boolean>('hasMessageAvailable');
  }

  /** The loop that applications write: it hangs or stops short if the last message id is wrong. */
  async readAvailable() {
    const read: Message[] = [];
    while (await this.hasMessageAvailable()) read.push(...(await this.receive(1)));
    return read;
  }
}

const handlesOf = (messages: Message[]) => ({ handles: messages.map((message) => message.handle) });

export class Consumer extends Source {
  /** Waits without a limit, which is the only way that a consumer without a queue can. */
  async next() {
    return decode(await this.call<EncodedMessage>('next'));
  }

  /** Not in Python. Whether the last notice for each partition said "active". */
  activeChanges() {
    return this.call<Record<number, boolean>>('activeChanges');
  }

  /** Not in Python. */
  reconsumeLater(message: Message, delayMs: number) {
    return this.call('reconsumeLater', { ...handlesOf([message]), delayMs });
  }

  ack(messages: Message[]) {
    return this.call('ack', handlesOf(messages));
  }

  ackCumulative(message: Message) {
    return this.call('ackCumulative', handlesOf([message]));
  }

  /** Only Java has `cumulative`. */
  ackWithin(transaction: Transaction, messages: Message[], { cumulative = false } = {}) {
    return this.call('ackWithin', { ...handlesOf(messages), transaction, cumulative });
  }

  nack(messages: Message[]) {
    return this.call('nack', handlesOf(messages));
  }

  /** Not in Go. */
  redeliverUnacknowledged() {
    return this.call('redeliverUnacknowledged');
  }

  lastMessageId() {
    return this.call<MessageId>('lastMessageId');
  }

  /** Python has no `force`. */
  unsubscribe({ force = false } = {}) {
    return this.call('unsubscribe', { force });
  }
}

/** Receives and acknowledges on all the consumers until they have `total` between them. */
export async function consumeTogether(consumers: Consumer[], total: number) {
  const shares = consumers.map((): Message[] => []);
  const deadline = Date.now() + patienceMs;
  await Promise.all(
    consumers.map(async (consumer, index) => {
      while (shares.flat().length < total) {
        if (Date.now() > deadline) throw new Error(`Only ${shares.flat().length} of ${total} messages came`);
        const messages = await consumer.poll(total, 50);
        shares[index].push(...messages);
        await consumer.ack(messages);
      }
    }),
  );
  return shares;
}

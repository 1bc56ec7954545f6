// `geminga/functions`. It holds only types, so a package needs nothing installed beside it to run.
// docs/writing-functions.md describes them.

export type SchemaName =
  | 'bytes'
  | 'string'
  | 'boolean'
  | 'int8'
  | 'int16'
  | 'int32'
  | 'int64'
  | 'float'
  | 'double'
  | 'json'
  | 'avro';

export interface CurrentMessage {
  /** The full name of its topic or partition. */
  readonly topic: string;
  /** As `MessageId.parse` of `geminga/client` reads it. */
  readonly id: string;
  readonly data: Buffer;
  readonly key: string | undefined;
  readonly properties: Readonly<Record<string, string>>;
  readonly publishTime: number;
  readonly eventTime: number | undefined;
  readonly redeliveryCount: number;
}

export interface MessageOptions {
  readonly key?: string;
  readonly properties?: Readonly<Record<string, string>>;
  /** Milliseconds since 1970. */
  readonly eventTime?: number;
  readonly deliverAt?: number;
}

export interface PublishOptions extends MessageOptions {
  readonly schemaType?: SchemaName;
  /** An Avro schema, for `json` and `avro`. */
  readonly definition?: object;
}

export type FunctionLogger = Readonly<
  Record<'debug' | 'info' | 'warn' | 'error', (...parts: unknown[]) => void>
>;

/** What a call publishes and changes takes effect when it returns, and not at all if it throws. */
export interface Context<Config = Record<string, unknown>> {
  readonly tenant: string;
  readonly namespace: string;
  readonly name: string;
  readonly version: string;
  readonly instanceId: number;
  readonly parallelism: number;
  readonly inputTopics: readonly string[];
  readonly outputTopic: string | undefined;
  readonly userConfig: Readonly<Config>;
  readonly secrets: Readonly<Record<string, string>>;
  /** Writes to the log topic, and to the log of the process that runs the instance. */
  readonly logger: FunctionLogger;
  /** To read it outside a call for a message throws. */
  readonly message: CurrentMessage;
  publish(topic: string, value: unknown, options?: PublishOptions): void;
  recordMetric(name: string, value: number): void;
  getState(key: string): Promise<Buffer | undefined>;
  putState(key: string, value: string | Uint8Array): void;
  deleteState(key: string): void;
  /** A bigint only where a number could not hold it. 0 for a key that is not there. */
  getCounter(key: string): Promise<number | bigint>;
  incrCounter(key: string, amount?: number | bigint): void;
}

export interface SourceContext<Config = Record<string, unknown>> extends Context<Config> {
  /** Resolves when all that was yielded, published and changed so far is stored. */
  flush(): Promise<void>;
}

type Awaitable<T> = T | Promise<T>;

/** A function or a sink. `null` and `undefined` give no output. */
export type Handler<In = string, Out = unknown, Config = Record<string, unknown>> = (
  input: In,
  context: Context<Config>,
) => Awaitable<Out | null | undefined | void>;

/** The same as a class or an object. */
export interface Processor<In = string, Out = unknown, Config = Record<string, unknown>> {
  initialize?(context: Context<Config>): Awaitable<void>;
  process: Handler<In, Out, Config>;
  close?(): Awaitable<void>;
}

export interface SourceRecord<T = unknown> extends MessageOptions {
  readonly value: T;
}

/** A change of state is stored together with the next record that is yielded. */
export type Source<T = unknown, Config = Record<string, unknown>> = (
  context: SourceContext<Config>,
) => AsyncIterable<SourceRecord<T>> | Iterable<SourceRecord<T>>;

export interface SerDe<T> {
  serialize(value: T): Uint8Array;
  deserialize(data: Buffer): T;
}

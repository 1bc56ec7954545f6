// What an instance and the process that runs user code say to each other, over that process's standard input
// and output. host.py and FunctionHost.java speak it too. Values travel in a frame's body, one after another,
// in the order in which its head gives their sizes.

import type { InstanceSpec, SchemaType } from '../instance/spec.ts';

/** What the bytes of a value are. */
export const Kind = {
  Null: 0,
  Bytes: 1,
  Text: 2,
  Json: 3,
  /** No schema says: each language has its own default. */
  Untyped: 4,
  /** The value does not fit its schema. The bytes are the reason, with which the call is to fail. */
  Undecodable: 5,
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

export interface Init {
  readonly type: 'init';
  readonly spec: InstanceSpec;
  readonly secrets: Readonly<Record<string, string>>;
  /** The package's one file, or the folder that holds its files. */
  readonly path: string | undefined;
  readonly hasState: boolean;
  readonly transpilerPath?: string;
  readonly fileSourceRoot?: string;
  readonly httpSinkHosts?: readonly string[];
}

/** What the messages of one entry share. `input` is an index into the spec's inputs, and `id` is `ledger:entry:partition`. */
export type Entry = [
  input: number,
  topic: string,
  id: string,
  batchSize: number,
  publishTime: number,
  redeliveryCount: number,
];

export interface Extras {
  readonly key?: string;
  /** In base64. */
  readonly orderingKey?: string;
  readonly properties?: Readonly<Record<string, string>>;
  readonly eventTime?: number;
}

/** Each message takes five places of `messages`: its entry's index, batch index, kind, size, and `Extras` or 0. */
export const placesPerMessage = 5;

export interface Batch {
  readonly type: 'batch';
  readonly entries: readonly Entry[];
  readonly messages: readonly (number | Extras)[];
  readonly stopsAtFailure: boolean;
}

/** Answers the oldest question. State is the frame's body, and a counter is in decimal. */
export interface Reply {
  readonly type: 'reply';
  readonly found?: boolean;
  readonly error?: string;
}

export type Order = Init | Batch | Reply | { readonly type: 'stop' };

export interface DeclaredFormat {
  readonly schemaType?: SchemaType;
  /** An Avro schema, as JSON. */
  readonly definition?: string;
}

export interface SendOptions extends Extras, DeclaredFormat {
  readonly topic?: string;
  readonly deliverAt?: number;
}

/** What the code itself says about its types. */
export interface Declared {
  readonly input?: SchemaType | 'untyped';
  readonly output?: DeclaredFormat;
}

/** The head of a frame from the process is an array of these. */
export type HostEvent =
  | ['ready', Declared]
  /** The process is about to exit. */
  | ['fatal', cause: string]
  | ['log', level: string, text: string]
  | ['metric', name: string, value: number]
  // Effects. They belong to the next `done`, `failed` or `loose`.
  | ['publish', Kind, size: number, SendOptions]
  | ['put', key: string, size: number]
  | ['delete', key: string]
  | ['increment', key: string, amount: string]
  /** The next message of the batch has succeeded, or a source has a record. */
  | ['done', Kind, size: number, SendOptions?]
  | ['failed', cause: string]
  /** The effects so far belong to no message. */
  | ['loose']
  /** Asks to store what is done. `end` also ends the batch. */
  | ['settle' | 'end', processingMs: number]
  // Questions
  | ['get' | 'counter', key: string]
  | ['flush'];

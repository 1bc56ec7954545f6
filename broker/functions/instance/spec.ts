// What an instance runs, in one form for functions, sources and sinks. It is plain JSON and holds no secret.

import type { StateOwner } from '../../plugins/state-store.ts';

export type ComponentKind = 'function' | 'source' | 'sink';
export type Language = 'javascript' | 'python' | 'java';
export type Guarantee = 'ATMOST_ONCE' | 'ATLEAST_ONCE' | 'EFFECTIVELY_ONCE';

export const builtInConnectors = [
  { name: 'file', kind: 'source', description: 'Publishes each line of the files in a folder' },
  { name: 'http', kind: 'sink', description: 'Posts each message to a URL' },
] as const;
export type BuiltInConnector = (typeof builtInConnectors)[number]['name'];

export const schemaTypes = [
  'auto',
  'bytes',
  'string',
  'boolean',
  'int8',
  'int16',
  'int32',
  'int64',
  'float',
  'double',
  'json',
  'avro',
] as const;
export type SchemaType = (typeof schemaTypes)[number];

export interface UserCode {
  /** `javascript` includes TypeScript. */
  readonly language: Language;
  /** The package's name as it was uploaded. Its ending says how to open it, and it names a Python module. */
  readonly fileName: string;
  /** Java: the class. Python: `module` or `module.Class`. JavaScript: `export`, `file` or `file#export`. */
  readonly className?: string;
}

/** How the values of a topic become bytes. With nothing set, the topic's schema or the code's types decide. */
export interface ValueFormat {
  readonly schemaType?: SchemaType;
  /** A SerDe in the package, which takes the place of a schema. */
  readonly serdeClassName?: string;
  /** A Python record class, for `json` and `avro`. */
  readonly typeClassName?: string;
}

export interface InputSpec extends ValueFormat {
  /** A topic's full name, or a pattern. */
  readonly topic: string;
  readonly isPattern?: boolean;
  readonly receiverQueueSize?: number;
}

export interface OutputSpec extends ValueFormat {
  readonly topic: string;
  readonly compression?: 'None' | 'LZ4' | 'ZLib' | 'ZStd' | 'Snappy';
  /** Gives each key batches of its own, for Key_Shared consumers of the output. */
  readonly batchByKey?: boolean;
}

export interface InstanceSpec {
  readonly kind: ComponentKind;
  readonly tenant: string;
  readonly namespace: string;
  readonly name: string;
  /** Any text that changes with each update. */
  readonly version: string;
  /** From 0. */
  readonly instanceId: number;
  readonly parallelism: number;
  readonly code: UserCode | { readonly builtIn: BuiltInConnector };
  /** None for a source. */
  readonly inputs: readonly InputSpec[];
  readonly output?: OutputSpec;
  readonly logTopic?: string;
  /** `tenant/namespace/name` by default. */
  readonly subscription?: string;
  /** `latest` by default. */
  readonly subscriptionPosition?: 'earliest' | 'latest';
  readonly guarantee: Guarantee;
  /** `partition` subscribes as Failover and `key` as Key_Shared. Effectively-once always orders by partition. */
  readonly ordering: 'none' | 'key' | 'partition';
  /** How often a failed message is tried again. Without end by default. */
  readonly maxRetries?: number;
  /** Gets a message that has no retries left. `<input>-<subscription>-DLQ` by default. */
  readonly deadLetterTopic?: string;
  /** How long one call may take before the process counts as hung. 60,000 by default. */
  readonly timeoutMs?: number;
  /** Copies an input's properties to its result. True by default. */
  readonly forwardProperties?: boolean;
  /** A function's `userConfig`, or a connector's `configs`. */
  readonly userConfig: Readonly<Record<string, unknown>>;
  readonly memoryLimitBytes: number;
}

export const fullName = ({ tenant, namespace, name }: StateOwner): string => `${tenant}/${namespace}/${name}`;

export const subscriptionOf = (spec: InstanceSpec): string => spec.subscription ?? fullName(spec);

/** What its producers and consumers show in a topic's stats. */
export const statsPropertiesOf = (spec: InstanceSpec): Record<string, string> => ({
  application: `pulsar-${spec.kind}`,
  id: fullName(spec),
  instance_id: String(spec.instanceId),
});

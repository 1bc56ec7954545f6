// Pulsar's FunctionConfig as a request or a file gives it. SourceConfig and SinkConfig are the same under other names.

import { z } from 'zod';
import { GemingaError } from '../../platform/errors.ts';
import { maxNameBytes } from '../../protocol/pulsar/topic-name.ts';
import { type ComponentKind, schemaTypes } from '../instance/spec.ts';

export const maxConfigBytes = 256 * 1024;
const maxDepth = 32;

export const invalid = (message: string): GemingaError => new GemingaError('InvalidArgument', message);

const unsupportedNote = 'is not supported';
/** Clients send the empty value of what they do not use. */
const unsupported = z
  .unknown()
  .refine(
    (value) => !value || (typeof value === 'object' && Object.keys(value).length === 0),
    unsupportedNote,
  )
  .transform(() => undefined);

/** Letter case does not matter. */
function choice<const T extends string>(
  choices: readonly T[],
  refused: readonly string[] = [],
): z.ZodType<T> {
  return z
    .string()
    .refine((given) => !refused.includes(given.toUpperCase()), { message: unsupportedNote, abort: true })
    .transform((given) => choices.find((each) => each.toLowerCase() === given.toLowerCase()) as T)
    .refine((found) => found !== undefined, `must be one of ${choices.join(', ')}`);
}

const text = z.string().max(4096);
const mapOf = <T extends z.ZodType>(value: T): z.ZodRecord<z.ZodString, T> => z.record(z.string(), value);
const schemaType = choice(schemaTypes);
const batchBuilder = choice(['DEFAULT', 'KEY_BASED']);
const fileName = z.string().regex(/^\w[\w.-]{0,252}$/, 'must be a name of letters, digits and . _ -');

const consumerConfig = z
  .object({
    schemaType,
    serdeClassName: text,
    regexPattern: z.boolean(),
    isRegexPattern: z.boolean(),
    receiverQueueSize: z.int().min(0).max(1_000_000),
    cryptoConfig: unsupported,
    messagePayloadProcessorConfig: unsupported,
    consumerProperties: unsupported,
    schemaProperties: unsupported,
  })
  .partial();

/** The value itself, a file among the namespace's secrets, or a variable of the one who runs `localrun`. */
const secret = z.union([z.string(), z.object({ path: fileName, key: fileName }), z.object({ env: text })], {
  error: 'must be text, {path, key} with plain file names, or {env}',
});

const fields = z
  .object({
    tenant: text,
    namespace: text,
    name: text,
    className: text,
    runtime: choice(['JAVASCRIPT', 'PYTHON', 'JAVA'], ['GO']),
    js: text,
    py: text,
    jar: text,
    archive: text,
    builtIn: text,
    inputs: z.array(text),
    topicsPattern: text,
    inputSpecs: mapOf(consumerConfig),
    customSerdeInputs: mapOf(text),
    customSchemaInputs: mapOf(text),
    inputTypeClassName: text,
    output: text,
    outputSchemaType: schemaType,
    outputSerdeClassName: text,
    outputTypeClassName: text,
    producerConfig: z
      .object({
        compressionType: choice(['NONE', 'LZ4', 'ZLIB', 'ZSTD', 'SNAPPY']),
        batchBuilder,
        cryptoConfig: unsupported,
      })
      .partial(),
    batchBuilder,
    logTopic: text,
    processingGuarantees: choice(['ATLEAST_ONCE', 'ATMOST_ONCE', 'EFFECTIVELY_ONCE'], ['MANUAL']),
    retainOrdering: z.boolean(),
    retainKeyOrdering: z.boolean(),
    forwardSourceMessageProperty: z.boolean(),
    subName: z.string().max(maxNameBytes),
    subscriptionPosition: choice(['Latest', 'Earliest']),
    cleanupSubscription: z.boolean(),
    maxMessageRetries: z.int32(),
    deadLetterTopic: text,
    timeoutMs: z.int32().positive(),
    parallelism: z.int32().positive(),
    resources: z.object({ cpu: z.number().min(0), ram: z.int().min(0), disk: z.int().min(0) }).partial(),
    userConfig: mapOf(z.unknown()),
    secrets: mapOf(secret),
    autoAck: z.boolean().refine((value) => value, `${unsupportedNote} as false: set it to true`),
    go: unsupported,
    functionType: unsupported,
    windowConfig: unsupported,
    runtimeFlags: unsupported,
    customRuntimeOptions: unsupported,
    customSchemaOutputs: unsupported,
    exposePulsarAdminClientEnabled: unsupported,
    skipToLatest: unsupported,
    batchSourceConfig: unsupported,
    transformFunction: unsupported,
    topicToSchemaProperties: unsupported,
    negativeAckRedeliveryDelayMs: unsupported,
  })
  .partial();

export type GivenConfig = z.infer<typeof fields>;
export type ConsumerConfig = z.infer<typeof consumerConfig>;
export type Secret = z.infer<typeof secret>;

/** What each kind calls a function's fields. */
const ownNames: Record<ComponentKind, Readonly<Record<string, string>>> = {
  function: {},
  source: {
    output: 'topicName',
    outputSchemaType: 'schemaType',
    outputSerdeClassName: 'serdeClassName',
    userConfig: 'configs',
    builtIn: 'sourceType',
  },
  sink: {
    subName: 'sourceSubscriptionName',
    subscriptionPosition: 'sourceSubscriptionPosition',
    customSerdeInputs: 'topicToSerdeClassName',
    customSchemaInputs: 'topicToSchemaType',
    userConfig: 'configs',
    builtIn: 'sinkType',
  },
};

export const fieldName = (kind: ComponentKind, field: string): string => ownNames[kind][field] ?? field;

/** As in Pulsar, null and empty text are the same as absent. The user's own values are kept as they are. */
function withoutBlanks(value: unknown, depth: number, keep: boolean): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (depth > maxDepth) throw invalid(`The configuration nests deeper than ${maxDepth} levels`);
  if (Array.isArray(value)) return value.map((each) => withoutBlanks(each, depth + 1, keep));
  const isOwn = (key: string): boolean => depth === 1 && ['userConfig', 'configs', 'secrets'].includes(key);
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, each]) => keep || (each !== null && each !== ''))
      .map(([key, each]) => [key, withoutBlanks(each, depth + 1, keep || isOwn(key))]),
  );
}

function parse<T>(schema: z.ZodType<T>, value: unknown, nameOf: (path: string[]) => string[]): T {
  const { data, error } = schema.safeParse(value);
  if (error === undefined) return data;
  const { path, message } = error.issues[0]!;
  const where = nameOf(path.map(String)).join('.').slice(0, 300);
  throw message.startsWith(unsupportedNote)
    ? new GemingaError('Unsupported', `${where} ${message}`)
    : invalid(`${where}: ${message}`);
}

/** Members that Pulsar has only for tuning, or not at all, are dropped. */
export function readConfig(kind: ComponentKind, document: unknown): GivenConfig {
  if (typeof document !== 'object' || document === null || Array.isArray(document))
    throw invalid(`The configuration of a ${kind} must be an object`);
  const given = withoutBlanks(document, 1, false) as Record<string, unknown>;
  const renamed = Object.keys(fields.shape).map((field) => [field, given[fieldName(kind, field)]]);
  const config = parse(fields, Object.fromEntries(renamed), ([first = '', ...rest]) => [
    fieldName(kind, first),
    ...rest,
  ]);
  return JSON.parse(JSON.stringify(config)) as GivenConfig;
}

/** A value of `customSchemaInputs`: a type's name, or a consumer's configuration as JSON. */
export function readSchemaInput(topic: string, value: string): ConsumerConfig {
  let given: unknown = { schemaType: value };
  try {
    if (value.startsWith('{')) given = withoutBlanks(JSON.parse(value), 2, false);
  } catch {
    throw invalid(`The schema of ${topic} is not valid JSON`);
  }
  return parse(consumerConfig, given, (path) => [topic, ...path]);
}

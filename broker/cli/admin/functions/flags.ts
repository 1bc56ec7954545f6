// The flags of pulsar-admin that make up a configuration. Each key is the member that it sets.

import type { ComponentKind } from '../../../functions/instance/spec.ts';
import { defaultServiceUrl } from '../../client-flags.ts';
import type { Flags } from '../command.ts';
import {
  boolean,
  count,
  decimal,
  type Flag,
  integer,
  kind,
  list,
  mistake,
  oneOf,
  size,
  text,
  toggle,
} from '../flags.ts';

const json = kind<unknown>('json', (given) => {
  try {
    return JSON.parse(given) as unknown;
  } catch {
    return mistake('Expected JSON.');
  }
});

/** A switch that says nothing unless it is given, so that an update leaves the member alone. */
const given = (names: string, description: string): Flag<boolean | undefined> => ({
  ...toggle(names, description),
  default: undefined,
});

export const nameFlags = (kind: ComponentKind) =>
  ({
    fqfn: text('--fqfn', 'tenant/namespace/name, in place of the next three'),
    tenant: text('--tenant', 'public by default'),
    namespace: text('--namespace', 'default by default'),
    name: text('--name', `the name of the ${kind}`),
  }) as const;

export type NameFlags = ReturnType<typeof nameFlags>;

const forAll = {
  className: text('--className --classname', 'the class, or for JavaScript the export'),
  runtime: oneOf('--runtime', "the language, where the package's ending does not say", [
    'JAVASCRIPT',
    'PYTHON',
    'JAVA',
  ]),
  processingGuarantees: oneOf('--processingGuarantees --processing-guarantees', 'ATLEAST_ONCE by default', [
    'ATLEAST_ONCE',
    'ATMOST_ONCE',
    'EFFECTIVELY_ONCE',
  ]),
  parallelism: count('--parallelism', 'the number of instances'),
  cpu: decimal('--cpu', 'cores for each instance; it is only recorded'),
  ram: size('--ram', 'the memory limit of each instance, 1G by default'),
  disk: size('--disk', 'disk for each instance; it is only recorded'),
  logTopic: text('--logTopic --log-topic', 'the topic for its log'),
  secrets: json('--secrets', 'by name: a value, {"path": …, "key": …}, or for localrun {"env": …}'),
};

const forConsumers = {
  inputs: list('-i --inputs', 'the input topics'),
  topicsPattern: text('--topicsPattern --topics-pattern', 'a regular expression for the input topics'),
  inputSpecs: json('--input-specs', 'by topic: schemaType, serdeClassName, regexPattern, receiverQueueSize'),
  retainOrdering: given('--retainOrdering --retain-ordering', 'process each partition in order'),
  retainKeyOrdering: given('--retain-key-ordering', 'process each key in order'),
  timeoutMs: count('--timeoutMs --timeout-ms', 'how long one call may take'),
  deadLetterTopic: text('--dead-letter-topic', 'gets a message that has no retries left'),
  cleanupSubscription: boolean('--cleanup-subscription', 'whether its subscriptions are deleted with it'),
  autoAck: boolean('--autoAck --auto-ack', 'only true is supported'),
};

const forProducers = {
  producerConfig: json('--producer-config', 'compressionType and batchBuilder of the output'),
  batchBuilder: oneOf('--batch-builder', 'how the output is batched', ['DEFAULT', 'KEY_BASED']),
};

const subscription = text('--subName --subs-name', 'the subscription, tenant/namespace/name by default');
const position = oneOf('--subs-position', 'where a new subscription starts', ['Latest', 'Earliest']);
const serdeInputs = json('--customSerdeInputs --custom-serde-inputs', 'SerDe classes by topic');
const schemaInputs = json('--custom-schema-inputs', 'schema types by topic');
const schemaType = text('-st --schema-type', "the output's schema, such as string, json or avro");
const archive = text('-a --archive', 'the package: a file, a URL or builtin://name');

export const configFlags: Record<ComponentKind, Flags> = {
  function: {
    file: text('--functionConfigFile --function-config-file', 'YAML or JSON, which flags override'),
    js: text('--js', 'a JavaScript or TypeScript package: a file or a URL'),
    py: text('--py', 'a Python package'),
    jar: text('--jar', 'a Java package'),
    ...forAll,
    ...forConsumers,
    ...forProducers,
    output: text('-o --output', 'the topic for its results'),
    outputSchemaType: schemaType,
    outputSerdeClassName: text('--outputSerdeClassName --output-serde-classname', "the output's SerDe class"),
    inputTypeClassName: text('--input-type-class-name', 'the record class of the inputs'),
    outputTypeClassName: text('--output-type-class-name', 'the record class of the output'),
    customSerdeInputs: serdeInputs,
    customSchemaInputs: schemaInputs,
    subName: subscription,
    subscriptionPosition: position,
    maxMessageRetries: integer(
      '--max-message-retries',
      'how often a message is tried again; -1 is without end',
    ),
    forwardSourceMessageProperty: boolean(
      '--forward-source-message-property',
      "whether a result has its input's properties",
    ),
    userConfig: json('--userConfig --user-config', "the function's own settings"),
  },
  source: {
    file: text('--sourceConfigFile --source-config-file', 'YAML or JSON, which flags override'),
    archive,
    sourceType: text('-t --source-type', 'a built-in source'),
    ...forAll,
    ...forProducers,
    topicName: text('--destinationTopicName --destination-topic-name', 'the topic that it writes'),
    schemaType,
    serdeClassName: text('--deserializationClassName --deserialization-classname', "the topic's SerDe class"),
    configs: json('--sourceConfig --source-config', "the source's own settings"),
  },
  sink: {
    file: text('--sinkConfigFile --sink-config-file', 'YAML or JSON, which flags override'),
    archive,
    sinkType: text('-t --sink-type', 'a built-in sink'),
    ...forAll,
    ...forConsumers,
    topicToSerdeClassName: serdeInputs,
    topicToSchemaType: schemaInputs,
    sourceSubscriptionName: subscription,
    sourceSubscriptionPosition: position,
    maxMessageRetries: integer(
      '--max-redeliver-count',
      'how often a message is tried again; -1 is without end',
    ),
    configs: json('--sinkConfig --sink-config', "the sink's own settings"),
  },
};

export const localRunFlags = {
  brokerServiceUrl: text(
    '--brokerServiceUrl --broker-service-url',
    `by default that of client.conf, or ${defaultServiceUrl}`,
  ),
  instanceIdOffset: integer(
    '--instanceIdOffset --instance-id-offset',
    'the id of the first instance, 0 by default',
  ),
  instances: count('--instances', 'how many instances run here, all by default'),
  secretsDirectory: text('--secrets-directory', 'holds the secret {path, key} in the file path/key'),
  metricsPort: count('--metrics-port-start', 'a port, on all addresses, for /metrics and /ready'),
  javaClassPath: list('--java-class-path', "jars for a Java package; dir/* stands for a folder's"),
};

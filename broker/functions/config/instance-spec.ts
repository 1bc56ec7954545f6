import type { BuiltInConnector, ComponentKind, InstanceSpec, OutputSpec } from '../instance/spec.ts';
import type { Config } from './config.ts';

const languages = { JAVASCRIPT: 'javascript', PYTHON: 'python', JAVA: 'java' } as const;
const compressions = { NONE: 'None', LZ4: 'LZ4', ZLIB: 'ZLib', ZSTD: 'ZStd', SNAPPY: 'Snappy' } as const;

function outputOf(config: Config): OutputSpec | undefined {
  if (config.output === undefined) return undefined;
  const { compressionType, batchBuilder = config.batchBuilder } = config.producerConfig ?? {};
  return {
    topic: config.output,
    schemaType: config.outputSchemaType,
    serdeClassName: config.outputSerdeClassName,
    typeClassName: config.outputTypeClassName,
    compression: compressionType && compressions[compressionType],
    batchByKey: batchBuilder && batchBuilder === 'KEY_BASED',
  };
}

export function instanceSpec(
  kind: ComponentKind,
  config: Config,
  version: string,
  instanceId: number,
): InstanceSpec {
  const { tenant, namespace, name, parallelism, className, maxMessageRetries = -1 } = config;
  return {
    kind,
    tenant,
    namespace,
    name,
    version,
    instanceId,
    parallelism,
    code:
      config.builtIn === undefined
        ? { language: languages[config.runtime!], fileName: config.archive!, className }
        : { builtIn: config.builtIn as BuiltInConnector },
    inputs: Object.entries(config.inputSpecs).map(([topic, input]) => ({
      topic,
      isPattern: input.regexPattern,
      schemaType: input.schemaType,
      serdeClassName: input.serdeClassName,
      typeClassName: config.inputTypeClassName,
      receiverQueueSize: input.receiverQueueSize,
    })),
    output: outputOf(config),
    logTopic: config.logTopic,
    subscription: config.subName,
    subscriptionPosition: config.subscriptionPosition === 'Earliest' ? 'earliest' : 'latest',
    guarantee: config.processingGuarantees,
    ordering: config.retainOrdering ? 'partition' : config.retainKeyOrdering ? 'key' : 'none',
    maxRetries: maxMessageRetries < 0 ? undefined : maxMessageRetries,
    deadLetterTopic: config.deadLetterTopic,
    timeoutMs: config.timeoutMs,
    forwardProperties: config.forwardSourceMessageProperty,
    userConfig: config.userConfig ?? {},
    memoryLimitBytes: config.resources.ram,
  };
}

import { quantityValue } from '../api/quantity.ts';
import type { FunctionSpec, TopicGrant } from '../api/pulsar-function.ts';

export const codePath = '/etc/geminga-code';
/** The folder, below the directory of secrets, that holds the function's. */
export const secretsFolder = 'function';

/** What is kept of a Pod's memory for the process that talks to the cluster. */
const loopBytes = 192 * 2 ** 20;
const leastCodeBytes = 128 * 2 ** 20;

const guarantees = {
  AtMostOnce: 'ATMOST_ONCE',
  AtLeastOnce: 'ATLEAST_ONCE',
  EffectivelyOnce: 'EFFECTIVELY_ONCE',
};
const packageFields = { JavaScript: 'js', Python: 'py', Java: 'jar' };

export function fullTopicName({ tenant, namespace }: FunctionSpec, topic: string): string {
  if (topic.includes('://')) return topic;
  return `persistent://${topic.includes('/') ? topic : `${tenant}/${namespace}/${topic}`}`;
}

/** What the function must be able to do, one item for each topic. */
export function neededGrants(spec: FunctionSpec): TopicGrant[] {
  const named = (...topics: (string | undefined)[]): string[] =>
    topics.flatMap((topic) => (topic === undefined ? [] : fullTopicName(spec, topic)));
  const topics = {
    consume: named(...(spec.inputs ?? [])),
    produce: named(spec.output, spec.logTopic, spec.deadLetterTopic, ...(spec.publishesTo ?? [])),
  };
  return [...new Set([...topics.consume, ...topics.produce])].map((topic) => ({
    topic,
    actions: (['produce', 'consume'] as const).filter((action) => topics[action].includes(topic)),
  }));
}

/** Pulsar's `FunctionConfig`. */
export function functionConfig(spec: FunctionSpec, name: string): object {
  const { code, resources, timeoutSeconds } = spec;
  const full = (topic: string | undefined): string | undefined => topic && fullTopicName(spec, topic);
  const memory = resources.limits?.memory;
  return {
    tenant: spec.tenant,
    namespace: spec.namespace,
    name,
    [packageFields[code.language]]: code.configMap
      ? `${codePath}/${code.configMap.key}`
      : (code.path ?? code.url),
    className: code.className,
    inputs: spec.inputs?.map(full),
    topicsPattern: spec.inputPattern,
    output: full(spec.output),
    outputSchemaType: spec.outputSchemaType,
    logTopic: full(spec.logTopic),
    subName: spec.subscription,
    subscriptionPosition: spec.subscriptionPosition,
    processingGuarantees: guarantees[spec.guarantee],
    retainOrdering: spec.ordering === 'Partition' || undefined,
    retainKeyOrdering: spec.ordering === 'Key' || undefined,
    maxMessageRetries: spec.maxRetries,
    deadLetterTopic: full(spec.deadLetterTopic),
    timeoutMs: timeoutSeconds && timeoutSeconds * 1000,
    userConfig: spec.userConfig,
    secrets:
      spec.secrets &&
      Object.fromEntries(
        spec.secrets.map((secret) => [secret.name, { path: secretsFolder, key: secret.name }]),
      ),
    parallelism: Math.max(1, spec.parallelism),
    resources:
      memory === undefined
        ? undefined
        : { ram: Math.max(leastCodeBytes, Math.floor(quantityValue(memory)) - loopBytes) },
  };
}

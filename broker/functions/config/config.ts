// Makes a whole, checked configuration from what a request gives, with Pulsar's defaults and its rules for updates.

import { GemingaError, messageOf } from '../../platform/errors.ts';
import { parseTopicName, plainNamePattern } from '../../protocol/pulsar/topic-name.ts';
import { compileTopicPattern } from '../../protocol/pulsar/topic-pattern.ts';
import type { StateOwner } from '../../plugins/state-store.ts';
import { builtInConnectors, type ComponentKind } from '../instance/spec.ts';
import {
  type ConsumerConfig,
  fieldName,
  type GivenConfig,
  invalid,
  maxConfigBytes,
  readSchemaInput,
} from './fields.ts';

export interface ComponentName extends StateOwner {
  readonly kind: ComponentKind;
}

const foldedFields = [
  'inputs',
  'topicsPattern',
  'customSerdeInputs',
  'customSchemaInputs',
  'js',
  'py',
  'jar',
] as const;
type Folded = (typeof foldedFields)[number];
type Defaulted = 'parallelism' | 'processingGuarantees' | 'inputSpecs' | keyof StateOwner;

/** All inputs are in `inputSpecs`, and all topics have their full names. It has `builtIn`, or `runtime` and `archive`. */
export type Config = Omit<GivenConfig, Folded> &
  Required<Pick<GivenConfig, Defaulted>> & { resources: Required<NonNullable<GivenConfig['resources']>> };

const hiddenSecret = '********';

const builtInPrefix = 'builtin://';
const maxInputs = 1000;
const maxPatternLength = 4096;
const leastRamBytes = 64 * 2 ** 20;
const defaultResources = { cpu: 1, ram: 2 ** 30, disk: 10 * 2 ** 30 };
const consumerDefaults = {
  autoAck: true,
  retainOrdering: false,
  retainKeyOrdering: false,
  cleanupSubscription: true,
  subscriptionPosition: 'Latest',
} as const;
const unalterable = [
  'processingGuarantees',
  'retainOrdering',
  'retainKeyOrdering',
  'subName',
  'runtime',
  'outputSchemaType',
  'outputSerdeClassName',
] as const;
const runtimeByEnding = [
  [/\.([cm]?js|m?ts)$/i, 'JAVASCRIPT'],
  [/\.py$/i, 'PYTHON'],
  [/\.[jn]ar$/i, 'JAVA'],
] as const;

function topicName(field: string, given: string): string {
  try {
    return parseTopicName(given).fullName;
  } catch (error) {
    throw invalid(`${field}: ${messageOf(error)}`);
  }
}

function inputsOf(given: GivenConfig): Record<string, ConsumerConfig> {
  const all: (readonly [string, ConsumerConfig])[] = [
    ...(given.inputs ?? []).map((topic) => [topic, {}] as const),
    ...(given.topicsPattern === undefined ? [] : [[given.topicsPattern, { regexPattern: true }] as const]),
    ...Object.entries(given.customSerdeInputs ?? {}).map(
      ([topic, name]) => [topic, { serdeClassName: name }] as const,
    ),
    ...Object.entries(given.customSchemaInputs ?? {}).map(
      ([topic, type]) => [topic, readSchemaInput(topic, type)] as const,
    ),
    ...Object.entries(given.inputSpecs ?? {}),
  ];
  const inputs: Record<string, ConsumerConfig> = {};
  for (const [topic, { isRegexPattern, ...spec }] of all) {
    const name = topicName('inputs', topic);
    const regexPattern = [isRegexPattern, spec.regexPattern, inputs[name]?.regexPattern].includes(true);
    inputs[name] = { ...inputs[name], ...spec, regexPattern };
  }
  return inputs;
}

type Code = Pick<Config, 'builtIn' | 'runtime' | 'archive'>;

function codeOf(kind: ComponentKind, given: GivenConfig, fileName: string | undefined, earlier?: Code): Code {
  const reference = given.archive ?? given.jar;
  const builtIn = reference?.startsWith(builtInPrefix)
    ? reference.slice(builtInPrefix.length)
    : given.builtIn;
  if (builtIn !== undefined) {
    if (fileName !== undefined) throw invalid(`Give a package or a built-in ${kind}, not both`);
    const names: string[] = builtInConnectors.filter((each) => each.kind === kind).map(({ name }) => name);
    if (names.includes(builtIn)) return { builtIn, runtime: undefined, archive: undefined };
    throw invalid(
      `There is no built-in ${kind} ${JSON.stringify(builtIn)}; there is: ${names.join(', ') || 'none'}`,
    );
  }
  if (fileName === undefined) {
    if (earlier === undefined) throw invalid(`The ${kind} has no package`);
    return { builtIn: earlier.builtIn, runtime: earlier.runtime, archive: earlier.archive };
  }
  if (!/^\w[\w .+@()-]{0,199}$/.test(fileName))
    throw invalid("A package's file name has up to 200 letters, digits, spaces and . _ - + @ ( )");
  const runtime =
    runtimeByEnding.find(([ending]) => ending.test(fileName))?.[1] ??
    given.runtime ??
    (given.js ? 'JAVASCRIPT' : given.py ? 'PYTHON' : given.jar ? 'JAVA' : earlier?.runtime);
  if (runtime === undefined)
    throw invalid(`The language of ${fileName} is not known: set runtime to JAVASCRIPT, PYTHON or JAVA`);
  if (runtime !== (given.runtime ?? runtime))
    throw invalid(`runtime is ${given.runtime}, and ${fileName} is ${runtime}`);
  return { builtIn: undefined, runtime, archive: fileName };
}

function folded({ kind, ...name }: ComponentName, given: GivenConfig): Partial<Config> {
  for (const [part, value] of Object.entries(name)) {
    if (!plainNamePattern.test(value))
      throw invalid(`The ${part} of a ${kind} has up to 255 letters, digits and - = : . _`);
    if ((given[part as keyof StateOwner] ?? value) !== value)
      throw invalid(`The ${part} in the configuration is not ${value}`);
  }
  const config: GivenConfig = { ...given, ...name, inputSpecs: inputsOf(given) };
  for (const field of foldedFields) delete config[field];
  for (const field of ['output', 'logTopic', 'deadLetterTopic'] as const)
    if (given[field] !== undefined) config[field] = topicName(fieldName(kind, field), given[field]);
  return config as Partial<Config>;
}

/** Go's client sends 0 for a resource that it leaves open. */
function resourcesOf({ resources = {} }: GivenConfig, earlier = defaultResources): Config['resources'] {
  return { ...earlier, ...Object.fromEntries(Object.entries(resources).filter(([, amount]) => amount > 0)) };
}

async function checked(kind: ComponentKind, config: Config): Promise<Config> {
  const { inputSpecs, output, retainOrdering, retainKeyOrdering, runtime, className } = config;
  const inputs = Object.entries(inputSpecs);
  const once = config.processingGuarantees === 'EFFECTIVELY_ONCE';
  const limitsRetries = (config.maxMessageRetries ?? -1) >= 0;
  const json = JSON.stringify(config);
  const faults: [unknown, string][] = [
    [kind !== 'source' && inputs.length === 0, `The ${kind} has no input topic`],
    [kind === 'source' && inputs.length > 0, 'A source has no input topics'],
    [kind === 'source' && output === undefined, 'The source has no topicName'],
    [kind === 'sink' && output !== undefined, 'A sink has no output topic'],
    [inputs.length > maxInputs, `A ${kind} has at most ${maxInputs} inputs`],
    [Buffer.byteLength(json) > maxConfigBytes, `The configuration is larger than ${maxConfigBytes} bytes`],
    [(runtime === 'JAVA' || runtime === 'PYTHON') && !className, `className is needed for ${runtime}`],
    [retainOrdering && retainKeyOrdering, 'Set only one of retainOrdering and retainKeyOrdering'],
    [once && retainKeyOrdering, 'retainKeyOrdering cannot be set with EFFECTIVELY_ONCE'],
    [once && limitsRetries, 'maxMessageRetries cannot be set with EFFECTIVELY_ONCE'],
    [config.deadLetterTopic && !limitsRetries, 'deadLetterTopic needs maxMessageRetries'],
    [
      config.outputSchemaType && config.outputSerdeClassName,
      'The output has a schema type or a SerDe, not both',
    ],
    [config.resources.ram < leastRamBytes, `resources.ram is in bytes, and at least ${leastRamBytes}`],
  ];
  const fault = faults.find(([found]) => found);
  if (fault !== undefined) throw invalid(fault[1]);

  for (const [topic, { regexPattern, schemaType, serdeClassName }] of inputs) {
    if (schemaType && serdeClassName) throw invalid(`${topic} has a schema type or a SerDe, not both`);
    const matches = regexPattern
      ? await compileTopicPattern(topic, maxPatternLength).catch((cause: unknown) => {
          throw new GemingaError('InvalidArgument', `${topic}: ${messageOf(cause)}`, { cause });
        })
      : undefined;
    // What it wrote there would come back to it without end.
    for (const written of [output, config.logTopic]) {
      if (written !== undefined && (written === topic || matches?.(parseTopicName(written))))
        throw invalid(`${written} is written by the ${kind}, and cannot also be an input`);
    }
  }
  return JSON.parse(json) as Config;
}

/** `fileName` is that of the package, if there is one. Throws `InvalidArgument`. */
export async function newConfig(name: ComponentName, given: GivenConfig, fileName?: string): Promise<Config> {
  const { kind } = name;
  return checked(kind, {
    parallelism: 1,
    processingGuarantees: 'ATLEAST_ONCE',
    ...(kind !== 'source' && consumerDefaults),
    ...(kind === 'function' && { forwardSourceMessageProperty: true }),
    ...folded(name, given),
    ...codeOf(kind, given, fileName),
    resources: resourcesOf(given),
  } as Config);
}

/** What is not given stays as it is. Throws `InvalidArgument`. */
export async function updatedConfig(
  name: ComponentName,
  earlier: Config,
  given: GivenConfig,
  fileName?: string,
): Promise<Config> {
  const { kind } = name;
  const change = { ...folded(name, given), ...codeOf(kind, given, fileName, earlier) };
  for (const field of unalterable) {
    if (change[field] !== undefined && change[field] !== earlier[field])
      throw invalid(`${fieldName(kind, field)} cannot be altered`);
  }
  const inputSpecs = { ...earlier.inputSpecs };
  for (const [topic, spec] of Object.entries(change.inputSpecs!)) {
    if (inputSpecs[topic]?.regexPattern !== spec.regexPattern)
      throw invalid('Input topics cannot be altered');
    inputSpecs[topic] = { ...inputSpecs[topic], ...spec };
  }
  // What `get` showed may be sent back.
  const secrets = Object.entries(given.secrets ?? earlier.secrets ?? {}).map(
    ([key, secret]) => [key, secret === hiddenSecret ? (earlier.secrets?.[key] ?? secret) : secret] as const,
  );
  return checked(kind, {
    ...earlier,
    ...change,
    inputSpecs,
    secrets: secrets.length === 0 ? undefined : Object.fromEntries(secrets),
    resources: resourcesOf(given, earlier.resources),
  });
}

/** The configuration as Pulsar shows that kind's, without the values of secrets. */
export function shownConfig(kind: ComponentKind, config: Config): Record<string, unknown> {
  const { builtIn, archive, inputSpecs, secrets, ...rest } = config;
  const packageField = { JAVASCRIPT: 'js', PYTHON: 'py', JAVA: 'jar' }[config.runtime ?? 'JAVA'];
  const shown = {
    ...rest,
    [kind === 'function' ? packageField : 'archive']: archive ?? builtInPrefix + builtIn,
    ...(kind !== 'source' && {
      inputs: Object.keys(inputSpecs).filter((topic) => !inputSpecs[topic]!.regexPattern),
      inputSpecs,
    }),
    ...(secrets && {
      secrets: Object.fromEntries(
        Object.entries(secrets).map(([key, secret]) => [
          key,
          typeof secret === 'string' ? hiddenSecret : secret,
        ]),
      ),
    }),
  };
  return Object.fromEntries(Object.entries(shown).map(([field, value]) => [fieldName(kind, field), value]));
}

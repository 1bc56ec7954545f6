import { z } from 'zod';
import { commonFields, fixed, identityRules } from './application/fields.ts';
import type { ResourceDefinition } from './definition.ts';
import { pulsarName } from './names.ts';
import { image, imagePullPolicy, imagePullSecrets, objectName, resources } from './pod-fields.ts';
import { pulsarCluster } from './pulsar-cluster.ts';
import { matches, rules } from './rules.ts';
import { keyedBy, textLike } from './shapes.ts';
import { condition } from './status.ts';

/** A StatefulSet's name must fit 52 characters, and is the resource's name and `-function`. */
const maxNameLength = 43;

/** A function's code can read the Secrets that it is given, so their owner must agree. */
export const forFunctionsLabel = `${pulsarCluster.group}/for-functions`;

const name = String.raw`\w[-=:.\w]*`;
const topicPattern = new RegExp(`^(((non-)?persistent://)?${name}/${name}/)?${name}$`);
const topic = z
  .string()
  .max(512)
  .meta(
    rules(
      {
        rule: matches('self', topicPattern),
        message:
          'must be topic, tenant/namespace/topic or a full name such as persistent://shop/orders/placed',
      },
      {
        rule: `!${matches('self', /-partition-[0-9]+$/)}`,
        message: 'must be a topic, and not one partition',
      },
    ),
  );
const topics = z.array(topic).max(32).optional();
const fileName = textLike(/^\w[-.\w]*$/, 253, 'must be letters, digits and - . _');

const code = z
  .strictObject({
    language: z
      .enum(['JavaScript', 'Python', 'Java'])
      .default('JavaScript')
      .describe('`JavaScript` includes TypeScript. The others need an `image` that has their runtime.'),
    configMap: z
      .strictObject({
        name: objectName.describe('Its name.'),
        key: fileName.describe('The key that holds the package, such as `word-count.js`.'),
      })
      .optional()
      .describe('A ConfigMap in this namespace. A change restarts the Pods within `driftCheckSeconds`.'),
    path: textLike(/^[/]/, 1024, 'must be an absolute path').optional().describe('A package in the image.'),
    url: textLike(/^https?:[/][/]/, 2048, 'must be an http or https URL')
      .optional()
      .describe('A package that each Pod fetches when it starts.'),
    className: z
      .string()
      .max(512)
      .optional()
      .describe('The export, module or class to call. Unset means the default export.'),
  })
  .meta(
    rules({
      rule: '[has(self.configMap), has(self.path), has(self.url)].exists_one(set, set)',
      message: 'set exactly one of configMap, path and url',
    }),
  )
  .describe('What to run.');

const secrets = z
  .array(
    z.strictObject({
      name: fileName.describe('The name by which the code asks for it.'),
      secret: objectName.describe(
        `A Secret in this namespace with the label \`${forFunctionsLabel}: "true"\`.`,
      ),
      key: fileName.describe('The key in that Secret.'),
    }),
  )
  .max(32)
  .meta(keyedBy('name'))
  .optional()
  .describe('Secrets for the code. A change of one restarts the Pods within `driftCheckSeconds`.');

export const functionSpec = z
  .strictObject({
    cluster: commonFields.cluster,
    tenant: pulsarName.describe('The name of its tenant in the cluster.'),
    namespace: pulsarName.describe('Its Pulsar namespace, which is also that of topics with short names.'),
    name: commonFields.name,
    code,
    inputs: topics.describe('The topics that it consumes.'),
    inputPattern: z
      .string()
      .min(1)
      .max(512)
      .optional()
      .describe('A pattern for more inputs. The operator grants nothing for it.'),
    output: topic.optional().describe('The topic of its results.'),
    outputSchemaType: z
      .string()
      .max(32)
      .optional()
      .describe("Such as `string` or `json`. Unset means the topic's schema."),
    publishesTo: topics.describe('Other topics that the code publishes to.'),
    logTopic: topic.optional().describe("The topic of the code's log lines."),
    subscription: z.string().min(1).max(255).optional().describe('Unset means `tenant/namespace/name`.'),
    subscriptionPosition: z
      .enum(['Latest', 'Earliest'])
      .default('Latest')
      .describe('Where a new subscription starts.'),
    guarantee: z
      .enum(['AtMostOnce', 'AtLeastOnce', 'EffectivelyOnce'])
      .default('AtLeastOnce')
      .describe('How often a message takes effect.'),
    ordering: z
      .enum(['None', 'Key', 'Partition'])
      .default('None')
      .describe('Which messages are processed in order.'),
    maxRetries: z
      .int32()
      .min(0)
      .optional()
      .describe('How often a failed message is tried again. Unset means without end.'),
    deadLetterTopic: topic.optional().describe('Gets a message that has no retries left.'),
    timeoutSeconds: z
      .int32()
      .min(1)
      .max(86_400)
      .optional()
      .describe('How long one call may take before its process is restarted.'),
    state: z
      .boolean()
      .default(false)
      .describe("Whether it may keep state and counters. This needs the cluster's `functionsWorker`."),
    userConfig: z
      .looseObject({})
      .meta({ 'x-kubernetes-preserve-unknown-fields': true })
      .optional()
      .describe('Any values for the code.'),
    secrets,
    parallelism: z.int32().min(0).max(1000).default(1).describe('The number of Pods. 0 stops it.'),
    resources: resources
      .unwrap()
      .default({ requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '512Mi' } })
      .describe(
        'CPU and memory of each Pod. The code may use the memory limit less 192Mi, and at least 128Mi.',
      ),
    image: image.optional().describe("One that is built on the broker's image. Unset means the cluster's."),
    imagePullPolicy,
    imagePullSecrets,
    deletionPolicy: z
      .enum(['Retain', 'Delete'])
      .default('Delete')
      .describe(
        'Whether deleting this resource also removes its grants, its state and its default subscription.',
      ),
  })
  .meta(
    rules(
      ...identityRules,
      ...fixed('tenant', 'namespace'),
      {
        rule: '(has(self.inputs) && self.inputs.size() > 0) || has(self.inputPattern)',
        message: 'set inputs or inputPattern',
      },
      {
        rule: 'has(self.maxRetries) == has(self.deadLetterTopic)',
        message: 'maxRetries and deadLetterTopic go together',
      },
      {
        rule: "self.guarantee != 'EffectivelyOnce' || (self.state && self.ordering != 'Key' && !has(self.maxRetries))",
        message: 'EffectivelyOnce needs state, and goes with neither ordering by Key nor maxRetries',
      },
      {
        rule: "self.code.language == 'JavaScript' || (has(self.image) && has(self.code.className))",
        message: 'Python and Java need an image and code.className',
      },
    ),
  )
  .describe('The desired function.');

const topicGrant = z.object({
  topic: z.string().describe('Its full name.'),
  actions: z.array(z.enum(['produce', 'consume'])).describe('Of `produce` and `consume`.'),
});

const functionStatus = z
  .object({
    observedGeneration: z.int().optional().describe('The `metadata.generation` last acted on.'),
    conditions: z
      .array(condition.extend({ type: z.string().describe('`Ready`, `Granted` or `PodsReady`.') }))
      .meta(keyedBy('type'))
      .optional()
      .describe('`Ready` is true while the other two are.'),
    name: z.string().optional().describe('`tenant/namespace/name`, once this resource has that name.'),
    role: z.string().optional().describe('The role under which its Pods connect.'),
    grants: z.array(topicGrant).optional().describe('What the operator grants that role.'),
    state: z.boolean().optional().describe('Whether it has been allowed state.'),
    replicas: z.int32().optional().describe('The number of its Pods.'),
    readyReplicas: z.int32().optional().describe('The number of those whose code runs.'),
    selector: z.string().optional().describe('The label selector of its Pods.'),
  })
  .describe('What the operator last saw.');

export type FunctionSpec = z.output<typeof functionSpec>;
export type FunctionStatus = z.output<typeof functionStatus>;
export type TopicGrant = z.output<typeof topicGrant>;

export const pulsarFunction: ResourceDefinition = {
  group: pulsarCluster.group,
  version: pulsarCluster.version,
  kind: 'PulsarFunction',
  plural: 'pulsarfunctions',
  shortNames: [],
  schema: z
    .object({ spec: functionSpec, status: functionStatus.optional() })
    .describe('A function that runs as Pods of its own, under a service account of its own.')
    .meta(
      rules({
        rule: `self.metadata.name.size() <= ${maxNameLength} && ${matches('self.metadata.name', /^[a-z][-a-z0-9]*$/)}`,
        message: `metadata.name must start with a letter, have no dots and be at most ${maxNameLength} characters, because Pods are named after it`,
      }),
    ),
  scale: {
    specReplicasPath: '.spec.parallelism',
    statusReplicasPath: '.status.replicas',
    labelSelectorPath: '.status.selector',
  },
  columns: [
    { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster.name' },
    { name: 'Function', type: 'string', jsonPath: '.status.name' },
    { name: 'Running', type: 'integer', jsonPath: '.status.readyReplicas' },
    { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
    { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
    { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  ],
};

import { z } from 'zod';
import { applications, driftCheckSeconds } from './allowances.ts';
import type { ResourceDefinition } from './definition.ts';
import { functionsWorker } from './functions-worker.ts';
import { forceUpdate, lifeCycleFields } from './life-cycle.ts';
import { metadataStore } from './metadata-store.ts';
import { brokerPlugins, proxyPlugins } from './plugins.ts';
import { peerRule, peers } from './peers.ts';
import { image, imagePullPolicy, imagePullSecrets, resources, storage } from './pod-fields.ts';
import { podTemplate } from './pod-template.ts';
import { quorumRules, quorums } from './quorums.ts';
import { matches, rules, unchanged } from './rules.ts';
import { securityFields, securityRules } from './security.ts';
import { config } from './settings.ts';
import { clusterStatus } from './status.ts';
import { tieredStorage } from './tiered-storage.ts';

/** A StatefulSet's name must fit 52 characters, and is the cluster's name and a component's. */
const maxClusterNameLength = 40;

const replicas = z.int32().min(1).max(1000);
const componentImage = image.optional().describe('Replaces `spec.image` for these Pods.');

const bookie = z
  .strictObject({
    replicas: replicas
      .default(3)
      .describe('The number of bookies. One that leaves first hands its ledgers to the others.'),
    image: componentImage,
    resources,
    storage: storage('10Gi'),
    config: config('bookie'),
    podTemplate,
    forceUpdate,
  })
  .meta(
    rules({
      rule: unchanged('storage.storageClassName'),
      message: 'storage.storageClassName cannot be changed: the operator does not move data between volumes',
    }),
  );

const broker = z.strictObject({
  replicas: replicas.default(2).describe('The number of brokers. Each uses about one core at most.'),
  image: componentImage,
  resources,
  config: config('broker'),
  plugins: brokerPlugins,
  podTemplate,
  forceUpdate,
});

const proxy = z.strictObject({
  replicas: replicas.default(2).describe('The number of proxies.'),
  image: componentImage,
  resources,
  config: config('proxy'),
  plugins: proxyPlugins,
  podTemplate,
  forceUpdate,
});

// Strict, so that an operator older than the CRD refuses a field instead of ignoring it.
export const clusterSpec = z
  .strictObject({
    image: image
      .optional()
      .describe("The image of bookies, brokers and proxies. Unset means the operator's default."),
    imagePullPolicy,
    imagePullSecrets,
    quorums: quorums
      .partial()
      .optional()
      .describe(
        'How new ledgers are replicated. An unset size is 2, or the nearest number that fits `bookie.replicas` and the sizes that are set.',
      ),
    ...securityFields,
    metadataStore,
    bookie: bookie.default(bookie.parse({})).describe('The bookies, which store messages.'),
    broker: broker.default(broker.parse({})).describe('The brokers, which own topics.'),
    proxy: proxy.default(proxy.parse({})).describe('The proxies, behind the Service `<name>-proxy`.'),
    tieredStorage,
    ...lifeCycleFields,
    functionsWorker,
    peers,
    applications,
    driftCheckSeconds,
  })
  .meta(rules(...securityRules, ...quorumRules));

export type ClusterSpec = z.output<typeof clusterSpec>;

export const pulsarCluster = {
  group: 'pulsar.geminga.dev',
  version: 'v1alpha1',
  kind: 'PulsarCluster',
  plural: 'pulsarclusters',
  shortNames: ['pulsar'],
  schema: z
    .object({
      // The API server checks a default against the rules as it stands, so each default is spelled out.
      spec: clusterSpec
        .default(clusterSpec.parse({}))
        .describe(
          'The desired cluster. Empty gives three etcd members, three bookies, two brokers and two proxies.',
        ),
      status: clusterStatus.optional(),
    })
    .describe('A Geminga cluster: proxies, brokers, bookies and a metadata store.')
    .meta(
      rules(
        {
          rule: `self.metadata.name.size() <= ${maxClusterNameLength}`,
          message: `metadata.name must be at most ${maxClusterNameLength} characters, because Pods and Services are named after it`,
        },
        {
          rule: matches('self.metadata.name', /^[a-z][-a-z0-9]*$/),
          message:
            'metadata.name must start with a letter and have no dots, because Services are named after it',
        },
        peerRule,
      ),
    ),
  scale: {
    specReplicasPath: '.spec.broker.replicas',
    statusReplicasPath: '.status.broker.replicas',
    labelSelectorPath: '.status.brokerSelector',
  },
  columns: [
    { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
    { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
    { name: 'Bookies', type: 'integer', jsonPath: '.status.bookie.readyReplicas' },
    { name: 'Brokers', type: 'integer', jsonPath: '.status.broker.readyReplicas' },
    { name: 'Proxies', type: 'integer', jsonPath: '.status.proxy.readyReplicas' },
    { name: 'URL', type: 'string', jsonPath: '.status.serviceUrl', priority: 1 },
    { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  ],
} satisfies ResourceDefinition;

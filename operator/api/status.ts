import { z } from 'zod';
import { peerStates } from './peers.ts';
import { quorums } from './quorums.ts';
import { securityStatus } from './security.ts';
import { keyedBy } from './shapes.ts';

export const condition = z.object({
  type: z.string().describe('What it is about, such as `Ready` or `BookiesReady`.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, as one word for programs.'),
  message: z.string().describe('Why, as a sentence for people.'),
  observedGeneration: z.int().optional().describe('The `metadata.generation` that the condition is about.'),
  lastTransitionTime: z.string().meta({ format: 'date-time' }).describe('When `status` last changed.'),
});

const podCounts = z
  .object({
    replicas: z.int32().describe('How many Pods exist.'),
    readyReplicas: z.int32().describe('How many Pods are ready.'),
  })
  .optional();

export const clusterStatus = z
  .object({
    observedGeneration: z.int().optional().describe('The `metadata.generation` last acted on.'),
    conditions: z
      .array(condition)
      .meta(keyedBy('type'))
      .optional()
      .describe('`Ready`, and one condition for each thing that the operator looks after.'),
    serviceUrl: z.string().optional().describe('Where clients inside the Kubernetes cluster connect.'),
    webServiceUrl: z.string().optional().describe('The HTTP address inside the Kubernetes cluster.'),
    ...securityStatus,
    quorums: quorums.optional().describe('`spec.quorums` with its unset sizes filled in.'),
    etcd: podCounts.describe('The etcd Pods, unless the metadata store is external.'),
    bookie: podCounts.describe('The bookie Pods.'),
    broker: podCounts.describe('The broker Pods.'),
    brokerSelector: z.string().optional().describe('Selects the broker Pods, for autoscalers.'),
    proxy: podCounts.describe('The proxy Pods.'),
    peers: peerStates,
  })
  .describe('What the operator last saw.');

export type Condition = z.output<typeof condition>;
export type ClusterStatus = z.output<typeof clusterStatus>;

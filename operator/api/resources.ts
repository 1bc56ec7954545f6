import { pulsarNamespace } from './application/pulsar-namespace.ts';
import { pulsarTenant } from './application/pulsar-tenant.ts';
import { pulsarTopic } from './application/pulsar-topic.ts';
import type { ResourceDefinition } from './definition.ts';
import { pulsarCluster } from './pulsar-cluster.ts';
import { pulsarFunction } from './pulsar-function.ts';

export const customResources: ResourceDefinition[] = [
  pulsarCluster,
  pulsarTenant,
  pulsarNamespace,
  pulsarTopic,
  pulsarFunction,
];

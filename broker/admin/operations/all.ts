import type { Operation } from '../operation.ts';
import { balancingOperations } from './balancing.ts';
import { bookieOperations } from './bookies.ts';
import { brokerStatsOperations } from './broker-stats.ts';
import { brokerOperations } from './brokers.ts';
import { bundleOperations } from './bundles.ts';
import { clusterOperations } from './clusters.ts';
import { cursorOperations } from './cursors.ts';
import { lookupOperations } from './lookup.ts';
import { messageOperations } from './messages.ts';
import { namespaceOperations } from './namespaces.ts';
import { offloadOperations } from './offload.ts';
import { overviewOperations } from './overviews.ts';
import { permissionOperations } from './permissions.ts';
import { policyOperations } from './policies.ts';
import { previewOperations } from './previews.ts';
import { repairOperations } from './repair.ts';
import { replicationOperations } from './replication.ts';
import { resourceQuotaOperations } from './resource-quotas.ts';
import { schemaOperations } from './schemas.ts';
import { statsOperations } from './stats.ts';
import { subscriptionOperations } from './subscriptions.ts';
import { tenantOperations } from './tenants.ts';
import { topicListOperations } from './topic-lists.ts';
import { topicUpkeepOperations } from './topic-upkeep.ts';
import { topicOperations } from './topics.ts';
import { transactionCoordinatorOperations } from './transaction-coordinators.ts';
import { transactionTopicOperations } from './transaction-topics.ts';

/** Everything that the admin API can do. */
export const operations: readonly Operation[] = [
  ...balancingOperations,
  ...bookieOperations,
  ...brokerOperations,
  ...brokerStatsOperations,
  ...bundleOperations,
  ...clusterOperations,
  ...cursorOperations,
  ...lookupOperations,
  ...messageOperations,
  ...namespaceOperations,
  ...offloadOperations,
  ...overviewOperations,
  ...permissionOperations,
  ...policyOperations,
  ...previewOperations,
  ...repairOperations,
  ...replicationOperations,
  ...resourceQuotaOperations,
  ...schemaOperations,
  ...statsOperations,
  ...subscriptionOperations,
  ...tenantOperations,
  ...topicListOperations,
  ...topicOperations,
  ...topicUpkeepOperations,
  ...transactionCoordinatorOperations,
  ...transactionTopicOperations,
];

import type { Group } from '../command.ts';
import { bookieCommands } from './bookies.ts';
import { brokerCommands, brokerStatsCommands } from './brokers.ts';
import { bundleCommands } from './bundles.ts';
import { clusterCommands } from './clusters.ts';
import { functionGroups } from './functions.ts';
import { messageCommands } from './messages.ts';
import { namespaceCommands } from './namespaces.ts';
import { offloadCommands } from './offload.ts';
import { namespacePermissionCommands, topicPermissionCommands } from './permissions.ts';
import { policyCommands, topicPolicyCommands } from './policies.ts';
import { resourceQuotaCommands } from './resource-quotas.ts';
import { schemaCommands } from './schemas.ts';
import { subscriptionCommands } from './subscriptions.ts';
import { tenantCommands } from './tenants.ts';
import { topicUpkeepCommands } from './topic-upkeep.ts';
import { topicCommands } from './topics.ts';
import { transactionCommands } from './transactions.ts';

export const groups: readonly Group[] = [
  { names: 'clusters', summary: 'the clusters that this one knows', commands: clusterCommands },
  { names: 'tenants', summary: 'tenants, their administrators and their clusters', commands: tenantCommands },
  {
    names: 'namespaces',
    summary: 'namespaces, their bundles and their policies',
    commands: [
      ...namespaceCommands,
      ...bundleCommands,
      ...namespacePermissionCommands,
      ...policyCommands('namespace'),
    ],
  },
  {
    names: 'topics',
    summary: 'topics, their subscriptions and their messages',
    commands: [
      ...topicCommands,
      ...topicUpkeepCommands,
      ...offloadCommands,
      ...subscriptionCommands,
      ...messageCommands,
      ...topicPermissionCommands,
      ...policyCommands('topic'),
    ],
  },
  {
    names: 'topicPolicies topic-policies',
    summary: 'the policies of single topics',
    commands: topicPolicyCommands,
  },
  { names: 'schemas', summary: 'the schemas of topics', commands: schemaCommands },
  { names: 'transactions', summary: 'transactions and their coordinators', commands: transactionCommands },
  ...functionGroups,
  { names: 'brokers', summary: 'brokers, their health and their settings', commands: brokerCommands },
  { names: 'broker-stats', summary: 'the figures of one broker', commands: brokerStatsCommands },
  { names: 'bookies', summary: 'storage nodes, their racks and their repair', commands: bookieCommands },
  {
    names: 'resource-quotas',
    summary: 'the load that a bundle is expected to bring',
    commands: resourceQuotaCommands,
  },
];

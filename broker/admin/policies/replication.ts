import { commaSeparated } from '../../platform/settings.ts';
import { HttpRefusal } from '../refusal.ts';
import { textList } from '../shape.ts';
import { dispatchRate } from './delivery.ts';
import { type Policy, policy } from './policy.ts';

/** A namespace always has clusters, so its own routes are not those of a policy. */
const topicClusters = policy('replicationClusters', {
  title: 'the clusters that hold the topic',
  topic: { route: 'replication', commands: ['replication-clusters'] },
  body: textList,
  flags: {
    clusters: {
      names: ['-c', '--clusters'],
      kind: 'text',
      required: true,
      description: 'Their names, this one included, separated by commas.',
    },
  },
  example: '--clusters standalone',
  fromFlags: ({ clusters }) => commaSeparated(String(clusters)),
  decode(clusters) {
    if (clusters.length === 0) throw new HttpRefusal(412, 'A topic needs at least one cluster');
    return [...new Set(clusters)];
  },
  encode: (clusters) => clusters,
});

export const replicationPolicies: Policy[] = [
  topicClusters,
  dispatchRate('replicatorDispatchRate', 'replicator', 'replicator-dispatch-rate', 'replicatorDispatchRate'),
];

import { z } from 'zod';
import { textLike } from './shapes.ts';

const zones = z.strictObject({
  label: textLike(
    /^([a-z0-9][-a-z0-9.]*[/])?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$/,
    317,
    'must be the key of a label, such as topology.kubernetes.io/zone',
  )
    .default('topology.kubernetes.io/zone')
    .describe("The label that names a node's zone."),
  spread: z
    .enum(['Preferred', 'Required', 'None'])
    .default('Preferred')
    .describe('How firmly the Pods of each component are spread evenly over the zones.'),
  racks: z.boolean().default(true).describe("Whether each bookie's rack is set to its zone."),
});

/** Fields of a PulsarCluster's spec. */
export const lifeCycleFields = {
  zones: zones
    .default(zones.parse({}))
    .describe('Failure domains. The copies of an entry go to different racks.'),
  paused: z
    .boolean()
    .optional()
    .describe('While true, the operator changes and renews nothing of this cluster. Its Pods run on.'),
  deletionPolicy: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe(
      'Whether deleting the PulsarCluster keeps its volume claims, or deletes them and all messages.',
    ),
};

export const forceUpdate = z
  .boolean()
  .optional()
  .describe(
    'For mending a broken cluster. While true, these Pods are updated one at a time without waiting for other components, readiness or the word that it is safe.',
  );

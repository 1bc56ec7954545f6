import { z } from 'zod';
import { namespaceName, pulsarName } from './names.ts';
import { keyedBy, textLike } from './shapes.ts';

const segment = String.raw`([-=:.\w]+[*]?|[*])`;

const allowance = z.strictObject({
  namespace: namespaceName.describe('The Kubernetes namespace.'),
  manages: z
    .array(
      textLike(
        new RegExp(`^${segment}([/]${segment}){0,2}$`),
        200,
        'must be tenant, tenant/namespace or tenant/namespace/topic, where each name may end in *',
      ),
    )
    .min(1)
    .max(16)
    .describe(
      'Each is `tenant`, `tenant/namespace` or `tenant/namespace/topic`, with all that is in it. A name that ends in `*` is a prefix.',
    ),
  peers: z.array(pulsarName).max(32).optional().describe('The other clusters that its resources may name.'),
});

export const applications = z
  .array(allowance)
  .max(256)
  .meta(keyedBy('namespace'))
  .optional()
  .describe(
    "What PulsarTenants, PulsarNamespaces, PulsarTopics and PulsarFunctions in other Kubernetes namespaces may manage. Those in the cluster's own may manage anything.",
  );

export const driftCheckSeconds = z
  .int32()
  .min(1)
  .max(86_400)
  .default(60)
  .describe('How often each tenant, namespace, topic and peer is compared with its spec and put back.');

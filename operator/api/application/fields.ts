// What PulsarTenant, PulsarNamespace and PulsarTopic have in common.

import { z } from 'zod';
import type { ResourceDefinition } from '../definition.ts';
import { namespaceName, pulsarName } from '../names.ts';
import { objectName } from '../pod-fields.ts';
import { pulsarCluster } from '../pulsar-cluster.ts';
import { rules, unchanged, type Rule } from '../rules.ts';
import { keyedBy } from '../shapes.ts';
import { condition } from '../status.ts';

/** The resource would otherwise leave behind what it managed, whatever its deletion policy. CEL reserves `namespace`. */
export function fixed(...paths: string[]): Rule[] {
  return paths.map((path) => ({
    rule: unchanged(path.replace(/\bnamespace$/, '__namespace__')),
    message: `${path} cannot be changed`,
  }));
}

export const identityRules = fixed('cluster.name', 'cluster.namespace', 'name');

export const commonFields = {
  cluster: z
    .strictObject({
      name: objectName.describe('Its name.'),
      namespace: namespaceName.optional().describe("Its Kubernetes namespace. Unset means this resource's."),
    })
    .describe(
      'The PulsarCluster. One in another Kubernetes namespace must allow this in `spec.applications`.',
    ),
  name: pulsarName.optional().describe('The name in the cluster. Unset means `metadata.name`.'),
  adoptionPolicy: z
    .enum(['IfNothingIsRemoved', 'Always'])
    .default('IfNothingIsRemoved')
    .describe('Whether to take over one that already exists when it has settings that this spec lacks.'),
  deletionPolicy: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe('Whether deleting this resource also deletes it from the cluster.'),
};

const subjectFields = {
  serviceAccount: objectName.optional().describe('The name of a service account.'),
  namespace: namespaceName
    .optional()
    .describe("The service account's Kubernetes namespace. Unset means this resource's."),
  role: z
    .string()
    .min(1)
    .max(256)
    .optional()
    .describe('Any other role, such as the subject of an OIDC token.'),
};

const subjectRules = rules(
  { rule: 'has(self.serviceAccount) != has(self.role)', message: 'set either serviceAccount or role' },
  {
    rule: '!has(self.__namespace__) || has(self.serviceAccount)',
    message: 'namespace goes with serviceAccount',
  },
);

export const subject = z.strictObject(subjectFields).meta(subjectRules);

export const grants = z
  .array(
    z
      .strictObject({
        ...subjectFields,
        actions: z
          .array(z.enum(['produce', 'consume', 'functions']))
          .min(1)
          .max(3)
          .describe('Any of `produce`, `consume` and `functions`.'),
      })
      .meta(subjectRules),
  )
  .max(256)
  .optional()
  .describe('Who may use it. Any other grant at this level is revoked.');

export const clusterNames = z.array(pulsarName).max(32).optional();

export const properties = z
  .record(z.string(), z.string().max(1024))
  .meta({ maxProperties: 32 })
  .optional()
  .describe('Free text by name. Any other property is removed.');

const applicationStatus = z
  .object({
    observedGeneration: z.int().optional().describe('The `metadata.generation` last acted on.'),
    conditions: z
      .array(condition.extend({ type: z.string().describe('`Ready`.') }))
      .meta(keyedBy('type'))
      .optional()
      .describe('`Ready` is true while the cluster agrees with the spec.'),
    name: z.string().optional().describe('The full name of what this resource manages, once it does.'),
  })
  .describe('What the operator last saw.');

export type ApplicationStatus = z.output<typeof applicationStatus>;
export type Subject = z.output<typeof subject>;
export type Grants = z.output<typeof grants>;

export function applicationResource(
  kind: string,
  description: string,
  spec: z.ZodType,
  ...ownRules: Rule[]
): ResourceDefinition {
  const schema = z.object({ spec, status: applicationStatus.optional() }).describe(description);
  return {
    group: pulsarCluster.group,
    version: pulsarCluster.version,
    kind,
    plural: `${kind.toLowerCase()}s`,
    shortNames: [],
    schema: ownRules.length > 0 ? schema.meta(rules(...ownRules)) : schema,
    columns: [
      { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster.name' },
      { name: 'Manages', type: 'string', jsonPath: '.status.name' },
      { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
      { name: 'Reason', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].reason' },
      { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    ],
  };
}

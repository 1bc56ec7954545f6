import type { z } from 'zod';
import { namespaceSpec, pulsarNamespace } from '../../api/application/pulsar-namespace.ts';
import { pulsarTenant, tenantSpec } from '../../api/application/pulsar-tenant.ts';
import { pulsarTopic, topicSpec } from '../../api/application/pulsar-topic.ts';
import { apiKind, type ResourceDefinition } from '../../api/definition.ts';
import type { Kind } from '../../runtime/kinds.ts';
import type { Managed, Place } from './managed.ts';
import { managedNamespace } from './namespace.ts';
import { managedTenant } from './tenant.ts';
import { managedTopic } from './topic.ts';

export interface ApplicationKind extends Kind {
  /** Gives the error for a spec that this operator does not understand. */
  manage(spec: unknown, place: Place): Managed | z.ZodError;
}

function applicationKind<Spec>(
  definition: ResourceDefinition,
  schema: z.ZodType<Spec>,
  manage: (spec: Spec, place: Place) => Managed,
): ApplicationKind {
  return {
    ...apiKind(definition),
    manage(spec, place) {
      const parsed = schema.safeParse(spec);
      return parsed.success ? manage(parsed.data, place) : parsed.error;
    },
  };
}

export const applicationKinds = [
  applicationKind(pulsarTenant, tenantSpec, managedTenant),
  applicationKind(pulsarNamespace, namespaceSpec, managedNamespace),
  applicationKind(pulsarTopic, topicSpec, managedTopic),
];

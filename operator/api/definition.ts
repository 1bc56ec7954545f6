import { z } from 'zod';
import type { Kind } from '../runtime/kinds.ts';
import type { Rule } from './rules.ts';

/** A custom resource, from which its CRD and its reference page are generated. */
export interface ResourceDefinition {
  group: string;
  version: string;
  kind: string;
  plural: string;
  shortNames: string[];
  schema: z.ZodType;
  /** What `kubectl scale` and autoscalers act on. */
  scale?: { specReplicasPath: string; statusReplicasPath: string; labelSelectorPath: string };
  columns: { name: string; type: string; jsonPath: string; priority?: number }[];
}

export function apiKind({ group, version, kind, plural }: ResourceDefinition): Kind {
  return { apiVersion: `${group}/${version}`, kind, plural };
}

/** The part of OpenAPI that a CRD may use. */
export interface StructuralSchema {
  type?: string;
  format?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  minimum?: number;
  maximum?: number;
  maxLength?: number;
  maxItems?: number;
  maxProperties?: number;
  required?: string[];
  properties?: Record<string, StructuralSchema>;
  additionalProperties?: StructuralSchema;
  items?: StructuralSchema;
  'x-kubernetes-int-or-string'?: boolean;
  'x-kubernetes-validations'?: Rule[];
}

export function structuralSchema({ schema }: ResourceDefinition): StructuralSchema {
  const generated = z.toJSONSchema(schema, {
    target: 'openapi-3.0',
    io: 'input',
    override: ({ jsonSchema }) => {
      // The API server deals with unknown fields itself, and allows no union but its own.
      if (jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
      if (jsonSchema['x-kubernetes-preserve-unknown-fields']) delete jsonSchema.additionalProperties;
      // The API server drops an empty one, and a second `helm install` would then conflict with what is stored.
      if (jsonSchema.properties && Object.keys(jsonSchema.properties).length === 0)
        delete jsonSchema.properties;
      if (jsonSchema['x-kubernetes-int-or-string']) delete jsonSchema.anyOf;
      if (jsonSchema.type !== 'integer') return;
      // zod states the range of the number type as bounds; OpenAPI has formats for that.
      jsonSchema.format = jsonSchema.maximum === Number.MAX_SAFE_INTEGER ? 'int64' : 'int32';
      if (Math.abs(jsonSchema.minimum ?? 0) >= 2 ** 31 - 1) delete jsonSchema.minimum;
      if (Math.abs(jsonSchema.maximum ?? 0) >= 2 ** 31 - 1) delete jsonSchema.maximum;
    },
  });
  return generated as StructuralSchema;
}

export function customResourceDefinition(definition: ResourceDefinition): object {
  const { group, version, kind, plural, shortNames, columns, scale } = definition;
  const schema = structuralSchema(definition);
  const properties = {
    apiVersion: { type: 'string', description: `${group}/${version}` },
    kind: { type: 'string', description: kind },
    metadata: { type: 'object' },
    ...schema.properties,
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${group}` },
    spec: {
      group,
      scope: 'Namespaced',
      names: {
        kind,
        listKind: `${kind}List`,
        plural,
        singular: kind.toLowerCase(),
        ...(shortNames.length > 0 && { shortNames }),
      },
      versions: [
        {
          name: version,
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: { ...schema, properties } },
        },
      ],
    },
  };
}

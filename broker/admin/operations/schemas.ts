// A topic's schemas. Any broker answers, and the topic need not exist yet.

import { maxSchemaBytes } from '../../catalog/schemas/definition.ts';
import { type Schema, type SchemaVersion, typeNamed, typeNames } from '../../catalog/schemas/schema.ts';
import { schemaData, schemaText } from '../../catalog/schemas/schema-text.ts';
import { GemingaError } from '../../platform/errors.ts';
import { RawAnswer } from '../answers.ts';
import { type Operation, operation, targetPaths } from '../operation.ts';
import {
  boolean,
  flag,
  listOf,
  long,
  mapOf,
  object,
  optional,
  text,
  textUpTo,
  type ValueOf,
} from '../shape.ts';

const schemaTextShape = textUpTo(maxSchemaBytes);
const uploadShape = object({
  type: text,
  schema: optional(schemaTextShape, ''),
  properties: optional(mapOf(schemaTextShape), {}),
});
const versionShape = object({
  version: long,
  type: text,
  timestamp: long,
  data: schemaTextShape,
  properties: mapOf(schemaTextShape),
});
const numberShape = object({ version: long });
const placeShape = object({ ledgerId: long, entryId: long, version: long });

function uploaded({ type: typeName, schema, properties }: ValueOf<typeof uploadShape>): Schema {
  const type = typeNamed(typeName);
  return { type, data: schemaData(type, schema), properties };
}

function shown(found: SchemaVersion | undefined): ValueOf<typeof versionShape> {
  if (found === undefined) throw new GemingaError('NotFound', 'Schema not found');
  const { version, type, createdAtMs, properties } = found;
  return { version, type: typeNames[type], timestamp: createdAtMs, data: schemaText(found), properties };
}

function at(v2: string, v4: string): { on: 'topic'; v2: string; v4: string } {
  return {
    on: 'topic',
    v2: `/admin/v2/schemas/:tenant/:namespace/:topic/${v2}`,
    v4: `${targetPaths.topic.v4}/schema${v4}`,
  };
}

export const schemaOperations: Operation[] = [
  operation({
    ...at('schema', ''),
    name: 'schemas.get',
    summary: "Gets the latest version of a topic's schema.",
    method: 'GET',
    access: 'lookup',
    returns: versionShape,
    run: async ({ broker, topic }) => shown(await broker.catalog.schemas.get(topic)),
  }),
  operation({
    ...at('schema/:version', '/versions/:version'),
    name: 'schemas.getVersion',
    summary: "Gets one version of a topic's schema.",
    method: 'GET',
    access: 'lookup',
    params: { version: long },
    returns: versionShape,
    run: async ({ broker, topic, params }) => shown(await broker.catalog.schemas.get(topic, params.version)),
  }),
  operation({
    ...at('schemas', '/versions'),
    name: 'schemas.list',
    summary: "Gets every version of a topic's schema, oldest first.",
    method: 'GET',
    access: 'lookup',
    returns: object({ getSchemaResponses: listOf(versionShape) }),
    run: async ({ broker, topic }) => ({
      getSchemaResponses: (await broker.catalog.schemas.all(topic)).map(shown),
    }),
  }),
  operation({
    ...at('metadata', '/metadata'),
    name: 'schemas.getMetadata',
    summary: 'Gets the numbers of the versions. They lie in no ledger, so their ledger and entry ids are -1.',
    method: 'GET',
    access: 'lookup',
    returns: object({ info: placeShape, index: listOf(placeShape) }),
    async run({ broker, topic }) {
      const versions = await broker.catalog.schemas.versions(topic);
      const index = versions.map((version) => ({ ledgerId: -1, entryId: -1, version }));
      return index.length === 0 ? null : { info: index.at(-1), index };
    },
  }),
  operation({
    ...at('schema', ''),
    name: 'schemas.upload',
    summary:
      'Adds a version if the strategy allows it, or finds the one that is the same, and gives its number.',
    method: 'POST',
    access: 'produce',
    body: uploadShape,
    returns: object({ version: numberShape }),
    async run({ broker: { catalog }, topic, body }) {
      const { schemaCompatibility } = await catalog.topicPolicies(topic);
      return {
        version: { version: await catalog.schemas.register(topic, uploaded(body), schemaCompatibility) },
      };
    },
  }),
  operation({
    ...at('compatibility', '/compatibility'),
    name: 'schemas.testCompatibility',
    summary: 'Answers 202 if the schema could be the next version, and otherwise 409 with the reason.',
    method: 'POST',
    access: 'lookup',
    body: uploadShape,
    returns: object({ compatibility: boolean, schemaCompatibilityStrategy: text }),
    async run({ broker: { catalog }, topic, body }) {
      const { schemaCompatibility } = await catalog.topicPolicies(topic);
      await catalog.schemas.checkSuccessor(topic, uploaded(body), schemaCompatibility);
      const answer = { schemaCompatibilityStrategy: schemaCompatibility, compatibility: true };
      return new RawAnswer('application/json', JSON.stringify(answer), {}, 202);
    },
  }),
  operation({
    ...at('version', '/version'),
    name: 'schemas.findVersion',
    summary: 'Gives the number of the version that is the same as this schema, or -1.',
    method: 'POST',
    access: 'lookup',
    body: uploadShape,
    returns: numberShape,
    run: async ({ broker, topic, body }) => ({
      version: (await broker.catalog.schemas.versionOf(topic, uploaded(body))) ?? -1,
    }),
  }),
  operation({
    ...at('schema', ''),
    name: 'schemas.delete',
    summary: 'Deletes every version. The deletion takes a number; with `force`, numbers start again at 0.',
    method: 'DELETE',
    access: 'tenant-admin',
    params: { force: flag },
    returns: numberShape,
    async run({ broker: { catalog }, namespace, topic, params }) {
      await catalog.namespaces.get(namespace);
      if (!params.force) return { version: await catalog.schemas.delete(topic) };
      await catalog.schemas.deleteAll(topic);
      return { version: -1 };
    },
  }),
];

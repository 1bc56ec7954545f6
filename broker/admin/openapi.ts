import { version } from '../platform/version.ts';
import { type Described, parametersOf } from './operation.ts';
import { type Api, domainShape, followsCluster } from './request-target.ts';
import { described, flag, object, type Shape, type Shapes, text } from './shape.ts';

const json = ({ schema }: Shape): object => ({ 'application/json': { schema } });

function parameters(api: Api, operation: Described): object[] {
  const inPath = parametersOf(operation[api]!);
  const shapes: Shapes = {
    ...Object.fromEntries(inPath.map((name) => [name, text])),
    ...((inPath.includes('topic') || inPath.includes('domain')) && { domain: domainShape }),
    ...(operation.on === 'cluster' &&
      followsCluster(api, operation) && {
        local: described(flag, "Acts on this cluster's entry for the other."),
      }),
    ...operation.params,
  };
  return Object.entries(shapes).map(([name, { schema, optional }]) => ({
    name,
    in: inPath.includes(name) ? 'path' : 'query',
    required: inPath.includes(name) || optional !== true,
    schema,
  }));
}

function responses(api: Api, operation: Described): object {
  const { returns, atOwner, method } = operation;
  const toCluster = operation[api]!.includes(':cluster') && followsCluster(api, operation);
  const { contentMediaType = 'application/json' } = (returns?.schema ?? {}) as { contentMediaType?: string };
  return {
    ...(returns === undefined
      ? { 204: { description: 'Done.' } }
      : { 200: { description: 'The answer.', content: { [contentMediaType]: { schema: returns.schema } } } }),
    ...(atOwner === true && { 307: { description: 'Another broker is the owner.' } }),
    ...(toCluster && {
      [api === 'v2' ? 307 : method === 'GET' ? 301 : 308]: { description: 'The path names another cluster.' },
    }),
    default: { $ref: '#/components/responses/Refusal' },
  };
}

export function openApiDocument(operations: readonly Described[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const api of ['v2', 'v4'] as const) {
    for (const operation of operations) {
      const { name, summary, method, access, body } = operation;
      const path = operation[api]?.replace(/:(\w+)/g, '{$1}');
      if (path === undefined) continue;
      (paths[path] ??= {})[method.toLowerCase()] = {
        operationId: `${api}.${name}`,
        summary,
        tags: [`${api} ${name.split('.')[0]}`],
        'x-access': access,
        parameters: parameters(api, operation),
        ...(body && { requestBody: { required: body.optional !== true, content: json(body) } }),
        responses: responses(api, operation),
      };
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Geminga admin API', version },
    paths,
    components: {
      responses: {
        Refusal: { description: 'Why it was not done.', content: json(object({ reason: text })) },
      },
    },
  };
}

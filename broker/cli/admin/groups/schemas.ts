import { parseWideJson } from '../../../client/wide-json.ts';
import { messageOf } from '../../../platform/errors.ts';
import { readTextFile } from '../../text-file.ts';
import { command } from '../command.ts';
import { integer, mistake, required, text, toggle } from '../flags.ts';
import { topic, type TopicPath } from '../names.ts';

interface StoredSchema {
  readonly version: number;
  readonly type: string;
  readonly timestamp: number;
  readonly data: string;
  readonly properties: Record<string, string>;
}

const file = required(text('-f --filename', 'JSON with type, schema and properties'));

const pathOf = ([, ...name]: TopicPath, ...rest: (string | number)[]): (string | number)[] => [
  'schemas',
  ...name,
  ...rest,
];

async function payloadIn(path: string): Promise<object> {
  const source = await readTextFile(path);
  let payload: { type?: unknown; schema?: unknown } | null;
  try {
    payload = JSON.parse(source) as typeof payload;
  } catch (error) {
    const at = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? NaN);
    const line = Number.isNaN(at) ? '' : `:${source.slice(0, at).split('\n').length}`;
    return mistake(`${path}${line}: ${messageOf(error)}`);
  }
  if (typeof payload?.type !== 'string' || payload.type === 'record')
    return mistake(
      `${path}: expected {"type": "AVRO", "schema": …, "properties": {}}, or the like with another type`,
    );
  // The API takes a definition as text, which is tedious to write inside JSON.
  const { type, schema = '' } = payload;
  return {
    properties: {},
    ...payload,
    type: type.toUpperCase(),
    schema: typeof schema === 'string' ? schema : JSON.stringify(schema),
  };
}

function infoOf([, , , name]: TopicPath, { type, timestamp, data, properties }: StoredSchema): object {
  let schema: unknown = data;
  try {
    schema = parseWideJson(data);
  } catch {
    // Simple types have no definition.
  }
  return { name, schema, type, timestamp, properties };
}

export const schemaCommands = [
  command(
    'get',
    "get a topic's latest schema, or others",
    {
      topic,
      version: integer('-v --version', 'this version'),
      all: toggle('-a --all-version', 'every version'),
    },
    async ({ topic, version, all }, { admin }) => {
      if (all && version !== undefined) mistake('Give either --version or --all-version');
      if (version !== undefined) return infoOf(topic, await admin.get(pathOf(topic, 'schema', version)));
      if (all) {
        const { getSchemaResponses } = await admin.get<{ getSchemaResponses: StoredSchema[] }>(
          pathOf(topic, 'schemas'),
        );
        return getSchemaResponses.map((each) => infoOf(topic, each));
      }
      const latest = await admin.get<StoredSchema>(pathOf(topic, 'schema'));
      return { version: latest.version, schemaInfo: infoOf(topic, latest) };
    },
  ),
  command('metadata', 'get where each version is stored', { topic }, ({ topic }, { admin }) =>
    admin.get(pathOf(topic, 'metadata')),
  ),
  command(
    'upload',
    'add a version of the schema',
    { topic, file },
    async ({ topic, file }, { admin }) =>
      void (await admin.post(pathOf(topic, 'schema'), { body: await payloadIn(file) })),
    '--filename order.json',
  ),
  command(
    'compatibility',
    'fail unless the topic would take a schema',
    { topic, file },
    async ({ topic, file }, { admin }) => {
      const body = await payloadIn(file);
      const answer = await admin.post<{ compatibility?: boolean; isCompatibility?: boolean }>(
        pathOf(topic, 'compatibility'),
        { body },
      );
      return (answer.compatibility ?? answer.isCompatibility)
        ? answer
        : mistake('The schema is not compatible');
    },
    '--filename order.json',
  ),
  command(
    'delete',
    "delete every version of a topic's schema",
    { topic, force: toggle('-f --force', 'also its history') },
    async ({ topic, force }, { admin }) =>
      void (await admin.delete(pathOf(topic, 'schema'), { query: { force } })),
  ),
];

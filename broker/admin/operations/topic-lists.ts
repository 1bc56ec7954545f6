import type { Catalog } from '../../catalog/catalog.ts';
import { servedNames } from '../../catalog/topic-directory.ts';
import { bundleOf } from '../../cluster/bundles.ts';
import { GemingaError } from '../../platform/errors.ts';
import { Pacer } from '../../platform/pacer.ts';
import type { TopicName } from '../../protocol/pulsar/topic-name.ts';
import { bundleNamed } from '../bundle-names.ts';
import { type AdminHost, type Call, type Operation, operation, type Target } from '../operation.ts';
import { domainShape } from '../request-target.ts';
import { described, oneOf, optional, text, textList } from '../shape.ts';

type Domain = TopicName['domain'];
type Listed = Awaited<ReturnType<Catalog['topics']['list']>>;

const bothDomains = ['persistent', 'non-persistent'] as const;

export async function topicsIn(
  catalog: Catalog,
  namespace: string,
  domains: readonly Domain[] = bothDomains,
): Promise<Listed> {
  return (await Promise.all(domains.map((domain) => catalog.topics.list(namespace, domain)))).flat();
}

/** The topics without partitions, and the partitions of the others. With `range`, only those of that bundle. */
async function servedIn(
  { broker: { catalog }, runtime }: AdminHost,
  namespace: string,
  topics: Listed,
  range?: string,
): Promise<TopicName[]> {
  const bundle = range === undefined ? undefined : await bundleNamed(catalog, namespace, range);
  const record = await catalog.namespaces.get(namespace);
  const pacer = new Pacer(runtime.clock);
  const names: TopicName[] = [];
  for (const { name, partitions } of topics) {
    if (pacer.due) await pacer.pause();
    for (const served of servedNames(name, partitions)) {
      if (bundle === undefined || bundleOf(served, record).range === bundle.range) names.push(served);
    }
  }
  return names;
}

/** Those of the call's bundle, or else of its whole namespace. */
export async function topicsOf(
  call: Call<'namespace', unknown> & Target,
  domains?: readonly Domain[],
): Promise<TopicName[]> {
  return servedIn(
    call,
    call.namespace,
    await topicsIn(call.broker.catalog, call.namespace, domains),
    call.bundle,
  );
}

function withProperties(topics: Listed, wanted: string | undefined): Listed {
  const pairs = (wanted ? wanted.split(',') : []).map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key === undefined) throw new GemingaError('InvalidArgument', 'properties must be key=value pairs');
    return [key, value] as const;
  });
  return topics.filter(({ properties = {} }) => pairs.every(([key, value]) => properties[key] === value));
}

const fullNames = (names: TopicName[]): string[] => names.map(({ fullName }) => fullName);
const domainsByMode = {
  PERSISTENT: ['persistent'],
  NON_PERSISTENT: ['non-persistent'],
  ALL: bothDomains,
} as const;
const listing = { method: 'GET', on: 'namespace', access: 'consume', returns: textList } as const;

export const topicListOperations: Operation[] = [
  operation({
    ...listing,
    name: 'namespaces.topics',
    summary: 'Lists the topics and partitions of a namespace.',
    path: '/topics',
    params: {
      mode: optional(oneOf(['PERSISTENT', 'NON_PERSISTENT', 'ALL']), 'PERSISTENT'),
      bundle: optional(text),
    },
    async run(call) {
      const topics = await topicsIn(call.broker.catalog, call.namespace, domainsByMode[call.params.mode]);
      return fullNames(await servedIn(call, call.namespace, topics, call.params.bundle));
    },
  }),
  operation({
    ...listing,
    name: 'topics.list',
    summary: 'Lists the topics and partitions of one domain.',
    v2: '/admin/v2/:domain/:tenant/:namespace',
    v4: false,
    params: {
      domain: domainShape,
      bundle: optional(text),
      properties: optional(
        described(text, 'Only topics with all these key=value pairs, separated by commas.'),
      ),
    },
    async run(call) {
      const { domain, bundle, properties } = call.params;
      const topics = withProperties(
        await call.broker.catalog.topics.list(call.namespace, domain),
        properties,
      );
      return fullNames(await servedIn(call, call.namespace, topics, bundle || undefined));
    },
  }),
  operation({
    ...listing,
    name: 'topics.listPartitioned',
    summary: 'Lists the partitioned topics of one domain.',
    v2: '/admin/v2/:domain/:tenant/:namespace/partitioned',
    path: '/partitioned-topics',
    params: { domain: domainShape },
    run: async ({ broker, namespace, params }) =>
      (await broker.catalog.topics.list(namespace, params.domain)).flatMap(({ name, partitions }) =>
        partitions > 0 ? name.fullName : [],
      ),
  }),
];

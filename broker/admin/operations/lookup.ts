import { bundleOf } from '../../cluster/bundles.ts';
import { urlsOf } from '../../metadata/broker-registry.ts';
import { RawAnswer } from '../answers.ts';
import { OwnedElsewhere } from '../execution.ts';
import { type Operation, operation } from '../operation.ts';
import { flag, object, optional, text } from '../shape.ts';

const lookupPath = '/lookup/v2/topic/:domain/:tenant/:namespace/:topic';

const url = optional(text);

export const lookupOperations: Operation[] = [
  operation({
    name: 'lookup.topic',
    summary: 'Finds the broker that serves the topic.',
    method: 'GET',
    on: 'topic',
    path: '/owner',
    v2: lookupPath,
    access: 'lookup',
    params: { authoritative: flag, listenerName: optional(text) },
    returns: object({ brokerUrl: url, brokerUrlTls: url, httpUrl: url, httpUrlTls: url, nativeUrl: url }),
    async run({ broker, topic, params }) {
      const { catalog } = broker;
      const { autoTopicCreation } = await catalog.namespacePolicies(topic.namespace);
      if (!autoTopicCreation.allowed || topic.partition >= 0) await catalog.topics.partitions(topic, false);
      const found = await broker.lookup(topic, params.authoritative);
      if (!found.owner) throw new OwnedElsewhere(found.broker);
      const urls = urlsOf(found.broker, params.listenerName);
      return {
        // The C++ client crashes on an answer without this field, even when it wants TLS.
        brokerUrl: urls.serviceUrl ?? '',
        brokerUrlTls: urls.serviceUrlTls,
        httpUrl: urls.webServiceUrl,
        httpUrlTls: urls.webServiceUrlTls,
        nativeUrl: urls.serviceUrl,
        brokerUrlSsl: '',
      };
    },
  }),
  operation({
    name: 'lookup.bundle',
    summary: 'Gives the bundle that the topic falls into.',
    method: 'GET',
    on: 'topic',
    path: '/bundle',
    v2: `${lookupPath}/bundle`,
    access: 'lookup',
    returns: text,
    run: async ({ broker, topic }) =>
      new RawAnswer(
        'application/json',
        bundleOf(topic, await broker.catalog.namespaces.get(topic.namespace)).range,
      ),
  }),
];

import { deepEqual, rejects } from 'node:assert/strict';
import { Schema } from '../../../broker/client/index.ts';
import { type Kind, readAll, topicNamed } from './kind.ts';

const userWith = (...fields: object[]) =>
  Schema.avro<Record<string, unknown>>({
    type: 'record',
    name: 'User',
    fields: [{ name: 'name', type: 'string' }, ...fields],
  });
const secondUser = userWith({ name: 'age', type: 'int', default: -1 });

type Stored = [method: 'PUT' | 'POST', path: string, body: unknown, readAt?: string, reads?: unknown];

/** What is set at each path of the admin API is read there again. */
function documents(topics: string[], ...stored: Stored[]): Kind {
  return {
    async write({ admin, rest }) {
      for (const name of topics) await admin.topics.create(topicNamed(name));
      for (const [method, path, body] of stored) await rest.call(method, path, body);
    },
    async check({ rest }) {
      for (const [, path, body, readAt = path, reads = body] of stored) holds(await rest.get(readAt), reads);
    },
  };
}

/** A later version may answer with more members. */
function holds(actual: unknown, expected: unknown) {
  if (typeof expected !== 'object') return deepEqual(actual, expected);
  for (const [name, value] of Object.entries(expected!))
    holds((actual as Record<string, unknown>)?.[name], value);
}

const governed = 'namespaces/kept/governed';
const topic = 'persistent/kept/data/governed';

export const catalogKinds: Record<string, Kind> = {
  schemas: {
    async write({ client }) {
      const topic = topicNamed('typed');
      await (await client.createProducer({ topic, schema: userWith() })).send({ value: { name: 'Ada' } });
      await (
        await client.createProducer({ topic, schema: secondUser })
      ).send({ value: { name: 'Bo', age: 7 } });
    },
    async check(server) {
      const topic = topicNamed('typed');
      holds(await server.rest.get('schemas/kept/data/typed/schema'), { version: 1, type: 'AVRO' });
      const users = (await readAll(server, topic, { schema: secondUser })).map(
        ({ value }) => `${value.name} ${value.age}`,
      );
      deepEqual(users, ['Ada -1', 'Bo 7']);
      await rejects(server.client.createProducer({ topic, schema: Schema.string }), /schema/i);
    },
  },

  'clusters, tenants and namespaces': documents(
    [],
    ['PUT', 'clusters/other', { serviceUrl: 'http://127.0.0.1:1', brokerServiceUrl: 'pulsar://127.0.0.1:1' }],
    ['PUT', 'tenants/second', { adminRoles: ['ada'], allowedClusters: ['standalone', 'other'] }],
    [
      'PUT',
      'namespaces/second/split',
      { bundles: { numBundles: 2 } },
      'namespaces/second/split/bundles',
      { numBundles: 2 },
    ],
    ['PUT', 'namespaces/second/split/properties', { owner: 'ada' }],
  ),

  policies: documents(
    ['governed'],
    ['PUT', governed, undefined, `${governed}/replication`, ['standalone']],
    ['POST', `${governed}/retention`, { retentionTimeInMinutes: 90, retentionSizeInMB: 512 }],
    ['POST', `${governed}/messageTTL`, 3600],
    [
      'POST',
      `${governed}/dispatchRate`,
      { dispatchThrottlingRateInMsg: 50, dispatchThrottlingRateInByte: 5000, ratePeriodInSecond: 2 },
    ],
    ['POST', `${governed}/permissions/bo`, ['consume'], `${governed}/permissions`, { bo: ['consume'] }],
    ['POST', `${topic}/maxProducers`, 3],
    ['POST', `${topic}/delayedDelivery`, { active: true, tickTime: 500 }],
    ['POST', `${topic}/permissions/cy`, ['produce'], `${topic}/permissions`, { cy: ['produce'] }],
    ['PUT', `${topic}/properties`, { purpose: 'policies' }],
  ),

  'settings and racks': documents(
    [],
    [
      'POST',
      'brokers/configuration/maxProducersPerTopic/100',
      undefined,
      'brokers/configuration/values',
      { maxProducersPerTopic: '100' },
    ],
    [
      'POST',
      'bookies/racks-info/standalone:3181?group=fast',
      { rack: 'zone-a' },
      'bookies/racks-info/standalone:3181',
    ],
  ),
};

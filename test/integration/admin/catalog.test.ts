import { policyTable } from '../../../broker/admin/policies/table.ts';
import { publish, readAll } from '../../support/admin/traffic.ts';
import { adminSuite, expectStatuses } from './server.ts';

const scenario = adminSuite({ forceDeleteNamespaceAllowed: true, forceDeleteTenantAllowed: true });
const here = { allowedClusters: ['standalone'] };

scenario(
  "a cluster's entry keeps every member, and the own one stays while a tenant uses it",
  async ({ rest, running }) => {
    const entry = {
      serviceUrl: 'http://a.invalid:8080,b.invalid:8080',
      serviceUrlTls: 'https://a.invalid:8443',
      brokerServiceUrl: 'pulsar://a.invalid:6650',
      brokerServiceUrlTls: 'pulsar+ssl://a.invalid:6651',
      proxyServiceUrl: 'pulsar+ssl://proxy.invalid:443',
      proxyProtocol: 'SNI',
      authenticationPlugin: 'token',
      authenticationParameters: 'file:///token',
      listenerName: 'outside',
      peerClusterNames: ['standalone'],
      brokerClientTlsEnabled: true,
      brokerClientTrustCertsFilePath: '/ca.pem',
      brokerClientCertificateFilePath: '/cert.pem',
      brokerClientKeyFilePath: '/key.pem',
      brokerClientTlsKeyStoreType: 'PKCS12',
    };
    await rest.put('clusters/west', entry);
    expect(await rest.get('clusters/west')).toMatchObject(entry);
    expect(await rest.get('clusters/standalone')).toMatchObject({ serviceUrl: running.webServiceUrl });
    await expectStatuses(rest, [
      ['PUT', 'clusters/west', {}, 409],
      ['PUT', 'clusters/east', { serviceUrl: 'east' }, 400],
      ['GET', 'clusters/east', 404],
      ['POST', 'clusters/east', {}, 404],
      ['POST', 'clusters/west/peers', ['east'], 412],
      ['DELETE', 'clusters/standalone', 412],
      ['DELETE', 'clusters/west', 204],
      ['DELETE', 'clusters/west', 404],
    ]);
  },
);

scenario('tenants and namespaces are refused as Pulsar refuses them', async ({ rest }) => {
  await rest.put('clusters/other', {});
  await expectStatuses(rest, [
    ['PUT', 'tenants/a', 412],
    ['PUT', 'tenants/a', { allowedClusters: ['unknown'] }, 412],
    ['PUT', 'tenants/a%20b', here, 412],
    ['PUT', 'namespaces/a/b', 404],
    ['PUT', 'tenants/a', { allowedClusters: ['other'] }, 204],
    ['PUT', 'tenants/a', here, 409],
    ['PUT', 'namespaces/a/b', 403],
    ['POST', 'tenants/a', { allowedClusters: ['standalone', 'other'] }, 204],
    ['PUT', 'namespaces/a/b', { replication_clusters: ['other'] }, 412],
    ['PUT', 'namespaces/a/b', { encryption_required: true }, 501],
    ['PUT', 'namespaces/a/b', { bundles: { numBundles: 2 ** 30 } }, 400],
    ['PUT', 'namespaces/a/b', { message_ttl_in_seconds: -1 }, 412],
    ['GET', 'namespaces/a/b', 404],
    ['PUT', 'namespaces/a/b', 204],
    ['PUT', 'namespaces/a/b', 409],
    ['POST', 'tenants/a', { allowedClusters: ['other'] }, 409],
    ['DELETE', 'tenants/a', 409],
    ['PUT', 'persistent/a/b/t', 204],
    ['DELETE', 'namespaces/a/b', 409],
    ['DELETE', 'persistent/a/b/t', 204],
    ['DELETE', 'namespaces/a/b', 204],
    ['PUT', 'persistent/a/b/t', 404],
    ['DELETE', 'tenants/a', 204],
    ['GET', 'namespaces/a', 404],
  ]);
});

scenario(
  'a tenant that is deleted by force leaves nothing to the next of its name',
  async ({ rest, client }) => {
    const create = async () => {
      await rest.put('tenants/gone', here);
      await rest.put('namespaces/gone/n');
      await rest.put('persistent/gone/n/p/partitions', 2);
      await rest.put('persistent/gone/n/t');
    };
    await create();
    for (const name of ['t', 'p']) {
      await rest.put(`persistent/gone/n/${name}/subscription/s`);
      await rest.post(`persistent/gone/n/${name}/maxProducers`, 5);
      await publish(client, `gone/n/${name}`, ['old']);
    }
    await rest.delete('tenants/gone?force=true');
    expect(await rest.get('tenants')).not.toContain('gone');
    await create();
    for (const name of ['t', 'p']) {
      expect(await rest.get(`persistent/gone/n/${name}/subscriptions`)).toEqual([]);
      expect(await rest.get(`persistent/gone/n/${name}/maxProducers`)).toBe('');
      expect(await readAll(client, `gone/n/${name}`)).toEqual([]);
    }
  },
);

scenario(
  'a topic that is created while its namespace is deleted is refused, or keeps the namespace',
  async ({ rest }) => {
    for (let round = 0; round < 20; round++) {
      const namespace = `public/race-${round}`;
      await rest.put(`namespaces/${namespace}`);
      const requests = [
        () => rest.status('PUT', `persistent/${namespace}/t`),
        () => rest.status('DELETE', `namespaces/${namespace}`),
      ];
      const order = round % 2 === 0 ? requests : requests.toReversed();
      const statuses = await Promise.all(order.map((send) => send()));
      const created = statuses[round % 2] === 204;
      expect(statuses).not.toEqual([204, 204]);
      await rest.send('PUT', `namespaces/${namespace}`);
      expect(await rest.get(`persistent/${namespace}`)).toHaveLength(Number(created));
    }
  },
);

/** The body that `geminga admin` would send for the policy's own example. */
function exampleBody({ example, flags, fromFlags }: (typeof policyTable)[number]) {
  const words = example.replace('my-filter', 'match-properties').split(' ');
  const units: Record<string, number> = { G: 2 ** 30, M: 2 ** 20, h: 3600, d: 86_400 };
  const values = Object.entries(flags).map(([key, { names, kind, default: fallback }]) => {
    const at = words.findIndex((word) => names.includes(word));
    if (at < 0 || kind === 'switch') return [key, at < 0 ? fallback : true];
    const word = words[at + 1];
    return [key, /^\d/.test(word) ? parseInt(word) * (units[word.at(-1)!] ?? 1) : word];
  });
  return fromFlags(Object.fromEntries(values));
}

scenario(
  "each policy reads back as it was set, and a namespace's document recreates all",
  async ({ rest, namespace, path }) => {
    await rest.put(path);
    for (const [on, base] of [
      ['topic', path],
      ['namespace', `namespaces/${namespace}`],
    ] as const) {
      for (const policy of policyTable) {
        const level = policy[on];
        if (level === undefined) continue;
        const { route, getRoute = route, method = 'POST', valueParameter, unset = '' } = level;
        const body = exampleBody(policy);
        const set = () =>
          rest.call(method, `${base}/${route}${valueParameter ? `?${valueParameter}=${body}` : ''}`, body);
        await set();
        const shown = await rest.get(`${base}/${getRoute}`);
        const sent = JSON.parse(JSON.stringify({ [route]: body }));
        expect({ [route]: shown.destination_storage ?? shown }).toMatchObject(sent);
        await rest.delete(`${base}/${route}`);
        expect({ [route]: await rest.get(`${base}/${getRoute}`) }).toEqual({ [route]: unset });
        await set();
      }
    }
    const document = await rest.get(`namespaces/${namespace}`);
    expect(document.topicDispatchRate.standalone.dispatchThrottlingRateInMsg).toBe(1000);
    await rest.put(`namespaces/${namespace}-copy`, document);
    expect(await rest.get(`namespaces/${namespace}-copy`)).toEqual(document);
  },
);

scenario("reasons that Pulsar's clients compare are in its words", async ({ rest, namespace }) => {
  const creation = (topicType: string, defaultNumPartitions?: number) => ({
    allowAutoTopicCreation: true,
    topicType,
    defaultNumPartitions,
  });
  const about = (fault: string) =>
    `Invalid configuration for autoTopicCreationOverride. the detail is [defaultNumPartitions] ${fault}.`;
  for (const [path, sent, status, reason] of [
    ['public/absent/messageTTL', 1, 404, 'Namespace does not exist'],
    ['absent/default/messageTTL', 1, 404, 'Tenant does not exist'],
    [`${namespace}/maxTopicsPerNamespace`, -1, 412, 'maxTopicsPerNamespace must be 0 or more'],
    [`${namespace}/subscriptionExpirationTime`, -1, 412, 'Invalid value for subscription expiration time'],
    [
      `${namespace}/autoTopicCreation`,
      creation('partitioned'),
      412,
      about('cannot be null when the type is partitioned'),
    ],
    [
      `${namespace}/autoTopicCreation`,
      creation('partitioned', 0),
      412,
      about('cannot be less than 1 for partition type'),
    ],
    [
      `${namespace}/autoTopicCreation`,
      creation('partitioned', 10_001),
      412,
      about('cannot be more than 10000'),
    ],
    [
      `${namespace}/autoTopicCreation`,
      creation('non-partitioned', 2),
      412,
      about('is not allowed to be set when the type is non-partition'),
    ],
  ])
    expect(await rest.send('POST', `namespaces/${path}`, sent)).toMatchObject({ status, body: { reason } });
});

scenario('policies that make no sense are refused', async ({ rest, namespace, path }) => {
  const base = `namespaces/${namespace}`;
  const quorums = (...sizes: number[]) => ({
    bookkeeperEnsemble: sizes[0],
    bookkeeperWriteQuorum: sizes[1],
    bookkeeperAckQuorum: sizes[2],
  });
  await rest.put(`${path}/partitions`, 2);
  await expectStatuses(rest, [
    ['POST', `${base}/retention`, { retentionTimeInMinutes: 10, retentionSizeInMB: 0 }, 400],
    ['POST', `${base}/retention`, { retentionTimeInMinutes: -2, retentionSizeInMB: 1 }, 400],
    ['POST', `${base}/retention`, { retentionTimeInMinutes: 10, retentionSizeInMB: 1 }, 204],
    ['POST', `${base}/backlogQuota`, { limitSize: 2 ** 21, policy: 'producer_exception' }, 412],
    ['POST', `${path}/backlogQuota`, { limitSize: 2 ** 21, policy: 'producer_exception' }, 412],
    ['POST', `${base}/backlogQuota`, { limitSize: 1, policy: 'shrug' }, 400],
    ['POST', `${base}/persistence`, quorums(1, 2, 1), 400],
    ['POST', `${base}/persistence`, quorums(0, 0, 0), 400],
    ['POST', `${base}/messageTTL`, -1, 412],
    ['POST', `${base}/messageTTL`, 1.5, 400],
    ['POST', `${path}/messageTTL`, 400],
    ['POST', `${base}/autoTopicCreation`, { allowAutoTopicCreation: true }, 412],
    ['POST', `${path}-partition-0/maxProducers`, 1, 412],
    ['POST', `${path}-absent/maxProducers`, 1, 404],
    ['GET', `${base}-absent/retention`, 404],
    ['POST', 'brokers/configuration/webServicePort/1', 412],
    ['POST', 'brokers/configuration/maxProducersPerTopic/many', 412],
  ]);
});

scenario(
  'a bundle is split by each algorithm, and its topics go on working',
  async ({ rest, client, namespace }) => {
    const base = `namespaces/${namespace}-split`;
    await rest.put(base, { bundles: { numBundles: 1 } });
    const topics = Array.from({ length: 16 }, (_, index) => `persistent://${namespace}-split/t${index}`);
    const producers = await Promise.all(topics.map((topic) => client.createProducer({ topic })));
    const boundaries = async () => (await rest.get(`${base}/bundles`)).boundaries;
    const first = async () => (await boundaries()).slice(0, 2).join('_');
    const topicsInFirst = async () =>
      (await rest.get(`persistent/${namespace}-split?bundle=${await first()}`)).length;

    await rest.put(`${base}/${await first()}/split?splitAlgorithmName=topic_count_equally_divide`);
    expect(await topicsInFirst()).toBe(8);
    const [busy] = Object.entries<number>(
      (await rest.get(`${base}/${await first()}/topicHashPositions`)).topicHashPositions,
    ).sort((a, b) => a[1] - b[1]);
    await producers[topics.indexOf(busy[0])].send('busy');
    await rest.put(`${base}/${await first()}/split?splitAlgorithmName=flow_or_qps_equally_divide`);
    expect(await topicsInFirst()).toBe(1);
    await rest.put(
      `${base}/${await first()}/split?splitAlgorithmName=specified_positions_divide&unload=true`,
      [16],
    );
    await rest.put(`${base}/${await first()}/split`);
    expect((await boundaries()).slice(0, 3)).toEqual(['0x00000000', '0x00000008', '0x00000010']);
    await expectStatuses(rest, [
      ['PUT', `${base}/0x00000000_0x00000010/split`, 412],
      ['PUT', `${base}/${await first()}/split?splitAlgorithmName=constructor`, 412],
      ['PUT', `${base}/${await first()}/split?splitAlgorithmName=specified_positions_divide`, [9], 412],
      ['PUT', `${base}/unload`, 204],
    ]);
    await Promise.all(producers.map((producer) => producer.send('after')));
  },
);

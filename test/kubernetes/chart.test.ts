import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { V1Deployment, V1PodList } from '@kubernetes/client-node';
import { parse, parseAllDocuments } from 'yaml';
import { clusterSpec } from '../../operator/api/pulsar-cluster.ts';
import { labels } from '../../operator/resources/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { startControlPlane, type ControlPlane } from '../support/kubernetes/control-plane.ts';
import { chart, installChart, pulsarClusterManifest } from '../support/kubernetes/operator-process.ts';
import { clusterOf } from '../unit/operator/fixtures.ts';

let plane: ControlPlane;

beforeAll(async () => {
  plane = await startControlPlane();
  await plane.kubectl('create', 'namespace', 'system');
  await plane.kubectl('label', 'namespace', 'system', 'pod-security.kubernetes.io/enforce=restricted');
  await installChart(plane, 'system');
}, 1_800_000);
afterAll(() => plane?.stop());

describe('the chart', () => {
  test('passes helm lint', async () => {
    expect(await plane.helm('lint', '--strict', chart)).toContain('0 chart(s) failed');
  });

  test.each([
    ['replica=2', 'replica'],
    ['replicas=many', '/replicas'],
    ['watchNamespace=Not_A_Name', '/watchNamespace'],
    ['defaultImages.broker=two words', '/defaultImages/broker'],
    ['resources.limits.memory=lots', '/resources/limits/memory'],
  ])('refuses --set %s', async (value, cause) => {
    await expect(plane.helm('template', chart, '--set', value)).rejects.toThrow(
      new RegExp(`schema[^]*${cause}`),
    );
  });

  test('has PodMonitors only when asked', async () => {
    expect(await plane.helm('template', chart)).not.toContain('PodMonitor');
    const values = 'podMonitors.enabled=true,podMonitors.labels.release=prometheus,watchNamespace=team';
    const text = await plane.helm('template', chart, '--set', values, '-s', 'templates/pod-monitors.yaml');
    const [own, clusters] = parseAllDocuments(text).map((document) => document.toJS());
    const { spec } = await plane.get<V1Deployment>('deployment', 'geminga-operator', '-n', 'system');
    expect(own.spec.podMetricsEndpoints[0].port).toBe(spec!.template.spec!.containers[0].ports![0].name);
    expect(clusters).toMatchObject({
      metadata: { labels: { release: 'prometheus' } },
      spec: { namespaceSelector: { matchNames: ['team'] } },
    });
    expect(labels(clusterOf(), 'broker')).toMatchObject(clusters.spec.selector.matchLabels);
  });

  test('has the alert rules and the dashboard only when asked, and as their files say', async () => {
    expect(await plane.helm('template', chart)).not.toMatch(/PrometheusRule|grafana_dashboard/);
    const values = 'alerts.enabled=true,dashboard.enabled=true';
    const text = await plane.helm('template', chart, '--set', values, '-s', 'templates/monitoring.yaml');
    const byKind = Object.fromEntries(parseAllDocuments(text).map((each) => [each.toJS().kind, each.toJS()]));
    const file = (name: string) => readFileSync(join(chart, 'monitoring', name), 'utf8');
    expect(byKind.PrometheusRule.spec).toEqual(parse(file('alerts.yaml')));
    expect(byKind.ConfigMap.data).toEqual({ 'geminga.json': file('dashboard.json') });
    expect(byKind.ConfigMap.metadata.labels.grafana_dashboard).toBe('1');
  });

  test('has a Pod that passes the restricted level, and an upgrade carries values to it', async () => {
    await eventually(async () => {
      expect((await plane.get<V1PodList>('pods', '-n', 'system')).items).toHaveLength(1);
    });
    await plane.kubectl('apply', '--server-side', '--force-conflicts', '-f', 'crds/');
    await plane.helm(
      'upgrade',
      'geminga',
      chart,
      '-n',
      'system',
      '--set',
      'defaultImages.broker=own/broker:2',
    );
    const { spec } = await plane.get<V1Deployment>('deployment', 'geminga-operator', '-n', 'system');
    expect(spec!.template.spec!.containers[0].args).toContain('--broker-image=own/broker:2');
  });

  /** What the release's service account may do in a namespace, beyond what every account may. */
  async function rights(release: string, namespace: string) {
    const list = async (account: string) => {
      const as = `--as=system:serviceaccount:${release}:${account}`;
      const table = await plane.kubectl('auth', 'can-i', '--list', '--no-headers', as, '-n', namespace);
      return table.split('\n').map((row) => row.trim().replace(/\s+/g, ' '));
    };
    const everyone = await list('default');
    return (await list('geminga-operator')).filter((row) => !everyone.includes(row)).sort();
  }
  const managing = [
    'certificates.cert-manager.io [] [] [get create patch delete]',
    'configmaps [] [] [get list watch create patch]',
    'events [] [] [create]',
    'networkpolicies.networking.k8s.io [] [] [get list watch create patch delete]',
    'persistentvolumeclaims [] [] [list watch patch delete]',
    'poddisruptionbudgets.policy [] [] [get list watch create patch]',
    'pods [] [] [list watch patch delete]',
    'pods/eviction [] [] [create]',
    'pulsarclusters.pulsar.geminga.dev [] [] [get list watch]',
    'pulsarclusters.pulsar.geminga.dev/status [] [] [patch]',
    ...['functions', 'namespaces', 'tenants', 'topics'].flatMap((kind) => [
      `pulsar${kind}.pulsar.geminga.dev [] [] [get list watch patch]`,
      `pulsar${kind}.pulsar.geminga.dev/status [] [] [patch]`,
    ]),
    'secrets [] [] [get list watch create patch delete]',
    'serviceaccounts [] [] [get list watch create patch]',
    'services [] [] [get list watch create patch delete]',
    'statefulsets.apps [] [] [get list watch create patch]',
    'tlsroutes.gateway.networking.k8s.io [] [] [get list create patch delete]',
  ];
  const leasing = [
    'leases.coordination.k8s.io [] [] [create]',
    'leases.coordination.k8s.io [] [geminga-operator] [get update]',
    'serviceaccounts/token [] [geminga-operator] [create]',
  ];

  test('grants these rights and no others', async () => {
    const everywhere = [...managing, 'nodes [] [] [get]'].sort();
    expect(await rights('system', 'default')).toEqual(everywhere);
    expect(await rights('system', 'system')).toEqual([...everywhere, ...leasing].sort());
    const kubeconfig = `--kubeconfig=${await plane.serviceAccountKubeconfig('system', 'geminga-operator')}`;
    await expect(plane.kubectl(kubeconfig, 'create', 'token', 'default')).rejects.toThrow('forbidden');
    await expect(plane.kubectl(kubeconfig, 'delete', 'statefulset', 'web')).rejects.toThrow('Forbidden');
  });

  test('grants nothing outside watchNamespace, and uninstalling takes the rights and keeps the CRD', async () => {
    await plane.kubectl('create', 'namespace', 'team');
    await installChart(plane, 'narrow', '--set', 'watchNamespace=team');
    expect(await rights('narrow', 'team')).toEqual(managing);
    expect(await rights('narrow', 'narrow')).toEqual(leasing);
    expect(await rights('narrow', 'default')).toEqual([]);
    await plane.helm('uninstall', 'geminga', '-n', 'narrow');
    await eventually(async () => expect(await rights('narrow', 'team')).toEqual([]));
    expect(await plane.kubectl('explain', 'pulsarcluster.spec.quorums.ackQuorum')).toContain(
      'must have synced',
    );
  });
});

describe('kubectl apply', () => {
  const tryApply = (name: string, spec?: object | null) =>
    plane.apply(pulsarClusterManifest(name, spec), '--dry-run=server', '-o', 'json');
  const external = { metadataStore: { external: { url: 'etcd:http://meta:2379' } } };

  test('accepts the examples', async () => {
    const output = await plane.kubectl(
      'apply',
      '--dry-run=server',
      '-f',
      'examples/cluster.yaml',
      '-f',
      'examples/one-node.yaml',
    );
    expect(output.match(/created/g)).toHaveLength(2);
  });

  test.each([
    undefined,
    {},
    { bookie: { replicas: 1, storage: { storageClassName: 'fast' } }, metadataStore: { etcd: {} } },
    { quorums: { ackQuorum: 3 }, broker: { config: { logLevel: 'a=b #c \\ é' } } },
    {
      proxy: {
        resources: { requests: { cpu: 1, memory: '1Gi' }, limits: { cpu: '1500m', memory: 2 ** 30 } },
      },
    },
    { metadataStore: { external: { url: 'etcd:http://[fd00::1]:2379,http://b.example:2379' } } },
  ])('gives %j the defaults that the operator expects', async (spec) => {
    expect(JSON.parse(await tryApply('n'.repeat(40), spec)).spec).toEqual(clusterSpec.parse(spec ?? {}));
  });

  test.each([
    [{ quorums: { writeQuorum: 4 } }, 'quorums.writeQuorum (4) must not exceed bookie.replicas (3)'],
    [{ quorums: { ackQuorum: 3, writeQuorum: 2 } }, 'ackQuorum (3) must not exceed quorums.writeQuorum (2)'],
    [{ quorums: { writeQuorum: 3, ensembleSize: 2 } }, 'must not exceed quorums.ensembleSize (2)'],
    [{ quorums: { ensembleSize: 2 }, bookie: { replicas: 1 } }, 'must not exceed bookie.replicas (1)'],
    [{ broker: { replicas: 0 } }, 'spec.broker.replicas in body should be greater than or equal to 1'],
    [{ bookies: {} }, 'unknown field "spec.bookies"'],
    [{ applications: [{ namespace: 'a', manages: ['a/*b'] }] }, 'must be tenant, tenant/namespace or'],
    [{ peers: [{ name: 'new' }] }, 'a peer cannot have the name of this cluster'],
    [{ peers: [{ name: 'w', external: { serviceUrl: 'http://w' } }] }, 'must be a URL such as pulsar+ssl'],
    [
      { peers: [{ name: 'w', namespace: 'n', external: { serviceUrl: 'pulsar://w' } }] },
      'not for an external peer',
    ],
    [
      {
        peers: [
          { name: 'w', external: { serviceUrl: 'pulsar://w', credentials: { token: { secret: 's' } } } },
        ],
      },
      'credentials needs a pulsar+ssl:// serviceUrl',
    ],
    [
      { peers: [{ name: 'w', external: { serviceUrl: 'pulsar+ssl://w', trust: {} } }] },
      'exactly one of configMap, secret',
    ],
    [{ image: 'two words' }, 'must be an image reference'],
    [{ bookie: { storage: { size: '10GB' } } }, 'must be a size with a unit'],
    [{ bookie: { storage: { storageClassName: 'Fast!' } } }, 'must be the name of a Kubernetes object'],
    [{ proxy: { resources: { limits: { memory: 'lots' } } } }, 'must be a quantity'],
    [{ proxy: { resources: { limits: { cpu: -1 } } } }, 'must be a quantity'],
    [
      { broker: { resources: { requests: { cpu: 2 }, limits: { cpu: '500m' } } } },
      'must not exceed limits.cpu',
    ],
    [{ broker: { config: { brokerServicePort: '1' } } }, 'brokerServicePort is set by the operator'],
    [{ broker: { config: { managedLedgerDefaultAckQuorum: '1' } } }, 'from spec.quorums.ackQuorum'],
    [{ bookie: { config: { logLevel: 'info\nbookiePort=1' } } }, 'a value must be one line'],
    [{ bookie: { config: { 'bookiePort ': '1' } } }, 'a setting name is a letter'],
    [{ tieredStorage: { thresholdSeconds: 60 } }, 'set exactly one of s3, gcs and filesystem'],
    [
      { tieredStorage: { s3: { bucket: 'old', endpoint: 'http://me:pw@store' } } },
      'with no user, password or query',
    ],
    [{ broker: { plugins: { servlets: {} } } }, 'set exactly one of configMapName, claimName and image'],
    [{ proxy: { podTemplate: { labels: { 'app.kubernetes.io/name': 'x' } } } }, 'are set by the operator'],
    [{ zones: { label: 'two words' } }, 'must be the key of a label'],
    [{ metadataStore: { etcd: { replicas: 2 } } }, 'must be 1, 3, 5 or 7'],
    [{ metadataStore: { etcd: {}, ...external.metadataStore } }, 'set etcd or external, not both'],
    [{ metadataStore: { external: { url: 'meta:2379' } } }, 'must have the form etcd:http://'],
  ])('refuses %j', async (spec, cause) => {
    await expect(tryApply('new', spec)).rejects.toThrow(cause);
  });

  test.each([
    ['n'.repeat(41), 'at most 40 characters'],
    ['a.b', 'have no dots'],
    ['1st', 'must start with a letter'],
  ])('refuses the name %s', async (name, cause) => {
    await expect(tryApply(name, {})).rejects.toThrow(cause);
  });

  describe('on an existing cluster', () => {
    beforeAll(async () => {
      await plane.apply(pulsarClusterManifest('plain', {}));
      await plane.apply(pulsarClusterManifest('outside', external));
      await plane.apply(pulsarClusterManifest('large', { bookie: { replicas: 5 } }));
    });

    test.each([
      ['plain', { bookie: { replicas: 1 } }, 'leaves one copy of each message'],
      ['large', { quorums: { ensembleSize: 4 } }, 'ensembleSize (4) must not exceed bookie.replicas (3)'],
      ['plain', { bookie: { storage: { storageClassName: 'fast' } } }, 'does not move data'],
      ['plain', { metadataStore: { etcd: { storage: { storageClassName: 'fast' } } } }, 'does not move data'],
      ['plain', external, 'the metadata store cannot be changed'],
      ['outside', {}, 'the metadata store cannot be changed'],
    ])('refuses to change %s to %j', async (name, spec, cause) => {
      await expect(tryApply(name, spec)).rejects.toThrow(cause);
    });

    test('accepts what the operator can carry out', async () => {
      const spec = {
        image: 'own/broker:2',
        bookie: { replicas: 2, storage: { size: '20Gi' } },
        broker: { replicas: 1 },
        metadataStore: { etcd: { image: 'own/etcd:4', replicas: 5, storage: { size: '9Gi' } } },
      };
      expect(JSON.parse(await tryApply('plain', spec)).spec).toMatchObject(spec);
    });
  });
});

describe('kubectl apply of a tenant, namespace, topic or function', () => {
  const placeOf = {
    PulsarTenant: {},
    PulsarNamespace: { tenant: 't' },
    PulsarTopic: { tenant: 't', namespace: 'n' },
    PulsarFunction: { tenant: 't', namespace: 'n', code: { path: '/f.js' }, inputs: ['in'] },
  };
  type Kind = keyof typeof placeOf;
  const manifest = (kind: Kind, name: string, spec: object) => ({
    ...pulsarClusterManifest(name, { cluster: { name: 'demo' }, ...placeOf[kind], ...spec }),
    kind,
  });
  const tryApply = (kind: Kind, name: string, spec: object) =>
    plane.apply(manifest(kind, name, spec), '--dry-run=server');

  beforeAll(async () => {
    await plane.apply(manifest('PulsarTopic', 'wide', { partitions: 4 }));
    await plane.apply(manifest('PulsarTopic', 'single', {}));
  });

  test('accepts the example, and explains its fields', async () => {
    const output = await plane.kubectl('apply', '--dry-run=server', '-f', 'examples/application.yaml');
    expect(output.match(/created/g)).toHaveLength(3);
    expect(await plane.kubectl('apply', '--dry-run=server', '-f', 'examples/function.yaml')).toContain(
      'pulsarfunction',
    );
    expect(await plane.kubectl('explain', 'pulsartopic.spec.policies.retention.time')).toContain('no limit');
    expect(await tryApply('PulsarTopic', 'wide', { partitions: 5 })).toContain('configured');
  });

  test.each<[Kind, string, object, string]>([
    ['PulsarTenant', 'new', { name: 'a/b' }, 'must be letters, digits'],
    [
      'PulsarTenant',
      'new',
      { admins: [{ role: 'r', serviceAccount: 's' }] },
      'either serviceAccount or role',
    ],
    [
      'PulsarTenant',
      'new',
      { admins: [{ role: 'r', namespace: 'n' }] },
      'namespace goes with serviceAccount',
    ],
    ['PulsarNamespace', 'new', { tenant: '..' }, 'must be letters, digits'],
    ['PulsarNamespace', 'new', { policies: { messageTTL: '1 week' } }, 'must be a duration'],
    ['PulsarNamespace', 'new', { policies: { retention: { size: '10GB' } } }, 'must be a size'],
    ['PulsarFunction', 'new', { inputs: ['in-partition-0'] }, 'and not one partition'],
    ['PulsarFunction', 'new', { output: 't/../x' }, 'must be topic, tenant/namespace/topic'],
    ['PulsarFunction', 'new', { guarantee: 'EffectivelyOnce' }, 'EffectivelyOnce needs state'],
    ['PulsarFunction', 'new', { code: {} }, 'exactly one of configMap, path and url'],
    ['PulsarTopic', 'a-partition-1', {}, 'kept for partitions'],
    ['PulsarTopic', 'new', { name: 'a-partition-1' }, 'kept for partitions'],
    ['PulsarTopic', 'wide', { partitions: 3 }, 'partitions cannot be lowered'],
    ['PulsarTopic', 'single', { partitions: 1 }, 'cannot be given partitions'],
    ['PulsarTopic', 'single', { name: 'other' }, 'name cannot be changed'],
    ['PulsarTopic', 'single', { namespace: 'other' }, 'namespace cannot be changed'],
    [
      'PulsarTopic',
      'single',
      { cluster: { name: 'demo', namespace: 'b' } },
      'cluster.namespace cannot be changed',
    ],
  ])('refuses the %s %s with %j', async (kind, name, spec, cause) => {
    await expect(tryApply(kind, name, spec)).rejects.toThrow(cause);
  });
});

// The passes over a PulsarFunction, against a real broker. test/kubernetes runs its Pods.
import { GemingaError } from '../../broker/platform/errors.ts';
import { silentLogger } from '../../broker/platform/logger.ts';
import { forFunctionsLabel } from '../../operator/api/pulsar-function.ts';
import { claimOf, Claims } from '../../operator/reconcile/application/claims.ts';
import { applicationKinds } from '../../operator/reconcile/application/kinds.ts';
import { reconcileApplication } from '../../operator/reconcile/application/reconcile.ts';
import { clusterKind } from '../../operator/reconcile/cluster.ts';
import { grantsOfFunctions } from '../../operator/reconcile/function/claims.ts';
import { reconcileFunction } from '../../operator/reconcile/function/reconcile.ts';
import { functionLabel } from '../../operator/resources/function.ts';
import type { AdminApi } from '../../operator/runtime/admin-api.ts';
import type { Kind } from '../../operator/runtime/kinds.ts';
import { Objects } from '../../operator/runtime/objects.ts';
import { startRole, temporaryDirectory, type RunningRole } from '../support/geminga.ts';
import { adminAt } from '../support/kubernetes/local-admin.ts';
import { ModelApi, type Json } from '../support/operator/model-api.ts';
import { clusterOf, simulatedRuntime } from '../unit/operator/fixtures.ts';

const directory = temporaryDirectory();
const role = 'system:serviceaccount:apps:count-function';
const onCluster = { cluster: { namespace: 'infra', name: 'standalone' } };
let broker: RunningRole;
let admin: AdminApi;
let writes = 0;
let teams = 0;

beforeAll(async () => {
  broker = await startRole('standalone', { dataDir: directory.path });
  admin = adminAt(broker.webServiceUrl, () => writes++);
});
afterAll(async () => {
  await broker?.stop('SIGKILL');
  directory.remove();
});

/** A Pulsar namespace with the topics `in` and `out`, and the function `count` between them. */
async function team(spec: object = {}, manages = (namespace: string) => [`public/${namespace}`]) {
  const namespace = `team-${teams++}`;
  await admin.put(['namespaces', 'public', namespace]);
  for (const topic of ['in', 'out']) await admin.put(['persistent', 'public', namespace, topic]);
  const api = new ModelApi();
  api.admit = ({ method }) => void (method !== 'GET' && writes++);
  const claims = new Claims();
  const removedStates: string[] = [];
  const cluster: Json = {
    metadata: onCluster.cluster,
    spec: {
      tls: {},
      authentication: {},
      functionsWorker: {},
      applications: [{ namespace: 'apps', manages: manages(namespace) }],
    },
    status: { broker: { readyReplicas: 1 } },
  };
  const trust = { data: { 'ca.crt': 'the bundle' } };
  const reconciler = {
    objects: new Objects(api, 'test', new AbortController().signal),
    claims,
    cache: (kind: Kind, { name }: { name: string }) =>
      kind === clusterKind ? cluster : name === 'standalone-trust' ? (trust as Json) : undefined,
    adminOf: () => admin,
    installation: clusterOf().installation,
    clock: simulatedRuntime().clock,
    logger: silentLogger,
    functions: () => api.all('pulsarfunctions'),
    askInstance: async (address: string) => `SyntaxError at ${address}`,
    removeState: async (_: unknown, path: string[]) => void removedStates.push(path.join('/')),
  };
  const place = { ...onCluster, tenant: 'public', namespace };
  const add = (name: string, more: object) =>
    api.add('pulsarfunctions', {
      kind: 'PulsarFunction',
      metadata: { name },
      spec: {
        ...place,
        code: { path: '/f.js' },
        inputs: ['in'],
        output: 'out',
        deletionPolicy: 'Delete',
        ...more,
      },
    });
  const resource = add('count', spec);
  return {
    api,
    add,
    claims,
    cluster,
    namespace,
    place,
    reconciler,
    removedStates,
    resource,
    trust,
    set: () => api.objects.get('statefulsets/count-function'),
    /** Gives the condition `Ready` as text. */
    async pass(name = 'count') {
      await reconcileFunction(reconciler, { namespace: 'apps', name }).catch((error) =>
        expect(error.code).toBe('NotReady'),
      );
      const [ready] = api.objects.get(`pulsarfunctions/${name}`)!.status.conditions;
      return `${ready.reason}: ${ready.message}`;
    },
    async granted() {
      const { auth_policies } = await admin.get<Json>(['namespaces', 'public', namespace]);
      const roles = await admin.get<string[]>([
        'namespaces',
        'public',
        namespace,
        'statePermissions',
        'count',
      ]);
      const topics = Object.entries<Json>(auth_policies.destination_auth).flatMap(([topic, byRole]) =>
        (byRole[role] ?? []).map((action: string) => `${action} ${topic.split('/').at(-1)}`),
      );
      return [...topics, ...roles.map(() => 'state')].sort();
    },
  };
}

test('a function gets its grants and its Pods, and a settled one causes no writes', async () => {
  const { api, pass, granted, set, resource } = await team({ state: true, parallelism: 2 });
  expect(await pass()).toMatch(/^PodsNotReady: 0 of 2/);
  expect(await granted()).toEqual(['consume in', 'produce out', 'state']);
  expect(api.objects.get('configmaps/count-function')!.data['ca.crt']).toBe('the bundle');
  expect(set()!.spec.template.spec).toMatchObject({
    serviceAccountName: 'count-function',
    automountServiceAccountToken: false,
  });
  expect(JSON.stringify(set())).toContain('"audience":"geminga:infra:standalone"');

  const status = { podIP: '10.0.0.7', containerStatuses: [{ ready: false, state: { running: {} } }] };
  api.add('pods', { metadata: { name: 'count-function-1', labels: { [functionLabel]: 'count' } }, status });
  expect(await pass()).toMatch(/^InstanceFailing: .*count-function-1: SyntaxError at 10.0.0.7/);

  set()!.status = { observedGeneration: 1, replicas: 2, readyReplicas: 2, updatedReplicas: 2 };
  expect(await pass()).toBe('Running: 2 of 2 instances run');
  expect(resource.status).toMatchObject({ role, readyReplicas: 2 });
  const before = writes;
  await pass();
  expect(writes).toBe(before);
});

test('what the spec drops is taken back, even if the operator died just after granting it', async () => {
  const { api, pass, granted, resource, namespace } = await team({ state: true });
  api.admit = ({ path }) => {
    if (resource.status?.grants && path.endsWith('/status')) throw new GemingaError('NotReady', 'killed');
  };
  await pass().catch(() => {});
  expect(await granted()).toEqual(['consume in', 'produce out', 'state']);
  api.admit = () => {};
  await admin.post(['persistent', 'public', namespace, 'out', 'permissions', role], {
    body: ['produce', 'consume'],
  });
  Object.assign(resource.spec, { output: undefined, state: false });
  await pass();
  expect(await granted()).toEqual(['consume in', 'consume out']);
});

test('outside its allowance it gets nothing, until the owner of the topic grants it', async () => {
  const { pass, granted, set, resource, cluster, namespace } = await team({ state: true }, (name) =>
    ['count', 'out'].map((topic) => `public/${name}/${topic}`),
  );
  expect(await pass()).toMatch(
    /^NotAllowed: .*\/in\. Whoever manages it can grant consume to .*which state needs/,
  );
  expect([await granted(), set()]).toEqual([['produce out'], undefined]);

  await admin.post(['namespaces', 'public', namespace, 'permissions', role], { body: ['consume'] });
  resource.spec.state = false;
  expect(await pass()).toMatch(/^PodsNotReady/);

  cluster.spec.applications = [];
  expect(await pass()).toMatch(/^NotAllowed/);
  expect(set()!.spec.replicas).toBe(0);
});

test("a PulsarTopic beside it keeps its grant, and another team's gives it none", async () => {
  const { api, pass, granted, claims, place, reconciler } = await team();
  const topic = (namespace: string, name: string) => ({
    kind: 'PulsarTopic',
    metadata: { namespace, name },
    spec: place,
    status: { name },
  });
  claims.replace(claimOf(topic('infra', 'in')), undefined);
  expect(await pass()).toMatch(/^Conflict: PulsarTopic infra\/in manages/);

  api.add('pulsartopics', topic('apps', 'out'));
  const lentGrants = (claim: ReturnType<typeof claimOf>) => grantsOfFunctions(reconciler.functions(), claim);
  await reconcileApplication({ ...reconciler, lentGrants }, applicationKinds[2], {
    namespace: 'apps',
    name: 'out',
  });
  expect(api.objects.get('pulsartopics/out')!.status.conditions).toMatchObject([{ reason: 'InStep' }]);
  expect(await granted()).toEqual(['produce out']);
  expect(lentGrants(claimOf(topic('infra', 'out')))).toEqual([]);
});

test('it takes no account, name or Secret that is not meant for it', async () => {
  const { api, add, pass, granted, set } = await team({
    secrets: [{ name: 'key', secret: 'ca', key: 'tls.key' }],
  });
  api.add('serviceaccounts', { metadata: { name: 'count-function' } });
  expect(await pass()).toMatch(/^NameTaken: ServiceAccount count-function/);
  expect(await granted()).toEqual([]);
  api.objects.delete('serviceaccounts/count-function');

  const secret = api.add('secrets', { metadata: { name: 'ca' }, data: { 'tls.key': 'a2V5', other: 'eA==' } });
  expect(await pass()).toMatch(/^SecretNotUsable/);
  expect([set(), api.objects.get('secrets/count-function')]).toEqual([undefined, undefined]);
  secret.metadata.labels = { [forFunctionsLabel]: 'true' };
  await pass();
  expect(api.objects.get('secrets/count-function')!.data).toEqual({ key: 'a2V5' });

  add('again', { name: 'count' });
  expect(await pass('again')).toMatch(/^Conflict: PulsarFunction apps\/count manages/);
});

test('it says what is missing, and new code or a new CA replaces its Pods', async () => {
  const { api, pass, set, resource, cluster, trust } = await team({
    code: { configMap: { name: 'code', key: 'f.js' } },
    logTopic: 'absent',
    state: true,
  });
  delete cluster.spec.functionsWorker;
  expect(await pass()).toMatch(/^TopicMissing: .*absent does not exist.*; State needs spec.functionsWorker/);
  Object.assign(resource.spec, { logTopic: undefined, state: false });
  expect(await pass()).toMatch(/^CodeMissing/);

  const code = api.add('configmaps', { metadata: { name: 'code' }, data: { 'f.js': 'one' } });
  const templates = new Set<string>();
  for (const change of [
    () => {},
    () => {},
    () => (code.data['f.js'] = 'two'),
    () => (trust.data['ca.crt'] = 'new'),
  ]) {
    change();
    await pass();
    templates.add(JSON.stringify(set()!.spec.template));
  }
  expect(templates.size).toBe(3);
});

test('deleting it stops its Pods first, and then removes its grants, subscription and state', async () => {
  const { api, pass, granted, set, resource, removedStates, namespace } = await team({ state: true });
  const input = ['persistent', 'public', namespace, 'in'];
  await pass();
  for (const name of [`public/${namespace}/count`, 'other'])
    await admin.put([...input, 'subscription', name]);
  api.add('pods', { metadata: { name: 'count-function-0', labels: { [functionLabel]: 'count' } } });
  resource.metadata.deletionTimestamp = 'now';
  expect(await pass()).toMatch(/^Stopping/);
  expect([set()!.spec.replicas, removedStates, resource.metadata.finalizers.length]).toEqual([0, [], 1]);

  api.objects.delete('pods/count-function-0');
  await pass();
  expect([await granted(), removedStates]).toEqual([[], [`public/${namespace}/count`]]);
  expect([await admin.get([...input, 'subscriptions']), resource.metadata.finalizers]).toEqual([
    ['other'],
    [],
  ]);
});

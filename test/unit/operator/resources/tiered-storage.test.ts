import { storeIn } from '../../../../broker/catalog/offload-settings.ts';
import { brokerPolicies, policySettings } from '../../../../broker/catalog/policy-settings.ts';
import { parseProperties } from '../../../../broker/cli/properties.ts';
import { storeCredentialSettings } from '../../../../broker/platform/objects/open-store.ts';
import { defaultValues, type Settings } from '../../../../broker/platform/settings.ts';
import { engineConfigMap } from '../../../../operator/resources/engine-config.ts';
import { engineStatefulSet } from '../../../../operator/resources/engine.ts';
import { serviceAccount } from '../../../../operator/resources/pod-credentials.ts';
import { clusterOf } from '../fixtures.ts';

const declared = { ...policySettings, ...storeCredentialSettings };

/** The brokers' Pod, and their settings as the engine reads them. */
function brokersOf(tieredStorage: object) {
  const cluster = clusterOf({ tieredStorage });
  const lines = (of: typeof cluster) =>
    parseProperties(engineConfigMap(of, 'broker').data!['broker.conf'], 'conf');
  const usual = lines(clusterOf()).map(({ name }) => name);
  const added = lines(cluster)
    .filter(({ name }) => !usual.includes(name))
    .map(({ name, value }) => [name, (declared as Settings)[name].parse(value)]);
  const settings = { ...defaultValues(declared), ...(Object.fromEntries(added) as object) };
  const { template } = engineStatefulSet(cluster, 'broker').spec!;
  return {
    cluster,
    settings,
    template,
    volumes: template.spec!.volumes,
    container: template.spec!.containers[0],
  };
}

test('S3 with keys from a Secret, a role and thresholds', () => {
  const s3 = {
    bucket: 'old',
    endpoint: 'http://minio:9000',
    roleArn: 'arn:aws:iam::1:role/r',
    secretName: 'keys',
  };
  const { settings, container } = brokersOf({
    s3,
    thresholdMegabytes: 10,
    thresholdSeconds: 60,
    deletionLagSeconds: 0,
  });
  expect(brokerPolicies(settings)).toMatchObject({
    offloadStore: { driver: 'S3', bucket: 'old', endpoint: s3.endpoint },
    offloadThresholdBytes: 10 * 2 ** 20,
    offloadThresholdSeconds: 60,
    offloadDeletionLagMs: 0,
  });
  expect(settings.s3ManagedLedgerOffloadRole).toBe(s3.roleArn);
  expect(container.env).toContainEqual({
    name: 'AWS_SECRET_ACCESS_KEY',
    valueFrom: { secretKeyRef: { name: 'keys', key: 'AWS_SECRET_ACCESS_KEY' } },
  });
});

test("workload identity annotates the brokers' account, and a new one replaces their Pods", () => {
  const withRole = (role: string) =>
    brokersOf({
      s3: { bucket: 'old', region: 'eu-west-3' },
      serviceAccountAnnotations: { 'eks.amazonaws.com/role-arn': role },
    });
  const { cluster, settings, container, template } = withRole('a');
  expect(storeIn(settings)).toMatchObject({ driver: 'aws-s3', region: 'eu-west-3' });
  expect(container.env).toEqual(
    engineStatefulSet(clusterOf(), 'broker').spec!.template.spec!.containers[0].env,
  );
  expect(serviceAccount(cluster, 'broker').metadata!.annotations).toEqual({
    'eks.amazonaws.com/role-arn': 'a',
  });
  expect(serviceAccount(cluster, 'proxy').metadata!.annotations).toBeUndefined();
  expect(withRole('b').template).not.toEqual(template);
});

test('GCS reads its key where the Secret is mounted', () => {
  const { settings, container, volumes } = brokersOf({ gcs: { bucket: 'old', secretName: 'key' } });
  const mount = container.volumeMounts!.find(({ name }) => name === 'offload')!;
  expect(storeIn(settings)).toMatchObject({ driver: 'google-cloud-storage', bucket: 'old' });
  expect(settings.gcsManagedLedgerOffloadServiceAccountKeyFile).toBe(`${mount.mountPath}/key.json`);
  expect(volumes).toContainEqual({ name: 'offload', secret: expect.objectContaining({ secretName: 'key' }) });
  expect(brokersOf({ gcs: { bucket: 'old' } }).settings.gcsManagedLedgerOffloadServiceAccountKeyFile).toBe(
    '',
  );
});

test('a claim is mounted for writing, in brokers alone', () => {
  const { cluster, settings, container, volumes } = brokersOf({ filesystem: { claimName: 'shared' } });
  expect(container.volumeMounts).toContainEqual({ name: 'offload', mountPath: storeIn(settings)!.bucket });
  expect(volumes).toContainEqual({ name: 'offload', persistentVolumeClaim: { claimName: 'shared' } });
  for (const role of ['bookie', 'proxy'] as const)
    expect(engineStatefulSet(cluster, role)).toEqual(engineStatefulSet(clusterOf(), role));
});

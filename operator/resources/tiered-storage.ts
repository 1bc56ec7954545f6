import { pulsarCluster } from '../api/pulsar-cluster.ts';
import type { TieredStorage } from '../api/tiered-storage.ts';
import type { Settings } from './cluster.ts';
import { hashOf } from './hash.ts';
import type { Workload } from './stateful-set.ts';

const keyPath = '/etc/geminga-offload';
const keyName = 'key.json';
const volumePath = '/var/lib/geminga-offload';

/** A cloud gives a Pod its identity when the Pod is made, so a new identity must replace the Pods. */
const identityHashAnnotation = `${pulsarCluster.group}/identity-hash`;

const times = (count: number | undefined, unit: number): number | undefined => count && count * unit;

export function offloadSettings(spec: TieredStorage): Settings {
  if (spec === undefined) return {};
  const { s3, gcs, filesystem } = spec;
  const driver = s3 ? (s3.endpoint ? 'S3' : 'aws-s3') : gcs ? 'google-cloud-storage' : 'filesystem';
  const settings = {
    managedLedgerOffloadDriver: driver,
    s3ManagedLedgerOffloadBucket: s3?.bucket,
    s3ManagedLedgerOffloadRegion: s3?.region,
    s3ManagedLedgerOffloadServiceEndpoint: s3?.endpoint,
    s3ManagedLedgerOffloadRole: s3?.roleArn,
    gcsManagedLedgerOffloadBucket: gcs?.bucket,
    managedLedgerOffloadServiceEndpoint: gcs?.endpoint,
    gcsManagedLedgerOffloadServiceAccountKeyFile: gcs?.secretName && `${keyPath}/${keyName}`,
    fileSystemURI: filesystem && `file://${volumePath}`,
    managedLedgerOffloadAutoTriggerSizeThresholdBytes: times(spec.thresholdMegabytes, 2 ** 20),
    managedLedgerOffloadThresholdInSeconds: spec.thresholdSeconds,
    managedLedgerOffloadDeletionLagMs: times(spec.deletionLagSeconds, 1000),
    managedLedgerDataReadPriority: spec.readPriority,
  };
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  );
}

/** What brokers need to reach the store. The operator never reads these Secrets. */
export function offloadAccess(spec: TieredStorage): Pick<Workload, 'env' | 'mounted' | 'annotations'> {
  const { s3, gcs, filesystem, serviceAccountAnnotations: identity } = spec ?? {};
  const access: ReturnType<typeof offloadAccess> = {
    annotations: identity && { [identityHashAnnotation]: hashOf(identity) },
  };
  const name = s3?.secretName;
  if (name) {
    access.env = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'].map((key) => ({
      name: key,
      valueFrom: { secretKeyRef: { name, key } },
    }));
  }
  if (gcs?.secretName) {
    const secret = {
      secretName: gcs.secretName,
      items: [{ key: keyName, path: keyName }],
      defaultMode: 0o440,
    };
    access.mounted = [{ volume: { name: 'offload', secret }, mountPath: keyPath, readOnly: true }];
  }
  if (filesystem)
    access.mounted = [
      { volume: { name: 'offload', persistentVolumeClaim: filesystem }, mountPath: volumePath },
    ];
  return access;
}

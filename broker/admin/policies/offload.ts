// Policies on tiered storage. When and how a topic is offloaded is its tenant's choice; where to is a superuser's.

import { blockLimits, readLimits, storeIn } from '../../catalog/offload-settings.ts';
import { type PolicyOverrides, readPriorities } from '../../catalog/policies.ts';
import { messageOf } from '../../platform/errors.ts';
import { storeDrivers, type StoreSpec } from '../../platform/objects/object-store.ts';
import { credentialsIn } from '../../platform/objects/open-store.ts';
import { HttpRefusal } from '../refusal.ts';
import { integer, long, object, oneOf, optional, type Shape, textUpTo, type ValueOf } from '../shape.ts';
import { type Flag, type Policy, policy, type PolicyLevel } from './policy.ts';

const name = optional(textUpTo(2048));
const blockSize = optional(integer(blockLimits.min, blockLimits.max));
const readSize = optional(integer(readLimits.min, readLimits.max));
const priorities = oneOf(readPriorities);
/** Java's client sends the name of its constant. */
const priority: Shape<ValueOf<typeof priorities>> = {
  ...priorities,
  parse: (value, where) =>
    priorities.parse(typeof value === 'string' ? value.replaceAll('_', '-') : value, where),
};

/** What leads to a store or into it. */
const placeMembers = {
  managedLedgerOffloadDriver: name,
  managedLedgerOffloadBucket: name,
  managedLedgerOffloadRegion: name,
  managedLedgerOffloadServiceEndpoint: name,
  s3ManagedLedgerOffloadBucket: name,
  s3ManagedLedgerOffloadRegion: name,
  s3ManagedLedgerOffloadServiceEndpoint: name,
  s3ManagedLedgerOffloadCredentialId: name,
  s3ManagedLedgerOffloadCredentialSecret: name,
  s3ManagedLedgerOffloadRole: name,
  gcsManagedLedgerOffloadBucket: name,
  gcsManagedLedgerOffloadRegion: name,
  gcsManagedLedgerOffloadServiceAccountKeyFile: name,
  fileSystemURI: name,
};

const body = object({
  ...placeMembers,
  s3ManagedLedgerOffloadRoleSessionName: name,
  managedLedgerOffloadMaxBlockSizeInBytes: blockSize,
  s3ManagedLedgerOffloadMaxBlockSizeInBytes: blockSize,
  gcsManagedLedgerOffloadMaxBlockSizeInBytes: blockSize,
  managedLedgerOffloadReadBufferSizeInBytes: readSize,
  s3ManagedLedgerOffloadReadBufferSizeInBytes: readSize,
  gcsManagedLedgerOffloadReadBufferSizeInBytes: readSize,
  managedLedgerOffloadThresholdInBytes: optional(long),
  managedLedgerOffloadThresholdInSeconds: optional(long),
  managedLedgerOffloadDeletionLagInMillis: optional(long),
  managedLedgerOffloadedReadPriority: optional(priority),
});
type Body = ValueOf<typeof body>;

const namesStore = (given: Body): boolean =>
  Object.keys(placeMembers).some((member) => Boolean(given[member as keyof Body]));

function storeOf(given: Body): StoreSpec {
  try {
    const driver = oneOf(storeDrivers).parse(given.managedLedgerOffloadDriver, 'managedLedgerOffloadDriver');
    const store = storeIn({ ...given, managedLedgerOffloadDriver: driver })!;
    const credentials = credentialsIn(given);
    return Object.values(credentials).some(Boolean) ? { ...store, credentials } : store;
  } catch (error) {
    throw new HttpRefusal(412, messageOf(error));
  }
}

/** Never with the secret. */
function shownStore({
  driver,
  bucket,
  region,
  endpoint,
  blockBytes,
  readBytes,
  credentials,
}: StoreSpec): object {
  if (driver === 'filesystem') return { managedLedgerOffloadDriver: driver, fileSystemURI: bucket };
  const fields = {
    Bucket: bucket,
    Region: region,
    MaxBlockSizeInBytes: blockBytes,
    ReadBufferSizeInBytes: readBytes,
  };
  const own = driver === 'google-cloud-storage' ? 'gcsManagedLedgerOffload' : 's3ManagedLedgerOffload';
  const under = (prefix: string): object =>
    Object.fromEntries(Object.entries(fields).map(([field, value]) => [prefix + field, value]));
  return {
    managedLedgerOffloadDriver: driver,
    ...under('managedLedgerOffload'),
    ...under(own),
    managedLedgerOffloadServiceEndpoint: endpoint,
    s3ManagedLedgerOffloadServiceEndpoint: driver === 'google-cloud-storage' ? undefined : endpoint,
    s3ManagedLedgerOffloadCredentialId: credentials?.keyId,
    s3ManagedLedgerOffloadRole: credentials?.role,
    s3ManagedLedgerOffloadRoleSessionName: credentials?.roleSessionName,
    gcsManagedLedgerOffloadServiceAccountKeyFile: credentials?.keyFile,
  };
}

const flag = (names: string, kind: Flag['kind'], description: string): Flag => ({
  names: names.split(' '),
  kind,
  description,
});
const inMilliseconds = (seconds: unknown): number => Math.max(Number(seconds) * 1000, -1);
const whole = { route: 'offloadPolicies', commands: ['offload-policies'] };

const offloadPolicies: Policy<Body> = {
  title: 'the offload policies',
  namespace: { ...whole, removeRoute: 'removeOffloadPolicies', member: 'offload_policies' },
  topic: whole,
  body,
  // A store decides where the broker writes, which of its files it reads, and who is sent its credentials.
  needsSuperuser: namesStore,
  flags: {
    managedLedgerOffloadDriver: flag('-d --driver', storeDrivers, 'Without one, the store stays as it is.'),
    managedLedgerOffloadBucket: flag('-b --bucket', 'text', 'A bucket that exists.'),
    managedLedgerOffloadRegion: flag('-r --region', 'text', "That bucket's region."),
    managedLedgerOffloadServiceEndpoint: flag('-e --endpoint', 'text', "The store's URL."),
    fileSystemURI: flag('--file-system-uri', 'text', 'The directory, for the driver filesystem.'),
    s3ManagedLedgerOffloadCredentialId: flag('-i --aws-id', 'text', "An access key's id."),
    s3ManagedLedgerOffloadCredentialSecret: flag('-s --aws-secret', 'text', "That key's secret."),
    s3ManagedLedgerOffloadRole: flag('-ro --ro --s3-role', 'text', 'A role to assume.'),
    s3ManagedLedgerOffloadRoleSessionName: flag(
      '-rsn --s3-role-session-name',
      'text',
      "The name of that role's session.",
    ),
    managedLedgerOffloadMaxBlockSizeInBytes: flag(
      '-mbs -m --maxBlockSizeInBytes --maxBlockSize',
      'size',
      'The most that one part of an upload may be.',
    ),
    managedLedgerOffloadReadBufferSizeInBytes: flag(
      '-rbs -rb --readBufferSizeInBytes --readBufferSize',
      'size',
      'The size of one ranged read.',
    ),
    managedLedgerOffloadThresholdInBytes: flag(
      '-oat -t --offloadThresholdInBytes --offloadAfterThreshold',
      'size',
      'How much of a topic is left out; -1 is all.',
    ),
    managedLedgerOffloadThresholdInSeconds: flag(
      '-oats -ts --offloadThresholdInSeconds --offloadAfterThresholdInSeconds',
      'time',
      'The age at which a closed ledger is offloaded; -1 is never.',
    ),
    lag: flag(
      '-oae -dl --offloadDeletionLagInMillis --offloadAfterElapsed',
      'time',
      'How long bookies keep an offloaded ledger; -1 is for ever.',
    ),
    managedLedgerOffloadedReadPriority: flag(
      '-orp --offloadedReadPriority',
      readPriorities,
      'The copy that is tried first.',
    ),
  },
  example: '--offloadAfterThreshold 10G --offloadAfterElapsed 1h',
  fromFlags: ({ lag, ...values }) => ({
    ...values,
    managedLedgerOffloadDeletionLagInMillis: lag === undefined ? undefined : inMilliseconds(lag),
  }),
  show(policies) {
    const shown = {
      ...(policies.offloadStore && shownStore(policies.offloadStore)),
      managedLedgerOffloadThresholdInBytes: policies.offloadThresholdBytes,
      managedLedgerOffloadThresholdInSeconds: policies.offloadThresholdSeconds,
      managedLedgerOffloadDeletionLagInMillis: policies.offloadDeletionLagMs,
      managedLedgerOffloadedReadPriority: policies.offloadReadPriority?.toUpperCase().replaceAll('-', '_'),
    };
    return Object.values(shown).some((value) => value !== undefined) ? shown : undefined;
  },
  change: (given): PolicyOverrides => ({
    ...(given === undefined
      ? { offloadStore: undefined }
      : namesStore(given) && { offloadStore: storeOf(given) }),
    offloadThresholdBytes: given?.managedLedgerOffloadThresholdInBytes,
    offloadThresholdSeconds: given?.managedLedgerOffloadThresholdInSeconds,
    offloadDeletionLagMs: given?.managedLedgerOffloadDeletionLagInMillis,
    offloadReadPriority: given?.managedLedgerOffloadedReadPriority,
  }),
};

/** One number of the offload policies, which a namespace can also set by itself. */
function single(
  key: 'offloadThresholdBytes' | 'offloadThresholdSeconds' | 'offloadDeletionLagMs',
  declared: Pick<Policy, 'title' | 'example'> & { level: PolicyLevel; flag: Flag },
  convert: (value: unknown) => number = Number,
): Policy {
  return policy(key, {
    ...declared,
    namespace: { ...declared.level, method: 'PUT' },
    body: long,
    flags: { value: { ...declared.flag, required: true } },
    fromFlags: ({ value }) => convert(value),
    decode: (value) => value,
    encode: (value) => value,
  });
}

export const offloadPolicyTable: Policy[] = [
  offloadPolicies,
  single('offloadThresholdBytes', {
    title: 'the size beyond which a topic is offloaded',
    level: {
      route: 'offloadThreshold',
      commands: ['offload-threshold'],
      member: 'offload_threshold',
      unset: -1,
    },
    flag: flag('-s --size', 'size', '0 offloads each ledger once it is closed; -1 is never.'),
    example: '--size 10G',
  }),
  single('offloadThresholdSeconds', {
    title: 'the age at which a closed ledger is offloaded',
    level: {
      route: 'offloadThresholdInSeconds',
      commands: ['offload-threshold-in-seconds'],
      member: 'offload_threshold_in_seconds',
      unset: -1,
    },
    flag: flag('-t --time', 'time', '-1 is never.'),
    example: '--time 1d',
  }),
  single(
    'offloadDeletionLagMs',
    {
      title: 'the time for which bookies keep an offloaded ledger',
      level: {
        route: 'offloadDeletionLagMs',
        commands: ['offload-deletion-lag'],
        removeCommand: 'clear-offload-deletion-lag',
        member: 'offload_deletion_lag_ms',
      },
      flag: flag('-l --lag', 'time', '-1 is for ever.'),
      example: '--lag 3h',
    },
    inMilliseconds,
  ),
];

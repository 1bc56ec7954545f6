import type { Disk } from '../disk.ts';
import { GemingaError } from '../errors.ts';
import { secretSetting, type SettingValues, textSetting } from '../settings.ts';
import type { OpenStore, StoreCredentials } from './object-store.ts';

export const storeCredentialSettings = {
  s3ManagedLedgerOffloadCredentialId: textSetting(
    '',
    "An access key's id. Without one, the AWS SDK looks in the environment, its files, and the identity of the Pod or machine.",
  ),
  s3ManagedLedgerOffloadCredentialSecret: secretSetting('The secret of that access key.'),
  s3ManagedLedgerOffloadRole: textSetting('', 'The ARN of a role to assume with those credentials.'),
  s3ManagedLedgerOffloadRoleSessionName: textSetting('pulsar-s3-offload', "The name of that role's session."),
  gcsManagedLedgerOffloadServiceAccountKeyFile: textSetting(
    '',
    "A service account's JSON key. Without one, Google's application default credentials are used.",
  ),
};

type Values = SettingValues<typeof storeCredentialSettings>;

/** From settings or from a policy, which share these names. Throws `InvalidArgument`. */
export function credentialsIn(values: Partial<Values>): StoreCredentials {
  const keyId = values.s3ManagedLedgerOffloadCredentialId || undefined;
  const secret = values.s3ManagedLedgerOffloadCredentialSecret || undefined;
  const role = values.s3ManagedLedgerOffloadRole || undefined;
  if ((keyId === undefined) !== (secret === undefined)) {
    throw new GemingaError(
      'InvalidArgument',
      'Give both s3ManagedLedgerOffloadCredentialId and s3ManagedLedgerOffloadCredentialSecret, or neither',
    );
  }
  return {
    keyId,
    secret,
    role,
    roleSessionName: role && (values.s3ManagedLedgerOffloadRoleSessionName || undefined),
    keyFile: values.gcsManagedLedgerOffloadServiceAccountKeyFile || undefined,
  };
}

/** Each SDK takes time and memory to load, so none is loaded before a store needs it. */
export function storeOpener(disk: Disk, settings: Values): OpenStore {
  const own = credentialsIn(settings);
  return async (spec) => {
    const given = spec.credentials ?? own;
    switch (spec.driver) {
      case 'filesystem':
        return new (await import('./directory-store.ts')).DirectoryStore(disk, spec.bucket);
      case 'google-cloud-storage':
        return new (await import('./gcs-store.ts')).GcsStore(spec, given.keyFile ?? own.keyFile);
      default: {
        const { keyId, secret } = given.keyId === undefined ? own : given;
        return new (await import('./s3-store.ts')).S3Store(spec, { ...given, keyId, secret });
      }
    }
  };
}

// The broker's level of the offload policies. A policy names a store by the same names as these settings.

import { fileURLToPath } from 'node:url';
import { GemingaError } from '../platform/errors.ts';
import { storeDrivers, type StoreSpec } from '../platform/objects/object-store.ts';
import {
  choiceSetting,
  integerSetting,
  type Setting,
  type SettingValues,
  textSetting,
} from '../platform/settings.ts';
import { readPriorities } from './policies.ts';

const mebibyte = 2 ** 20;
export const blockLimits = { min: 5 * mebibyte, max: 1024 * mebibyte };
export const readLimits = { min: 1024, max: 16 * mebibyte };
const defaultBlockBytes = 64 * mebibyte;

const orNever = (fallback: number, description: string): Setting<number> =>
  integerSetting(fallback, { min: -1, max: Number.MAX_SAFE_INTEGER }, `${description} -1 is never.`);

export const offloadSettings = {
  managedLedgerOffloadAutoTriggerSizeThresholdBytes: orNever(
    -1,
    "A topic's closed ledgers are offloaded once they reach beyond its newest so many bytes.",
  ),
  managedLedgerOffloadThresholdInSeconds: orNever(-1, 'A ledger is offloaded this long after it was closed.'),
  managedLedgerOffloadDeletionLagMs: orNever(
    4 * 3600_000,
    'A ledger is deleted from its bookies this long after it was offloaded.',
  ),
  managedLedgerDataReadPriority: choiceSetting(
    'tiered-storage-first',
    readPriorities,
    'The copy that is tried first while a ledger has both.',
  ),
};

const blockSetting = (service: string): Setting<number> =>
  integerSetting(defaultBlockBytes, blockLimits, `The most that one part of an upload to ${service} may be.`);
const readSetting = (service: string): Setting<number> =>
  integerSetting(mebibyte, readLimits, `The size of one ranged read from ${service}.`);

export const offloadStoreSettings = {
  managedLedgerOffloadDriver: choiceSetting(
    'none',
    ['none', ...storeDrivers],
    'Where ledgers are offloaded to.',
  ),
  managedLedgerOffloadBucket: textSetting('', "The bucket, if the driver's own setting is empty."),
  managedLedgerOffloadRegion: textSetting('', "The region, if the driver's own setting is empty."),
  managedLedgerOffloadServiceEndpoint: textSetting(
    '',
    "The store's URL, if it is not Amazon's or Google's usual one.",
  ),
  s3ManagedLedgerOffloadBucket: textSetting('', 'The S3 bucket, which must exist.'),
  s3ManagedLedgerOffloadRegion: textSetting(
    '',
    "That bucket's region. If unset it is AWS_REGION, or us-east-1.",
  ),
  s3ManagedLedgerOffloadServiceEndpoint: textSetting(
    '',
    'The URL of a store that speaks S3. The driver S3 needs one.',
  ),
  s3ManagedLedgerOffloadMaxBlockSizeInBytes: blockSetting('S3'),
  s3ManagedLedgerOffloadReadBufferSizeInBytes: readSetting('S3'),
  gcsManagedLedgerOffloadBucket: textSetting('', 'The Google Cloud Storage bucket, which must exist.'),
  gcsManagedLedgerOffloadRegion: textSetting('', 'Only shown again: Google finds a bucket by its name.'),
  gcsManagedLedgerOffloadMaxBlockSizeInBytes: blockSetting('Google Cloud Storage'),
  gcsManagedLedgerOffloadReadBufferSizeInBytes: readSetting('Google Cloud Storage'),
  fileSystemURI: textSetting(
    '',
    'For the driver filesystem: a directory that every broker has mounted, as file:///path.',
  ),
};

export type StoreFields = Partial<SettingValues<typeof offloadStoreSettings>> & {
  readonly managedLedgerOffloadMaxBlockSizeInBytes?: number;
  readonly managedLedgerOffloadReadBufferSizeInBytes?: number;
};

/** Values are not quoted: a URL may hold a password. */
function refuse(message: string): never {
  throw new GemingaError('InvalidArgument', message);
}

function directoryOf(uri = ''): string {
  if (!/^(file:\/\/)?\/[^\0]*$/.test(uri) || /%(2f|00)/i.test(uri))
    refuse('The driver filesystem needs fileSystemURI to be a mounted directory, as in file:///mnt/offload');
  return (uri.startsWith('/') ? uri : fileURLToPath(uri)).replace(/(?<=.)\/$/, '');
}

function endpointOf(text: string | undefined): string | undefined {
  if (!text) return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url === undefined || !/^https?:$/.test(url.protocol) || url.href !== url.origin + url.pathname)
    refuse('The offload endpoint must be an http or https URL, with no user, password or query');
  return url.href.replace(/\/$/, '');
}

/** The store that settings or a policy name, without credentials. Throws `InvalidArgument`. */
export function storeIn(fields: StoreFields): StoreSpec | undefined {
  const { managedLedgerOffloadDriver: driver = 'none' } = fields;
  if (driver === 'none') return undefined;
  const own = driver === 'google-cloud-storage' ? 'gcs' : 's3';
  const sizes = {
    blockBytes:
      fields.managedLedgerOffloadMaxBlockSizeInBytes ??
      fields[`${own}ManagedLedgerOffloadMaxBlockSizeInBytes`] ??
      defaultBlockBytes,
    readBytes:
      fields.managedLedgerOffloadReadBufferSizeInBytes ??
      fields[`${own}ManagedLedgerOffloadReadBufferSizeInBytes`] ??
      mebibyte,
  };
  if (driver === 'filesystem') return { driver, bucket: directoryOf(fields.fileSystemURI), ...sizes };
  const bucket = fields[`${own}ManagedLedgerOffloadBucket`] || fields.managedLedgerOffloadBucket || '';
  const region = fields[`${own}ManagedLedgerOffloadRegion`] || fields.managedLedgerOffloadRegion || undefined;
  const endpoint = endpointOf(
    (own === 's3' && fields.s3ManagedLedgerOffloadServiceEndpoint) ||
      fields.managedLedgerOffloadServiceEndpoint,
  );
  if (!/^[a-z\d][\w.-]{0,254}$/i.test(bucket))
    refuse(`The driver ${driver} needs ${own}ManagedLedgerOffloadBucket to be the name of a bucket`);
  if (!/^[\w-]{0,64}$/.test(region ?? '')) refuse('The offload region must be a name such as eu-west-3');
  if (driver === 'S3' && endpoint === undefined)
    refuse('The driver S3 needs s3ManagedLedgerOffloadServiceEndpoint');
  return { driver, bucket, region, endpoint, ...sizes };
}

import { z } from 'zod';
import { objectName } from './pod-fields.ts';
import { rules } from './rules.ts';
import { textLike, textMap } from './shapes.ts';

const bucket = textLike(/^[A-Za-z0-9][A-Za-z0-9_.-]*$/, 255, 'must be the name of a bucket').describe(
  'A bucket that exists.',
);
const endpoint = textLike(
  /^https?:[/][/][A-Za-z0-9.-]+(:[0-9]+)?([/][A-Za-z0-9._/-]*)?$/,
  512,
  'must be an http or https URL, with no user, password or query',
).optional();

const s3 = z.strictObject({
  bucket,
  region: textLike(/^[A-Za-z0-9_-]+$/, 64, 'must be a region such as eu-west-3')
    .optional()
    .describe("The bucket's region."),
  endpoint: endpoint.describe("The URL of a store that is not Amazon's."),
  roleArn: textLike(/^arn:[!-~]+$/, 2048, 'must be the ARN of a role')
    .optional()
    .describe('A role that brokers assume with their credentials.'),
  secretName: objectName
    .optional()
    .describe(
      'A Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, read when a broker starts. Unset means workload identity.',
    ),
});

const gcs = z.strictObject({
  bucket,
  endpoint: endpoint.describe("The URL of the service, if not Google's usual one."),
  secretName: objectName
    .optional()
    .describe("A Secret with a service account's key as `key.json`. Unset means workload identity."),
});

const filesystem = z.strictObject({
  claimName: objectName.describe('A volume claim that all brokers can mount for writing.'),
});

const count = z.int32().min(0).optional();

export const tieredStorage = z
  .strictObject({
    s3: s3.optional().describe('Amazon S3, or a store that speaks its protocol.'),
    gcs: gcs.optional().describe('Google Cloud Storage.'),
    filesystem: filesystem.optional().describe('A shared volume.'),
    serviceAccountAnnotations: textMap(2048)
      .optional()
      .describe(
        'For workload identity: annotations of the service account `<name>-broker`, such as `eks.amazonaws.com/role-arn` or `iam.gke.io/gcp-service-account`.',
      ),
    thresholdMegabytes: count.describe("Offloads what reaches beyond a topic's newest so many MiB."),
    thresholdSeconds: count.describe('Offloads a ledger this long after it was closed.'),
    deletionLagSeconds: count.describe('How long bookies keep an offloaded ledger. Unset means four hours.'),
    readPriority: z
      .enum(['tiered-storage-first', 'bookkeeper-first'])
      .optional()
      .describe('The copy that is tried first while a ledger has both.'),
  })
  .meta(
    rules({
      rule: '[has(self.s3), has(self.gcs), has(self.filesystem)].exists_one(set, set)',
      message: 'set exactly one of s3, gcs and filesystem',
    }),
  )
  .optional()
  .describe(
    'Where old ledgers go. Without a threshold, topics are offloaded by their own policies or by hand. A change restarts the brokers.',
  );

export type TieredStorage = z.output<typeof tieredStorage>;

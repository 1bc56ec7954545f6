import { z } from 'zod';
import { quantity, requestFitsLimit, volumeSize } from './quantity.ts';
import { rules } from './rules.ts';
import { keyedBy, textLike } from './shapes.ts';

const imagePattern = /^[A-Za-z0-9][A-Za-z0-9._:/@-]*$/;
const subdomainPattern = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;

export const image = textLike(imagePattern, 512, 'must be an image reference such as geminga/broker:0.1.0');

export const objectName = textLike(
  subdomainPattern,
  253,
  'must be the name of a Kubernetes object: lower-case letters, digits, hyphens and dots',
);

export const imagePullPolicy = z
  .enum(['Always', 'IfNotPresent', 'Never'])
  .default('IfNotPresent')
  .describe('When nodes pull the images.');

export const imagePullSecrets = z
  .array(z.strictObject({ name: objectName.describe('The name of the Secret.') }))
  .max(16)
  .meta(keyedBy('name'))
  .optional()
  .describe('Secrets in this namespace with credentials for pulling the images.');

const amounts = z.strictObject({
  cpu: quantity.optional().describe('Cores, such as `2` or `500m`.'),
  memory: quantity.optional().describe('Bytes, such as `512Mi`.'),
});

export const resources = z
  .strictObject({
    requests: amounts.optional().describe('What the scheduler reserves for each Pod.'),
    limits: amounts.optional().describe('The most that each Pod may use.'),
  })
  .meta(rules(requestFitsLimit('cpu'), requestFitsLimit('memory')))
  .default({ requests: { cpu: '100m', memory: '256Mi' } })
  .describe('CPU and memory of each Pod.');

export type Resources = z.output<typeof resources>;

export interface Storage {
  size: string;
  storageClassName?: string;
}

export function storage(defaultSize: string): z.ZodType<Storage> {
  return z
    .strictObject({
      size: volumeSize
        .default(defaultSize)
        .describe('The size of each volume. Raising it grows them in place.'),
      storageClassName: objectName
        .optional()
        .describe("The StorageClass of the volumes. Unset means the Kubernetes cluster's default."),
    })
    .default({ size: defaultSize })
    .describe(
      'The volume claim of each Pod. `spec.deletionPolicy` says whether it outlives the PulsarCluster.',
    );
}

export const dnsName = textLike(subdomainPattern, 190, 'must be a lower-case host name or an IPv4 address');

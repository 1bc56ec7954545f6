import { z } from 'zod';
import { forceUpdate } from './life-cycle.ts';
import { image, resources, storage } from './pod-fields.ts';
import { podTemplate } from './pod-template.ts';
import { rules, unchanged, type Rule } from './rules.ts';
import { textLike } from './shapes.ts';

const etcd = z.strictObject({
  replicas: z
    .int32()
    .meta(rules({ rule: 'self in [1, 3, 5, 7]', message: 'must be 1, 3, 5 or 7' }))
    .default(3)
    .describe(
      'The number of members. A majority of them must be up. A change restarts the other components, which list them.',
    ),
  image: image
    .optional()
    .describe("An image with `/usr/local/bin/etcd`, 3.5.11 or later. Unset means the operator's default."),
  resources,
  storage: storage('4Gi'),
  podTemplate,
  forceUpdate,
});

export type EtcdSpec = z.output<typeof etcd>;

const defaultEtcd = etcd.parse({});

const endpoint = String.raw`http://([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5}`;

const external = z.strictObject({
  url: textLike(
    new RegExp(`^etcd:${endpoint}(,${endpoint})*$`.replaceAll('//', '[/][/]')),
    2048,
    'must have the form etcd:http://host:2379,http://other-host:2379',
  ).describe('The `metadataStoreUrl` of every component, such as `etcd:http://a:2379,http://b:2379`.'),
});

// `etcd` has no default in the CRD, because it excludes `external`. So these rules supply its defaults.
function etcdKeeps(field: string, fallback: string | number, message: string): Rule {
  return {
    rule: `has(self.external) || has(oldSelf.external) || ${unchanged(`etcd.${field}`, fallback)}`,
    message,
  };
}

export const metadataStore = z
  .strictObject({
    etcd: etcd.optional().describe('An etcd that the operator runs for this cluster.'),
    external: external.optional().describe('An etcd that you run, and that no other cluster uses.'),
  })
  .meta(
    rules(
      { rule: '!has(self.etcd) || !has(self.external)', message: 'set etcd or external, not both' },
      {
        rule: unchanged('external.url'),
        message: 'the metadata store cannot be changed: it holds the only record of where messages are',
      },
      etcdKeeps(
        'storage.storageClassName',
        '',
        'etcd.storage.storageClassName cannot be changed: the operator does not move data between volumes',
      ),
    ),
  )
  .default({})
  .describe('Where metadata is kept. With neither field set, the operator runs etcd with its defaults.');

/** The etcd that the operator runs, if it runs one. */
export function managedEtcd(store: z.output<typeof metadataStore>): EtcdSpec | undefined {
  return store.external ? undefined : (store.etcd ?? defaultEtcd);
}

import { type Grants, noGrants } from '../../auth/grants.ts';
import { baseName, maxNameBytes } from '../../protocol/pulsar/topic-name.ts';
import { type AdminHost, type Operation, operation } from '../operation.ts';
import { HttpRefusal } from '../refusal.ts';
import { listOf, mapOf, optional, textList } from '../shape.ts';
import {
  actions,
  actionsByRole,
  byRole,
  nameOf,
  role,
  shownGrants,
  subscriptionMode,
} from './grant-document.ts';

const subscriptionName = nameOf(maxNameBytes);
const functionName = nameOf(maxNameBytes);

const grantsOf = async ({ broker }: AdminHost, namespace: string): Promise<Grants> =>
  (await broker.catalog.namespaces.getLatest(namespace)).grants ?? noGrants;

const onNamespace = { on: 'namespace', access: 'tenant-admin' } as const;
const onTopic = { on: 'topic', access: 'tenant-admin' } as const;

export const permissionOperations: Operation[] = [
  operation({
    ...onNamespace,
    name: 'namespaces.permissions',
    summary: 'Gets what each role may do in the namespace.',
    method: 'GET',
    path: '/permissions',
    returns: actionsByRole,
    run: async (call) => shownGrants(await grantsOf(call, call.namespace)).namespace_auth,
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.grantPermission',
    summary: 'Sets what a role may do in the namespace.',
    method: 'POST',
    path: '/permissions/:role',
    params: { role },
    body: actions,
    run: ({ broker, namespace, params, body }) =>
      broker.catalog.permissions.grant(namespace, params.role, body),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.revokePermission',
    summary: "Takes a role's grant on the namespace away, and disconnects those who used it.",
    method: 'DELETE',
    path: '/permissions/:role',
    params: { role },
    run: ({ broker, namespace, params }) => broker.catalog.permissions.grant(namespace, params.role, []),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.subscriptionPermissions',
    summary: 'Gets the subscriptions that are only for certain roles.',
    method: 'GET',
    path: '/permissions/subscription',
    returns: mapOf(textList),
    run: async (call) => shownGrants(await grantsOf(call, call.namespace)).subscription_auth_roles,
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.grantSubscriptionPermission',
    summary: 'Keeps the subscriptions of one name for these roles.',
    method: 'POST',
    path: '/permissions/subscription/:name',
    params: { name: subscriptionName },
    body: listOf(role),
    run: ({ broker, namespace, params: { name }, body }) =>
      broker.catalog.permissions.change(namespace, ({ subscriptions }) => ({
        subscriptions: [
          ...subscriptions.filter(({ subscription }) => subscription !== name),
          ...[...new Set(body)].map((each) => ({ subscription: name, role: each })),
        ],
      })),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.revokeSubscriptionPermission',
    summary: "Takes a role off a subscription's list.",
    method: 'DELETE',
    path: '/permissions/:name/:role',
    params: { name: subscriptionName, role },
    run: ({ broker, namespace, params }) =>
      broker.catalog.permissions.change(namespace, ({ subscriptions }) => ({
        subscriptions: subscriptions.filter(
          (grant) => grant.subscription !== params.name || grant.role !== params.role,
        ),
      })),
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.statePermissions',
    summary: "Gets the roles that may use one function's state.",
    method: 'GET',
    path: '/statePermissions/:name',
    params: { name: functionName },
    returns: textList,
    async run(call) {
      const { states = [] } = await grantsOf(call, call.namespace);
      return states.filter(({ name }) => name === call.params.name).map((grant) => grant.role);
    },
  }),
  ...([true, false] as const).map((granted) =>
    operation({
      ...onNamespace,
      name: `namespaces.${granted ? 'grant' : 'revoke'}StatePermission`,
      summary: `${granted ? 'Lets a role use' : 'Keeps a role from'} one function's state.`,
      method: granted ? 'PUT' : 'DELETE',
      path: '/statePermissions/:name/:role',
      params: { name: functionName, role },
      run: ({ broker, namespace, params }) =>
        broker.catalog.permissions.change(namespace, ({ states = [] }) => ({
          states: [
            ...states.filter((grant) => grant.name !== params.name || grant.role !== params.role),
            ...(granted ? [{ name: params.name, role: params.role }] : []),
          ],
        })),
    }),
  ),
  operation({
    ...onNamespace,
    name: 'namespaces.subscriptionAuthMode',
    summary: "Gets whether a subscription's name must start with its user's role.",
    method: 'GET',
    path: '/subscriptionAuthMode',
    returns: subscriptionMode,
    run: async (call) => (await grantsOf(call, call.namespace)).subscriptionMode,
  }),
  operation({
    ...onNamespace,
    name: 'namespaces.setSubscriptionAuthMode',
    summary: "Sets whether a subscription's name must start with its user's role.",
    method: 'POST',
    path: '/subscriptionAuthMode',
    body: optional(subscriptionMode, 'None'),
    run: ({ broker, namespace, body }) =>
      broker.catalog.permissions.change(namespace, () => ({ subscriptionMode: body })),
  }),
  operation({
    ...onTopic,
    name: 'topics.permissions',
    summary: 'Gets what each role may do on the topic, by its own grants and those of its namespace.',
    method: 'GET',
    path: '/permissions',
    returns: actionsByRole,
    async run(call) {
      await call.broker.catalog.topics.partitions(call.topic, false);
      const names = [undefined, call.topic.fullName, baseName(call.topic).fullName];
      return byRole(
        (await grantsOf(call, call.namespace)).roles.filter(({ topic }) => names.includes(topic)),
      );
    },
  }),
  operation({
    ...onTopic,
    name: 'topics.grantPermission',
    summary: 'Sets what a role may do on the topic and its partitions.',
    method: 'POST',
    path: '/permissions/:role',
    params: { role },
    body: actions,
    async run({ broker: { catalog }, namespace, topic, params, body }) {
      await catalog.topics.partitions(topic, false);
      await catalog.permissions.grant(namespace, params.role, body, topic.fullName);
    },
  }),
  operation({
    ...onTopic,
    name: 'topics.revokePermission',
    summary: "Takes a role's grant on the topic away, and disconnects those who used it.",
    method: 'DELETE',
    path: '/permissions/:role',
    params: { role },
    async run(call) {
      const { broker, namespace, topic, params } = call;
      await broker.catalog.topics.partitions(topic, false);
      const { roles } = await grantsOf(call, namespace);
      if (!roles.some((grant) => grant.role === params.role && grant.topic === topic.fullName))
        throw new HttpRefusal(412, 'The role has no grant on the topic itself');
      await broker.catalog.permissions.grant(namespace, params.role, [], topic.fullName);
    },
  }),
];

// Getting, setting and removing each policy of the table, at each of its levels.

import { noSuchTenant } from '../../auth/authorizer.ts';
import type { PolicyOverrides } from '../../catalog/policies.ts';
import { hasCode } from '../../platform/errors.ts';
import { type AdminHost, type Input, type Operation, operation, type Target } from '../operation.ts';
import type { Policy, PolicyLevel } from '../policies/policy.ts';
import { policyTable } from '../policies/table.ts';
import { HttpRefusal } from '../refusal.ts';
import { anyObject, described, flag, optional } from '../shape.ts';
import { checkClusters } from './replication-clusters.ts';

type PolicyCall = AdminHost & Target & { readonly namespace: string };

/** The checks that need more than the policy's own value. `all` is what its level would then hold. */
export function checkPolicies(host: AdminHost, change: PolicyOverrides, all: PolicyOverrides): void {
  host.entryJudges?.requireLoaded(change.entryFilters ?? []);
  const maxMessageSize = Number(host.settings.maxMessageSize);
  if ((change.maxMessageBytes ?? 0) > maxMessageSize) {
    throw new HttpRefusal(412, `A topic's maxMessageSize cannot be above the broker's, ${maxMessageSize}`);
  }
  const retainedBytes = (all.retention?.megabytes ?? 0) * 2 ** 20;
  const touched = change.retention ?? change.backlogSizeQuota;
  if (touched !== undefined && retainedBytes > 0 && (all.backlogSizeQuota?.limit ?? -1) >= retainedBytes) {
    throw new HttpRefusal(412, 'The backlog quota must be below the size that retention keeps');
  }
}

function checkNotPartition({ topic }: PolicyCall): void {
  if (topic === undefined || topic.partition < 0) return;
  throw new HttpRefusal(412, 'A partition has no policies of its own: name its topic');
}

/** For `catch`: says which part of the name is missing, in Pulsar's words, which its clients compare. */
function namingWhatIsMissing({ broker, tenant }: PolicyCall): (error: unknown) => Promise<never> {
  return async (error) => {
    if (!hasCode(error, 'NotFound')) throw error;
    if ((await broker.catalog.tenants.find(tenant!)) === undefined) throw noSuchTenant();
    throw new HttpRefusal(404, 'Namespace does not exist');
  };
}

async function read(call: PolicyCall, applied: boolean): Promise<PolicyOverrides> {
  const { namespace, topic, broker } = call;
  const { catalog } = broker;
  if (topic === undefined) {
    const { policies } = await catalog.namespaces.getLatest(namespace).catch(namingWhatIsMissing(call));
    return applied ? { ...(await catalog.settings.current()).policies, ...policies } : policies;
  }
  if (!applied) checkNotPartition(call);
  await catalog.topics.partitions(topic, false);
  if (!applied) return catalog.topicOverrides(topic);
  const policies = await catalog.topicPolicies(topic);
  return policies.replicationClusters.length > 0
    ? policies
    : { ...policies, replicationClusters: [broker.clusterName] };
}

async function write(call: PolicyCall, change: PolicyOverrides): Promise<void> {
  const { namespace, topic, broker } = call;
  checkNotPartition(call);
  if (change.replicationClusters !== undefined)
    await checkClusters(call, call.tenant!, change.replicationClusters);
  const inherited = topic && (await broker.catalog.namespaces.get(namespace)).policies;
  const apply = (current: PolicyOverrides): PolicyOverrides => {
    const next = { ...current, ...change };
    checkPolicies(call, change, { ...inherited, ...next });
    return next;
  };
  if (topic === undefined)
    await broker.catalog.namespaces.changePolicies(namespace, apply).catch(namingWhatIsMissing(call));
  else await broker.catalog.changeTopicPolicies(topic, apply);
}

function operationsOf(policy: Policy, on: 'namespace' | 'topic', level: PolicyLevel): Operation[] {
  const { title, body, params } = policy;
  const { route, getRoute = route, removeRoute, method = 'POST', valueParameter, unset = null } = level;
  const shared = { on, access: 'tenant-admin', path: `/${route}` } as const;
  const name = (verb: string): string =>
    `${on}Policies.${verb}${route.replace(/(?:^|\/)(.)/g, (_, first: string) => first.toUpperCase())}`;
  const removal = {
    ...shared,
    summary: `Removes the setting for ${title}.`,
    method: 'DELETE',
    params,
    run: (call: PolicyCall & Input) => write(call, policy.change(undefined, call.params)),
  } as const;
  return [
    operation({
      ...shared,
      name: name('get'),
      summary: `Gets ${title}.`,
      method: 'GET',
      path: `/${getRoute}`,
      params: { applied: described(flag, 'Gives what holds, from whichever level sets it.') },
      returns: getRoute === route ? body : anyObject('One member for each kind that is set.'),
      run: async (call) => policy.show(await read(call, call.params.applied)) ?? unset,
    }),
    operation({
      ...shared,
      name: name('set'),
      summary: `Sets ${title}.`,
      method,
      needsSuperuser: (given) => given !== undefined && policy.needsSuperuser?.(given) === true,
      // Java's admin client removes some policies by setting them to nothing.
      ...(valueParameter === undefined
        ? { params, body: optional(body) }
        : { params: { [valueParameter]: body } }),
      run: (call) =>
        write(
          call,
          policy.change(valueParameter === undefined ? call.body : call.params[valueParameter], call.params),
        ),
    }),
    operation({ ...removal, name: name('remove') }),
    ...(removeRoute === undefined
      ? []
      : [operation({ ...removal, name: name('clear'), path: `/${removeRoute}`, v4: false })]),
  ];
}

export const policyOperations: Operation[] = [
  ...policyTable.flatMap((policy) =>
    (['namespace', 'topic'] as const).flatMap((on) =>
      policy[on] ? operationsOf(policy, on, policy[on]) : [],
    ),
  ),
  ...(['namespace', 'topic'] as const).map((on) =>
    operation({
      name: `${on}Policies.getAll`,
      summary: `Gets every policy that is set on the ${on} itself.`,
      method: 'GET',
      on,
      path: '/policies',
      access: 'tenant-admin',
      returns: anyObject('Each under the route that sets it.'),
      async run(call) {
        const policies = await read(call, false);
        return Object.fromEntries(
          policyTable.flatMap((policy) => (policy[on] ? [[policy[on].route, policy.show(policies)]] : [])),
        );
      },
    }),
  ),
  operation({
    name: 'topicPolicies.removeAll',
    summary: 'Removes every policy that is set on the topic.',
    method: 'DELETE',
    on: 'topic',
    path: '/policies',
    access: 'tenant-admin',
    run(call) {
      checkNotPartition(call);
      return call.broker.catalog.changeTopicPolicies(call.topic, () => ({}));
    },
  }),
];

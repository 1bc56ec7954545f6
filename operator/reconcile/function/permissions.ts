// A PulsarFunction gets only what a PulsarTopic or a PulsarNamespace in its place could have granted.

import type { FunctionSpec, FunctionStatus, TopicGrant } from '../../api/pulsar-function.ts';
import { fullTopicName, neededGrants } from '../../resources/function-config.ts';
import { unlessMissing, type AdminApi } from '../../runtime/admin-api.ts';
import type { Claim, Claims } from '../application/claims.ts';
import type { NamespaceDocument } from '../application/namespace.ts';
import { denial } from '../application/standing.ts';
import type { SeenCluster } from '../seen-cluster.ts';
import { done, waiting, type Outcome } from '../steps.ts';

type Action = TopicGrant['actions'][number];

/** What the operator has given, or is about to. */
export type Given = Pick<FunctionStatus, 'grants' | 'state'>;

function routeOf(topic: string): string[] {
  return topic.replace('://', '/').split('/');
}

export function joined(one: Given, other: Given): Given {
  const actions = new Map<string, Action[]>();
  for (const grant of [...(one.grants ?? []), ...(other.grants ?? [])])
    actions.set(grant.topic, [...new Set([...(actions.get(grant.topic) ?? []), ...grant.actions])]);
  return {
    grants: [...actions].map(([topic, actions]) => ({ topic, actions })),
    state: one.state || other.state,
  };
}

export class FunctionPermissions {
  readonly #admin: AdminApi;
  readonly #seen: SeenCluster;
  readonly #claims: Claims;
  readonly #claim: Claim;
  readonly #role: string;
  readonly #namespaces = new Map<string, NamespaceDocument | undefined>();

  constructor(admin: AdminApi, seen: SeenCluster, claims: Claims, claim: Claim, role: string) {
    this.#admin = admin;
    this.#seen = seen;
    this.#claims = claims;
    this.#claim = claim;
    this.#role = role;
  }

  /** State lies outside any topic, so it takes the right to the whole Pulsar namespace. */
  get stateDenial(): Outcome | undefined {
    const path = this.#claim.path.slice(0, 2);
    return this.#denial(path, path.join('/'));
  }

  /** The part of what the spec needs that this resource may grant. */
  allowed(spec: FunctionSpec): Given {
    const needed = this.#seen.cluster.spec.authentication ? neededGrants(spec) : [];
    return {
      grants: needed.filter(({ topic }) => !this.#topicDenial(topic)),
      state: spec.state && !this.stateDenial,
    };
  }

  /** Takes back what was given and is not wanted any more. What others have granted the role stays. */
  async withdraw(given: Given, wanted: Given): Promise<void> {
    for (const { topic, actions } of given.grants ?? []) {
      const kept = wanted.grants?.find((grant) => grant.topic === topic)?.actions ?? [];
      const unwanted: string[] = actions.filter((action) => !kept.includes(action));
      if (unwanted.length === 0 || this.#topicDenial(topic)) continue;
      const { own } = await this.#live(topic);
      const left = own.filter((action) => !unwanted.includes(action));
      if (left.length < own.length) await this.#set(topic, left).catch(unlessMissing);
    }
    if (given.state && !wanted.state && !this.stateDenial)
      await this.#admin.delete(this.#stateRoute).catch(unlessMissing);
  }

  /** Grants what is allowed, and says whether the function then has all that it needs. */
  async grant(spec: FunctionSpec): Promise<Outcome> {
    const { cluster } = this.#seen;
    const lacking: Outcome[] = [];
    for (const { topic, actions } of cluster.spec.authentication ? neededGrants(spec) : []) {
      const { own, inherited } = await this.#live(topic);
      const denied = this.#topicDenial(topic);
      const held = denied ? [...own, ...inherited] : own;
      if (actions.every((action) => held.includes(action))) continue;
      if (denied) {
        const remedy = `Whoever manages it can grant ${actions.join(' and ')} to ${this.#role}`;
        lacking.push(waiting(denied.reason, `${denied.message}. ${remedy}`));
        continue;
      }
      await this.#set(topic, [...new Set([...own, ...actions])]).catch((error: unknown) => {
        unlessMissing(error);
        lacking.push(waiting('TopicMissing', `${topic} does not exist: declare it as a PulsarTopic`));
      });
    }
    const state = spec.state ? await this.#grantState() : undefined;
    if (state) lacking.push(state);
    if (lacking[0]) return waiting(lacking[0].reason, lacking.map(({ message }) => message).join('; '));
    return done('Granted', `${this.#role} may use the function's topics`);
  }

  /** Once the Pods have gone. The default subscription is the function's alone, and would collect a backlog. */
  async removeRemains(spec: FunctionSpec): Promise<void> {
    const inputs = spec.subscription === undefined ? (spec.inputs ?? []) : [];
    for (const topic of inputs.map((input) => fullTopicName(spec, input))) {
      const route = [...routeOf(topic), 'subscription', this.#claim.path.join('/')];
      if (!this.#topicDenial(topic)) await this.#admin.delete(route).catch(unlessMissing);
    }
  }

  async #grantState(): Promise<Outcome | undefined> {
    const { spec, name } = this.#seen.cluster;
    if (!spec.functionsWorker)
      return waiting('WorkerMissing', `State needs spec.functionsWorker of PulsarCluster ${name}`);
    const roles = await this.#admin.get<string[]>(this.#stateRoute.slice(0, -1)).catch(unlessMissing);
    if (!roles) return waiting('ParentMissing', `${this.#claim.path.slice(0, 2).join('/')} does not exist`);
    if (roles.includes(this.#role)) return undefined;
    const denied = this.stateDenial;
    if (denied) return waiting(denied.reason, `${denied.message}, which state needs`);
    await this.#admin.put(this.#stateRoute);
    return undefined;
  }

  get #stateRoute(): string[] {
    const { path } = this.#claim;
    return ['namespaces', ...path.slice(0, 2), 'statePermissions', ...path.slice(2), this.#role];
  }

  #topicDenial(topic: string): Outcome | undefined {
    return this.#denial(routeOf(topic).slice(1), topic);
  }

  /** What another team's resource manages is that team's to grant, even where the allowances overlap. */
  #denial(path: string[], fullName: string): Outcome | undefined {
    const { cluster, key } = this.#claim;
    const strangers = this.#claims
      .named(cluster, fullName)
      .filter((other) => other.holds && other.key.namespace !== key.namespace);
    return denial(this.#seen, { ...this.#claim, path, fullName, holds: false }, strangers);
  }

  async #live(topic: string): Promise<{ own: string[]; inherited: string[] }> {
    const route = ['namespaces', ...routeOf(topic).slice(1, 3)];
    const name = route.join('/');
    if (!this.#namespaces.has(name))
      this.#namespaces.set(name, await this.#admin.get<NamespaceDocument>(route).catch(unlessMissing));
    const policies = this.#namespaces.get(name)?.auth_policies;
    return {
      own: policies?.destination_auth[topic]?.[this.#role] ?? [],
      inherited: policies?.namespace_auth[this.#role] ?? [],
    };
  }

  async #set(topic: string, actions: string[]): Promise<void> {
    const route = [...routeOf(topic), 'permissions', this.#role];
    this.#namespaces.clear();
    await (actions.length > 0 ? this.#admin.post(route, { body: actions }) : this.#admin.delete(route));
  }
}

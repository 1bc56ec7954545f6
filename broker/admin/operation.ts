import type { Access } from '../auth/authorizer.ts';
import type { BrokerClient } from '../auth/broker-client.ts';
import type { Caller } from '../auth/caller.ts';
import type { Gate } from '../auth/gate.ts';
import type { Broker } from '../cluster/broker.ts';
import type { MetadataStore } from '../metadata/store.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { Settings } from '../platform/settings.ts';
import type { EntryJudges } from '../plugins/entry-judge.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import type { Replication } from '../replication/replication.ts';
import type { Topic } from '../topic/topic.ts';
import type { Transactions } from '../transactions/transactions.ts';
import type { Shape, Shapes, ValuesOf } from './shape.ts';

/** What an operation can act on, and the names that its path then gives. `namespace` is `tenant/namespace`. */
export interface Targets {
  /** The broker that is asked, or its cluster as a whole. */
  broker: Record<never, never>;
  /** A cluster's entry in the catalog. */
  cluster: { readonly cluster: string };
  tenant: { readonly tenant: string };
  namespace: Targets['tenant'] & { readonly namespace: string };
  bundle: Targets['namespace'] & { readonly bundle: string };
  topic: Targets['namespace'] & { readonly topic: TopicName };
  subscription: Targets['topic'] & { readonly subscription: string };
}

export type Scope = keyof Targets;
export type Target = Partial<Targets['cluster'] & Targets['bundle'] & Targets['subscription']>;
export type Method = 'GET' | 'PUT' | 'POST' | 'DELETE';

/** What operations are given of the broker that runs them. */
export interface AdminHost {
  readonly broker: Broker;
  readonly runtime: Runtime;
  readonly metadata: MetadataStore;
  readonly declaredSettings: Settings;
  /** The values that the process started with, secrets included. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly entryJudges?: EntryJudges;
  /** Absent with authentication off. */
  readonly gate?: Gate;
  /** Who made the request, for an operation whose access depends on what it finds. */
  readonly caller?: Caller;
  readonly brokerClient: BrokerClient;
  readonly replication: Replication;
  /** Absent with transactions off. */
  readonly transactions?: Transactions;
}

export interface Input<P = Readonly<Record<string, unknown>>, B = unknown> {
  readonly params: P;
  readonly body: B;
}

export interface CallServices extends AdminHost {
  /** The target topic, loaded. Only for an operation that runs at the owner. */
  load(this: void): Promise<Topic>;
  /** Runs the work, again while it throws `NotReady` because the target is changing hands. */
  atOwner<T>(this: void, work: () => Promise<T>): Promise<T>;
  /** Runs an operation, here or on the broker that owns its target. The caller's access is not checked again. */
  invoke<R>(this: void, operation: Operation<R>, target: Target, input?: Partial<Input>): Promise<R>;
}

export type Call<S extends Scope, P = Readonly<Record<string, unknown>>, B = unknown> = Targets[S] &
  Input<P, B> &
  CallServices;

export interface Declaration<S extends Scope, P extends Shapes, B, R> {
  /** `group.verb`, unique. */
  readonly name: string;
  readonly summary: string;
  readonly method: Method;
  readonly on: S;
  readonly access: Access;
  /** Whether a request with this body takes a superuser, whatever `access` says. */
  needsSuperuser?(body: B): boolean;
  /** What follows the target's own path, in both APIs. */
  readonly path?: string;
  /** The whole path, where it is not the target's and `path`. `false` leaves the operation out of that API. */
  readonly v2?: string | false;
  readonly v4?: string | false;
  /** Those that the path names as `:name` come from there, and the others from the query. */
  readonly params?: P;
  readonly body?: Shape<B>;
  /** Absent if the answer is 204. */
  readonly returns?: Shape;
  /** The operation runs on the broker that owns its topic or bundle, and any other broker redirects. */
  readonly atOwner?: boolean;
  /** Any other broker fetches the owner's JSON instead, for browsers, which cannot follow to another host. */
  readonly relayed?: boolean;
  /** The topic need not exist, if its use would create it. */
  readonly createsTopic?: boolean;
  /**
   * What an operation that runs at the owner does for a partitioned topic as a whole: run on `each` partition, answer
   * 404 as if it were `absent`, or run this function on the broker that was asked. Without it, the answer is 405.
   */
  readonly partitioned?:
    'each' | 'absent' | ((call: Call<S, ValuesOf<P>, B>, partitions: TopicName[]) => Promise<unknown>);
  /** `undefined` answers 204, `null` 200 with no body, a `RawAnswer` as it says, and anything else as JSON. */
  run(call: Call<S, ValuesOf<P>, B>): R | Promise<R>;
}

export interface Operation<R = unknown> extends Omit<
  Declaration<Scope, Shapes, unknown, R>,
  'path' | 'v2' | 'v4'
> {
  readonly v2: string | undefined;
  readonly v4: string | undefined;
}

/** What routing and the OpenAPI document need of an operation. */
export type Described = Omit<Operation, 'run' | 'partitioned'>;

const v2Topic = '/admin/v2/:domain/:tenant/:namespace/:topic';
const v4Namespace = '/admin/v4/tenants/:tenant/namespaces/:namespace';

export const targetPaths: Record<Scope, { v2: string; v4: string }> = {
  broker: { v2: '/admin/v2/brokers', v4: '/admin/v4/broker' },
  cluster: { v2: '/admin/v2/clusters/:cluster', v4: '/admin/v4/clusters/:cluster' },
  tenant: { v2: '/admin/v2/tenants/:tenant', v4: '/admin/v4/tenants/:tenant' },
  namespace: { v2: '/admin/v2/namespaces/:tenant/:namespace', v4: v4Namespace },
  bundle: { v2: '/admin/v2/namespaces/:tenant/:namespace/:bundle', v4: `${v4Namespace}/bundles/:bundle` },
  topic: { v2: v2Topic, v4: `${v4Namespace}/topics/:topic` },
  subscription: {
    v2: `${v2Topic}/subscription/:subscription`,
    v4: `${v4Namespace}/topics/:topic/subscriptions/:subscription`,
  },
};

/** The start of a declaration, for what only a superuser may ask of a broker. */
export const askingBroker = { method: 'GET', on: 'broker', access: 'superuser' } as const;

export function operation<S extends Scope, R, const P extends Shapes = Record<never, never>, B = undefined>(
  declared: Declaration<S, P, B, R>,
): Operation<R> {
  const pathIn = (api: 'v2' | 'v4'): string | undefined =>
    (declared[api] ?? targetPaths[declared.on][api] + (declared.path ?? '')) || undefined;
  return { ...declared, v2: pathIn('v2'), v4: pathIn('v4') } as unknown as Operation<R>;
}

/** The names of a path's `:parameters`. */
export function parametersOf(path: string): string[] {
  return path.split('/').flatMap((segment) => (segment.startsWith(':') ? segment.slice(1) : []));
}

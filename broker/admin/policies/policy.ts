// How a policy is declared. Its REST routes and its `geminga admin` commands are both derived from this.

import type { PolicyOverrides, TopicPolicies } from '../../catalog/policies.ts';
import { GemingaError } from '../../platform/errors.ts';
import { HttpRefusal } from '../refusal.ts';
import { boolean, integer, type Shape, type Shapes } from '../shape.ts';

/** A flag of the command that sets the policy. */
export interface Flag {
  /** As `pulsar-admin` spells them, the main long one last. Short ones may have several letters. */
  readonly names: readonly string[];
  readonly description: string;
  /**
   * A `size` such as 10G is given to `fromFlags` in bytes, and a `time` such as 3h in seconds; -1 stays -1.
   * A `switch` takes no value. A list holds the choices.
   */
  readonly kind: 'size' | 'time' | 'integer' | 'decimal' | 'text' | 'switch' | readonly string[];
  /** What a `time` without a unit means, if not one second. */
  readonly bareSeconds?: number;
  readonly required?: boolean;
  readonly default?: number | string;
}

export type FlagValues = Readonly<Record<string, string | number | boolean | undefined>>;

/** A policy on a namespace, or on a topic. */
export interface PolicyLevel {
  /** What follows the path of the namespace or topic. */
  readonly route: string;
  /** Where it is read, if not at `route`. */
  readonly getRoute?: string;
  /** Where it can be removed too. */
  readonly removeRoute?: string;
  /** What follows `get-`, `set-` and `remove-`. Any further ones are aliases. */
  readonly commands: readonly string[];
  /** Whole names of commands, where they are irregular. */
  readonly getCommand?: string;
  readonly removeCommand?: string;
  /** It is set with POST unless this says otherwise. */
  readonly method?: 'PUT';
  /** The value is sent in this query parameter, and not as the body. */
  readonly valueParameter?: string;
  /** What is read while it is not set. Without this, the answer is empty. */
  readonly unset?: unknown;
  /** Its member in a namespace's `Policies` document. */
  readonly member?: string;
  /** That member holds the value under the cluster's name. */
  readonly perCluster?: boolean;
}

export interface Policy<Body = unknown> {
  /** Completes "Gets …". */
  readonly title: string;
  readonly namespace?: PolicyLevel;
  readonly topic?: PolicyLevel;
  readonly body: Shape<Body>;
  /** Query parameters of setting and removing. Each is given by the flag with the same key. */
  readonly params?: Shapes;
  readonly flags: Readonly<Record<string, Flag>>;
  /** Flags for the help text. */
  readonly example: string;
  /** Whether setting it to this is beyond a tenant's admin. */
  needsSuperuser?(body: Body): boolean;
  /** The body to send. Throws `InvalidArgument` for flags that contradict each other. */
  fromFlags(values: FlagValues): unknown;
  /** As Pulsar shows it, or undefined if it is not set. */
  show(policies: PolicyOverrides): unknown;
  /** What setting it changes, or without a body, removing it. Throws for a value that makes no sense. */
  change(body: Body | undefined, params: Readonly<Record<string, unknown>>): PolicyOverrides;
}

type Declared<Body> = Omit<Policy<Body>, 'show' | 'change'>;

/** A policy that is one member of `TopicPolicies`. */
export function policy<K extends keyof TopicPolicies, Body>(
  key: K,
  declared: Declared<Body> & {
    decode(body: Body): TopicPolicies[K] | undefined;
    encode(value: TopicPolicies[K]): unknown;
  },
): Policy {
  return {
    ...declared,
    show: ({ [key]: value }) => (value === undefined ? undefined : declared.encode(value)),
    change: (body) => ({ [key]: body === undefined ? undefined : declared.decode(body as Body) }),
  };
}

type KeyOf<T> = { [K in keyof TopicPolicies]: TopicPolicies[K] extends T ? K : never }[keyof TopicPolicies];
type Plain = Pick<Policy, 'title' | 'namespace' | 'topic'>;

/** A number that is 0 or more, given by one flag. */
export function amount(
  key: KeyOf<number>,
  declared: Plain &
    Pick<Policy, 'example'> & {
      flag: Omit<Flag, 'required'>;
      body?: Shape<number>;
      /** The reason for refusing a negative one, where Pulsar's clients expect certain words. */
      whenNegative?: string;
    },
): Policy {
  const {
    title,
    flag,
    body = integer(),
    whenNegative = `The value for ${title} must be 0 or more`,
  } = declared;
  return policy(key, {
    ...declared,
    body,
    flags: { value: { ...flag, required: true } },
    fromFlags: ({ value }) => Math.ceil(Number(value) / (flag.bareSeconds ?? 1)),
    decode: (value) => {
      if (value < 0) throw new HttpRefusal(412, whenNegative);
      return value;
    },
    encode: (value) => Math.max(value, 0),
  });
}

export const switchFlags = {
  enable: { names: ['-e', '--enable'], kind: 'switch', description: 'Turns it on.' },
  disable: { names: ['-d', '--disable'], kind: 'switch', description: 'Turns it off.' },
} as const satisfies Record<string, Flag>;

export function enabledBy({ enable = false, disable = false }: FlagValues): boolean {
  if (enable !== disable) return enable === true;
  throw new GemingaError(
    'InvalidArgument',
    'Give either the flag that enables it or the one that disables it',
  );
}

export function onOrOff(key: KeyOf<boolean>, declared: Plain): Policy {
  return policy(key, {
    ...declared,
    body: boolean,
    flags: switchFlags,
    example: '--enable',
    fromFlags: enabledBy,
    decode: (value) => value,
    encode: (value) => value,
  });
}

/** For a policy whose route and command are the same at both levels. */
export function bothLevels(
  route: string,
  command: string,
  inDocument: Pick<PolicyLevel, 'member' | 'perCluster'>,
): Pick<Policy, 'namespace' | 'topic'> {
  const topic = { route, commands: [command] };
  return { namespace: { ...topic, ...inDocument }, topic };
}

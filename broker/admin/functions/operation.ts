import type { FastifyRequest } from 'fastify';
import type { Access } from '../../auth/authorizer.ts';
import type { Management } from '../../functions/worker/management.ts';
import type { Described } from '../operation.ts';

export interface FunctionCall {
  readonly management: Management;
  /** Undefined with authentication off. */
  readonly role: string | undefined;
  /** From the path and the query. Those that the path does not have are empty. */
  readonly names: Readonly<Record<'tenant' | 'namespace' | 'name' | 'key', string>>;
  readonly instanceId: number | undefined;
  readonly request: FastifyRequest;
  /** Throws `Forbidden` unless the caller also has this access to the namespace. */
  require(this: void, access: Access): Promise<void>;
}

/** Like an `Operation`, but it needs a worker and no broker. Its `v2` is Pulsar's path, which for most is in v3. */
export interface FunctionOperation extends Described {
  /** A permission for the state of the named function stands in for `access`. */
  readonly usesOnlyState?: boolean;
  run(call: FunctionCall): unknown;
}

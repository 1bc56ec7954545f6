import { GemingaError, quoted } from '../platform/errors.ts';
import type { AuthorizationSettings } from './auth-settings.ts';
import type { Caller } from './caller.ts';
import { type Grants, isGranted, mayUseSubscription } from './grants.ts';

/**
 * The least that a caller must be. A superuser may do everything, and a tenant's admin everything within that tenant.
 * `lookup`, `produce` and `consume` are permissions on the topic or its namespace; either of the others gives `lookup`.
 * `functions`, `sources` and `sinks` are permissions on the namespace.
 */
export type Access =
  | 'public'
  | 'authenticated'
  | 'superuser'
  | 'tenant-admin'
  | 'lookup'
  | 'produce'
  | 'consume'
  | 'functions'
  | 'sources'
  | 'sinks';

/** What is acted on. A grant counts only if its namespace is named, and an admin only if the tenant is. */
export interface Resource {
  readonly tenant?: string;
  readonly namespace?: string;
  /** The names that the topic goes by, its own first. */
  readonly topics?: readonly string[];
  readonly subscription?: string;
  /** The function whose state is all that is used. */
  readonly state?: string;
  /** Every role may look it up. */
  readonly findable?: boolean;
}

/** What does not exist has no admins and no grants, so a refusal tells a stranger nothing about it. */
export interface GrantSource {
  adminRoles(tenant: string): Promise<readonly string[]>;
  grants(namespace: string): Promise<Grants>;
  /** The admins of all tenants together. */
  allAdminRoles(): Promise<ReadonlySet<string>>;
  hasTenant(tenant: string): Promise<boolean>;
}

/** In Pulsar's words, which its clients compare. */
export const noSuchTenant = (): GemingaError => new GemingaError('NotFound', 'Tenant does not exist');

/** Decides what a caller may do, in the same way at every door. What was not granted is refused. */
export class Authorizer {
  readonly #source: GrantSource;
  readonly #settings: AuthorizationSettings;

  constructor(source: GrantSource, settings: AuthorizationSettings) {
    this.#source = source;
    this.#settings = settings;
  }

  /** Throws `Forbidden`, or to an admin `NotFound`. Through a proxy, the proxy's role must be allowed too. */
  async require({ role, proxyRole }: Caller, access: Access, resource: Resource): Promise<void> {
    if (access === 'public' || access === 'authenticated') return;
    if (access === 'lookup' && resource.findable === true) return;
    // A subscription's rules name its users, not the proxies that they come through.
    const refused = !(await this.#allows(role, access, resource))
      ? role
      : proxyRole !== undefined &&
          !(await this.#allows(proxyRole, access, { ...resource, subscription: undefined }))
        ? proxyRole
        : undefined;
    if (refused === undefined) return;
    const { tenant } = resource;
    if (access !== 'superuser' && tenant !== undefined) {
      // A failure here must not hold up a revocation.
      if (await this.#learnsOfAbsence([role, proxyRole ?? role], tenant).catch(() => false))
        throw noSuchTenant();
    }
    throw new GemingaError('Forbidden', `The role ${JSON.stringify(refused)} ${lacking(access, resource)}`);
  }

  /** Pulsar tells everyone that a tenant is missing. Here only those learn it who were trusted with one. */
  async #learnsOfAbsence(roles: readonly string[], tenant: string): Promise<boolean> {
    const admins = await this.#source.allAdminRoles();
    const trusted = roles.every((role) => admins.has(role) || this.#settings.superUserRoles.includes(role));
    return trusted && !(await this.#source.hasTenant(tenant));
  }

  async #allows(
    role: string,
    access: Exclude<Access, 'public' | 'authenticated'>,
    resource: Resource,
  ): Promise<boolean> {
    const { tenant, namespace, topics = [], subscription } = resource;
    if (this.#settings.superUserRoles.includes(role)) return true;
    if (access === 'superuser') return false;
    if (namespace !== undefined && access !== 'tenant-admin') {
      const grants = await this.#source.grants(namespace);
      if (grants.states?.some((grant) => grant.role === role && grant.name === resource.state)) return true;
      const actions = access === 'lookup' ? (['produce', 'consume'] as const) : [access];
      const wildcards = this.#settings.authorizationAllowWildcardsMatching;
      const granted = isGranted(grants, role, { actions, topics, wildcards });
      if (granted && (subscription === undefined || mayUseSubscription(grants, role, subscription)))
        return true;
    }
    return tenant !== undefined && (await this.#source.adminRoles(tenant)).includes(role);
  }
}

function lacking(access: Access, { tenant, namespace, topics, subscription }: Resource): string {
  if (access === 'superuser' || tenant === undefined) return 'is not a superuser';
  if (access === 'tenant-admin') return `is not an admin of the tenant ${tenant}`;
  if (access === 'functions' || access === 'sources' || access === 'sinks')
    return `may not manage ${access} in ${namespace ?? tenant}`;
  const action = access === 'lookup' ? 'produce or consume' : access;
  const within = subscription === undefined ? '' : ` with the subscription ${quoted(subscription)}`;
  return `may not ${action} on ${topics?.[0] ?? namespace ?? tenant}${within}`;
}

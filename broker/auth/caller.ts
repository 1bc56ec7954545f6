import type { AuthorizationSettings } from './auth-settings.ts';
import type { Authenticator } from './authenticator.ts';
import { checkedRole, type Credentials, type Identity, unauthenticated } from './provider.ts';
import { unverifiedClaims } from './unverified-token.ts';

/** Who asks. */
export interface Caller {
  readonly role: string;
  /** The role of the proxy through which it came, or of the superuser that acts for it. */
  readonly proxyRole?: string;
}

/** As the original method of authentication: the sender is a superuser that takes on the lesser rights of a role. */
export const delegatedMethod = 'geminga-delegated';

export const originalMethodHeader = 'x-original-auth-method';

/** The same over HTTP. Without a role there is nothing to say. */
export function delegationHeaders(role: string | undefined): Record<string, string> {
  if (role === undefined) return {};
  return {
    'x-original-principal': Buffer.from(role).toString('latin1'),
    [originalMethodHeader]: delegatedMethod,
  };
}

/** What a proxy says of its client, or a functions worker of a function's owner. */
export interface Original {
  readonly role: string;
  readonly credentials?: Credentials;
  readonly delegated?: boolean;
}

export interface Identified extends Identity, Caller {
  /** How the caller can show fresh credentials when these expire. Without it, it must connect again. */
  readonly refreshMethod?: string;
}

type Settings = Pick<
  AuthorizationSettings,
  'proxyRoles' | 'authenticateOriginalAuthData' | 'authorizationEnabled' | 'superUserRoles'
>;

/** Only a proxy or a superuser may speak for another, and a proxy never speaks for itself. Throws `Unauthenticated`. */
export async function identifyCaller(
  authenticator: Authenticator,
  settings: Settings,
  credentials: Credentials,
  original: Original | undefined,
): Promise<Identified> {
  const direct = await authenticator.authenticate(credentials);
  // A proxy passes on the headers of its clients, who must not get to say this for it.
  if (original?.delegated === true && !settings.proxyRoles.includes(direct.role)) {
    if (settings.authorizationEnabled && !settings.superUserRoles.includes(direct.role))
      throw unauthenticated(
        `The role ${JSON.stringify(direct.role)} is not in superUserRoles, and cannot act for a function's owner`,
      );
    return {
      role: checkedRole('The original principal', original.role),
      proxyRole: direct.role,
      provenRole: direct.role,
      expiresAtMs: direct.expiresAtMs,
      refreshMethod: credentials.method,
    };
  }
  const isProxy = (role: string): boolean => settings.proxyRoles.includes(role);
  // Over HTTP a proxy passes the client's own token on, with the name that goes with it.
  if (!isProxy(direct.role) && (original === undefined || original.role === direct.role))
    return { ...direct, refreshMethod: credentials.method };
  if (original === undefined) throw unauthenticated('A proxy must name the client that it acts for');
  if (!isProxy(direct.role) && settings.authorizationEnabled)
    throw unauthenticated(
      `The role ${JSON.stringify(direct.role)} is not in proxyRoles, and cannot act for another`,
    );
  const role = checkedRole('The original principal', original.role);
  if (isProxy(role)) throw unauthenticated('A proxy cannot act for a proxy');

  const through = { role, proxyRole: direct.role };
  const shown = original.credentials;
  if (shown?.method !== 'token') return through;
  if (!settings.authenticateOriginalAuthData)
    return { ...through, expiresAtMs: unverifiedClaims(shown.data).expiresAtMs };
  const proven = await authenticator.authenticate(shown);
  if (proven.role !== role)
    throw unauthenticated('The original principal is not the role of the original token');
  return { ...through, expiresAtMs: proven.expiresAtMs, refreshMethod: shown.method };
}

import type { X509Certificate } from 'node:crypto';
import { GemingaError } from '../platform/errors.ts';

/** What a client has shown. */
export interface Credentials {
  /** As the Pulsar protocol names it: `token`, `tls`, `basic` or `none`. */
  readonly method: string;
  readonly data: string;
  /** Already verified by the TLS handshake. */
  readonly certificate?: X509Certificate;
}

export interface Identity {
  readonly role: string;
  /** The role of the credentials, where their holder acts for another. Fresh ones must be for it. */
  readonly provenRole?: string;
  /** Wall time at which the credentials stop being good, if they do. */
  readonly expiresAtMs?: number;
}

export interface Provider {
  readonly method: string;
  /** Throws `Unauthenticated`, with a cause that repeats no secret. */
  authenticate(credentials: Credentials): Promise<Identity>;
  /** Whether the credentials are plainly meant for this provider, so that its refusal is the one to report. */
  recognizes?(credentials: Credentials): boolean;
}

export const maxRoleLength = 512;

export function unauthenticated(cause: string): GemingaError {
  return new GemingaError('Unauthenticated', cause);
}

/** `source` completes "… is not a role". */
export function checkedRole(source: string, role: unknown): string {
  if (typeof role === 'string' && role.trim() !== '' && role.length <= maxRoleLength && !/\p{Cc}/u.test(role))
    return role;
  throw unauthenticated(`${source} is not a role: that is text of up to ${maxRoleLength} characters`);
}

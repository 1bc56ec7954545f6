import { delegatedMethod } from '../auth/caller.ts';
import { ExpiryWatch, refreshChallenge } from '../auth/expiry-watch.ts';
import type { Gate } from '../auth/gate.ts';
import type { Credentials } from '../auth/provider.ts';
import type { Clock } from '../platform/clock.ts';
import { type CommandBody, protocolVersion } from '../protocol/pulsar/commands.ts';
import type { ClientChannel } from './client-channel.ts';

export interface SignInParts {
  readonly gate: Gate;
  readonly clock: Clock;
  readonly channel: ClientChannel;
  readonly certificate: Credentials['certificate'];
  onExpired(this: void, cause: string): void;
}

/** Finds who sent the `connect`, and watches for its credentials to expire. Throws `Unauthenticated`. */
export async function signIn(parts: SignInParts, connect: CommandBody<'connect'>): Promise<ExpiryWatch> {
  const { gate, clock, channel, certificate, onExpired } = parts;
  const { authMethodName, authData, originalPrincipal, originalAuthMethod, originalAuthData } = connect;
  const original = originalPrincipal
    ? {
        role: originalPrincipal,
        delegated: originalAuthMethod === delegatedMethod,
        credentials: originalAuthData
          ? { method: originalAuthMethod || 'token', data: originalAuthData }
          : undefined,
      }
    : undefined;
  const method = gate.authenticator.connectMethod(authMethodName);
  const credentials = { method, data: authData?.toString() ?? '', certificate };
  const identified = await gate.identify(credentials, original);
  channel.access.caller = identified;
  return new ExpiryWatch(
    {
      clock,
      onExpired,
      authenticator: gate.authenticator,
      graceMs: gate.refreshGraceMs,
      refreshMethod: connect.featureFlags?.authRefresh === true ? identified.refreshMethod : undefined,
      challenge: (method) =>
        channel.send('authChallenge', { protocolVersion, challenge: { method, data: refreshChallenge } }),
    },
    identified,
  );
}

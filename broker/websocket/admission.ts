import type { IncomingMessage } from 'node:http';
import type { Identified } from '../auth/caller.ts';
import { authorizationOf, originalTokenHeader, pageOriginOf } from '../auth/web-socket-request.ts';
import { GemingaError, quoted } from '../platform/errors.ts';
import { trustedCertificate } from '../platform/tls/tls-network.ts';
import type { WebSocketContext } from './context.ts';

/** Who asks, or undefined with authentication off. Throws `Unauthenticated`, or `Forbidden` for a page. */
export async function admit(
  { gate, settings }: WebSocketContext,
  request: IncomingMessage,
): Promise<Identified | undefined> {
  const { 'x-original-principal': principal, [originalTokenHeader]: token } = request.headers;
  const original =
    typeof principal === 'string'
      ? {
          role: Buffer.from(principal, 'latin1').toString(),
          credentials: typeof token === 'string' ? { method: 'token', data: token } : undefined,
        }
      : undefined;
  const credentials = gate?.authenticator.httpCredentials(
    authorizationOf(request),
    trustedCertificate(request.socket),
  );
  const caller = await gate?.identify(credentials!, original);

  // Any page can make its browser open a WebSocket, even to loopback and with the user's certificate. Only a token,
  // which the page itself must hold, shows that it is meant. A proxy that has checked one leaves `Origin` out.
  const origin = credentials?.method === 'token' && !original ? undefined : pageOriginOf(request.headers);
  const isAllowed = (allowed: string): boolean => allowed === '*' || allowed === origin?.toLowerCase();
  if (origin !== undefined && !settings.webSocketAllowedOrigins.some(isAllowed)) {
    const shown = quoted(origin);
    throw new GemingaError(
      'Forbidden',
      `A page from ${shown} needs a token, or to be in webSocketAllowedOrigins`,
    );
  }
  return caller;
}

// What this process shows when it is the client: of a broker, or of another cluster.

import type { Clock } from '../platform/clock.ts';
import { invalidSetting, quoted } from '../platform/errors.ts';
import { readNamedFile } from '../platform/read-file.ts';
import type { TlsPaths } from '../platform/tls/tls-files.ts';
import { shortName } from './class-names.ts';
import { filePathOf } from './key-source.ts';

export interface OwnCredentials {
  readonly method: 'token' | 'tls' | 'basic';
  /** Asked for each connection, request and challenge, so that a token that was replaced is noticed. */
  data(): Promise<string>;
  /** For `tls`: what the handshake must show. */
  readonly certificate?: Pick<TlsPaths, 'certificate' | 'key'>;
}

const pluginClasses = {
  'org.apache.pulsar.client.impl.auth.AuthenticationDisabled': 'none',
  'org.apache.pulsar.client.impl.auth.AuthenticationToken': 'token',
  'org.apache.pulsar.client.impl.auth.AuthenticationTls': 'tls',
  'org.apache.pulsar.client.impl.auth.AuthenticationBasic': 'basic',
  'org.apache.pulsar.client.impl.auth.oauth2.AuthenticationOAuth2': 'oauth2',
} as const;

/** A JSON object, or `name:value,name:value`. The text may hold secrets, so no error repeats it. */
function namedParameters(text: string): Record<string, string | undefined> {
  if (!text.startsWith('{')) {
    return Object.fromEntries(
      text.split(',').map((pair) => /^\s*([^:]*?)\s*:\s*(.*?)\s*$/s.exec(pair)?.slice(1) ?? []),
    ) as Record<string, string>;
  }
  try {
    const entries = Object.entries(JSON.parse(text) as object);
    return Object.fromEntries(entries.filter(([, value]) => typeof value === 'string'));
  } catch {
    throw invalidSetting('The authentication parameters are not valid JSON');
  }
}

/** `read` gives the token as it now is. */
export function tokenCredentials(read: () => string | Promise<string>): OwnCredentials {
  return {
    method: 'token',
    async data() {
      const token = (await read()).trim();
      if (/^[!-~]+$/.test(token)) return token;
      throw invalidSetting(
        token === '' ? 'The token is empty' : 'The token holds characters that no token has',
      );
    },
  };
}

function fromTokenParameters(parameters: string): OwnCredentials {
  const path = filePathOf(parameters);
  if (path !== undefined) return tokenCredentials(async () => (await readNamedFile(path)).toString());
  const token = parameters.startsWith('{')
    ? (namedParameters(parameters).token ?? '')
    : parameters.replace(/^token:/, '');
  return tokenCredentials(() => token);
}

function fromTlsParameters(parameters: string): OwnCredentials {
  const { tlsCertFile: certificate, tlsKeyFile: key } = namedParameters(parameters);
  if (!certificate || !key)
    throw invalidSetting('Authentication by certificate needs the parameters tlsCertFile and tlsKeyFile');
  return { method: 'tls', data: () => Promise.resolve(''), certificate: { certificate, key } };
}

function fromBasicParameters(parameters: string): OwnCredentials {
  const { username, userId = username, password } = namedParameters(parameters);
  if (!userId || !password || userId.includes(':'))
    throw invalidSetting(
      'Basic authentication needs the parameters userId, which has no colon, and password',
    );
  return { method: 'basic', data: () => Promise.resolve(`${userId}:${password}`) };
}

/** The credentials that a plugin's name and parameters stand for, as in Pulsar's clients. Undefined is none. */
export async function ownCredentials(
  clock: Clock,
  plugin: string,
  parameters: string,
): Promise<OwnCredentials | undefined> {
  switch (shortName(pluginClasses, plugin.trim() || 'none')) {
    case 'none':
      return undefined;
    case 'token':
      return fromTokenParameters(parameters.trim());
    case 'tls':
      return fromTlsParameters(parameters.trim());
    case 'basic':
      return fromBasicParameters(parameters.trim());
    case 'oauth2': {
      const { clientCredentialsFlow } = await import('./openid/client-credentials.ts');
      return tokenCredentials(await clientCredentialsFlow(clock, namedParameters(parameters.trim())));
    }
    case undefined:
      throw invalidSetting(
        `The authentication plugin ${quoted(plugin)} is not supported: use token, tls, basic or oauth2`,
      );
  }
}

/** The headers that carry the credentials in an HTTP request. */
export async function credentialHeaders(
  credentials: OwnCredentials | undefined,
): Promise<Record<string, string>> {
  if (credentials === undefined || credentials.method === 'tls') return {};
  const data = await credentials.data();
  return {
    authorization:
      credentials.method === 'token' ? `Bearer ${data}` : `Basic ${Buffer.from(data).toString('base64')}`,
  };
}

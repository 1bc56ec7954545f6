import { GemingaError, hasCode, quoted } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { TlsLoader } from '../platform/tls/tls-settings.ts';
import type { AuthenticationSettings, ProviderName } from './auth-settings.ts';
import { certificateProvider } from './certificate-provider.ts';
import { type Credentials, type Identity, type Provider, unauthenticated } from './provider.ts';

/** Longer than any issuer makes them, and short enough that a stranger cannot keep us parsing. */
const maxTokenLength = 32 * 1024;

export const noMethod = 'none';

/** Tells who a client is, in the same way at every door. */
export class Authenticator {
  readonly #providers: readonly Provider[];
  readonly #anonymousRole: string;

  constructor(providers: readonly Provider[], anonymousRole: string) {
    this.#providers = providers;
    this.#anonymousRole = anonymousRole;
  }

  /**
   * Throws `Unauthenticated`, or `NotReady` if it cannot be told now. Credentials that are wrong are refused
   * even where a client without any would be let in.
   */
  async authenticate(credentials: Credentials): Promise<Identity> {
    if (credentials.data.length > maxTokenLength)
      throw unauthenticated(`A token may have up to ${maxTokenLength} characters`);
    const { method } = credentials;
    if (method === noMethod) {
      if (this.#anonymousRole !== '') return { role: this.#anonymousRole };
      throw unauthenticated('Authentication is required');
    }
    let refusal: Error | undefined;
    for (const provider of this.#providers.filter((each) => each.method === method)) {
      try {
        return await provider.authenticate(credentials);
      } catch (error) {
        if (!hasCode(error, 'Unauthenticated', 'NotReady')) throw error;
        if (refusal === undefined || provider.recognizes?.(credentials) === true) refusal = error as Error;
      }
    }
    throw refusal ?? unauthenticated(`The authentication method ${quoted(method, 40)} is not accepted`);
  }

  /**
   * The method by which a `connect` is checked. One that no provider knows counts as none where that gives a role,
   * as in Pulsar: clients can get their credentials before the brokers get the provider.
   */
  connectMethod(named: string | undefined): string {
    const isKnown = this.#providers.some(({ method }) => method === named);
    return !named || (!isKnown && this.#anonymousRole !== '') ? noMethod : named;
  }

  /** What an HTTP request shows: its `Authorization` header, or else its certificate. */
  httpCredentials(authorization: string | undefined, certificate: Credentials['certificate']): Credentials {
    // A proxy says this for a client that showed nothing.
    if (authorization === 'None') return { method: noMethod, data: '' };
    if (authorization !== undefined) {
      const [, scheme, data = ''] = /^(\S+) +(.*)$/.exec(authorization) ?? [];
      if (scheme?.toLowerCase() === 'basic')
        return { method: 'basic', data: Buffer.from(data, 'base64').toString() };
      return {
        method: scheme?.toLowerCase() === 'bearer' ? 'token' : 'other than Bearer or Basic',
        data: data.trim(),
      };
    }
    const byCertificate = certificate !== undefined && this.#providers.includes(certificateProvider);
    return { method: byCertificate ? certificateProvider.method : noMethod, data: '', certificate };
  }
}

/** Undefined when authentication is off. Only the providers in use are loaded. Throws `InvalidSetting`. */
export async function createAuthenticator(
  runtime: Pick<Runtime, 'clock' | 'logger'>,
  tls: TlsLoader,
  settings: AuthenticationSettings,
): Promise<Authenticator | undefined> {
  if (!settings.authenticationEnabled) return undefined;
  if (settings.authenticationProviders.length === 0)
    throw new GemingaError('InvalidSetting', 'authenticationEnabled needs authenticationProviders');
  const create: Record<ProviderName, () => Promise<Provider>> = {
    tls: () => Promise.resolve(certificateProvider),
    token: async () => (await import('./token-provider.ts')).createTokenProvider(runtime.clock, settings),
    basic: async () =>
      (await import('./basic-provider.ts')).createBasicProvider(runtime, settings.basicAuthConf),
    openid: async () =>
      (await import('./openid/openid-provider.ts')).createOpenIdProvider(runtime, tls, settings),
  };
  const providers = await Promise.all(settings.authenticationProviders.map((name) => create[name]()));
  return new Authenticator(providers, settings.anonymousUserRole);
}

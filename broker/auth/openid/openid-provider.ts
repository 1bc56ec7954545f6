import { invalidSetting } from '../../platform/errors.ts';
import { boundedFetch } from '../../platform/http-fetch.ts';
import type { TlsLoader } from '../../platform/tls/tls-settings.ts';
import { publicKeyAlgorithms } from '../auth-settings.ts';
import { verifyToken } from '../jwt.ts';
import { type Provider, unauthenticated } from '../provider.ts';
import { unverifiedClaims } from '../unverified-token.ts';
import { type IssuerParts, Issuers } from './issuers.ts';
import { openKubernetesApi } from './kubernetes-api.ts';

function checkSettings(settings: IssuerParts['settings']): void {
  const { openIDAllowedTokenIssuers: issuers } = settings;
  if (settings.openIDAllowedAudiences.length === 0)
    throw invalidSetting('The openid provider needs openIDAllowedAudiences');
  if (issuers.length === 0 && settings.openIDFallbackDiscoveryMode === 'DISABLED')
    throw invalidSetting(
      'The openid provider needs openIDAllowedTokenIssuers or an openIDFallbackDiscoveryMode',
    );
  for (const issuer of issuers) {
    if (!/^https?:\/\//.test(issuer) || !URL.canParse(issuer))
      throw invalidSetting(`The issuer ${issuer} is not a URL`);
    if (settings.openIDRequireIssuersUseHttps && !issuer.startsWith('https:'))
      throw invalidSetting(
        `The issuer ${issuer} does not use HTTPS, which openIDRequireIssuersUseHttps asks for`,
      );
  }
}

/** Tokens of OpenID Connect issuers, Kubernetes among them. No issuer is asked before its first token comes. */
export async function createOpenIdProvider(
  runtime: IssuerParts['runtime'],
  tls: TlsLoader,
  settings: IssuerParts['settings'],
): Promise<Provider> {
  checkSettings(settings);
  const files = await tls.load({ trust: settings.openIDTokenIssuerTrustCertsFilePath });
  const issuers = new Issuers({
    runtime,
    settings,
    fetch: boundedFetch({ tls: { files }, timeoutMs: settings.openIDHttpReadTimeoutMillis }),
    kubernetes:
      settings.openIDFallbackDiscoveryMode === 'DISABLED'
        ? undefined
        : await openKubernetesApi(tls, settings),
  });
  const rules = {
    algorithms: [...publicKeyAlgorithms],
    audience: [...settings.openIDAllowedAudiences],
    requiredClaims: ['exp'],
    leewaySeconds: settings.openIDAcceptedTimeLeewaySeconds,
    roleClaim: settings.openIDRoleClaim || 'sub',
  };
  return {
    method: 'token',
    recognizes: ({ data }) => unverifiedClaims(data).issuer !== undefined,
    async authenticate({ data }) {
      const { issuer } = unverifiedClaims(data);
      if (issuer === undefined) throw unauthenticated('The token names no issuer');
      const keys = await issuers.keysOf(issuer);
      const nowMs = runtime.clock.nowMs();
      const { identity, claims } = await verifyToken(data, keys, { ...rules, issuer, nowMs });
      // A second more, since `iat` is rounded and two clocks never quite agree.
      if ((claims.iat ?? 0) <= nowMs / 1000 + rules.leewaySeconds + 1) return identity;
      throw unauthenticated('The token was issued in the future');
    },
  };
}

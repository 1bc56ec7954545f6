import {
  booleanSetting,
  choiceSetting,
  integerSetting,
  listSetting,
  secretSetting,
  type SettingValues,
  textSetting,
} from '../platform/settings.ts';
import { shortName } from './class-names.ts';

const providerClasses = {
  'org.apache.pulsar.broker.authentication.AuthenticationProviderTls': 'tls',
  'org.apache.pulsar.broker.authentication.AuthenticationProviderToken': 'token',
  'org.apache.pulsar.broker.authentication.AuthenticationProviderBasic': 'basic',
  'org.apache.pulsar.broker.authentication.oidc.AuthenticationProviderOpenID': 'openid',
} as const;

export type ProviderName = (typeof providerClasses)[keyof typeof providerClasses];

export const publicKeyAlgorithms = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
] as const;
export const secretKeyAlgorithms = ['HS256', 'HS384', 'HS512'] as const;

const seconds = { min: 0, max: 31_536_000 };

export const tokenSettings = {
  tokenSecretKey: secretSetting(
    'The secret that tokens are signed with: a `file:` or `data:` URL, a path, or base64.',
  ),
  tokenPublicKey: textSetting('', 'Or the public key that checks them, in the same forms, as DER or PEM.'),
  tokenPublicAlg: choiceSetting(
    'RS256',
    publicKeyAlgorithms,
    'The family of algorithms that the public key is for.',
  ),
  tokenAuthClaim: textSetting('', "The claim that holds a token's role. Empty is `sub`."),
  tokenAudienceClaim: textSetting('', 'The claim that must hold `tokenAudience`. Empty is `aud`.'),
  tokenAudience: textSetting('', 'The audience that a token must be for. Empty is any.'),
  tokenAllowedClockSkewSeconds: integerSetting(0, seconds, "Leeway for a token's `exp` and `nbf`."),
};

export const openIdSettings = {
  openIDAllowedTokenIssuers: listSetting('The issuers whose tokens are believed, exactly as in `iss`.'),
  openIDAllowedAudiences: listSetting('A token must be for one of these audiences.'),
  openIDTokenIssuerTrustCertsFilePath: textSetting(
    '',
    "The authorities that sign issuers' certificates. Empty is the public ones.",
  ),
  openIDRequireIssuersUseHttps: booleanSetting(
    true,
    'Whether issuers and their keys must be reached by HTTPS.',
  ),
  openIDRoleClaim: textSetting('sub', "The claim that holds a token's role. Of a list, the first counts."),
  openIDAcceptedTimeLeewaySeconds: integerSetting(0, seconds, "Leeway for a token's `exp`, `nbf` and `iat`."),
  openIDCacheRefreshAfterWriteSeconds: integerSetting(
    64_800,
    seconds,
    "The age at which an issuer's keys are read again, in the background.",
  ),
  openIDCacheExpirationSeconds: integerSetting(
    86_400,
    seconds,
    "The age at which an issuer's keys are no longer used.",
  ),
  openIDKeyIdCacheMissRefreshSeconds: integerSetting(
    300,
    seconds,
    'A token with an unknown key id has the keys read again, at most this often.',
  ),
  openIDHttpReadTimeoutMillis: integerSetting(
    10_000,
    { min: 1 },
    'How long a request to an issuer may take.',
  ),
  openIDFallbackDiscoveryMode: choiceSetting(
    'DISABLED',
    ['DISABLED', 'KUBERNETES_DISCOVER_TRUSTED_ISSUER', 'KUBERNETES_DISCOVER_PUBLIC_KEYS'],
    "Whether the Kubernetes API server's own issuer is believed too, with keys from that issuer or from the API server.",
  ),
  openIDKubernetesApiUrl: textSetting(
    '',
    'The Kubernetes API server. Empty is the one that a Pod is told of.',
  ),
  openIDKubernetesCredentialsDirectory: textSetting(
    '/var/run/secrets/kubernetes.io/serviceaccount',
    'Holds the `token` and `ca.crt` with which the API server is asked.',
  ),
};

export const authenticationSettings = {
  authenticationEnabled: booleanSetting(false, 'Whether clients must say who they are.'),
  authenticationProviders: listSetting<ProviderName>("How they may. Pulsar's class names are taken too.", {
    expected: 'tls, token, basic or openid',
    read: (item) => shortName(providerClasses, item),
  }),
  anonymousUserRole: textSetting('', 'The role of a client that shows no credentials. Empty refuses it.'),
  authenticationRefreshCheckSeconds: integerSetting(
    60,
    { min: 1, max: 86_400 },
    'A client is challenged when its token expires, and disconnected if it has shown no fresh one this long after.',
  ),
  basicAuthConf: secretSetting(
    'The htpasswd file of the basic provider: a path, a `file:` or `data:` URL, or base64.',
  ),
  ...tokenSettings,
  ...openIdSettings,
};

export type AuthenticationSettings = SettingValues<typeof authenticationSettings>;

export const authorizationSettings = {
  authorizationEnabled: booleanSetting(false, 'Whether a role may do only what it was granted.'),
  superUserRoles: listSetting('The roles that may do everything. Brokers need one.'),
  proxyRoles: listSetting('The roles of proxies. They must name their client, and both must be allowed.'),
  authenticateOriginalAuthData: booleanSetting(
    true,
    "Whether a client's token that a proxy forwards is checked here too.",
  ),
  authorizationAllowWildcardsMatching: booleanSetting(
    false,
    'Whether a grant to a role that starts or ends with `*` holds for every role that fits.',
  ),
};

export type AuthorizationSettings = SettingValues<typeof authorizationSettings>;

import { z } from 'zod';
import { namespaceName } from './names.ts';
import { objectName } from './pod-fields.ts';
import { rules, type Rule } from './rules.ts';
import { keyedBy, textLike } from './shapes.ts';

const host = String.raw`([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?`;

function url(scheme: string, example: string): z.ZodString {
  return textLike(new RegExp(`^${scheme}:[/][/]${host}$`), 300, `must be a URL such as ${example}`);
}

const dataKey = textLike(/^[-_A-Za-z0-9][-._A-Za-z0-9]*$/, 253, 'must be a key of a Secret or ConfigMap');

function exactlyOne(...fields: string[]): Rule {
  return {
    rule: `[${fields.map((field) => `has(self.${field})`).join(', ')}].filter(given, given).size() == 1`,
    message: `set exactly one of ${fields.join(', ')}`,
  };
}

const trust = z
  .strictObject({
    configMap: objectName.optional().describe('A ConfigMap in this namespace.'),
    secret: objectName.optional().describe('A Secret in this namespace.'),
    key: dataKey.default('ca.crt').describe('The key that holds the PEM certificates.'),
  })
  .meta(rules(exactlyOne('configMap', 'secret')));

const credentials = z
  .strictObject({
    serviceAccountToken: z
      .strictObject({ audience: z.string().min(1).max(253).describe('An audience that the peer accepts.') })
      .optional()
      .describe("The brokers' own token, for a peer that trusts this Kubernetes cluster as an issuer."),
    token: z
      .strictObject({
        secret: objectName.describe('A Secret in this namespace.'),
        key: dataKey.default('token').describe('The key that holds the token.'),
      })
      .optional()
      .describe('A token that the peer gave out.'),
    oauth2: z
      .strictObject({
        issuerUrl: textLike(/^https:[/][/]\S+$/, 512, 'must be an https:// URL').describe('The issuer.'),
        audience: z.string().max(512).optional().describe('The audience to ask for.'),
        scope: z.string().max(512).optional().describe('The scopes to ask for, with spaces between.'),
        secret: objectName.describe('A Secret in this namespace.'),
        key: dataKey
          .default('credentials.json')
          .describe('The key that holds JSON with `client_id` and `client_secret`.'),
      })
      .optional()
      .describe("Tokens from OAuth2's client credentials flow."),
    certificate: z
      .strictObject({
        secret: objectName.describe('A Secret in this namespace with `tls.crt` and `tls.key`.'),
      })
      .optional()
      .describe('A client certificate.'),
  })
  .meta(rules(exactlyOne('serviceAccountToken', 'token', 'oauth2', 'certificate')));

const external = z
  .strictObject({
    serviceUrl: url('pulsar([+]ssl)?', 'pulsar+ssl://west.example.com:6651').describe(
      'Where its clients connect.',
    ),
    webServiceUrl: url('https?', 'https://west.example.com:8443')
      .optional()
      .describe('Its admin API, through which partitioned topics are created there.'),
    sniProxyUrl: url('pulsar[+]ssl', 'pulsar+ssl://gateway.example.com:443')
      .optional()
      .describe('A proxy that every connection goes through, routed by SNI.'),
    trust: trust.optional().describe('The CAs of its certificates. Unset means the public ones.'),
    credentials: credentials.optional().describe('What the brokers show to it. Unset means nothing.'),
  })
  .meta(
    rules(
      ...['sniProxyUrl', 'trust', 'credentials'].map((field) => ({
        rule: `!has(self.${field}) || self.serviceUrl.startsWith('pulsar+ssl:')`,
        message: `${field} needs a pulsar+ssl:// serviceUrl`,
      })),
      {
        rule: `!has(self.webServiceUrl) || self.webServiceUrl.startsWith('https:') == self.serviceUrl.startsWith('pulsar+ssl:')`,
        message: 'serviceUrl and webServiceUrl must both use TLS, or neither',
      },
    ),
  );

const peer = z
  .strictObject({
    name: textLike(/^[A-Za-z0-9][-._A-Za-z0-9]*$/, 63, 'must be letters, digits and - . _').describe(
      "The peer's own cluster name. Without `external`, it is the name of a PulsarCluster.",
    ),
    namespace: namespaceName
      .optional()
      .describe("That PulsarCluster's Kubernetes namespace. Unset means this one's."),
    mode: z
      .enum(['SNI', 'Pulsar'])
      .optional()
      .describe("How that PulsarCluster's proxies carry the connections. Unset means `SNI` if it has TLS."),
    external: external.optional().describe('A Geminga or Pulsar cluster anywhere else.'),
  })
  .meta(
    rules({
      rule: '!has(self.external) || !has(self.__namespace__) && !has(self.mode)',
      message: 'namespace and mode are for a PulsarCluster, not for an external peer',
    }),
  );

export const peers = z
  .array(peer)
  .max(16)
  .meta(keyedBy('name'))
  .optional()
  .describe(
    'The clusters that topics may be replicated to. The brokers of a PulsarCluster that is listed become super-users here. Adding or removing one restarts the brokers.',
  );

export const peerRule: Rule = {
  rule: '!has(self.spec) || !has(self.spec.peers) || self.spec.peers.all(peer, peer.name != self.metadata.name)',
  message: 'a peer cannot have the name of this cluster',
};

const peerState = z.object({
  name: z.string().describe("The peer's name."),
  state: z
    .string()
    .describe('`Connected`, `Unreachable`, `NotFound`, `NotAccepted`, `Refused`, `Removing` or `Unknown`.'),
  message: z.string().describe('Why.'),
});

export const peerStates = z
  .array(peerState)
  .meta(keyedBy('name'))
  .optional()
  .describe('Each peer, as a broker last found it. `PeersReady` sums them up, and is no part of `Ready`.');

export type Peer = z.output<typeof peer>;
export type ExternalPeer = z.output<typeof external>;
export type PeerState = z.output<typeof peerState>;

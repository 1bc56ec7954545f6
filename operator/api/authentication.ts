import { z } from 'zod';
import { objectName } from './pod-fields.ts';
import { textLike } from './shapes.ts';

// The engine takes these as lists with commas between.
const word = textLike(/^[^,\s]+$/, 320, 'must have no comma or space');

const issuer = textLike(/^https:[/][/][^,\s]+$/, 512, 'must be an https:// URL');

const oidc = z.strictObject({
  issuers: z.array(issuer).min(1).max(8).describe('The issuers, exactly as in the `iss` of their tokens.'),
  audiences: z
    .array(word)
    .max(8)
    .optional()
    .describe("Audiences that are accepted beside the cluster's own, from every issuer."),
  trustConfigMap: objectName
    .optional()
    .describe("A ConfigMap whose `ca.crt` signs the issuers' certificates. Unset means the public CAs."),
});

export const authentication = z
  .strictObject({
    superUserRoles: z
      .array(word)
      .max(64)
      .optional()
      .describe('Roles that may do everything, such as `system:serviceaccount:ops:admin`.'),
    oidc: oidc
      .optional()
      .describe('OpenID Connect issuers whose tokens are accepted too. The role is `sub`.'),
  })
  .optional()
  .describe(
    'Clients must show a token, and may do only what their role was granted. Empty accepts service-account tokens for the audience `geminga:<namespace>:<name>`.',
  );

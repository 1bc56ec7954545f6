import { clientCredentialsGrant, ClientSecretBasic, ClientSecretPost, type ClientAuth } from 'openid-client';
import type { Clock } from '../../platform/clock.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import { boundedFetch } from '../../platform/http-fetch.ts';
import { readNamedFile } from '../../platform/read-file.ts';
import { TlsFiles } from '../../platform/tls/tls-files.ts';
import { dataOf, filePathOf } from '../key-source.ts';
import { discover } from './discovery.ts';
import { IssuerError } from './issuer-error.ts';

const timeoutMs = 30_000;
/** A token is replaced when this share of its life has passed, so that none expires on its way. */
const renewAfter = 0.8;
const assumedLifeSeconds = 300;

async function readClient(source: string): Promise<{ id: string; secret: string }> {
  const text = (dataOf(source) ?? (await readNamedFile(filePathOf(source) ?? source))).toString().trim();
  try {
    const { client_id: id, client_secret: secret } = JSON.parse(text) as Record<string, unknown>;
    if (typeof id === 'string' && typeof secret === 'string') return { id, secret };
  } catch {
    // The parser's message would quote the secret.
  }
  throw new GemingaError(
    'InvalidSetting',
    'The OAuth2 privateKey is not JSON with client_id and client_secret',
  );
}

/** The secret goes in the body, as Pulsar's clients send it, unless the issuer takes it only in a header. */
function secretAuth(secret: string): ClientAuth {
  return (server, ...request) => {
    const inBody = server.token_endpoint_auth_methods_supported?.includes('client_secret_post') ?? true;
    return (inBody ? ClientSecretPost : ClientSecretBasic)(secret)(server, ...request);
  };
}

/** OAuth2's client credentials flow, from the parameters of Pulsar's plugin. Gives a source of current tokens. */
export async function clientCredentialsFlow(
  clock: Clock,
  { issuerUrl, privateKey, audience, scope, trustCertsFilePath }: Record<string, string | undefined>,
): Promise<() => Promise<string>> {
  if (!issuerUrl || !privateKey || !URL.canParse(issuerUrl))
    throw new GemingaError(
      'InvalidSetting',
      'OAuth2 needs the parameters issuerUrl, as a URL, and privateKey',
    );
  await readClient(privateKey);
  const files = await TlsFiles.load({ trust: trustCertsFilePath });
  const fetch = boundedFetch({ tls: { files }, timeoutMs });
  let token: Promise<string> | undefined;
  let renewAtMs = 0;

  const obtain = async (): Promise<string> => {
    const [{ id, secret }] = await Promise.all([readClient(privateKey), files.reload()]);
    const options = {
      fetch,
      allowHttp: issuerUrl.startsWith('http:'),
      clientId: id,
      clientAuth: secretAuth(secret),
    };
    const askedAtMs = clock.monotonicMs();
    const granted = await clientCredentialsGrant(await discover(issuerUrl, options), {
      ...(audience && { audience }),
      ...(scope && { scope }),
    });
    renewAtMs = askedAtMs + (granted.expires_in ?? assumedLifeSeconds) * 1000 * renewAfter;
    return granted.access_token;
  };
  return () => {
    if (token !== undefined && clock.monotonicMs() < renewAtMs) return token;
    renewAtMs = Infinity;
    return (token = obtain().catch((failure: Error & { error?: string; status?: number }) => {
      renewAtMs = 0;
      const refused = failure.status === 400 || failure.status === 401;
      const cause =
        failure.error ?? messageOf(failure.cause instanceof GemingaError ? failure.cause : failure);
      throw new IssuerError(
        refused ? 'Unauthenticated' : 'ConnectionFailed',
        `${issuerUrl} gave no token: ${cause}`,
      );
    }));
  };
}

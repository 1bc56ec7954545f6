import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { temporaryDirectory } from '../../support/geminga.ts';
import { replaceFile } from '../../support/pki.ts';
import { authenticatorWith, bySecret, secret, signed, unsigned } from './fixtures.ts';

const directory = temporaryDirectory();
afterAll(directory.remove);
const file = (name, content) => replaceFile(join(directory.path, name), content);
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const publicOf = (pair, format) => pair.publicKey.export({ type: 'spki', format });

test.each([
  ['a data URL', bySecret.tokenSecretKey],
  ['base64', secret.toString('base64')],
  ['a path', file('secret', secret)],
  ['a file URL', `file://${file('secret', secret)}`],
])('a secret is taken as %s', async (_, tokenSecretKey) => {
  const { check } = await authenticatorWith({ ...bySecret, tokenSecretKey });
  expect(await check(signed({ sub: 'alice' }))).toEqual({ role: 'alice' });
});

test.each([
  ['RS256', rsa, 'der'],
  ['RS256', rsa, 'pem'],
  ['ES256', ec, 'der'],
])('a public key checks %s tokens, and is never used as a secret (%#)', async (alg, pair, format) => {
  const key = Buffer.from(publicOf(pair, format));
  const { check } = await authenticatorWith({
    authenticationProviders: ['token'],
    tokenPublicKey: file('public', key),
    tokenPublicAlg: alg,
  });
  expect(await check(signed({ sub: 'alice' }, pair.privateKey, { alg }))).toEqual({ role: 'alice' });
  await expect(check(signed({ sub: 'alice' }, key))).rejects.toMatchObject({ code: 'Unauthenticated' });
});

test('a token that is not good is refused with the cause', async () => {
  const { check, inSeconds } = await authenticatorWith({ ...bySecret, anonymousUserRole: 'guest' });
  const refusals = [
    [signed({ sub: 'alice' }, randomBytes(32)), 'signature'],
    [signed({ sub: 'alice', exp: inSeconds(0) }), 'The token has expired'],
    [signed({ sub: 'alice', nbf: inSeconds(5) }), 'nbf'],
    [signed({}), '"sub" claim is not a role'],
    [signed({ sub: 'alice\r\nx: y' }), 'is not a role'],
    [unsigned({ sub: 'alice' }), 'not valid'],
    ['', 'not valid'],
    ['x'.repeat(40_000), 'up to 32768 characters'],
  ];
  for (const [token, cause] of refusals)
    await expect(check(token)).rejects.toMatchObject({
      code: 'Unauthenticated',
      message: expect.stringContaining(cause),
    });
});

test('the role claim, the audience and the leeway are settings', async () => {
  const settings = { tokenAuthClaim: 'roles', tokenAudience: 'east', tokenAllowedClockSkewSeconds: 30 };
  const { check, inSeconds } = await authenticatorWith({ ...bySecret, ...settings });
  const claims = { roles: ['writer', 'reader'], aud: ['west', 'east'], exp: inSeconds(-10) };
  expect(await check(signed(claims))).toEqual({ role: 'writer', expiresAtMs: inSeconds(20) * 1000 });
  await expect(check(signed({ ...claims, aud: 'eastern' }))).rejects.toThrow('another audience');
});

test('a client without credentials has the anonymous role, if there is one', async () => {
  const nothing = { method: 'none', data: '' };
  const open = await authenticatorWith({ ...bySecret, anonymousUserRole: 'guest' });
  expect(await open.authenticator.authenticate(nothing)).toEqual({ role: 'guest' });
  const { authenticator } = await authenticatorWith(bySecret);
  await expect(authenticator.authenticate(nothing)).rejects.toThrow('Authentication is required');
  await expect(authenticator.authenticate({ method: 'sasl', data: '' })).rejects.toThrow(
    '"sasl" is not accepted',
  );
});

test.each([
  [{ tokenSecretKey: '' }, 'needs tokenSecretKey or tokenPublicKey'],
  [{ tokenSecretKey: 'data:,short' }, 'has 5 bytes'],
  [{ tokenSecretKey: '/a/path/that/is/mistyped/and/happens/to/be/base64' }, 'tokenSecretKey is no file'],
  [{ tokenSecretKey: '', tokenPublicKey: file('ec', publicOf(ec, 'pem')) }, 'does not fit RS256'],
  [{ authenticationProviders: [] }, 'needs authenticationProviders'],
])('settings that cannot work stop the start (%#)', async (settings, cause) => {
  await expect(authenticatorWith({ ...bySecret, ...settings })).rejects.toThrow(cause);
});

test.each([
  ['guest', ['none', 'none', 'token', 'none']],
  ['', ['none', 'none', 'token', 'sasl']],
])('with the anonymous role %j, a connect is checked by %j', async (anonymousUserRole, expected) => {
  const { authenticator } = await authenticatorWith({ ...bySecret, anonymousUserRole });
  expect([undefined, '', 'token', 'sasl'].map((named) => authenticator.connectMethod(named))).toEqual(
    expected,
  );
});

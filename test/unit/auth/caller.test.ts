import { identifyCaller } from '../../../broker/auth/caller.ts';
import { ExpiryWatch } from '../../../broker/auth/expiry-watch.ts';
import { authenticatorWith, bySecret, signed, unsigned } from './fixtures.ts';

const { authenticator, clock, inSeconds } = await authenticatorWith(bySecret);
const tokenOf = async (sub, exp) => ({ method: 'token', data: await signed({ sub, exp }) });

async function identify(role, original, settings) {
  const all = {
    proxyRoles: ['proxy'],
    authenticateOriginalAuthData: true,
    authorizationEnabled: true,
    ...settings,
  };
  return identifyCaller(authenticator, all, await tokenOf(role, inSeconds(10)), original);
}

test('a client speaks for itself', async () => {
  expect(await identify('alice')).toEqual({
    role: 'alice',
    expiresAtMs: inSeconds(10) * 1000,
    refreshMethod: 'token',
  });
});

test("through a proxy, it is the client's token that expires", async () => {
  const credentials = await tokenOf('alice', inSeconds(99));
  expect(await identify('proxy', { role: 'alice', credentials })).toEqual({
    role: 'alice',
    proxyRole: 'proxy',
    expiresAtMs: inSeconds(99) * 1000,
    refreshMethod: 'token',
  });
});

test('a token that only the proxy checked still ends the connection', async () => {
  const credentials = { method: 'token', data: unsigned({ exp: inSeconds(99) }) };
  expect(
    await identify('proxy', { role: 'alice', credentials }, { authenticateOriginalAuthData: false }),
  ).toEqual({
    role: 'alice',
    proxyRole: 'proxy',
    expiresAtMs: inSeconds(99) * 1000,
  });
});

test('nobody else may speak for another, and a proxy never for itself', async () => {
  await expect(identify('alice', { role: 'admin' })).rejects.toThrow('not in proxyRoles');
  await expect(identify('proxy')).rejects.toThrow('must name the client');
  await expect(identify('proxy', { role: 'proxy' })).rejects.toThrow('cannot act for a proxy');
  await expect(identify('proxy', { role: 'admin', credentials: await tokenOf('alice') })).rejects.toThrow(
    'not the role',
  );
});

test.each([
  ['root', ['challenge', 'challenge']],
  ['alice', ['challenge', 'its fresh credentials are for another role']],
])(
  "a superuser's token expires while it acts for an owner, and %s's is shown next",
  async (next, expected) => {
    const identified = await identify(
      'root',
      { role: 'alice', delegated: true },
      { superUserRoles: ['root'] },
    );
    expect(identified).toMatchObject({ role: 'alice', proxyRole: 'root' });
    const events = [];
    const parts = {
      clock,
      authenticator,
      refreshMethod: identified.refreshMethod,
      graceMs: 5000,
      challenge: () => events.push('challenge'),
      onExpired: (cause) => events.push(cause),
    };
    const watch = new ExpiryWatch(parts, identified);
    await clock.advance(10_000);
    await watch.answer((await tokenOf(next, inSeconds(10))).data);
    await clock.advance(10_000);
    watch.stop();
    expect(events).toEqual(expected);
  },
);

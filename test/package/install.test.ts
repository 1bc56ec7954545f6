import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { run } from '../support/command.ts';
import { projectRoot, startRole, temporaryDirectory } from '../support/geminga.ts';

const installTimeoutMs = 900_000;
const root = temporaryDirectory();
/** A copy of the working tree, since packing builds, and must not do so under other running tests. */
const source = join(root.path, 'source');
const env = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };

beforeAll(async () => {
  const listed = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: projectRoot,
  });
  for (const path of listed.split('\0')) {
    if (path !== '' && existsSync(join(projectRoot, path)))
      cpSync(join(projectRoot, path), join(source, path));
  }
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '--no-verify', '-m', 'Copy']]) {
    await run('git', args, { cwd: source });
  }
});
afterAll(root.remove);

async function packed() {
  symlinkSync(join(projectRoot, 'node_modules'), join(source, 'node_modules'));
  const output = await run('npm', ['pack', '--pack-destination', root.path], { cwd: source, env });
  return join(root.path, output.trim().split('\n').at(-1)!);
}

test.each([
  ['npm pack', packed],
  ['a git URL', async () => `git+${pathToFileURL(source)}`],
])(
  'installed from %s, standalone carries a message',
  async (name, specifier) => {
    const cwd = join(root.path, `from ${name}`);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
    await run('npm', ['install', await specifier()], { cwd, env });

    const geminga = join(cwd, 'node_modules/.bin/geminga');
    const { version } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
    expect(await run(geminga, ['--version'], { cwd })).toBe(`${version}\n`);

    const standalone = await startRole('standalone', { command: [geminga], dataDir: join(cwd, 'data') });
    try {
      const options = { cwd, timeoutMs: 60_000 };
      const client = ['client', '--url', standalone.serviceUrl];
      await run(geminga, [...client, 'produce', 'my-topic', '-m', 'hello'], options);
      const consume = ['consume', 'my-topic', '-s', 'my-subscription', '-p', 'Earliest'];
      expect(await run(geminga, [...client, ...consume], options)).toContain('hello');

      const page = await fetch(`${standalone.webServiceUrl}/console/main.js`);
      expect(await page.text()).toContain('./live-page.js');

      for (const host of ['host.py', 'FunctionHost.java', 'javascript/main.js'])
        expect(existsSync(join(cwd, 'node_modules/geminga/dist/broker/functions/hosts', host))).toBe(true);

      const script = "console.log(typeof (await import('geminga/client')).Client)";
      expect(await run(process.execPath, ['--input-type=module', '-e', script], options)).toBe('function\n');
    } finally {
      expect(await standalone.stop()).toBe(0);
    }
  },
  installTimeoutMs,
);

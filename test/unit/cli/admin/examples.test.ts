import { groups } from '../../../../broker/cli/admin/groups/all.ts';
import { exampleOf } from '../../../../broker/cli/admin/parser.ts';
import { adminAt } from '../../../support/admin-cli.ts';
import { scriptedApi } from './scripted-api.ts';

const api = await scriptedApi();
const { attempt } = adminAt(() => api.url);
afterAll(api.close);

test.each(groups)('every example of $names is understood', async (group) => {
  for (const command of group.commands) {
    const example = exampleOf(group, command);
    api.reset();
    api.answers = [0, 1].map(() => ({ status: 418 }));
    const { stderr } = await attempt(example.replace(/'(\{\S*\})'/, '$1'));
    expect(`${example}: ${stderr}`).toMatch(/HTTP 418|Cannot read [\w-]+\.(json|js|yaml)/);
  }
});

test.each(groups)('the help of $names lists every command', async (group) => {
  const { stdout } = await attempt(`${group.names.split(' ')[0]} --help`);
  for (const { names } of group.commands) expect(stdout).toContain(`\n  ${names.split(' ')[0]}`);
});

test.each(groups)('no command of $names has one flag twice', (group) => {
  for (const { names, takes } of group.commands) {
    const flags = Object.values(takes).flatMap((flag) => flag.names);
    expect([names, ...flags]).toEqual([names, ...new Set(flags)]);
  }
});

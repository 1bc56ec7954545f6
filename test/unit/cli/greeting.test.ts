import { greeting } from '../../../broker/cli/greeting.ts';

test('the greeting names the console only if it is served', () => {
  const text = (hasConsole: boolean) => greeting('pulsar://h:1', 'http://h:2', '/data', hasConsole);
  expect(text(true)).toContain('http://h:2\n  Console          http://h:2/console/\n  Data ');
  expect(text(false)).toContain('http://h:2\n  Data ');
});

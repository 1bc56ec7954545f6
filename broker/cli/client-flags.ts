// How the commands that are declared with Commander read their flags, which are those of Pulsar's tools.

import { type Command, InvalidArgumentError, Option } from 'commander';
import { addSecurityFlags } from './security-flags.ts';

export function count(least: number, most = 2 ** 31 - 1): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`);
  };
}

export function rate(text: string): number {
  const value = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
  if (value === 0 || value >= 0.001) return value;
  throw new InvalidArgumentError('Expected 0, or a number from 0.001 up.');
}

export function repeatable(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',')];
}

export function properties(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = text.split(',').map((pair): [string, string] => {
    const at = pair.indexOf('=');
    if (at < 1) throw new InvalidArgumentError('Expected name=value, with commas between pairs.');
    return [pair.slice(0, at), pair.slice(at + 1)];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

/** One of the choices, in any case. The first is the default. */
export function choice(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description)
    .choices(choices)
    .default(choices[0])
    .argParser((text) => {
      const chosen = choices.find((one) => one.toLowerCase() === text.toLowerCase());
      if (chosen === undefined) throw new InvalidArgumentError(`Expected one of ${choices.join(', ')}.`);
      return chosen;
    });
}

/** Commander matches a short flag of several letters, such as `-db`, but will not read one from a declaration. */
export function withShortFlag(short: string, long: string, description: string): Option {
  const option = new Option(long, description);
  if (short === long) return option;
  option.short = short;
  option.flags = `${short}, ${long}`;
  return option;
}

export const defaultServiceUrl = 'pulsar://localhost:6650';
export const defaultWebServiceUrl = 'http://localhost:8080';

export const topicHelp = 'a name in public/default, or persistent://tenant/namespace/topic';

/** All of `SessionFlags` but the URL, which each tool names in its own way. */
export function addSessionFlags(command: Command): Command {
  command.option('--timeout <seconds>', 'how long to wait for the broker to answer', count(1, 86_400), 30);
  return addSecurityFlags(command)
    .option('--proxy-url <url>', 'a proxy that routes TLS connections by their host name')
    .addOption(choice('--proxy-protocol <protocol>', 'how that proxy routes', ['SNI']))
    .option('--listener-name <name>', "which of the brokers' advertised listeners to use");
}

/** Names what is not supported. Undeclared, `-st bytes` would be read as the subscription `t`. */
export function refuseFlags(command: Command, longByShort: Record<string, string>): void {
  for (const [short, long] of Object.entries(longByShort)) {
    const option = withShortFlag(short, long, '').hideHelp();
    command.addOption(option).on(`option:${option.name()}`, () => {
      command.error(`error: option '${option.flags}' of pulsar-${command.parent!.name()} is not supported`);
    });
  }
}

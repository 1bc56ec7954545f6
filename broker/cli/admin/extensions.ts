// Turns the command groups of plugins into our own.

import { SystemClock } from '../../platform/clock.ts';
import { silentLogger } from '../../platform/logger.ts';
import { commaSeparated } from '../../platform/settings.ts';
import type {
  AdminCommand,
  AdminCommandContext,
  AdminCommandGroup,
  AdminExtension,
  AdminParameter,
  AdminParameterValue,
} from '../../plugins/admin-extension.ts';
import { causeOf } from '../../plugins/confinement.ts';
import { Shelf } from '../../plugins/shelf.ts';
import type { CommandDeclaration, Group } from './command.ts';
import { boolean, type Flag, integer, mistake, size, text, time, toggle } from './flags.ts';
import type { Session } from './session.ts';

const kinds = { string: text, integer, boolean, flag: toggle, size, time };

function checkedName(name: string): string {
  return typeof name === 'string' && /^\w[\w-]*$/.test(name)
    ? name
    : mistake(`${JSON.stringify(name)} is not a name`);
}

function flagOf({ names, description = '', type = 'string', required, main }: AdminParameter): Flag {
  if (!Object.hasOwn(kinds, type)) mistake(`${JSON.stringify(type)} is not a type of parameter`);
  if (main) return { ...kinds[type]('', description), names: [], label: checkedName(names[0]!), required };
  const dashed = names.map((name) => (name.startsWith('-') ? name : `--${name}`));
  for (const name of dashed) checkedName(name.replace(/^--?/, ''));
  if (dashed.length === 0) mistake('a parameter has no name');
  const longestLast = dashed.toSorted((one, other) => one.length - other.length);
  return { ...kinds[type](longestLast.join(' '), description), required };
}

function commandOf(custom: AdminCommand, context: AdminCommandContext): CommandDeclaration {
  const { name, description, parameters = [] } = custom;
  return {
    names: checkedName(name),
    summary: description,
    takes: Object.fromEntries(parameters.map((parameter, index) => [index, flagOf(parameter)])),
    async run(values) {
      const given = parameters.flatMap(({ names }, index) =>
        names.map((each) => [each.replace(/^-+/, ''), values[index] as AdminParameterValue] as const),
      );
      if ((await custom.execute(Object.fromEntries(given), context)) === false) mistake(`${name} failed`);
    },
  };
}

function groupOf({ name, description, commands }: AdminCommandGroup, context: AdminCommandContext): Group {
  return {
    names: checkedName(name),
    summary: description,
    commands: commands.map((each) => commandOf(each, context)),
  };
}

/** One that cannot be had is reported and left out, so that the built-in commands always work. */
export async function addExtensions(
  { admin, configuration, print }: Session,
  add: (group: Group) => void,
  report: (cause: string) => void,
): Promise<void> {
  const { customCommandFactories = '', cliExtensionsDirectory = 'cliextensions' } = configuration;
  const context = { admin, configuration, print };
  const shelf = new Shelf<AdminExtension>(
    { clock: new SystemClock(), logger: silentLogger },
    'extension',
    'commandGroups',
  );
  try {
    await shelf.addDirectory('cliExtensionsDirectory', cliExtensionsDirectory);
  } catch (error) {
    return report(causeOf(error));
  }
  for (const name of new Set(commaSeparated(customCommandFactories))) {
    try {
      const { plugin, confinement } = shelf.pick('customCommandFactories', name)[0]!;
      for (const group of await confinement.hook(() => plugin.commandGroups(context)))
        add(groupOf(group, context));
    } catch (error) {
      report(`The extension ${name} is left out: ${causeOf(error)}`);
    }
  }
}

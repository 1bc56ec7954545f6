import { integerSetting, listSetting, type SettingValues, textSetting } from '../../platform/settings.ts';
import { stateSettings } from '../state/settings.ts';

export const workerSettings = {
  ...stateSettings,
  functionsPackageMaxSizeMB: integerSetting(
    100,
    { min: 1, max: 2048 },
    'The largest package of a function or a connector.',
  ),
  functionsMaxParallelism: integerSetting(
    32,
    { min: 0, max: 1000 },
    'The most instances of one function or connector. Each is a process. With 0 the worker takes no code, and only keeps state for instances that run elsewhere.',
  ),
  functionsMaxRamMB: integerSetting(4096, { min: 1 }, 'The most memory that an instance may ask for.'),
  additionalEnabledFunctionsUrlPatterns: listSetting(
    "Regular expressions for the whole `http:`, `https:` and `file:` URLs that a function's package may be fetched from. Empty allows only uploads.",
  ),
  additionalEnabledConnectorUrlPatterns: listSetting('The same for sources and sinks.'),
  functionsSecretsDirectory: textSetting(
    '',
    'Holds the secret `{path, key}` of a function in the file `tenant/namespace/path/key`.',
  ),
  functionsPythonCommand: textSetting('python3', 'The program that runs Python functions.'),
  functionsJavaCommand: textSetting('java', 'The program that runs Java functions.'),
  functionsJavaClassPath: listSetting("Jars for every Java function. `dir/*` stands for a folder's."),
  functionsLauncher: listSetting(
    "A program and its arguments, such as a sandbox, through which each process with a user's code is started.",
  ),
  functionsFileSourceDirectory: textSetting(
    '',
    "The built-in file source may read below this directory's folder for its tenant. Empty refuses it.",
  ),
  functionsHttpSinkHosts: listSetting(
    'What the built-in HTTP sink may call: `host`, `host:port`, `*.domain` or `*`. Empty refuses it.',
  ),
  downloadDirectory: textSetting(
    '',
    "Where the packages of running instances are kept. Empty is the system's temporary directory.",
  ),
};

export type WorkerSettings = SettingValues<typeof workerSettings>;

// What a broker must know of state before it loads any of it.

import { integerSetting, type SettingValues, textSetting } from '../../platform/settings.ts';

/** Enough for the largest commit, even if JSON has to escape all of its keys. */
export const maxStateRequestBytes = 13 * 1024 * 1024;

export const stateSettings = {
  stateStorageProviderImplementation: textSetting(
    'ledger',
    'Where functions keep their state: `ledger`, `metadata` or the name of a state store plugin.',
  ),
  stateStorageProviderDirectory: textSetting('', 'Where that plugin is.'),
  stateStorageMaxBytes: integerSetting(
    64 * 1024 * 1024,
    { min: 1024, max: 2 ** 30 },
    'The size that the state of one function may reach. The `metadata` provider holds at most 960 KiB.',
  ),
};

export type StateSettings = SettingValues<typeof stateSettings>;

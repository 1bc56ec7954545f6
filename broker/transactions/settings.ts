import { booleanSetting, integerSetting, type SettingValues } from '../platform/settings.ts';

export const transactionSettings = {
  transactionCoordinatorEnabled: booleanSetting(
    false,
    'Whether clients can use transactions. Every broker of a cluster needs the same.',
  ),
  initialNumTransactionCoordinators: integerSetting(
    16,
    { min: 1, max: 1024 },
    'How many transaction coordinators a cluster gets when transactions are first turned on.',
  ),
  maxActiveTransactionsPerCoordinator: integerSetting(
    10_000,
    { min: 0 },
    'A coordinator with this many unfinished transactions refuses new ones. 0 is no limit.',
  ),
};

export type TransactionSettings = SettingValues<typeof transactionSettings>;

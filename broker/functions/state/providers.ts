import { GemingaError } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { causeOf } from '../../plugins/confinement.ts';
import { type PluginHost, Shelf, startNamed, stopAll } from '../../plugins/shelf.ts';
import type { StateStorePlugin, StateStoreProvider } from '../../plugins/state-store.ts';
import { checkedStore, Closing } from './checked-store.ts';
import { type LedgerStateParts, LedgerStateProvider } from './ledger-provider.ts';
import { MetadataStateProvider } from './metadata-provider.ts';
import type { StateSettings } from './settings.ts';

const setting = 'stateStorageProviderImplementation';

export interface RunningStateProvider extends StateStoreProvider {
  close(): Promise<void>;
}

/** Throws `InvalidSetting` if the plugin that is named is missing or does not start. */
export async function startStateProvider(
  { host, ...parts }: Omit<LedgerStateParts, 'maxBytes'> & { readonly host: PluginHost },
  settings: StateSettings,
): Promise<RunningStateProvider> {
  const maxBytes = settings.stateStorageMaxBytes;
  // Pulsar's class names choose the same providers.
  switch (settings[setting].replace(/^org\.apache\.pulsar\.functions\.instance\.state\./, '')) {
    case 'ledger':
    case 'BKStateStoreProviderImpl':
      return new LedgerStateProvider({ ...parts, maxBytes });
    case 'metadata':
    case 'PulsarMetadataStateStoreProviderImpl':
      return new MetadataStateProvider(parts.runtime, parts.metadata, maxBytes);
    default:
      return startPlugin(parts.runtime, host, settings);
  }
}

async function startPlugin(
  runtime: Runtime,
  host: PluginHost,
  settings: StateSettings,
): Promise<RunningStateProvider> {
  const shelf = new Shelf<StateStorePlugin>(host, 'state store plugin', 'storeOf');
  await shelf.addDirectory('stateStorageProviderDirectory', settings.stateStorageProviderDirectory);
  const loaded = await startNamed(host, shelf, setting, settings[setting]);
  const { plugin, confinement } = loaded;

  const ask = <T>(code: () => T | Promise<T>): Promise<T> =>
    confinement.hook(code).catch((error) => {
      if (error instanceof RangeError) throw new GemingaError('InvalidArgument', causeOf(error));
      // The plugin's own error may name its servers or their credentials, so only the log gets it.
      confinement.report(error);
      throw new GemingaError('StorageFailed', `The state store plugin ${plugin.name} failed`);
    });
  const closing = new Closing();
  return {
    storeOf: (owner) =>
      checkedStore(runtime, owner, (call) => ask(() => call(plugin.storeOf(owner))), closing.signal),
    cleanUp: (owner) => ask(() => plugin.cleanUp(owner)),
    close() {
      closing.close();
      return stopAll([loaded]);
    },
  };
}

import { GemingaError, quoted } from '../platform/errors.ts';
import { type SettingValues, textSetting } from '../platform/settings.ts';
import type { KeyInfo, KeyReader } from './key-reader.ts';
import { type PluginHost, Shelf, startNamed, stopAll } from './shelf.ts';

export const keyReaderSettings = {
  cryptoKeyReaderFactoryClassName: textSetting(
    '',
    'The name of the key reader plugin with which the WebSocket service encrypts and decrypts.',
  ),
  cryptoKeyReaderDirectory: textSetting('', 'Where that plugin is.'),
};

export interface RunningKeyReader extends Pick<KeyReader, 'publicKey' | 'privateKey'> {
  close(): Promise<void>;
}

/** Undefined if none is named. Throws `InvalidSetting` if the one that is named is missing or does not start. */
export async function startKeyReader(
  host: PluginHost,
  settings: SettingValues<typeof keyReaderSettings>,
): Promise<RunningKeyReader | undefined> {
  const setting = 'cryptoKeyReaderFactoryClassName';
  if (settings[setting] === '') return undefined;
  const shelf = new Shelf<KeyReader>(host, 'key reader', 'publicKey');
  await shelf.addDirectory('cryptoKeyReaderDirectory', settings.cryptoKeyReaderDirectory);
  const loaded = await startNamed(host, shelf, setting, settings[setting]);
  const { plugin, confinement } = loaded;

  // The plugin's own error may name this machine's files, so only the log gets it.
  const ask = (kind: string, name: string, read: () => KeyInfo | Promise<KeyInfo>): Promise<KeyInfo> =>
    confinement.hook(read).catch((error) => {
      confinement.report(error);
      throw new GemingaError('InvalidArgument', `The key reader has no ${kind} key ${quoted(name)}`);
    });
  return {
    publicKey: (name) => ask('public', name, () => plugin.publicKey(name)),
    privateKey: (name, metadata) => ask('private', name, () => plugin.privateKey(name, metadata)),
    close: () => stopAll([loaded]),
  };
}

// Pulsar's client.conf, which `geminga admin` and `geminga client` share.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { GemingaError, quoted } from '../platform/errors.ts';
import { readProperties } from './properties.ts';
import { nearest } from './spelling.ts';

type Environment = Readonly<Record<string, string | undefined>>;

const switches = ['tlsAllowInsecureConnection', 'tlsEnableHostnameVerification', 'useKeyStoreTls'];
/** Other names are left to extensions. */
const ownNames = [
  ...switches,
  ...['webServiceUrl', 'brokerServiceUrl', 'serviceUrl', 'proxyServiceUrl', 'proxyProtocol', 'listenerName'],
  ...['authPlugin', 'authParams', 'tlsTrustCertsFilePath', 'tlsCertificateFilePath', 'tlsKeyFilePath'],
  ...['customCommandFactories', 'cliExtensionsDirectory'],
];
/** Pulsar's, without effect here, and close enough to ours to be taken for slips. */
const similarNames = /^(tls(Trust|Key)Store\w+|\w+UrlTls)$/i;

/** The working directory is not searched: the file can name code to run. */
function defaultFile({ PULSAR_CLIENT_CONF, PULSAR_HOME }: Environment): string | undefined {
  const inHome = PULSAR_HOME && join(PULSAR_HOME, 'conf', 'client.conf');
  return PULSAR_CLIENT_CONF || (inHome && existsSync(inHome) ? inHome : undefined);
}

/** What the file says, without its empty values. */
export async function readClientConf(
  environment: Environment,
  file = defaultFile(environment),
): Promise<Record<string, string>> {
  const values = new Map<string, string>();
  for (const { name, value, line } of file === undefined ? [] : await readProperties(file)) {
    const refuse = (cause: string): never => {
      throw new GemingaError('InvalidSetting', `${file}:${line}: ${cause}`);
    };
    const own = ownNames.find((other) => other.toLowerCase() === name.toLowerCase());
    // With a slip in a URL's name, commands would go to the default cluster instead of the one that was meant.
    const meant = nearest(name.slice(0, 100), ownNames);
    if (own === undefined && meant.isSlip && !similarNames.test(name))
      refuse(`${quoted(name, 100)} is not a setting; the nearest is ${meant.name}`);
    const isSwitch = switches.includes(own ?? '');
    if (isSwitch && !/^(true|false|)$/i.test(value)) refuse(`${own}: expected true or false`);
    if (own === 'useKeyStoreTls' && /true/i.test(value))
      refuse('Java key stores are not supported: use PEM files');
    if (own?.endsWith('Url') && !/^([a-z+]+:\/\/\S+)?$/i.test(value)) refuse(`${own}: expected a URL`);
    values.set(own ?? name, isSwitch ? value.toLowerCase() : value);
  }
  return Object.fromEntries([...values].filter(([, value]) => value !== ''));
}

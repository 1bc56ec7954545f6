import { join } from 'node:path';
import { readNamedFile } from '../../platform/read-file.ts';
import type { Config } from './config.ts';
import { invalid } from './fields.ts';

/** Where a function's secrets may come from. A worker gives no environment, since that is its own. */
export interface SecretSources {
  readonly directory?: string;
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

/** Throws `InvalidArgument` if a secret is of a kind that these sources cannot give. */
export function checkSecrets({ secrets = {} }: Config, { directory, environment }: SecretSources): void {
  for (const [name, secret] of Object.entries(secrets)) {
    if (typeof secret === 'string') continue;
    if ('env' in secret && environment === undefined)
      throw invalid(`The secret ${name} names an environment variable, which only localrun reads`);
    if ('path' in secret && directory === undefined)
      throw invalid(
        `The secret ${name} names a file, which needs functionsSecretsDirectory, or --secrets-directory for localrun`,
      );
  }
}

export async function resolveSecrets(
  config: Config,
  sources: SecretSources,
): Promise<Record<string, string>> {
  checkSecrets(config, sources);
  const values = Object.entries(config.secrets ?? {}).map(
    async ([name, secret]): Promise<[string, string]> => {
      if (typeof secret === 'string') return [name, secret];
      if ('path' in secret)
        return [name, (await readNamedFile(join(sources.directory!, secret.path, secret.key))).toString()];
      const value = sources.environment![secret.env];
      if (typeof value === 'string') return [name, value];
      throw invalid(`The secret ${name} needs the variable ${secret.env}, which is not set`);
    },
  );
  return Object.fromEntries(await Promise.all(values));
}

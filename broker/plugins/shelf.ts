import { pathToFileURL } from 'node:url';
import type { Clock } from '../platform/clock.ts';
import { GemingaError, quoted } from '../platform/errors.ts';
import type { Logger } from '../platform/logger.ts';
import { commaSeparated } from '../platform/settings.ts';
import { causeOf, Confinement } from './confinement.ts';
import { discover } from './discovery.ts';
import type { Lifecycle, Plugin, PluginContext } from './plugin.ts';

export interface PluginHost {
  readonly clock: Clock;
  readonly logger: Logger;
  readonly clusterName: string;
  /** Every setting `plugin.<name>.<key>`, by its whole name. */
  readonly pluginSettings: Readonly<Record<string, string>>;
}

export interface Loaded<P> {
  readonly plugin: P;
  readonly confinement: Confinement;
}

const pluginSettingPrefix = 'plugin.';

export function contextFor(host: PluginHost, { name }: Plugin): PluginContext {
  const prefix = `${pluginSettingPrefix}${name}.`;
  const own = Object.entries(host.pluginSettings)
    .filter(([setting]) => setting.startsWith(prefix))
    .map(([setting, value]): [string, string] => [setting.slice(prefix.length), value]);
  const logger = host.logger.child({ plugin: name });
  return { clusterName: host.clusterName, settings: Object.fromEntries(own), logger };
}

/** Starts the one plugin that a setting names. Throws `InvalidSetting` if it is missing or does not start. */
export async function startNamed<P extends Plugin & Lifecycle<PluginContext>>(
  host: PluginHost,
  shelf: Shelf<P>,
  setting: string,
  name: string,
): Promise<Loaded<P>> {
  const [loaded, ...others] = shelf.pick(setting, name);
  if (loaded === undefined || others.length > 0)
    throw new GemingaError('InvalidSetting', `${setting}: name one ${shelf.kind}`);
  const { plugin, confinement } = loaded;
  await confinement
    .hook(() => plugin.start?.(contextFor(host, plugin)))
    .catch((error) => {
      throw new GemingaError('InvalidSetting', `${setting}: ${plugin.name} did not start: ${causeOf(error)}`);
    });
  return loaded;
}

/** Stops them last first. One that fails does not keep the others from stopping. */
export async function stopAll(started: readonly Loaded<Lifecycle<never>>[]): Promise<void> {
  for (const { plugin, confinement } of started.toReversed()) {
    await confinement.hook(() => plugin.stop?.()).catch((error) => confinement.report(error));
  }
}

/** The plugins of one kind, by name, and why others are not among them. */
export class Shelf<P extends Plugin> {
  readonly loaded = new Map<string, Loaded<P>>();
  readonly kind: string;
  readonly #host: Pick<PluginHost, 'clock' | 'logger'>;
  readonly #method: keyof P & string;
  readonly #failures: string[] = [];

  /** `method` is the one that every plugin of the kind has. */
  constructor(host: Pick<PluginHost, 'clock' | 'logger'>, kind: string, method: keyof P & string) {
    this.#host = host;
    this.kind = kind;
    this.#method = method;
  }

  add(plugin: P): void {
    if (this.loaded.has(plugin.name)) throw new Error(`another ${this.kind} is called ${plugin.name}`);
    this.loaded.set(plugin.name, { plugin, confinement: new Confinement(this.#host, plugin.name) });
  }

  /** Imports every module. One that fails is logged and left out, which matters only if it is asked for. */
  async addDirectory(setting: string, directory: string): Promise<void> {
    if (directory === '') return;
    for (const candidate of await discover(setting, directory)) {
      try {
        const url = pathToFileURL(await candidate.locate()).href;
        const module = await new Confinement(this.#host, candidate.source).hook<unknown>(() => import(url));
        this.add(this.#checked((module as { default?: unknown }).default));
      } catch (error) {
        this.leaveOut(candidate.source, error);
      }
    }
  }

  leaveOut(source: string, error: unknown): void {
    this.loaded.delete(source);
    this.#failures.push(`${source}: ${causeOf(error)}`);
    this.#host.logger.error('plugin not loaded', { plugin: source, cause: causeOf(error) });
  }

  /** For a name from a request, which should not learn of this machine's files. */
  missing(name: string): string {
    const others = this.loaded.size === 0 ? 'none is' : `those are ${[...this.loaded.keys()].join(', ')}`;
    return `${quoted(name, 100)} is not a loaded ${this.kind}: ${others}`;
  }

  /** The plugins that a setting names. */
  pick(setting: string, list: string): Loaded<P>[] {
    return [...new Set(commaSeparated(list))].map((name) => {
      const found = this.loaded.get(name);
      if (found !== undefined) return found;
      const failures = this.#failures.map((failure) => `. Not loaded: ${failure}`).join('');
      throw new GemingaError('InvalidSetting', `${setting}: ${this.missing(name)}${failures}`);
    });
  }

  #checked(exported: unknown): P {
    const plugin = exported as Partial<P> | undefined;
    if (typeof plugin?.[this.#method] !== 'function')
      throw new Error(`its default export has no function ${this.#method}`);
    if (typeof plugin.name !== 'string' || !/^[\w.-]{1,100}$/.test(plugin.name))
      throw new Error('its name must be 1 to 100 letters, digits and characters of _.-');
    return plugin as P;
  }
}

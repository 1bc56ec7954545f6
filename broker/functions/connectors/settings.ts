type Configs = Readonly<Record<string, unknown>>;

/** A connector's settings over their defaults, each of its default's type. `ignored` are Pulsar's that mean nothing here. */
export function settingsOf<T extends Configs>(configs: Configs, defaults: T, ignored: string[] = []): T {
  const settings: Record<string, unknown> = { ...defaults };
  for (const [name, given] of Object.entries(configs)) {
    if (given === null || ignored.includes(name)) continue;
    if (!Object.hasOwn(defaults, name)) {
      throw new Error(`Unknown setting ${JSON.stringify(name)}: use ${Object.keys(defaults).join(', ')}`);
    }
    const type = typeof defaults[name];
    // Pulsar takes numbers and booleans as text too.
    const isSpelledOut = type !== 'string' && typeof given === 'string' && /^(\d+|true|false)$/.test(given);
    const value: unknown = isSpelledOut ? JSON.parse(given) : given;
    if (typeof value !== type) throw new Error(`The setting ${name} must be of the type ${type}`);
    settings[name] = value;
  }
  return settings as T;
}

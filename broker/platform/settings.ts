import { GemingaError } from './errors.ts';

/** One setting, declared beside the part that reads it. */
export interface Setting<T> {
  readonly default: T;
  readonly description: string;
  /** What a value looks like, as in "a whole number from 1 to 10". */
  readonly expected: string;
  readonly secret?: boolean;
  /** An empty value is given to `parse`, where for other settings it means the default. */
  readonly takesEmpty?: boolean;
  /** Throws `InvalidSetting` if the text is not what is expected. */
  parse(text: string): T;
}

export type Settings = Readonly<Record<string, Setting<unknown>>>;
export type SettingValues<S extends Settings> = { readonly [Name in keyof S]: S[Name]['default'] };

function setting<T>(
  fallback: T,
  description: string,
  expected: string,
  read: (text: string) => T | undefined,
): Setting<T> {
  return {
    default: fallback,
    description,
    expected,
    parse(text: string): T {
      const value = read(text.trim());
      if (value === undefined) {
        throw new GemingaError('InvalidSetting', `expected ${expected}, not ${JSON.stringify(text)}`);
      }
      return value;
    },
  };
}

export function integerSetting(
  fallback: number,
  { min, max = 2 ** 31 - 1 }: { min: number; max?: number },
  description: string,
): Setting<number> {
  return setting(fallback, description, `a whole number from ${min} to ${max}`, (text) =>
    /^[+-]?\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
  );
}

export function decimalSetting(
  fallback: number,
  { min, max }: { min: number; max: number },
  description: string,
): Setting<number> {
  return setting(fallback, description, `a number from ${min} to ${max}`, (text) =>
    /^[+-]?(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) >= min && Number(text) <= max
      ? Number(text)
      : undefined,
  );
}

export function portSetting(fallback: number, description: string): Setting<number> {
  return integerSetting(fallback, { min: 0, max: 65535 }, `${description} 0 picks a free port.`);
}

/** A port that an empty value leaves closed. */
export function optionalPortSetting(fallback: number | null, description: string): Setting<number | null> {
  const port = portSetting(0, `${description} Empty leaves it closed.`);
  return {
    ...port,
    default: fallback,
    expected: `${port.expected}, or nothing`,
    takesEmpty: true,
    parse: (text) => (text.trim() === '' ? null : port.parse(text)),
  };
}

export function booleanSetting(fallback: boolean, description: string): Setting<boolean> {
  return setting(fallback, description, 'true or false', (text) =>
    /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined,
  );
}

export function choiceSetting<const T extends string>(
  fallback: NoInfer<T>,
  choices: readonly T[],
  description: string,
): Setting<T> {
  return setting(fallback, description, `one of ${choices.join(', ')}`, (text) =>
    choices.find((choice) => choice.toLowerCase() === text.toLowerCase()),
  );
}

export function textSetting(
  fallback: string,
  description: string,
  form?: { pattern: RegExp; expected: string },
): Setting<string> {
  return setting(fallback, description, form?.expected ?? 'text', (text) =>
    form === undefined || form.pattern.test(text) ? text : undefined,
  );
}

/** The items of a list with commas between, trimmed, and without the empty ones. */
export const commaSeparated = (text: string): string[] =>
  text.split(',').flatMap((item) => item.trim() || []);

/** Values with commas between. `read` gives undefined for an item that is not what is expected. */
export function listSetting<T = string>(
  description: string,
  form?: { expected: string; read(item: string): T | undefined },
): Setting<readonly T[]> {
  return setting<readonly T[]>(
    [],
    description,
    `${form?.expected ?? 'values'}, with commas between`,
    (text) => {
      const items = commaSeparated(text);
      const values = items.map((item) => (form === undefined ? (item as T) : form.read(item)));
      return values.every((value) => value !== undefined) ? values : undefined;
    },
  );
}

/** Its value is never shown: not in the admin API, a log or an error. */
export function secretSetting(description: string): Setting<string> {
  return { ...textSetting('', description), secret: true };
}

export function defaultValues<S extends Settings>(settings: S): SettingValues<S> {
  const entries = Object.entries(settings).map(([name, declared]) => [name, declared.default]);
  return Object.fromEntries(entries) as SettingValues<S>;
}

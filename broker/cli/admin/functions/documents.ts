// From flags and files to what is sent or run.

import { openAsBlob } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { ComponentName } from '../../../functions/config/config.ts';
import type { ComponentKind } from '../../../functions/instance/spec.ts';
import { messageOf, systemCode } from '../../../platform/errors.ts';
import type { Values } from '../command.ts';
import { mistake } from '../flags.ts';
import { readYamlMap } from '../yaml-file.ts';
import { configFlags, type NameFlags } from './flags.ts';

export type Document = Record<string, unknown>;

export function nameOf(kind: ComponentKind, given: Partial<Values<NameFlags>>): ComponentName {
  const parts = given.fqfn?.split('/') ?? [
    given.tenant ?? 'public',
    given.namespace ?? 'default',
    given.name,
  ];
  if (parts.length !== 3) mistake('--fqfn is tenant/namespace/name');
  const [tenant, namespace, name] = parts.map((part) => part && String(part));
  return tenant && namespace && name
    ? { kind, tenant, namespace, name }
    : mistake(`Give the ${kind}'s --name`);
}

const defined = (values: Document): Document =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined && value !== null));

/** The file's configuration with the flags laid over it. Without a name, the class or the package gives one. */
export async function documentOf(kind: ComponentKind, values: Values): Promise<[ComponentName, Document]> {
  const keys = [...Object.keys(configFlags[kind]), 'tenant', 'namespace', 'name', 'fqfn'];
  const { file, cpu, ram, disk, ...flags } = Object.fromEntries(keys.map((key) => [key, values[key]]));
  const inFile = file === undefined ? {} : defined(await readYamlMap(file as string));
  const packageFields = ['js', 'py', 'jar', 'archive', `${kind}Type`];
  if (packageFields.some((field) => flags[field] !== undefined))
    for (const field of packageFields) delete inFile[field];
  const resources = { ...(inFile.resources as object), ...defined({ cpu, ram, disk }) };
  const document: Document = { ...inFile, ...defined(flags), resources };
  const inferred =
    typeof document.className === 'string'
      ? document.className.split(/[.#]/).at(-1)
      : basename(packageIn(document) ?? '').split('.')[0];
  const { tenant, namespace, name } = nameOf(kind, { name: inferred, ...document });
  return [
    { kind, tenant, namespace, name },
    { ...document, tenant, namespace, name },
  ];
}

/** The path or URL of the package. A built-in connector has none. */
export function packageIn(document: Document): string | undefined {
  const named = ['js', 'py', 'jar', 'archive'].flatMap((field) => document[field] || []);
  if (named.length > 1) mistake('Give only one package');
  return typeof named[0] === 'string' && !named[0].startsWith('builtin://') ? named[0] : undefined;
}

export const isUrl = (location: string): boolean => /^[a-z]+:\//i.test(location);

export function isFolder(path: string): Promise<boolean> {
  return stat(path).then(
    (found) => found.isDirectory(),
    (error) =>
      mistake(
        `Cannot read ${path}: ${systemCode(error) === 'ENOENT' ? 'there is no such file' : messageOf(error)}`,
      ),
  );
}

export async function attach(form: FormData, part: string, path: string): Promise<void> {
  if (await isFolder(path)) mistake(`${path} is a folder: upload a file, such as a .zip`);
  form.set(part, await openAsBlob(path), basename(path));
}

/** A part that is text would have its line ends changed. */
export function formWith(part: string, content: string): FormData {
  const form = new FormData();
  form.set(part, new Blob([content]), '');
  return form;
}

export async function formOf(kind: ComponentKind, document: Document): Promise<FormData> {
  const form = formWith(`${kind}Config`, JSON.stringify(document));
  const location = packageIn(document);
  if (location !== undefined && isUrl(location)) form.set('url', location);
  else if (location !== undefined) await attach(form, 'data', location);
  return form;
}

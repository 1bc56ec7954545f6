import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Sucrase from 'sucrase';
import type { Init } from '../protocol.ts';

export type Exports = Record<string, unknown>;

const require = createRequire(import.meta.url);
const sourceFile = /\.[cm]?[jt]s$/;
const typeScriptFile = /\.[cm]?ts$/;
const indexFiles = ['index.js', 'index.mjs', 'index.cjs', 'index.ts'];

/** TypeScript becomes CommonJS, since a hook for ES modules needs a thread, which the code must not have. */
function acceptTypeScript(transpilerPath: string): void {
  for (const extension of ['.ts', '.mts', '.cts']) {
    require.extensions[extension] = (module, path) => {
      const { transform } = require(transpilerPath) as typeof Sucrase;
      const { code } = transform(readFileSync(path, 'utf8'), {
        filePath: path,
        transforms: ['typescript', 'imports'],
        preserveDynamicImport: true,
        disableESTransforms: true,
      });
      (module as unknown as { _compile(code: string, path: string): void })._compile(code, path);
    };
  }
}

function entryOf(folder: string): string {
  const manifest = join(folder, 'package.json');
  const { main } = (existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')) : {}) as Exports;
  const entry = typeof main === 'string' ? main : indexFiles.find((name) => existsSync(join(folder, name)));
  if (entry !== undefined) return entry;
  throw new Error('The package has no index file, and no "main" in a package.json: name a file in className');
}

/** The module that `export`, `file` or `file#export` names, and that export of it. */
export async function load(
  { path, transpilerPath }: Init,
  name = '',
): Promise<{ exports: Exports; chosen: unknown }> {
  const [first, second] = name.split('#') as [string, string?];
  const [file, exported = 'default'] =
    second !== undefined || sourceFile.test(first) ? [first, second] : ['', first || undefined];
  const entry = statSync(path!).isDirectory() ? require.resolve(join(path!, file || entryOf(path!))) : path!;
  acceptTypeScript(transpilerPath!);
  const loaded = (
    typeScriptFile.test(entry) ? require(entry) : await import(pathToFileURL(entry).href)
  ) as Exports;
  // CommonJS shows its exports as the default one, and compiled ES modules have their own default in there.
  const inner = loaded.default as Exports | undefined;
  const exports = inner?.__esModule ? inner : { ...inner, ...loaded };
  if (exports[exported] === undefined) {
    throw new Error(`The package has no export ${JSON.stringify(exported)}`);
  }
  return { exports, chosen: exports[exported] };
}

/** An instance of a class that has the method, or the thing itself. */
export function instantiate<T>(chosen: unknown, method: string): T {
  const isClass = typeof chosen === 'function' && method in ((chosen.prototype ?? {}) as object);
  return isClass ? new (chosen as new () => T)() : (chosen as T);
}

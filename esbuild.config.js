// Joins the modules of the `geminga` command into a few files, after tsc has compiled each by itself. Node spends
// a quarter of a broker's start on finding and linking four hundred modules.
// Every `import()` still loads only when it runs. Packages, the operator and the library exports stay as they are.

import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { build } from 'esbuild';

/** As deep as `cli`, so that one relative path is right from the command and from every chunk. */
const chunks = 'dist/broker/chunks';

const keepPlaces = {
  name: 'keep-places',
  setup({ onLoad, onResolve }) {
    onResolve({ filter: /^\.\.\/\.\.\/operator\// }, ({ path }) => ({
      path: path.replace(/\.ts$/, '.js'),
      external: true,
    }));
    // A module that looks for files beside itself finds them beside its compiled form.
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const compiled = `../${relative('broker', path).replaceAll('\\', '/').replace(/\.ts$/, '.js')}`;
      const url = `new URL(${JSON.stringify(compiled)}, import.meta.url).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url), loader: 'ts' };
    });
  },
};

const { outputFiles } = await build({
  entryPoints: { 'cli/main': 'broker/cli/main.ts' },
  outdir: 'dist/broker',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  plugins: [keepPlaces],
  write: false,
});

mkdirSync(chunks, { recursive: true });
const stale = new Set(readdirSync(chunks));
for (const { path, contents } of outputFiles) {
  stale.delete(basename(path));
  // A process that starts meanwhile must not find half a file.
  if (!existsSync(path) || !readFileSync(path).equals(contents)) writeFileSync(path, contents);
}
for (const name of stale) rmSync(`${chunks}/${name}`);

// The last step of a build, run from the project's root: the compiler leaves out what is not TypeScript.

import { copyFileSync } from 'node:fs';

for (const name of ['host.py', 'FunctionHost.java']) {
  copyFileSync(`broker/functions/hosts/${name}`, new URL(name, import.meta.url));
}

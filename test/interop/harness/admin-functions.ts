import { writeFunctionPackages } from '../../support/function-packages.ts';
import { temporaryDirectory } from '../../support/geminga.ts';
import type { AdminStage } from './admin-clients.ts';
import { target } from './broker.ts';

type Packages = ReturnType<typeof writeFunctionPackages> & { directory: string };

/** Gives a test JavaScript packages, which Apache Pulsar does not run, so that there it declares none. */
export function functionScenarios(
  scenario: (title: string, run: (stage: AdminStage) => Promise<void>) => void,
) {
  return (title: string, run: (stage: AdminStage, packages: Packages) => Promise<void>) => {
    if (target !== 'geminga') return;
    scenario(title, (stage) => {
      const { path, remove } = temporaryDirectory();
      return run(stage, { ...writeFunctionPackages(path), directory: path }).finally(remove);
    });
  };
}

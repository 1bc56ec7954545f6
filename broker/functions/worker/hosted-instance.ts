import { createWriteStream } from 'node:fs';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Client } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import type { Config } from '../config/config.ts';
import { instanceSpec } from '../config/instance-spec.ts';
import { resolveSecrets, type SecretSources } from '../config/secrets.ts';
import type { HostOptions, Instance } from '../instance/contract.ts';
import { startInstance } from '../instance/instance.ts';
import { fullName, type InstanceSpec } from '../instance/spec.ts';
import type { Component } from './components.ts';
import { keepTrying } from './keep-trying.ts';
import type { Packages } from './packages.ts';
import type { WorkerParts } from './parts.ts';
import { idleReport, type InstanceReport, reportOf } from './reports.ts';
import type { WorkerSettings } from './settings.ts';

export function secretSourcesOf(settings: WorkerSettings, { tenant, namespace }: Config): SecretSources {
  const root = settings.functionsSecretsDirectory;
  return { directory: root === '' ? undefined : join(root, tenant, namespace) };
}

function hostOptionsOf(settings: WorkerSettings, { tenant }: Config): HostOptions {
  const root = settings.functionsFileSourceDirectory;
  return {
    pythonCommand: settings.functionsPythonCommand,
    javaCommand: settings.functionsJavaCommand,
    javaClassPath: settings.functionsJavaClassPath,
    launcher: settings.functionsLauncher,
    fileSourceRoot: root === '' ? undefined : resolve(root, tenant),
    httpSinkHosts: settings.functionsHttpSinkHosts,
  };
}

const downloadsOf = ({ settings }: WorkerParts): string => resolve(settings.downloadDirectory || tmpdir());
const prefixOf = ({ self }: WorkerParts): string => `geminga-function-${self.id.replace(/\W/g, '_')}-`;

/** Removes the packages that a worker of this id left when it was killed. */
export async function removeOldDownloads(parts: WorkerParts): Promise<void> {
  for (const name of await readdir(downloadsOf(parts)).catch(() => [])) {
    if (name.startsWith(prefixOf(parts)))
      await rm(join(downloadsOf(parts), name), { recursive: true }).catch(() => {});
  }
}

/** An instance on this worker, with the package, the secrets and the client that it is given. */
export class HostedInstance {
  readonly spec: InstanceSpec;
  readonly #parts: WorkerParts;
  readonly #stopping = new AbortController();
  readonly #starting: Promise<void>;
  #directory: string | undefined;
  #client: Client | undefined;
  #instance: Instance | undefined;
  #error: string | undefined;

  constructor(parts: WorkerParts, packages: Packages, component: Component, instanceId: number) {
    const { clock, logger } = parts.runtime;
    this.#parts = parts;
    this.spec = instanceSpec(component.kind, component.config, component.version, instanceId);
    this.#starting = keepTrying(
      clock,
      this.#stopping.signal,
      () => this.#start(packages, component),
      (error) => {
        this.#error = messageOf(error);
        logger.warn('cannot start an instance', {
          name: fullName(this.spec),
          instanceId,
          cause: this.#error,
        });
      },
    );
  }

  report(): InstanceReport {
    const workerId = this.#parts.self.id;
    return this.#instance === undefined
      ? idleReport(this.spec.instanceId, workerId, this.#error)
      : reportOf(this.spec, workerId, this.#instance);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#starting;
    await this.#instance?.stop();
    await Promise.allSettled([
      this.#client?.close(),
      this.#directory && rm(this.#directory, { recursive: true }),
    ]);
  }

  async #start(packages: Packages, { config, owner, package: stored }: Component): Promise<void> {
    const { runtime, settings, clientsAs, state } = this.#parts;
    const { tenant, namespace, name, instanceId } = this.spec;
    const { signal } = this.#stopping;
    const secrets = await resolveSecrets(config, secretSourcesOf(settings, config));
    const admin = clientsAs.admin(owner);
    let packagePath: string | undefined;
    if (stored !== undefined) {
      this.#directory ??= await mkdtemp(join(downloadsOf(this.#parts), prefixOf(this.#parts)));
      packagePath = join(this.#directory, stored.fileName);
      await pipeline(packages.read(stored), createWriteStream(packagePath), { signal });
    }
    signal.throwIfAborted();
    this.#client = clientsAs.client(owner);
    this.#instance = startInstance(this.spec, {
      client: this.#client,
      admin,
      state: state.storeOf({ tenant, namespace, name }),
      packagePath,
      secrets,
      clock: runtime.clock,
      logger: runtime.logger.child({ name: fullName(this.spec), instanceId }),
      host: hostOptionsOf(settings, config),
    });
  }
}

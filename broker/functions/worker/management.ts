import { isDeepStrictEqual } from 'node:util';
import { GemingaError, hasCode } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { randomHex } from '../../platform/random.ts';
import { type ComponentName, type Config, newConfig, updatedConfig } from '../config/config.ts';
import { type GivenConfig, invalid } from '../config/fields.ts';
import { fetchPackage, fileNameOf, parsePackageUrl, urlCheck } from '../config/package-url.ts';
import { checkSecrets } from '../config/secrets.ts';
import { type ComponentKind, fullName } from '../instance/spec.ts';
import { type Component, editionOf, instanceIds, instanceKey } from './components.ts';
import { secretSourcesOf } from './hosted-instance.ts';
import type { StoredPackage } from './packages.ts';
import { componentsPath } from './registry.ts';
import type { InstanceReport } from './reports.ts';
import { inputToTrigger, trigger } from './trigger.ts';
import type { Worker } from './worker.ts';

export interface Submission {
  readonly given: GivenConfig;
  /** It is discarded if the submission is refused. */
  readonly package: StoredPackage | undefined;
  readonly role: string | undefined;
}

/** Under the 60 s that admin clients and proxies wait for an answer. */
const settleWithinMs = 30_000;
const readyWithinMs = 20_000;

/** What the admin API does with functions, sources and sinks. Any worker can do it for all. */
export class Management {
  readonly worker: Worker;

  constructor(worker: Worker) {
    this.worker = worker;
  }

  async list(kind: ComponentKind, tenant: string, namespace: string): Promise<string[]> {
    const { components, parts } = this.worker;
    await parts.requireNamespace(`${tenant}/${namespace}`);
    const prefix = `${tenant}/${namespace}/`;
    const names = (await parts.metadata.children(componentsPath))
      .map(decodeURIComponent)
      .flatMap((name) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
    const found = await inParallel(names, 16, (name) => components.find({ tenant, namespace, name }));
    return names.filter((_, index) => found[index]?.kind === kind && !found[index].deleting);
  }

  /** It is fetched once, so that every instance runs the same code. Throws `Forbidden`. */
  async storeFromUrl(kind: ComponentKind, text: string): Promise<StoredPackage> {
    const setting =
      kind === 'function' ? 'additionalEnabledFunctionsUrlPatterns' : 'additionalEnabledConnectorUrlPatterns';
    const url = parsePackageUrl(text);
    urlCheck(setting, this.worker.parts.settings[setting])(url);
    return this.worker.packages.store(fileNameOf(url), fetchPackage(url));
  }

  async create(name: ComponentName, { given, package: stored, role }: Submission): Promise<void> {
    const { components, parts } = this.worker;
    await this.#discardingIfRefused(stored, async () => {
      await parts.requireNamespace(`${name.tenant}/${name.namespace}`);
      const config = this.#allowed(await newConfig(name, given, stored?.fileName));
      const version = randomHex(parts.runtime.random, 16);
      const component = {
        kind: name.kind,
        config,
        owner: role,
        package: stored,
        version,
        stopped: [],
        restarts: {},
      };
      await components.create(component).catch(async (error) => {
        if (!hasCode(error, 'VersionConflict')) throw error;
        const { kind = name.kind, deleting } = (await components.find(name)) ?? {};
        throw invalid(
          `The ${kind} ${fullName(name)} ${deleting ? 'is still being deleted' : 'already exists'}`,
        );
      });
    });
  }

  /** Whoever changes a component becomes its owner: else they could put their code under another's rights. */
  async update(name: ComponentName, { given, package: stored, role }: Submission): Promise<void> {
    const { components, packages, parts } = this.worker;
    const [before, after] = await this.#discardingIfRefused(stored, () =>
      components.change(name, async (current) => {
        const config = this.#allowed(await updatedConfig(name, current.config, given, stored?.fileName));
        if (stored === undefined && role === current.owner && isDeepStrictEqual(config, current.config))
          throw invalid('The update contains no change');
        return {
          config,
          owner: role,
          package: config.builtIn === undefined ? (stored ?? current.package) : undefined,
          version: randomHex(parts.runtime.random, 16),
          stopped: current.stopped.filter((id) => id < config.parallelism),
        };
      }),
    );
    if (before.package?.ledgerId !== after.package?.ledgerId) await packages.discard(before.package);
    await this.#settled(name);
  }

  /** Without an id, it is for all instances. */
  async control(
    name: ComponentName,
    order: 'start' | 'stop' | 'restart',
    instanceId?: number,
  ): Promise<void> {
    await this.worker.components.change(name, (current) => {
      const ids = instanceId === undefined ? instanceIds(current) : [checkedId(current, instanceId)];
      const others = current.stopped.filter((id) => !ids.includes(id));
      const restarts = { ...current.restarts };
      if (order === 'restart') for (const id of ids) restarts[id] = (restarts[id] ?? 0) + 1;
      return { restarts, stopped: order === 'stop' ? [...others, ...ids] : others };
    });
    await this.#settled(name);
  }

  async delete(name: ComponentName): Promise<void> {
    const { components } = this.worker;
    const found = await components.find(name);
    const { version } =
      found?.kind === name.kind && found.deleting
        ? found
        : (await components.change(name, () => ({ deleting: true })))[1];
    await this.#waitFor('deleted', name, async () => (await components.find(name))?.version !== version);
  }

  async reports(name: ComponentName): Promise<InstanceReport[]> {
    return this.worker.reports(await this.worker.components.get(name));
  }

  async report(name: ComponentName, instanceId: number): Promise<InstanceReport> {
    const component = await this.worker.components.get(name);
    checkedId(component, instanceId);
    return (await this.worker.reports(component))[instanceId]!;
  }

  /** With the caller's rights, and not the owner's. */
  async trigger(
    name: ComponentName,
    role: string | undefined,
    data: Buffer,
    topic?: string,
  ): Promise<Buffer | undefined> {
    const { components, parts } = this.worker;
    const component = await components.get(name);
    const input = await inputToTrigger(component.config, topic);
    if (component.stopped.length === component.config.parallelism)
      throw invalid(`The function ${fullName(name)} is stopped`);
    // A function that has yet to subscribe would miss the message.
    const isRunning = async (): Promise<boolean> =>
      (await this.reports(name)).some(({ status }) => status.running);
    if (!(await this.worker.waitUntil(readyWithinMs, isRunning)))
      throw new GemingaError('Timeout', `No instance of ${fullName(name)} is running: see its status`);
    const client = parts.clientsAs.client(role);
    const { output } = component.config;
    return trigger(parts.runtime, client, { input, output, data, role }).finally(() => client.close());
  }

  #allowed(config: Config): Config {
    const { settings } = this.worker.parts;
    if (settings.functionsMaxParallelism === 0)
      throw invalid('This worker only keeps state, and takes no code: functionsMaxParallelism is 0');
    if (config.parallelism > settings.functionsMaxParallelism)
      throw invalid(
        `parallelism is over functionsMaxParallelism, which is ${settings.functionsMaxParallelism}`,
      );
    if (config.resources.ram > settings.functionsMaxRamMB * 2 ** 20)
      throw invalid(`resources.ram is over functionsMaxRamMB, which is ${settings.functionsMaxRamMB}`);
    checkSecrets(config, secretSourcesOf(settings, config));
    return config;
  }

  async #discardingIfRefused<T>(stored: StoredPackage | undefined, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      // After any other failure the record may have been written all the same.
      if (hasCode(error, 'InvalidArgument', 'NotFound')) await this.worker.packages.discard(stored);
      throw error;
    }
  }

  /** Waits until the instances that should have ended have, and workers have taken the others. */
  #settled(name: ComponentName): Promise<void> {
    return this.#waitFor('changed', name, async () => {
      const [component, claims] = await Promise.all([
        this.worker.components.find(name),
        this.worker.claims(),
      ]);
      if (component === undefined) return true;
      const isAsTold = (id: number): boolean =>
        claims.get(instanceKey(component, id))?.value.edition === editionOf(component, id);
      return instanceIds(component).every(isAsTold);
    });
  }

  async #waitFor(outcome: string, name: ComponentName, holds: () => Promise<boolean>): Promise<void> {
    if (await this.worker.waitUntil(settleWithinMs, holds)) return;
    const message = `The ${name.kind} ${fullName(name)} will be ${outcome}, but the workers have not finished`;
    throw new GemingaError('Timeout', message);
  }
}

function checkedId({ config }: Component, instanceId: number): number {
  if (instanceId < config.parallelism) return instanceId;
  throw invalid(`There is no instance ${instanceId}: the ids are 0 to ${config.parallelism - 1}`);
}

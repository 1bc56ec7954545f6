import { every, sleep, type Timer, withTimeout } from '../../platform/clock.ts';
import { GemingaError, hasCode, messageOf } from '../../platform/errors.ts';
import type { Scrape } from '../../platform/metrics/scrape.ts';
import { fullName } from '../instance/spec.ts';
import { deleteSubscriptions } from './clean-up.ts';
import {
  type Component,
  componentRecord,
  Components,
  editionOf,
  instanceIds,
  instanceKey,
} from './components.ts';
import { HostedInstance } from './hosted-instance.ts';
import { keepTrying } from './keep-trying.ts';
import { reportInstance } from './metrics.ts';
import { Mirror } from './mirror.ts';
import { Packages } from './packages.ts';
import type { WorkerParts } from './parts.ts';
import { componentsPath, listWorkers } from './registry.ts';
import { idleReport, type InstanceReport } from './reports.ts';
import { type Claims, type Job, Scheduler } from './scheduler.ts';

/** Where a worker answers with the reports of its instances of one component. */
export const reportsPath = '/admin/v4/worker/instances';

const reportWithinMs = 5000;
const sweepEveryMs = 60_000;
const pollMs = { first: 10, most: 250 };

/** Runs its share of the cluster's instances and clean-ups, and finds out how those of the other workers do. */
export class Worker {
  readonly parts: WorkerParts;
  readonly components: Components;
  readonly packages: Packages;
  readonly #records: Mirror<Component>;
  readonly #scheduler: Scheduler;
  readonly #hosted = new Set<HostedInstance>();
  readonly #sweeps: Timer;

  constructor(parts: WorkerParts) {
    const { runtime, metadata, settings, self } = (this.parts = parts);
    const maxBytes = settings.functionsPackageMaxSizeMB * 2 ** 20;
    this.components = new Components(metadata);
    this.packages = new Packages({ ...parts, clock: runtime.clock, maxBytes });
    this.#scheduler = new Scheduler({
      runtime,
      metadata,
      workerId: self.id,
      jobs: (claims) => this.#jobs(claims),
    });
    this.#records = new Mirror(metadata, componentsPath, componentRecord, this.#scheduler.review);
    this.#sweeps = every(runtime.clock, sweepEveryMs, () =>
      this.sweep().catch((error) =>
        runtime.logger.warn('cannot sweep functions', { cause: messageOf(error) }),
      ),
    );
    this.#scheduler.review();
  }

  get hosted(): HostedInstance[] {
    return [...this.#hosted];
  }

  claims(): Promise<Claims> {
    return this.#scheduler.claims();
  }

  ownReports(name: string): InstanceReport[] {
    return this.hosted.filter(({ spec }) => fullName(spec) === name).map((each) => each.report());
  }

  /** One for each instance, wherever it runs. A worker that does not answer is an error of its instances. */
  async reports(component: Component): Promise<InstanceReport[]> {
    const claims = await this.claims();
    const name = fullName(component.config);
    const asked = new Map<string, Promise<InstanceReport[]>>();
    const reports = instanceIds(component).map(async (id): Promise<InstanceReport> => {
      const workerId = claims.get(instanceKey(component, id))?.value.worker;
      if (workerId === undefined)
        return idleReport(id, '', component.stopped.includes(id) ? undefined : 'No worker has taken it yet');
      if (!asked.has(workerId)) asked.set(workerId, this.#reportsAt(workerId, name));
      try {
        return (
          (await asked.get(workerId)!).find(({ instanceId }) => instanceId === id) ?? idleReport(id, workerId)
        );
      } catch (error) {
        return idleReport(id, workerId, messageOf(error));
      }
    });
    return Promise.all(reports);
  }

  /** Whether the condition came to hold in time. */
  async waitUntil(limitMs: number, holds: () => Promise<boolean>): Promise<boolean> {
    const { clock } = this.parts.runtime;
    const endMs = clock.monotonicMs() + limitMs;
    for (let pauseMs = pollMs.first; !(await holds()); pauseMs = Math.min(2 * pauseMs, pollMs.most)) {
      if (clock.monotonicMs() >= endMs) return false;
      await sleep(clock, pauseMs);
    }
    return true;
  }

  reportMetrics(scrape: Scrape): void {
    for (const each of this.#hosted) reportInstance(scrape, this.parts.clusterName, each.spec, each.report());
  }

  /** The first worker deletes abandoned packages, and the components of namespaces that are gone. */
  async sweep(): Promise<void> {
    const { metadata, self, requireNamespace } = this.parts;
    if ((await listWorkers(metadata))[0]?.id !== self.id) return;
    const all = [...(await this.#records.read()).values()].map(({ value }) => value);
    await this.packages.sweep(new Set(all.map((component) => component.package?.ledgerId)));
    for (const { kind, config } of all.filter(({ deleting }) => !deleting)) {
      await requireNamespace(`${config.tenant}/${config.namespace}`).catch(async (error) => {
        if (!hasCode(error, 'NotFound')) throw error;
        await this.components.change({ ...config, kind }, () => ({ deleting: true }));
      });
    }
  }

  async close(): Promise<void> {
    this.#sweeps.cancel();
    this.#records.close();
    await this.#scheduler.close();
  }

  async #reportsAt(workerId: string, name: string): Promise<InstanceReport[]> {
    const { runtime, metadata, self, askWorker } = this.parts;
    if (workerId === self.id) return this.ownReports(name);
    const worker = (await listWorkers(metadata)).find(({ id }) => id === workerId);
    if (worker === undefined) throw new GemingaError('NotReady', `Worker ${workerId} is stopping`);
    const asking = askWorker(worker, `${reportsPath}?name=${encodeURIComponent(name)}`);
    const tooSlow = (): Error => new GemingaError('Timeout', `Worker ${workerId} does not answer`);
    return (await withTimeout(runtime.clock, reportWithinMs, asking, tooSlow)) as InstanceReport[];
  }

  async #jobs(claims: Claims): Promise<Map<string, Job>> {
    const jobs = new Map<string, Job>();
    for (const [name, { value: component }] of await this.#records.read()) {
      for (const id of instanceIds(component)) {
        const edition = editionOf(component, id);
        if (edition !== undefined)
          jobs.set(instanceKey(component, id), { edition, start: () => this.#host(component, id) });
      }
      // An instance that is still running would make its subscription and its state again.
      if (component.deleting && ![...claims.keys()].some((key) => key.startsWith(`${name}/`)))
        jobs.set(name, { edition: component.version, start: () => this.#cleanUp(component) });
    }
    return jobs;
  }

  #host(component: Component, instanceId: number): () => Promise<void> {
    const hosted = new HostedInstance(this.parts, this.packages, component, instanceId);
    this.#hosted.add(hosted);
    return () => hosted.stop().finally(() => this.#hosted.delete(hosted));
  }

  #cleanUp(component: Component): () => Promise<void> {
    const { runtime, state } = this.parts;
    const { tenant, namespace, name } = component.config;
    const stopping = new AbortController();
    const cleanUp = async (): Promise<void> => {
      // Another worker may have finished it, and the name may be in use again.
      if ((await this.components.find(component.config))?.version !== component.version) return;
      await deleteSubscriptions(this.parts, component);
      await state.cleanUp({ tenant, namespace, name });
      await this.packages.discard(component.package);
      await this.components.remove(component);
    };
    const ended = keepTrying(runtime.clock, stopping.signal, cleanUp, (error) =>
      runtime.logger.warn('cannot clean up', { name: fullName(component.config), cause: messageOf(error) }),
    );
    return () => (stopping.abort(), ended);
  }
}

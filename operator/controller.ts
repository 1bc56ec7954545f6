import { once } from 'node:events';
import type { Runtime } from '../broker/platform/runtime.ts';
import { ApplicationController } from './application-controller.ts';
import { FunctionController } from './function-controller.ts';
import type { OperatorMetrics } from './metrics.ts';
import { PeerController } from './peer-controller.ts';
import { applicationKinds } from './reconcile/application/kinds.ts';
import { clusterKind, reconcileCluster, type Reconciler } from './reconcile/cluster.ts';
import { functionKind, grantsOfFunctions } from './reconcile/function/claims.ts';
import { ownedKinds } from './reconcile/owned-objects.ts';
import { concurrentPasses } from './recurring-queue.ts';
import {
  engineSelector,
  instanceLabel,
  managedByLabel,
  operatorName,
  type Cluster,
  type Installation,
} from './resources/cluster.ts';
import { adminApi } from './runtime/admin-api.ts';
import type { Api } from './runtime/api-client.ts';
import { engineAccess } from './runtime/engine-access.ts';
import { engineCredentials } from './runtime/engine-credentials.ts';
import { Informer } from './runtime/informer.ts';
import { keyOf, kinds, specChanged, type ApiObject, type Kind } from './runtime/kinds.ts';
import { Objects } from './runtime/objects.ts';
import { WorkQueue } from './runtime/work-queue.ts';

export interface ControllerOptions {
  /** Unset means all namespaces. */
  watchNamespace?: string;
  installation: Installation;
}

export interface Controller {
  /** The kinds that it has not been able to list yet. */
  unlistedKinds(): string[];
  clusters(): ApiObject[];
  stopped: Promise<unknown>;
}

/** Reconciles each PulsarCluster whenever it or one of its objects changes, until the signal. */
export function startController(
  api: Api,
  runtime: Pick<Runtime, 'clock' | 'random' | 'logger'>,
  { watchNamespace: namespace, installation }: ControllerOptions,
  metrics: OperatorMetrics,
  signal: AbortSignal,
): Controller {
  const informers = new Map<Kind, Informer>();
  const reconciler: Reconciler = {
    ...runtime,
    installation,
    objects: new Objects(api, operatorName, signal),
    engine: engineAccess({ credentials: engineCredentials(api, runtime.clock, signal), signal }),
    cache: (kind, key) => informers.get(kind)?.get(key),
    watched: (kind, { namespace, name }) =>
      (informers.get(kind)?.all() ?? []).filter(
        ({ metadata }) => metadata?.namespace === namespace && metadata.labels?.[instanceLabel] === name,
      ),
    lookAgainIn: (key, delayMs) => queue.addAfter(key, delayMs),
  };
  const queue: WorkQueue = new WorkQueue(runtime, concurrentPasses, (key) =>
    metrics.timePass(runtime.clock, () => reconcileCluster(reconciler, key)),
  );

  const services = {
    ...reconciler,
    random: runtime.random,
    isListed: (kind: Kind) => informers.get(kind)?.synced ?? false,
    adminOf: (cluster: Cluster) => adminApi(reconciler.engine.admin(cluster)),
  };
  const peers = new PeerController({
    ...services,
    objects: new Objects(api, `${operatorName}-peers`, signal),
  });
  const allFunctions = (): ApiObject[] => informers.get(functionKind)?.all() ?? [];
  const applications = new ApplicationController({
    ...services,
    lentGrants: (topic) => grantsOfFunctions(allFunctions(), topic),
  });
  const functions = new FunctionController({
    ...services,
    claims: applications.claims,
    functions: allFunctions,
  });
  informers.set(
    functionKind,
    new Informer(api, runtime, {
      kind: functionKind,
      namespace,
      onChange: functions.onChange.bind(functions),
    }),
  );
  for (const kind of applicationKinds) {
    const onChange = applications.onChange.bind(applications);
    informers.set(kind, new Informer(api, runtime, { kind, namespace, onChange }));
  }

  const onClusterChange = (current?: ApiObject, previous?: ApiObject): void => {
    applications.onClusterChange(current, previous);
    peers.onClusterChange(current, previous);
    functions.onClusterChange(current, previous);
    if (current && specChanged(current, previous)) queue.add(keyOf(current));
  };
  const onOwnedChange = (...versions: (ApiObject | undefined)[]): void => {
    for (const object of versions) {
      const name = object?.metadata?.labels?.[instanceLabel];
      if (object && name) queue.add({ ...keyOf(object), name });
      if (object) functions.onOwnedChange(object);
      if (object?.kind === 'ConfigMap' && name) peers.onConfigMapChange({ ...keyOf(object), name });
    }
  };
  const labelSelector = `${managedByLabel}=${operatorName}`;
  for (const kind of ownedKinds) {
    informers.set(
      kind,
      new Informer(api, runtime, { kind, namespace, labelSelector, onChange: onOwnedChange }),
    );
  }
  // A StatefulSet makes these, and a claim template cannot be given another label.
  for (const kind of [kinds.Pod, kinds.PersistentVolumeClaim]) {
    informers.set(
      kind,
      new Informer(api, runtime, { kind, namespace, labelSelector: engineSelector, onChange: onOwnedChange }),
    );
  }
  informers.set(
    clusterKind,
    new Informer(api, runtime, { kind: clusterKind, namespace, onChange: onClusterChange }),
  );

  const watches = [...informers.values()].map((informer) => informer.run(signal));
  return {
    unlistedKinds: () => [...informers].filter(([, { synced }]) => !synced).map(([{ kind }]) => kind),
    clusters: () => informers.get(clusterKind)?.all() ?? [],
    stopped: Promise.all([
      ...watches,
      once(signal, 'abort').then(() =>
        Promise.all([queue.stop(), applications.stop(), peers.stop(), functions.stop()]),
      ),
    ]),
  };
}

import type { V1ConfigMap, V1Pod, V1Secret, V1StatefulSet } from '@kubernetes/client-node';
import { forFunctionsLabel } from '../../api/pulsar-function.ts';
import type { Cluster } from '../../resources/cluster.ts';
import {
  functionAccount,
  functionConfigMap,
  functionMetadata,
  functionSecret,
  functionSelector,
  functionStatefulSet,
  type FunctionResource,
} from '../../resources/function.ts';
import { trustConfigMapName } from '../../resources/identities.ts';
import { keyOf, kinds } from '../../runtime/kinds.ts';
import type { Objects } from '../../runtime/objects.ts';
import type { Cache, OwnedObjects } from '../owned-objects.ts';
import { isObserved } from '../readiness.ts';
import { done, waiting, type Outcome } from '../steps.ts';

export interface PodServices {
  objects: Objects;
  cache: Cache;
  /** Why the instance in the Pod at this address does not run, if it says. */
  askInstance(address: string): Promise<string | undefined>;
}

/** The Pods of one PulsarFunction, and what they mount. */
export class FunctionPods {
  readonly #services: PodServices;
  readonly #owned: OwnedObjects;
  readonly #owner: FunctionResource;

  constructor(services: PodServices, owned: OwnedObjects, owner: FunctionResource) {
    this.#services = services;
    this.#owned = owned;
    this.#owner = owner;
  }

  statefulSet(): Promise<V1StatefulSet | undefined> {
    return this.#owned.find<V1StatefulSet>({ kind: 'StatefulSet', metadata: functionMetadata(this.#owner) });
  }

  /** Throws `AlreadyExists` if the account is someone else's, who must not get the function's grants. */
  async ensureAccount(): Promise<void> {
    await this.#owned.ensure(functionAccount(this.#owner));
  }

  /** While something that they mount is missing, the Pods stay as they are. */
  async ensure(cluster: Cluster): Promise<Outcome> {
    const { objects, cache } = this.#services;
    const owner = this.#owner;
    const trustKey = { namespace: cluster.namespace, name: trustConfigMapName(cluster) };
    const bundle = (cache(kinds.ConfigMap, trustKey) as V1ConfigMap | undefined)?.data?.['ca.crt'];
    if (cluster.spec.tls && !bundle)
      return waiting('ClusterNotReady', `PulsarCluster ${cluster.name} has no trust bundle yet`);

    let code: string | undefined;
    if (owner.spec.code.configMap) {
      const { name, key } = owner.spec.code.configMap;
      const source = (await objects.get(kinds.ConfigMap, { ...owner, name })) as V1ConfigMap | undefined;
      code = entryOf(source?.data, key) ?? entryOf(source?.binaryData, key);
      if (code === undefined)
        return waiting('CodeMissing', `There is no ConfigMap ${name} with the key ${key}`);
    }

    const values: [string, string][] = [];
    for (const { name, secret, key } of owner.spec.secrets ?? []) {
      const source = (await objects.get(kinds.Secret, { ...owner, name: secret })) as V1Secret | undefined;
      const value = source?.metadata?.labels?.[forFunctionsLabel] === 'true' && entryOf(source.data, key);
      if (typeof value !== 'string') {
        const message = `There is no Secret ${secret} with the key ${key} and the label ${forFunctionsLabel}=true`;
        return waiting('SecretNotUsable', message);
      }
      values.push([name, value]);
    }

    const secret = functionSecret(owner, Object.fromEntries(values));
    // Its version stands for the values: a hash of them on the Pods could be searched for a weak password.
    const copy = values.length > 0 ? await this.#owned.ensure(secret) : undefined;
    const { data } = await this.#owned.ensure(functionConfigMap(owner, cluster.spec.tls && bundle));
    const mounted = [data, code, copy?.metadata?.resourceVersion];
    const set = await this.#owned.ensure(functionStatefulSet(owner, cluster, mounted));
    if (!copy) await this.#owned.remove(secret);
    return this.#readiness(set);
  }

  /** True once no Pod is left. */
  async stop(): Promise<boolean> {
    const set = await this.statefulSet();
    if (set && set.spec?.replicas !== 0) {
      const body = { metadata: { uid: set.metadata?.uid }, spec: { replicas: 0 } };
      await this.#services.objects.merge(kinds.StatefulSet, keyOf(set), body);
    }
    return (await this.#pods()).length === 0;
  }

  #pods(): Promise<V1Pod[]> {
    const { namespace } = this.#owner;
    return this.#services.objects.list(kinds.Pod, namespace, functionSelector(this.#owner)) as Promise<
      V1Pod[]
    >;
  }

  async #readiness(set: V1StatefulSet): Promise<Outcome> {
    const wanted = this.#owner.spec.parallelism;
    const { replicas = 0, readyReplicas = 0, updatedReplicas = 0 } = set.status ?? {};
    const counts = `${readyReplicas} of ${wanted} instances run`;
    if (isObserved(set) && [replicas, readyReplicas, updatedReplicas].every((count) => count === wanted))
      return done(wanted === 0 ? 'Stopped' : 'Running', counts);
    const unready = (await this.#pods()).find(
      ({ metadata, status }) => !metadata?.deletionTimestamp && !status?.containerStatuses?.[0]?.ready,
    );
    const trouble = unready && (await this.#troubleOf(unready));
    return trouble
      ? waiting('InstanceFailing', `${counts}. Pod ${unready.metadata?.name}: ${trouble}`)
      : waiting('PodsNotReady', `${counts}, and Pods are starting or stopping`);
  }

  async #troubleOf({ status }: V1Pod): Promise<string | undefined> {
    const { state, lastState } = status?.containerStatuses?.[0] ?? {};
    if (state?.running && status?.podIP) return this.#services.askInstance(status.podIP);
    const ended = state?.terminated ?? lastState?.terminated;
    if (ended)
      return `it exited with status ${ended.exitCode}. ${ended.message ?? ended.reason ?? ''}`.trim();
    const unplaced = status?.conditions?.find(
      ({ type, status }) => type === 'PodScheduled' && status === 'False',
    );
    const reason = state?.waiting?.reason;
    return unplaced?.message ?? (reason === 'ContainerCreating' ? undefined : reason);
  }
}

function entryOf(data: Record<string, string> | undefined, key: string): string | undefined {
  return data && Object.hasOwn(data, key) ? data[key] : undefined;
}

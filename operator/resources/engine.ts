import type { V1StatefulSet } from '@kubernetes/client-node';
import type { EngineRole } from '../api/settings.ts';
import { componentName, podHost, type Cluster } from './cluster.ts';
import { configFileName, engineConfigMap } from './engine-config.ts';
import { hashOf } from './hash.ts';
import { pluginDirectories } from './plugins.ts';
import { listenerArguments } from './security-settings.ts';
import { podName, statefulSet, type Workload } from './stateful-set.ts';
import { offloadAccess } from './tiered-storage.ts';

const configPath = '/etc/geminga';
const dataPath = '/var/lib/geminga';

const probes: Record<EngineRole, Workload['probes']> = {
  // Ready means caught up, so a disruption budget holds the next eviction back even with no operator running.
  bookie: { alive: '/heartbeat', ready: '/api/v1/bookie/caught_up' },
  broker: { alive: '/status.html', ready: '/admin/v2/brokers/ready' },
  proxy: { alive: '/status.html', ready: '/ready' },
};

/** Kubernetes must not kill a broker that is still within its own time for handing topics over. */
function stopSeconds(config: Record<string, string> = {}): number {
  const handoverMs = /^\d{1,9}$/.test(config.brokerShutdownTimeoutMs ?? '')
    ? Number(config.brokerShutdownTimeoutMs)
    : 0;
  return Math.max(30, Math.ceil(handoverMs / 1000) + 5);
}

export function engineStatefulSet(cluster: Cluster, role: EngineRole): V1StatefulSet {
  const { spec } = cluster;
  const args = [role, '--config', `${configPath}/${configFileName(role)}`];
  if (role !== 'proxy') args.push('--set', `advertisedAddress=${podHost(cluster, role, podName)}`);
  if (role === 'broker') args.push(...listenerArguments(cluster, podName));
  // Below the mount point, which may hold a lost+found and is not ours to own.
  if (role === 'bookie') args.push('--data-dir', `${dataPath}/data`);
  const plugins = pluginDirectories(role === 'bookie' ? undefined : spec[role].plugins);
  for (const { setting, mountPath } of plugins) args.push('--set', `${setting}=${mountPath}`);
  return statefulSet(cluster, {
    component: role,
    replicas: spec[role].replicas,
    image: spec[role].image ?? spec.image ?? cluster.installation.brokerImage,
    args,
    plugins,
    scratch: role === 'broker' && spec.functionsWorker !== undefined,
    ...(role === 'broker' && offloadAccess(spec.tieredStorage)),
    resources: spec[role].resources,
    probes: probes[role],
    stopSeconds: stopSeconds(spec[role].config),
    config: {
      configMap: componentName(cluster, role),
      hash: hashOf(engineConfigMap(cluster, role).data),
      mountPath: configPath,
    },
    data: role === 'bookie' ? { storage: spec.bookie.storage, mountPath: dataPath } : undefined,
  });
}

import type { V1ConfigMap } from '@kubernetes/client-node';
import { effectiveQuorums } from '../api/quorums.ts';
import { quorumSettings, settingNamePattern, type EngineRole } from '../api/settings.ts';
import { ownedMetadata, ports, type Cluster, type Settings } from './cluster.ts';
import { metadataStoreUrl } from './etcd.ts';
import { securitySettings } from './security-settings.ts';
import { offloadSettings } from './tiered-storage.ts';

function roleSettings({ spec }: Cluster, role: EngineRole): Settings {
  switch (role) {
    case 'bookie':
      return { bookiePort: ports.bookie, httpServerPort: ports.bookieHttp };
    case 'proxy':
      return { servicePort: ports.pulsar, webServicePort: ports.http };
    case 'broker': {
      const quorums = effectiveQuorums(spec.bookie.replicas, spec.quorums);
      return {
        brokerServicePort: ports.pulsar,
        webServicePort: ports.http,
        [quorumSettings.ensembleSize]: quorums.ensembleSize,
        [quorumSettings.writeQuorum]: quorums.writeQuorum,
        [quorumSettings.ackQuorum]: quorums.ackQuorum,
        ...(spec.functionsWorker && { functionsWorkerEnabled: 'true' }),
        ...(spec.functionsWorker?.stateOnly && { functionsMaxParallelism: 0 }),
        ...offloadSettings(spec.tieredStorage),
      };
    }
  }
}

/** Escaped as in a Java properties file, so that a value is read back whole, and never as another setting. */
function escapeValue(value: string): string {
  return value.replace(/[\\\p{Cc}\p{Zl}\p{Zp}]|^[\s"']|\s$/gu, (character) =>
    character === '\\' ? '\\\\' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The text of a `broker.conf`, sorted so that the order of a spec's keys restarts nothing. */
export function configText(settings: Settings): string {
  return Object.entries(settings)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => {
      if (!settingNamePattern.test(name)) throw new Error(`${JSON.stringify(name)} is not a setting name`);
      return `${name}=${escapeValue(String(value))}\n`;
    })
    .join('');
}

export function configFileName(role: EngineRole): string {
  return `${role}.conf`;
}

export function engineConfigMap(cluster: Cluster, role: EngineRole): V1ConfigMap {
  const settings = {
    ...cluster.spec[role].config,
    clusterName: cluster.name,
    metadataStoreUrl: metadataStoreUrl(cluster),
    bindAddress: '0.0.0.0',
    ...roleSettings(cluster, role),
    ...securitySettings(cluster, role),
  };
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: ownedMetadata(cluster, role),
    data: { [configFileName(role)]: configText(settings) },
  };
}

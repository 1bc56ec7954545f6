import type {
  V1Container,
  V1EnvVar,
  V1PersistentVolumeClaim,
  V1PodTemplateSpec,
  V1Probe,
  V1StatefulSet,
  V1TopologySpreadConstraint,
  V1Volume,
  V1VolumeMount,
} from '@kubernetes/client-node';
import type { Resources, Storage } from '../api/pod-fields.ts';
import {
  componentSpec,
  headlessServiceName,
  labels,
  ownedMetadata,
  selectorLabels,
  type Cluster,
  type Component,
} from './cluster.ts';
import { componentPorts, probeEndpoint } from './endpoints.ts';
import { hashAnnotations, hashOf } from './hash.ts';
import type { PluginDirectory } from './plugins.ts';
import { podCredentials } from './pod-credentials.ts';
import { containerResources, restrictedContainer, restrictedPod } from './pod-limits.ts';
import { withOverrides } from './pod-template.ts';

/** What differs between the components' StatefulSets. */
export interface Workload {
  component: Component;
  replicas: number;
  image: string;
  command?: string[];
  args: string[];
  env?: V1EnvVar[];
  plugins?: PluginDirectory[];
  /** Whether `/tmp` can be written to. */
  scratch?: boolean;
  mounted?: { volume: V1Volume; mountPath: string; readOnly?: boolean }[];
  annotations?: Record<string, string>;
  resources: Resources;
  probes: { alive: string; ready: string };
  stopSeconds: number;
  config?: { configMap: string; hash: string; mountPath: string };
  data?: { storage: Storage; mountPath: string };
}

/** Stands for the Pod's name in a container's arguments. */
export const podName = '$(POD_NAME)';

function container(cluster: Cluster, workload: Workload): V1Container {
  const { component, config, data, probes } = workload;
  const { port, secure } = probeEndpoint(cluster, component);
  const probe = (path: string, periodSeconds: number, failureThreshold: number): V1Probe => ({
    httpGet: { path, port, scheme: secure ? 'HTTPS' : undefined },
    periodSeconds,
    failureThreshold,
    timeoutSeconds: 5,
  });
  const volumeMounts: V1VolumeMount[] = podCredentials(cluster, component).mounts;
  if (config) volumeMounts.push({ name: 'config', mountPath: config.mountPath, readOnly: true });
  if (data) volumeMounts.push({ name: 'data', mountPath: data.mountPath });
  if (workload.scratch) volumeMounts.push({ name: 'scratch', mountPath: '/tmp' });
  for (const { volume, mountPath } of workload.plugins ?? [])
    volumeMounts.push({ name: volume.name, mountPath, readOnly: true });
  for (const { volume, ...mount } of workload.mounted ?? [])
    volumeMounts.push({ name: volume.name, ...mount });
  return {
    name: component,
    image: workload.image,
    imagePullPolicy: cluster.spec.imagePullPolicy,
    command: workload.command,
    args: workload.args,
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.name' } } },
      ...(workload.env ?? []),
    ],
    ports: Object.entries(componentPorts(cluster, component)).map(([name, containerPort]) => ({
      name,
      containerPort,
      protocol: 'TCP',
    })),
    resources: containerResources(workload.resources),
    // Recovering a large volume after a crash takes time, and must not be cut short by the liveness probe.
    startupProbe: probe(probes.alive, 2, data ? 900 : 60),
    livenessProbe: probe(probes.alive, 10, 6),
    readinessProbe: probe(probes.ready, 2, 3),
    volumeMounts,
    // A start that fails prints its cause in one line, which `kubectl describe pod` then shows.
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContainer,
  };
}

function zoneSpread(cluster: Cluster, component: Component): V1TopologySpreadConstraint[] | undefined {
  const { label, spread } = cluster.spec.zones;
  if (spread === 'None') return undefined;
  return [
    {
      topologyKey: label,
      maxSkew: 1,
      whenUnsatisfiable: spread === 'Required' ? 'DoNotSchedule' : 'ScheduleAnyway',
      labelSelector: { matchLabels: selectorLabels(cluster, component) },
    },
  ];
}

function podTemplate(cluster: Cluster, workload: Workload): V1PodTemplateSpec {
  const { component, config } = workload;
  const volumes: V1Volume[] = config ? [{ name: 'config', configMap: { name: config.configMap } }] : [];
  if (workload.scratch) volumes.push({ name: 'scratch', emptyDir: {} });
  for (const { volume } of [...(workload.plugins ?? []), ...(workload.mounted ?? [])]) volumes.push(volume);
  const credentials = podCredentials(cluster, component);
  volumes.push(...credentials.volumes);
  const { imagePullSecrets } = cluster.spec;
  return {
    metadata: {
      labels: labels(cluster, component),
      annotations: config
        ? { [hashAnnotations.config]: config.hash, ...workload.annotations }
        : credentials.annotations,
    },
    spec: {
      containers: [container(cluster, workload)],
      volumes,
      imagePullSecrets: imagePullSecrets?.length ? imagePullSecrets : undefined,
      terminationGracePeriodSeconds: workload.stopSeconds,
      serviceAccountName: credentials.serviceAccountName,
      automountServiceAccountToken: credentials.automountServiceAccountToken,
      // A Service named `etcd` in the namespace would set ETCD_* variables, which etcd reads as flags.
      enableServiceLinks: false,
      securityContext: restrictedPod,
      topologySpreadConstraints: zoneSpread(cluster, component),
      affinity: {
        podAntiAffinity: {
          preferredDuringSchedulingIgnoredDuringExecution: [
            {
              weight: 100,
              podAffinityTerm: {
                topologyKey: 'kubernetes.io/hostname',
                labelSelector: { matchLabels: selectorLabels(cluster, component) },
              },
            },
          ],
        },
      },
    },
  };
}

/** It has no owner, so the claims made from it outlive the StatefulSet. */
function claimTemplate(cluster: Cluster, component: Component, storage: Storage): V1PersistentVolumeClaim {
  return {
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    metadata: { name: 'data', labels: selectorLabels(cluster, component) },
    spec: {
      accessModes: ['ReadWriteOnce'],
      storageClassName: storage.storageClassName,
      resources: { requests: { storage: storage.size } },
    },
  };
}

export function statefulSet(cluster: Cluster, workload: Workload): V1StatefulSet {
  const { component, data } = workload;
  const template = withOverrides(
    podTemplate(cluster, workload),
    componentSpec(cluster, component)?.podTemplate,
  );
  return {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: {
      ...ownedMetadata(cluster, component),
      annotations: { [hashAnnotations.template]: hashOf(template) },
    },
    spec: {
      replicas: workload.replicas,
      serviceName: headlessServiceName(cluster, component),
      selector: { matchLabels: selectorLabels(cluster, component) },
      // In order, the first etcd member would wait for a majority that is never started, and a Pod that
      // cannot start would not be replaced when the spec is corrected.
      podManagementPolicy: 'Parallel',
      // The operator replaces each Pod itself, when the engine says that it may stop.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      template,
      volumeClaimTemplates: data && [claimTemplate(cluster, component, data.storage)],
    },
  };
}

// The objects of one PulsarFunction. Its author chooses no volume, label or account of the Pods, since any of
// those could give the code more than the resource's grants.

import type {
  V1ConfigMap,
  V1Container,
  V1ObjectMeta,
  V1Secret,
  V1ServiceAccount,
  V1StatefulSet,
  V1Volume,
} from '@kubernetes/client-node';
import { pulsarFunction, type FunctionSpec } from '../api/pulsar-function.ts';
import type { ObjectKey } from '../runtime/kinds.ts';
import { controlledBy, managedByLabel, operatorName, type Cluster } from './cluster.ts';
import { clientUrls } from './endpoints.ts';
import { codePath, functionConfig, secretsFolder } from './function-config.ts';
import { hashAnnotations, hashOf } from './hash.ts';
import { audienceOf, projectedToken, serviceAccountRole } from './identities.ts';
import { containerResources, restrictedContainer, restrictedPod } from './pod-limits.ts';

export interface FunctionResource extends ObjectKey {
  uid: string;
  spec: FunctionSpec;
}

/** Not `app.kubernetes.io/instance`, by which a PulsarCluster of the same name would take these for its own. */
export const functionLabel = `${pulsarFunction.group}/function`;
export const functionPort = 9094;

const paths = {
  config: '/etc/geminga',
  token: '/var/run/secrets/geminga',
  secrets: '/etc/geminga-secrets',
};

export function functionSelector({ name }: ObjectKey): string {
  return `${functionLabel}=${name}`;
}

function keyOfObjects({ namespace, name }: ObjectKey): ObjectKey {
  return { namespace, name: `${name}-function` };
}

export function functionRole(key: ObjectKey): string {
  return serviceAccountRole(keyOfObjects(key));
}

function labelsOf({ name }: ObjectKey): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'geminga-function',
    [functionLabel]: name,
    [managedByLabel]: operatorName,
  };
}

export function functionMetadata(owner: ObjectKey & { uid: string }): V1ObjectMeta {
  return {
    ...keyOfObjects(owner),
    labels: labelsOf(owner),
    ownerReferences: [controlledBy(pulsarFunction, owner)],
  };
}

export function functionAccount(owner: FunctionResource): V1ServiceAccount {
  return { apiVersion: 'v1', kind: 'ServiceAccount', metadata: functionMetadata(owner) };
}

/** `bundle` is a copy of the cluster's trust bundle, which may be in another namespace. */
export function functionConfigMap(owner: FunctionResource, bundle: string | undefined): V1ConfigMap {
  const config = functionConfig(owner.spec, owner.spec.name ?? owner.name);
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: functionMetadata(owner),
    data: { 'function.json': JSON.stringify(config, undefined, 2), ...(bundle && { 'ca.crt': bundle }) },
  };
}

/** Pods mount this copy, so that they never see a Secret that the operator has not checked. */
export function functionSecret(owner: FunctionResource, data: Record<string, string>): V1Secret {
  return { apiVersion: 'v1', kind: 'Secret', metadata: functionMetadata(owner), data };
}

function commandOf(cluster: Cluster): string[] {
  const { tls, authentication } = cluster.spec;
  const { serviceUrl, webServiceUrl } = clientUrls(cluster);
  return [
    ...['admin', '--admin-url', webServiceUrl],
    ...(tls ? ['--tls-trust-cert-path', `${paths.config}/ca.crt`] : []),
    ...(authentication ? ['--auth-plugin', 'token', '--auth-params', `file://${paths.token}/token`] : []),
    ...['functions', 'localrun', '--function-config-file', `${paths.config}/function.json`],
    ...['--broker-service-url', serviceUrl],
    ...['--instance-id-offset', '$(POD_INDEX)', '--instances', '1'],
    ...['--secrets-directory', paths.secrets, '--metrics-port-start', String(functionPort)],
  ];
}

function volumesOf(owner: FunctionResource, cluster: Cluster): [mountPath: string, volume: V1Volume][] {
  const { name } = keyOfObjects(owner);
  const { code, secrets } = owner.spec;
  const volumes: [string, V1Volume][] = [
    [paths.config, { name: 'config', configMap: { name } }],
    ['/tmp', { name: 'scratch', emptyDir: { sizeLimit: '1Gi' } }],
  ];
  if (cluster.spec.authentication) {
    volumes.push([
      paths.token,
      { name: 'token', projected: { sources: [projectedToken(audienceOf(cluster))] } },
    ]);
  }
  if (code.configMap) {
    const { name, key } = code.configMap;
    volumes.push([codePath, { name: 'code', configMap: { name, items: [{ key, path: key }] } }]);
  }
  if (secrets?.length) {
    const secret = { secretName: name, defaultMode: 0o440 };
    volumes.push([`${paths.secrets}/${secretsFolder}`, { name: 'secrets', secret }]);
  }
  return volumes;
}

/** A change of `mounted`, which stands for the contents of the volumes, restarts the Pods. */
export function functionStatefulSet(
  owner: FunctionResource,
  cluster: Cluster,
  mounted: unknown,
): V1StatefulSet {
  const { spec } = owner;
  const { name } = keyOfObjects(owner);
  const volumes = volumesOf(owner, cluster);
  const podIndex = { apiVersion: 'v1', fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']" };
  const container: V1Container = {
    name: 'function',
    image: spec.image ?? cluster.spec.broker.image ?? cluster.spec.image ?? cluster.installation.brokerImage,
    imagePullPolicy: spec.imagePullPolicy,
    command: ['geminga'],
    args: commandOf(cluster),
    env: [{ name: 'POD_INDEX', valueFrom: { fieldRef: podIndex } }],
    ports: [{ name: 'metrics', containerPort: functionPort, protocol: 'TCP' }],
    resources: containerResources(spec.resources),
    // No liveness probe: code that hangs or exits is restarted inside the Pod, which keeps its error.
    readinessProbe: { httpGet: { path: '/ready', port: functionPort }, periodSeconds: 2, timeoutSeconds: 5 },
    volumeMounts: volumes.map(([mountPath, { name, emptyDir }]) => ({
      name,
      mountPath,
      readOnly: !emptyDir,
    })),
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContainer,
  };
  return {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: functionMetadata(owner),
    spec: {
      replicas: spec.parallelism,
      serviceName: name,
      selector: { matchLabels: { [functionLabel]: owner.name } },
      // In order, a Pod that cannot start would not be replaced when the spec is corrected.
      podManagementPolicy: 'Parallel',
      template: {
        metadata: { labels: labelsOf(owner), annotations: { [hashAnnotations.config]: hashOf(mounted) } },
        spec: {
          containers: [container],
          volumes: volumes.map(([, volume]) => volume),
          imagePullSecrets: spec.imagePullSecrets?.length ? spec.imagePullSecrets : undefined,
          serviceAccountName: name,
          automountServiceAccountToken: false,
          enableServiceLinks: false,
          securityContext: restrictedPod,
        },
      },
    },
  };
}

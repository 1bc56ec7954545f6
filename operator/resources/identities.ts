import type { V1VolumeProjection } from '@kubernetes/client-node';
import type { ObjectKey } from '../runtime/kinds.ts';
import type { Component } from './cluster.ts';

/** The Secret that a component's Pods mount: `tls.crt`, `tls.key`, and the trust bundle as `ca.crt`. */
export function tlsSecretName({ name }: ObjectKey, component: Component): string {
  return `${name}-${component}-tls`;
}

/** The ConfigMap whose `ca.crt` clients and peers trust. */
export function trustConfigMapName({ name }: ObjectKey): string {
  return `${name}-trust`;
}

/** The audience of the service-account tokens that the cluster accepts. */
export function audienceOf({ namespace, name }: ObjectKey): string {
  return `geminga:${namespace}:${name}`;
}

/** A token of the Pod's service account as a file, which the kubelet renews. */
export function projectedToken(audience: string, path = 'token'): V1VolumeProjection {
  return { serviceAccountToken: { audience, path, expirationSeconds: 3600 } };
}

export function serviceAccountRole({ namespace, name }: ObjectKey): string {
  return `system:serviceaccount:${namespace}:${name}`;
}

/** The role under which a cluster's brokers or proxies connect, to their own cluster or to a peer. */
export function componentRole({ namespace, name }: ObjectKey, component: 'broker' | 'proxy'): string {
  return serviceAccountRole({ namespace, name: `${name}-${component}` });
}

export function secretText(secret: object | undefined, key: string): string | undefined {
  const encoded = (secret as { data?: Record<string, string> } | undefined)?.data?.[key];
  return encoded ? Buffer.from(encoded, 'base64').toString() : undefined;
}

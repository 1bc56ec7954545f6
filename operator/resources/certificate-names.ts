import { componentName, podHost, podNames, type Cluster, type Component } from './cluster.ts';
import { proxyHost } from './endpoints.ts';
import { outsideBrokerHost, outsideWebHost } from './external.ts';

const maxEtcdMembers = 7;

/** The names that lead to the proxies' Service, and through its SNI port to any broker. */
export function bootstrapNames(cluster: Cluster): string[] {
  const service = componentName(cluster, 'proxy');
  const { namespace, spec } = cluster;
  const outside = spec.external?.mode === 'SNI' ? [spec.external.host] : [];
  return [proxyHost(cluster), `${service}.${namespace}.svc`, `${service}.${namespace}`, service, ...outside];
}

function names(cluster: Cluster, component: Component, pods: string[]): string[] {
  const { external, tls } = cluster.spec;
  const all = pods.map((pod) => podHost(cluster, component, pod));
  if (component === 'broker') {
    all.push(...bootstrapNames(cluster));
    if (external?.mode === 'SNI') all.push(...pods.map((pod) => outsideBrokerHost(external, pod)));
  } else if (component === 'proxy') {
    all.push(...bootstrapNames(cluster), ...(tls?.extraNames ?? []));
    if (external) all.push(external.host, outsideWebHost(external));
  }
  return [...new Set(all)];
}

/** Every name under which this many Pods are dialled. */
export function neededNames(cluster: Cluster, component: Component, pods: number): string[] {
  return names(cluster, component, podNames(cluster, component, pods));
}

/** What is asked of an issuer. With wildcards, scaling needs no new certificate. */
export function requestedNames(cluster: Cluster, component: Component, pods: number): string[] {
  // etcd checks a peer's address against its names, and for a wildcard needs reverse DNS, which may lag.
  if (component === 'etcd') return neededNames(cluster, component, maxEtcdMembers);
  const wildcards = cluster.spec.tls?.certManager?.wildcards ?? true;
  return wildcards ? names(cluster, component, ['*']) : neededNames(cluster, component, pods);
}

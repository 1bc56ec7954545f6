import { componentName, ports, serviceHost, type Cluster, type Component } from './cluster.ts';

export interface HttpEndpoint {
  port: number;
  secure: boolean;
}

/** The ports of brokers and proxies. With TLS, the plain ones are closed. */
export function clientPorts({ spec }: Cluster): { pulsar: number; web: number } {
  return spec.tls ? { pulsar: ports.pulsarTls, web: ports.https } : { pulsar: ports.pulsar, web: ports.http };
}

export function urlSchemes({ spec }: Cluster): { pulsar: string; web: string } {
  return spec.tls ? { pulsar: 'pulsar+ssl', web: 'https' } : { pulsar: 'pulsar', web: 'http' };
}

/** Where a Pod answers the operator. */
export function httpEndpoint(cluster: Cluster, component: Component): HttpEndpoint {
  const { web } = clientPorts(cluster);
  const port = { etcd: ports.etcdClient, bookie: ports.bookieHttp, broker: web, proxy: web }[component];
  return { port, secure: cluster.spec.tls !== undefined };
}

/** Where a Pod answers probes and scrapes, which show no certificate. */
export function probeEndpoint(cluster: Cluster, component: Component): HttpEndpoint {
  const apart = component === 'etcd' && cluster.spec.tls;
  return apart ? { port: ports.etcdMetrics, secure: false } : httpEndpoint(cluster, component);
}

/** Every port of a component's Pods, by name. */
export function componentPorts(cluster: Cluster, component: Component): Record<string, number> {
  const { tls } = cluster.spec;
  if (component === 'etcd')
    return { client: ports.etcdClient, peer: ports.etcdPeer, ...(tls && { metrics: ports.etcdMetrics }) };
  const web = { [tls ? 'https' : 'http']: httpEndpoint(cluster, component).port };
  if (component === 'bookie') return { bookie: ports.bookie, ...web };
  return {
    pulsar: clientPorts(cluster).pulsar,
    ...web,
    ...(tls && component === 'proxy' && { sni: ports.sni }),
  };
}

/** The proxies' Service, by which clients and peers inside the Kubernetes cluster connect. */
export function proxyHost(cluster: Cluster): string {
  return serviceHost(cluster, componentName(cluster, 'proxy'));
}

export function clientUrls(cluster: Cluster): { serviceUrl: string; webServiceUrl: string } {
  const [host, ports, schemes] = [proxyHost(cluster), clientPorts(cluster), urlSchemes(cluster)];
  return {
    serviceUrl: `${schemes.pulsar}://${host}:${ports.pulsar}`,
    webServiceUrl: `${schemes.web}://${host}:${ports.web}`,
  };
}

/** With TLS, the proxies pass connections to this address on unopened, to the broker that they name. */
export function sniProxyUrl(cluster: Cluster): string {
  return `pulsar+ssl://${proxyHost(cluster)}:${ports.sni}`;
}

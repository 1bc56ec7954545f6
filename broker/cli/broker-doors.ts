import { type FunctionsHost, mountFunctions } from '../admin/functions/mount.ts';
import { createHttpService } from '../admin/http-server.ts';
import { mountAdmin } from '../admin/mount-admin.ts';
import { mountHandler } from '../admin/mount-handler.ts';
import { metricsUrl, mountMetrics } from '../admin/mount-metrics.ts';
import type { AdminHost } from '../admin/operation.ts';
import { serveConsole } from '../console/console.ts';
import type { MetricRegistry } from '../platform/metrics/registry.ts';
import type { UpgradeListener } from '../platform/http-upgrade.ts';
import type { Connection, Listener } from '../platform/network.ts';
import type { Runtime } from '../platform/runtime.ts';
import { type ServerTls, TlsNetwork } from '../platform/tls/tls-network.ts';
import type { Servlets } from '../plugins/servlets.ts';
import type { Binding } from './listeners.ts';

export interface DoorParts {
  readonly runtime: Runtime;
  readonly servlets: Servlets;
  readonly metrics: MetricRegistry;
  /** Whether a scrape needs credentials. */
  readonly guardsMetrics: boolean;
  readonly upgrade: UpgradeListener;
  readonly hasConsole: boolean;
  serverTls(): Promise<ServerTls>;
  /** Throws until the broker has started. */
  adminHost(this: void): AdminHost;
  functionsHost(this: void): FunctionsHost;
  accept(connection: Connection, listenerName: string | undefined): void;
}

export interface Doors {
  /** With the ports that they got. */
  readonly opened: readonly Binding[];
  close(): Promise<void>;
}

/** Opens every port of a broker, or none. */
export async function openDoors(parts: DoorParts, bindings: readonly Binding[]): Promise<Doors> {
  const { runtime, servlets, adminHost } = parts;
  const { logger } = runtime;
  const http = await createHttpService(logger, (app) => {
    if (parts.hasConsole) mountHandler(app, serveConsole);
    mountAdmin(
      app,
      adminHost,
      parts.guardsMetrics ? [] : [metricsUrl],
      mountFunctions(app, parts.functionsHost),
    );
    mountMetrics(app, parts.metrics);
    if (!servlets.isEmpty) mountHandler(app, servlets.serve);
  });
  const listeners: Listener[] = [];
  const opened: Binding[] = [];
  const close = (): Promise<void> => {
    for (const listener of listeners) listener.close();
    return http.close();
  };

  const open = async ({ door, host, port, listenerName }: Binding): Promise<number> => {
    const tls = door.endsWith('Tls') ? await parts.serverTls() : undefined;
    if (door.startsWith('web')) return http.listen({ host, port, tls, listenerName, upgrade: parts.upgrade });
    const network = tls === undefined ? runtime.network : new TlsNetwork({ server: tls, logger });
    const listener = await network.listen(host, port, (connection) => parts.accept(connection, listenerName));
    listeners.push(listener);
    return listener.port;
  };
  try {
    for (const binding of bindings) opened.push({ ...binding, port: await open(binding) });
  } catch (error) {
    await close();
    throw error;
  }
  return { opened, close };
}

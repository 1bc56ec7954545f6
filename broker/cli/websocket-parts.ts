// What the WebSocket service is given, in a broker and as a role.

import type { brokerClientSettings } from '../auth/broker-client.ts';
import type { Gate } from '../auth/gate.ts';
import type { GrantChanges } from '../auth/revocations.ts';
import type { Client } from '../client/client.ts';
import type { MetricRegistry } from '../platform/metrics/registry.ts';
import type { Runtime } from '../platform/runtime.ts';
import { booleanSetting, type SettingValues } from '../platform/settings.ts';
import { startKeyReader } from '../plugins/key-readers.ts';
import type { PluginHost } from '../plugins/shelf.ts';
import { type WebSocketSettings, webSocketSettings } from '../websocket/context.ts';
import { type WebSocketDoor, webSocketDoor } from '../websocket/door.ts';
import { WebSocketCounts } from '../websocket/metrics.ts';
import { ownAuthentication, type WayToBrokers } from './way-to-brokers.ts';

export const embeddedWebSocketSettings = {
  webSocketServiceEnabled: booleanSetting(false, 'Whether the HTTP ports serve the WebSocket API.'),
  ...webSocketSettings,
};

export interface WebSocketParts extends Pick<PluginHost, 'clusterName' | 'pluginSettings'> {
  readonly runtime: Runtime;
  readonly settings: WebSocketSettings & SettingValues<typeof brokerClientSettings>;
  readonly gate: Gate | undefined;
  readonly grants: GrantChanges | undefined;
  readonly way: WayToBrokers;
  readonly metrics: MetricRegistry;
}

/** Throws `InvalidSetting`. */
export async function startWebSockets(parts: WebSocketParts): Promise<WebSocketDoor> {
  const { runtime, settings, way } = parts;
  const keyReader = await startKeyReader({ ...runtime, ...parts }, settings);
  const connect = async (): Promise<Client> => {
    const [{ Client }, { withRuntime }] = await Promise.all([
      import('../client/client.ts'),
      import('../client/runtime-option.ts'),
    ]);
    const authentication = ownAuthentication(settings);
    return new Client(way.serviceUrl, withRuntime({ ...runtime, dial: way.dial }, { authentication }));
  };
  const counts = new WebSocketCounts();
  parts.metrics.register(counts.report);
  const door = webSocketDoor({ ...parts, keyReader, counts, connect });
  return { upgrade: door.upgrade, close: () => door.close().finally(() => keyReader?.close()) };
}

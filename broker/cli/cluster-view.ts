// What a role that stands beside the brokers knows of them, and of who may do what, from the metadata store.

import { Namespaces } from '../catalog/namespaces.ts';
import { Permissions } from '../catalog/permissions.ts';
import { Tenants } from '../catalog/tenants.ts';
import { urlsOf } from '../metadata/broker-registry.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { GemingaError } from '../platform/errors.ts';
import { BrokerDirectory, endpointOf } from '../proxy/broker-directory.ts';
import type { RoleContext } from './role.ts';
import type { Dial, WayToBrokers } from './way-to-brokers.ts';

/** No broker can have this name, so it can stand for any of them. */
const anyBroker = 'any-broker.invalid';

export function wayThroughDirectory(brokers: BrokerDirectory, dial: Dial, secure: boolean): WayToBrokers {
  const scheme = secure ? 'pulsar+ssl' : 'pulsar';
  const dialAny: Dial = (_address, timeoutMs) =>
    brokers.withAny(async (broker) => {
      const url = urlsOf(broker)[secure ? 'serviceUrlTls' : 'serviceUrl'];
      if (url === undefined)
        throw new GemingaError(
          'InvalidSetting',
          `Broker ${broker.id} has no ${scheme}:// port: see brokerClientTlsEnabled`,
        );
      return dial(endpointOf(url), timeoutMs).catch((error) => {
        brokers.reportFailure(broker);
        throw error;
      });
    });
  return {
    serviceUrl: `${scheme}://${anyBroker}`,
    dial: (address, timeoutMs) => (address.host === anyBroker ? dialAny : dial)(address, timeoutMs),
  };
}

export async function readCluster(
  { runtime, keep }: RoleContext,
  metadata: MetadataStore,
): Promise<{ brokers: BrokerDirectory; namespaces: Namespaces; permissions: Permissions }> {
  const brokers = new BrokerDirectory(runtime, metadata);
  const tenants = new Tenants(metadata);
  const namespaces = new Namespaces(metadata, tenants, () => {});
  keep({ close: () => Promise.resolve([brokers, namespaces].forEach((part) => part.close())) });
  await brokers.reload();
  return { brokers, namespaces, permissions: new Permissions(tenants, namespaces) };
}

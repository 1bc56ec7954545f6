import type { Admin, Client } from '../../client/index.ts';
import type { LedgerClient } from '../../ledger/ledger-client.ts';
import type { Quorum } from '../../ledger/quorum.ts';
import type { MetadataStore } from '../../metadata/store.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { StateStoreProvider } from '../../plugins/state-store.ts';
import type { WorkerAddress } from './registry.ts';
import type { WorkerSettings } from './settings.ts';

/** Clients that the brokers allow no more than they allow the role. Without a role, authentication is off. */
export interface ClientsAs {
  client(role: string | undefined): Client;
  admin(role: string | undefined): Admin;
}

export interface WorkerParts {
  readonly runtime: Runtime;
  readonly metadata: MetadataStore;
  readonly clusterName: string;
  readonly self: WorkerAddress;
  readonly settings: WorkerSettings;
  readonly ledgers: LedgerClient;
  readonly quorum: Quorum;
  readonly state: StateStoreProvider;
  readonly clientsAs: ClientsAs;
  /** Throws `NotFound`. */
  requireNamespace(this: void, namespace: string): Promise<unknown>;
  /** A GET with this worker's own credentials. */
  askWorker(this: void, worker: WorkerAddress, path: string): Promise<unknown>;
}

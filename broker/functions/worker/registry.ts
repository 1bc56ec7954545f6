// The workers that are running. A broker loads no more than this until there is a function to run.

import { RecordKind } from '../../metadata/records.ts';
import { type MetadataStore, pathSegment } from '../../metadata/store.ts';
import { GemingaError } from '../../platform/errors.ts';

export const workersPath = '/functions/workers';
export const componentsPath = '/functions/components';
export const claimsPath = '/functions/claims';
export const packagesPath = '/functions/packages';

/** Its id is the `host:port` of its web service. */
export interface WorkerAddress {
  readonly id: string;
  readonly webServiceUrl: string;
  readonly webServiceUrlTls?: string;
}

export const workerRecord = new RecordKind<WorkerAddress>(1);

/** What asks for TLS never falls back to the clear. */
export function urlOfWorker(
  { id, webServiceUrl, webServiceUrlTls }: WorkerAddress,
  needsTls: boolean,
): string {
  const url = needsTls ? webServiceUrlTls : webServiceUrl;
  if (url === undefined)
    throw new GemingaError('NotAllowed', `Worker ${id} has no TLS port, which brokerClientTlsEnabled needs`);
  return url;
}

export const pathBelow = (parent: string, name: string): string => `${parent}/${pathSegment(name)}`;

/** In the same order everywhere. */
export async function listWorkers(store: MetadataStore): Promise<WorkerAddress[]> {
  const segments = await store.children(workersPath);
  const stored = await Promise.all(
    segments.map((segment) => workerRecord.get(store, `${workersPath}/${segment}`)),
  );
  return stored.flatMap((each) => each?.value ?? []);
}

import type { BrokerAddress } from '../metadata/broker-registry.ts';
import { RecordKind } from '../metadata/records.ts';
import { type MetadataStore, pathSegment } from '../metadata/store.ts';
import type { Runtime } from '../platform/runtime.ts';
import { sharedRead } from '../platform/shared-read.ts';
import { type BrokerLoad, leastLoaded } from './balancing-rules.ts';
import type { BalancingSettings } from './balancing-settings.ts';
import type { Bundle } from './bundles.ts';
import type { Membership } from './membership.ts';

/** Apart from the list of brokers, which proxies read again at every change. */
const reportsPath = '/loadbalance/reports';
const reportRecord = new RecordKind<Omit<BrokerLoad, 'id'>>(1);

/** What a bundle is taken to add to a broker's usage until that broker has measured it. */
const assumedUsage = 0.02;
/** Smaller changes are not written, so that a steady cluster adds nothing to the store's history. */
const reportedUsageStep = 0.02;

export interface PlacementParts {
  readonly runtime: Pick<Runtime, 'clock'>;
  readonly settings: BalancingSettings;
  readonly metadata: MetadataStore;
  readonly membership: Membership;
}

export type LoadedBroker = BrokerLoad & { readonly address: BrokerAddress };

/** The brokers' load reports, and by them the choice of a broker for a bundle. Any broker may choose; a claim settles it. */
export class Placement {
  readonly #parts: PlacementParts;
  /** Choices that reports may not show yet, oldest first. Without them a burst of bundles would all go to one broker. */
  readonly #recent = new Map<string, { brokerId: string; atMs: number }>();
  #reported: Omit<BrokerLoad, 'id'> | undefined;

  constructor(parts: PlacementParts) {
    this.#parts = parts;
    parts.metadata.onSession(() => (this.#reported = undefined));
  }

  async report(usage: number, bundles: number): Promise<void> {
    const { metadata, membership } = this.#parts;
    const last = this.#reported;
    if (last?.bundles === bundles && Math.abs(last.usage - usage) < reportedUsageStep) return;
    const load = { usage, bundles };
    await reportRecord.update(metadata, reportPath(membership.self.id), () => load, { ephemeral: true });
    this.#reported = load;
  }

  /** The brokers that take bundles. One that has yet to report is idle. */
  readonly loads = sharedRead(async (): Promise<readonly LoadedBroker[]> => {
    const { metadata, membership } = this.#parts;
    return Promise.all(
      (await membership.takers()).map(async (address) => {
        const report = await reportRecord.get(metadata, reportPath(address.id));
        return { usage: 0, bundles: 0, ...report?.value, id: address.id, address };
      }),
    );
  });

  async choose(bundle: Bundle, exceptId?: string): Promise<BrokerAddress | undefined> {
    const { runtime, settings } = this.#parts;
    const brokers = (await this.loads()).filter(({ id }) => id !== exceptId);
    const atMs = runtime.clock.monotonicMs();
    const added = new Map<string, number>();
    for (const [path, choice] of this.#recent) {
      if (atMs - choice.atMs > 2 * settings.loadBalancerReportUpdateMinIntervalMillis)
        this.#recent.delete(path);
      else added.set(choice.brokerId, (added.get(choice.brokerId) ?? 0) + 1);
    }
    const earlier = brokers.find(({ id }) => id === this.#recent.get(bundle.path)?.brokerId);
    if (earlier !== undefined) return earlier.address;
    const expected = brokers.map((broker) => {
      const count = added.get(broker.id) ?? 0;
      return { ...broker, usage: broker.usage + count * assumedUsage, bundles: broker.bundles + count };
    });
    const chosen = leastLoaded(expected, bundle.ordinal);
    if (chosen !== undefined) this.#recent.set(bundle.path, { brokerId: chosen.id, atMs });
    return chosen?.address;
  }
}

function reportPath(brokerId: string): string {
  return `${reportsPath}/${pathSegment(brokerId)}`;
}

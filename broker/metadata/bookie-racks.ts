import { GemingaError } from '../platform/errors.ts';
import { commaSeparated } from '../platform/settings.ts';
import { RecordKind } from './records.ts';
import type { MetadataStore } from './store.ts';

export interface BookieRack {
  readonly rack?: string;
  readonly hostname?: string;
}

/** By group and then by bookie id, as Pulsar's `racks-info` gives it. A bookie is in one group at most. */
export type BookieRacks = Readonly<Record<string, Readonly<Record<string, BookieRack>>>>;

/** The groups that ledgers are kept to. The secondary ones only make up for too few bookies in the primary ones. */
export interface BookieAffinity {
  readonly primary: readonly string[];
  readonly secondary: readonly string[];
}

export const bookieRacksPath = '/bookies';
const racksRecord = new RecordKind<{ readonly groups: BookieRacks }>(1);
const maxNameLength = 255;

/** From lists with commas, as settings and Pulsar's `bookieAffinity` policy have them. */
export function parseAffinity(primary = '', secondary = ''): BookieAffinity {
  return { primary: commaSeparated(primary), secondary: commaSeparated(secondary) };
}

export async function readBookieRacks(store: MetadataStore): Promise<BookieRacks> {
  return (await racksRecord.get(store, bookieRacksPath))?.value.groups ?? {};
}

export function findBookieRack(
  racks: BookieRacks,
  bookieId: string,
): { group: string; info: BookieRack } | undefined {
  const found = Object.entries(racks).find(([, members]) => Object.hasOwn(members, bookieId));
  return found && { group: found[0], info: found[1][bookieId]! };
}

/** Moves the bookie out of any other group. Throws `InvalidArgument`. */
export async function setBookieRack(
  store: MetadataStore,
  bookieId: string,
  group: string,
  { rack, hostname }: BookieRack,
): Promise<void> {
  for (const [what, name] of Object.entries({ bookie: bookieId, group, rack, hostname })) {
    if (name === undefined || (name.length <= maxNameLength && (name !== '' || what === 'hostname')))
      continue;
    throw new GemingaError('InvalidArgument', `The ${what} must have from 1 to ${maxNameLength} characters`);
  }
  await racksRecord.update(store, bookieRacksPath, (current) => {
    const groups = without(current?.groups ?? {}, bookieId);
    const members = Object.hasOwn(groups, group) ? groups[group] : {};
    return { groups: { ...groups, [group]: { ...members, [bookieId]: { rack, hostname } } } };
  });
}

/** Throws `NotFound` if the bookie has no rack information. */
export async function deleteBookieRack(store: MetadataStore, bookieId: string): Promise<void> {
  await racksRecord.update(store, bookieRacksPath, (current) => {
    if (current !== undefined && findBookieRack(current.groups, bookieId) !== undefined)
      return { groups: without(current.groups, bookieId) };
    throw new GemingaError('NotFound', `Bookie ${bookieId} has no rack information`);
  });
}

function without(racks: BookieRacks, bookieId: string): BookieRacks {
  return Object.fromEntries(
    Object.entries(racks).flatMap(([group, members]) => {
      const others = Object.entries(members).filter(([id]) => id !== bookieId);
      return others.length === 0 ? [] : [[group, Object.fromEntries(others)]];
    }),
  );
}

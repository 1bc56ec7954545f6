import { readOnlyBookiesPath, writableBookiesPath } from '../../metadata/bookie-paths.ts';
import {
  deleteBookieRack,
  findBookieRack,
  readBookieRacks,
  setBookieRack,
} from '../../metadata/bookie-racks.ts';
import { type Operation, operation } from '../operation.ts';
import { HttpRefusal, withStatus } from '../refusal.ts';
import { listOf, mapOf, object, optional, text } from '../shape.ts';

const rackInfo = object({ rack: optional(text), hostname: optional(text) });

export const onBookies = (path: string): { on: 'broker'; access: 'superuser'; v2: string; v4: string } => ({
  on: 'broker',
  access: 'superuser',
  v2: `/admin/v2/bookies${path}`,
  v4: `/admin/v4/clusters/:cluster/bookies${path}`,
});

export const bookieOperations: Operation[] = [
  operation({
    ...onBookies(''),
    name: 'bookies.list',
    summary: 'Lists the running bookies.',
    method: 'GET',
    v2: '/admin/v2/bookies/all',
    returns: object({ bookies: listOf(object({ bookieId: text })) }),
    async run({ metadata }) {
      const writable = await metadata.children(writableBookiesPath);
      const ids = [
        ...writable.filter((id) => `${writableBookiesPath}/${id}` !== readOnlyBookiesPath),
        ...(await metadata.children(readOnlyBookiesPath)),
      ];
      return { bookies: [...new Set(ids)].map((id) => ({ bookieId: decodeURIComponent(id) })) };
    },
  }),
  operation({
    ...onBookies('/racks-info'),
    name: 'bookies.racks',
    summary: 'Gets the rack of each bookie, by group.',
    method: 'GET',
    returns: mapOf(mapOf(rackInfo)),
    run: ({ metadata }) => readBookieRacks(metadata),
  }),
  operation({
    ...onBookies('/racks-info/:bookie'),
    name: 'bookies.getRack',
    summary: "Gets a bookie's rack.",
    method: 'GET',
    params: { bookie: text },
    returns: rackInfo,
    async run({ metadata, params: { bookie } }) {
      const found = findBookieRack(await readBookieRacks(metadata), bookie);
      if (found === undefined) throw new HttpRefusal(404, `Bookie ${bookie} has no rack information`);
      return found.info;
    },
  }),
  operation({
    ...onBookies('/racks-info/:bookie'),
    name: 'bookies.setRack',
    summary: "Sets a bookie's rack and group.",
    method: 'POST',
    params: { bookie: text, group: optional(text, '') },
    body: rackInfo,
    run: ({ metadata, params: { bookie, group }, body }) =>
      setBookieRack(metadata, bookie, group, body).catch(withStatus({ InvalidArgument: 412 })),
  }),
  operation({
    ...onBookies('/racks-info/:bookie'),
    name: 'bookies.deleteRack',
    summary: "Forgets a bookie's rack and group.",
    method: 'DELETE',
    params: { bookie: text },
    run: ({ metadata, params }) => deleteBookieRack(metadata, params.bookie),
  }),
];

// Keeps each function's state in one JSON file, below the setting plugin.json-files.directory.
// It suits a single worker: nothing locks a file against another process.

import { Buffer } from 'node:buffer';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

let directory;

const fileOf = ({ tenant, namespace, name }) =>
  join(directory, `${[tenant, namespace, name].map(encodeURIComponent).join('+')}.json`);

function read(file) {
  let stored = { values: [], positions: [], ids: [] };
  try {
    stored = JSON.parse(readFileSync(file, 'utf8'));
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
  return { values: new Map(stored.values), positions: new Map(stored.positions), ids: stored.ids };
}

function isAfter(position, reached = []) {
  const at = position.findIndex((part, index) => part !== reached[index]);
  return at >= 0 && position[at] > (reached[at] ?? -Infinity);
}

function sum(before, { key, amount }) {
  const bytes = before === undefined ? Buffer.alloc(8) : Buffer.from(before.base64, 'base64');
  if (bytes.length !== 8) throw new RangeError(`The state ${JSON.stringify(key)} is not a counter`);
  bytes.writeBigInt64BE(BigInt.asIntN(64, bytes.readBigInt64BE() + amount));
  return bytes;
}

// Nothing here awaits, so no other call comes between the read and the write.
function commit(file, { changes, ranges = [], id }) {
  const { values, positions, ids } = read(file);
  if (ids.includes(id)) return true;
  if (!ranges.every(({ input, first }) => isAfter(first, positions.get(input)))) return false;
  const before = new Map(values);
  for (const change of changes) {
    const { type, key } = change;
    if (type === 'delete') {
      values.delete(key);
      continue;
    }
    const bytes = type === 'put' ? Buffer.from(change.value) : sum(values.get(key), change);
    const version = (before.get(key)?.version ?? -1) + 1;
    values.set(key, { base64: bytes.toString('base64'), isCounter: type === 'increment', version });
  }
  for (const { input, last } of ranges) positions.set(input, last);
  const stored = { values: [...values], positions: [...positions], ids: [...ids.slice(-255), id] };
  writeFileSync(`${file}.new`, JSON.stringify(stored), { flush: true });
  renameSync(`${file}.new`, file);
  return true;
}

/** @type {import('geminga/plugins').StateStorePlugin} */
export default {
  name: 'json-files',
  start({ settings }) {
    if (!settings.directory) throw new Error('set plugin.json-files.directory');
    directory = settings.directory;
    mkdirSync(directory, { recursive: true });
  },
  storeOf: (owner) => ({
    async get(key) {
      const { base64, ...rest } = read(fileOf(owner)).values.get(key) ?? {};
      return base64 === undefined ? undefined : { value: Buffer.from(base64, 'base64'), ...rest };
    },
    position: async (input) => read(fileOf(owner)).positions.get(input),
    commit: async (wanted) => commit(fileOf(owner), wanted),
  }),
  cleanUp: async (owner) => rmSync(fileOf(owner), { force: true }),
};

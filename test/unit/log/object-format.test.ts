import fc from 'fast-check';
import { EntryRun } from '../../../broker/ledger/entry-run.ts';
import {
  chunkBytes,
  decodeChunks,
  decodeIndex,
  ObjectEncoder,
  within,
} from '../../../broker/log/offload/object-format.ts';

async function encode(entries: Buffer[], ledgerId = 7) {
  async function* runs() {
    for (const [id, entry] of entries.entries())
      yield new EntryRun(ledgerId, id, entry, [0, entry.length], 0);
  }
  const encoder = new ObjectEncoder(ledgerId, '/l');
  const pieces: Buffer[] = [];
  for await (const piece of encoder.encode(runs())) pieces.push(piece);
  const bytes = Buffer.concat(pieces);
  expect(encoder.size).toBe(bytes.length);
  return { bytes, indexAt: encoder.indexAt };
}

function decode({ bytes, indexAt }: { bytes: Buffer; indexAt: number }, entries: number) {
  const rows = decodeIndex(bytes.subarray(indexAt), 7, entries);
  return decodeChunks(bytes.subarray(rows[0].position), 7, rows);
}

const two = [Buffer.from('a'), Buffer.from('bc')];

test('any range of entries of any sizes comes back', async () => {
  const size = fc.oneof(fc.nat(50), fc.nat(50_000), fc.integer({ min: chunkBytes - 30, max: chunkBytes }));
  await fc.assert(
    fc.asyncProperty(fc.array(size, { minLength: 1 }), fc.nat(10), fc.nat(10), async (sizes, from, count) => {
      const entries = sizes.map((bytes, id) => Buffer.alloc(bytes, id));
      const read = decode(await encode(entries), entries.length)
        .flatMap((run) => within(run, from, from + count))
        .flatMap((run) => Array.from({ length: run.count }, (_, at) => run.entry(at)));
      expect(read.map((entry, at) => entry.equals(entries[from + at]))).toEqual(
        entries.slice(from, from + count + 1).map(() => true),
      );
    }),
    { numRuns: 30 },
  );
});

test('the bytes are those of version 1', async () => {
  const hex = (await encode(two)).bytes.toString('hex');
  const long = (value: number) => value.toString(16).padStart(16, '0');
  const [mark, checksum] = ['474d4f4c00000001', '.{8}'];
  const chunk = `${checksum}${long(7)}${long(0)}0000000161000000026263`;
  const rows = `00000002${long(0)}${long(8)}${long(2)}${long(39)}`;
  expect(hex).toMatch(new RegExp(`^${mark}${chunk}${mark}${checksum}${long(7)}${rows}2f6c${long(39)}$`));
});

test('any changed byte that is read, and any cut, is found', async () => {
  const { bytes, indexAt } = await encode(two);
  for (let at = 8; at < bytes.length; at++) {
    const changed = Buffer.from(bytes);
    changed[at] ^= 0x10;
    expect(() => decode({ bytes: changed, indexAt }, 2)).toThrow(/damaged|format version/);
    expect(() => decode({ bytes: bytes.subarray(0, at), indexAt }, 2)).toThrow('damaged');
  }
});

test("another ledger's bytes are refused, as an index and as a chunk", async () => {
  const [own, other] = [await encode(two), await encode(two, 8)];
  expect(() => decode(other, 2)).toThrow('does not hold the 2 entries of ledger 7');
  other.bytes.copy(own.bytes, 0, 0, own.indexAt);
  expect(() => decode(own, 2)).toThrow('holds other entries than its index says');
});

test('a newer version is refused as such', async () => {
  const object = await encode(two);
  object.bytes.writeUInt32BE(2, object.indexAt + 4);
  expect(() => decode(object, 2)).toThrow('run a newer Geminga');
});

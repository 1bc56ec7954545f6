import assert from 'node:assert/strict';
import fc from 'fast-check';
import { OffsetTable } from '../../../broker/log/offset-table.ts';
import { seededRuns } from '../../support/seed.ts';

// Offsets that are 2 ** 32 apart share a hash, and so make long runs that wrap around the table's end.
const sweep = fc.record({
  kind: fc.constantFrom('set', 'set', 'set', 'delete', 'delete', 'drain', 'empty'),
  from: fc.nat(200),
  step: fc.constantFrom(1, 2, 7, 2 ** 32),
  count: fc.nat(400),
});

test('it holds what a plain map holds as it grows and shrinks', () => {
  const property = fc.property(fc.noBias(fc.array(sweep, { maxLength: 12 })), (sweeps) => {
    const [table, model] = [new OffsetTable(), new Map<number, number>()];
    for (const { kind, from, step, count } of sweeps) {
      const swept = Array.from({ length: count }, (_, index) => from + index * step);
      if (kind === 'set') {
        for (const offset of swept) for (const each of [table, model]) each.set(offset, offset % (count + 1));
      } else if (kind === 'empty') {
        table.empty();
        model.clear();
      } else {
        for (const offset of kind === 'drain' ? [...model.keys()].slice(count % 5) : swept)
          assert.equal(table.delete(offset), model.delete(offset));
      }
      const held = [...model.keys()].sort((one, other) => one - other);
      assert.equal(table.size, model.size);
      assert.deepEqual([...table.sortedOffsets()], held);
      for (const offset of [...held, ...swept]) assert.equal(table.get(offset), model.get(offset));
    }
  });
  fc.assert(property, seededRuns('offset table'));
});

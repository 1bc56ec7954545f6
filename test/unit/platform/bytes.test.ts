import fc from 'fast-check';
import { copyBytes, readInt64, readUint32, writeInt64 } from '../../../broker/platform/bytes.ts';
import { anyBytes } from '../../support/protocol/arbitraries.ts';
import { seededRuns } from '../../support/seed.ts';

test("numbers are read and written as Buffer's methods do", () => {
  const property = fc.property(fc.maxSafeInteger(), (value) => {
    const bytes = Buffer.alloc(9);
    writeInt64(bytes, 1, value);
    expect([bytes.readBigInt64BE(1), readInt64(bytes, 1), readUint32(bytes, 5)]).toEqual([
      BigInt(value),
      value,
      bytes.readUInt32BE(5),
    ]);
  });
  fc.assert(property, seededRuns('big-endian numbers'));
});

test('a copy, short or long, touches no byte beside it', () => {
  const property = fc.property(anyBytes(400), (bytes) => {
    const between = (edge: number) => Buffer.concat([Buffer.of(edge, edge), bytes, Buffer.of(edge)]);
    const target = Buffer.alloc(bytes.length + 3, 7);
    copyBytes(between(9).subarray(1), 1, 1 + bytes.length, target, 2);
    expect(target).toEqual(between(7));
  });
  fc.assert(property, seededRuns('copies'));
});

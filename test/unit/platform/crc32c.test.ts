import fc from 'fast-check';
import { crc32c, joinCrc32c } from '../../../broker/platform/crc32c.ts';
import { anyBytes } from '../../support/protocol/arbitraries.ts';
import { seededRuns } from '../../support/seed.ts';

function bitByBit(bytes: Buffer) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}

// The last four are those of RFC 3720.
test.each([
  ['nothing', Buffer.alloc(0), 0],
  ['123456789', Buffer.from('123456789'), 0xe3069283],
  ['32 zeros', Buffer.alloc(32), 0x8a9136aa],
  ['32 bytes of ones', Buffer.alloc(32, 0xff), 0x62a8ab43],
  ['0 up to 31', Buffer.from([...Array(32).keys()]), 0x46dd794e],
  ['31 down to 0', Buffer.from([...Array(32).keys()].reverse()), 0x113fdb5c],
])('the checksum of %s', (_title, bytes, checksum) => {
  expect([crc32c(bytes), bitByBit(bytes)]).toEqual([checksum, checksum]);
});

test('table and hardware agree with the definition, at once or in pieces, anywhere in a buffer', () => {
  const property = fc.property(fc.array(anyBytes(400), { maxLength: 5 }), fc.nat(9), (pieces, skew) => {
    const whole = Buffer.concat(pieces);
    const view = Buffer.concat([Buffer.alloc(skew + 3, 1), whole, Buffer.alloc(3, 1)]).subarray(skew);
    let [checksum, at] = [0, 3];
    for (const { length } of pieces) checksum = crc32c(view, at, (at += length), checksum);
    expect([checksum, crc32c(view, 3, at)]).toEqual([bitByBit(whole), bitByBit(whole)]);
  });
  fc.assert(property, seededRuns('CRC32C', 200));
});

test('two checksums join to that of their bytes in a row, whatever the lengths', () => {
  const anyLength = fc.oneof(fc.nat(40), fc.integer({ min: 0, max: 6 << 20 }));
  const property = fc.property(anyBytes(40), anyBytes(40), anyLength, (first, pattern, length) => {
    const second = Buffer.alloc(length, pattern.length > 0 ? pattern : 0);
    expect(joinCrc32c(crc32c(first), crc32c(second), length)).toBe(crc32c(Buffer.concat([first, second])));
  });
  fc.assert(property, seededRuns('joined CRC32C', 100));
});

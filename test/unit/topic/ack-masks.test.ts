import { ackSetOf, maskOf, overlap } from '../../../broker/topic/transactions/ack-masks.ts';

test.each([[[5]], [[-1]], [[0, 1]], [[-(2n ** 63n), 0, 2n ** 62n]]])(
  'an ack set keeps every bit (%#)',
  (ackSet) => {
    expect(ackSetOf(maskOf(ackSet))).toEqual(ackSet);
  },
);

test('an ack set that leaves nothing is the whole entry', () => {
  expect([ackSetOf(maskOf([])), ackSetOf(maskOf([0, 0]))]).toEqual([undefined, undefined]);
});

test('two acknowledgements overlap where both take a message', () => {
  expect(overlap(0b110n, 0b101n, 3)).toBe(false);
  expect(overlap(0b100n, 0b101n, 3)).toBe(true);
  expect(overlap(0b011n, 0b011n, 3)).toBe(true);
  expect(overlap(0n, 0b101n)).toBe(true);
});

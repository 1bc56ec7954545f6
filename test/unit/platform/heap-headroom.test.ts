import { growthPercent } from '../../../broker/platform/heap-headroom.ts';

test('a small heap may grow by 64 MiB, and a large one by a share', () => {
  expect([16, 64, 1024].map((mebibytes) => growthPercent(mebibytes * 2 ** 20))).toEqual([400, 100, 30]);
});

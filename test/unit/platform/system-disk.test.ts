import { randomBytes } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { directBlockBytes, withFile } from '../../../broker/platform/disk.ts';
import { SystemDisk } from '../../../broker/platform/system-disk.ts';

const disk = new SystemDisk();
let root: string;
let path: string;

beforeEach(async () => {
  root = await mkdtemp(join(tmpdir(), 'geminga-disk-'));
  path = join(root, 'file');
});
afterEach(() => rm(root, { recursive: true }));

test('appends keep their order, even with more buffers than one system call takes', async () => {
  const buffers = Array.from({ length: 3000 }, (_, index) => Buffer.from(index % 9 === 0 ? '' : `${index},`));
  const file = await disk.create(path);
  await file.appendDurably(buffers);
  await file.appendDurably([Buffer.from('end')]);
  await file.close();
  expect(await readFile(path, 'utf8')).toBe(`${buffers.join('')}end`);
});

test('a read stops at the end, and goes on after the file is replaced and removed', async () => {
  await disk.replace(path, Buffer.from('abcdef'));
  await withFile(disk, path, async (file) => {
    await disk.replace(path, Buffer.from('new'));
    expect(await disk.list(root)).toEqual(['file']);
    await disk.remove(path);
    expect([String(await file.read(4, 10)), await file.size()]).toEqual(['ef', 6]);
  });
  await expect(disk.remove(path)).resolves.toBeUndefined();
});

test('directories are made with their parents, once', async () => {
  await disk.makeDirectory(join(root, 'a/b/c'));
  await disk.makeDirectory(join(root, 'a/b/c'));
  expect(await disk.list(join(root, 'a/b'))).toEqual(['c']);
});

test('errors have a code and name the path', async () => {
  const message = expect.stringContaining(path);
  await expect(disk.open(path)).rejects.toMatchObject({ code: 'NotFound', message });
  await disk.replace(path, Buffer.from('kept'));
  await expect(disk.create(path)).rejects.toMatchObject({ code: 'StorageFailed', message });
  expect(await readFile(path, 'utf8')).toBe('kept');
});

test('direct appends can be read at once, are followed by zeros alone, and end exactly when closed', async () => {
  const sizes = [[1], [0, 4095], [4096], [100, 9000, 7], [4 << 20, 5], [9 << 20], [3]];
  const file = await disk.create(path, { direct: true });
  let expected = Buffer.alloc(0);
  for (const group of sizes) {
    const buffers = group.map((size) => randomBytes(size));
    await file.appendDurably(buffers);
    expected = Buffer.concat([expected, ...buffers]);
    const read = await readFile(path);
    expect(read.length - expected.length).toBeLessThanOrEqual(directBlockBytes);
    expect(read.equals(Buffer.concat([expected], Math.max(read.length, expected.length)))).toBe(true);
  }
  await file.close();
  expect((await readFile(path)).equals(expected)).toBe(true);

  // The next file is written through the same memory.
  const next = await disk.create(`${path}-next`, { direct: true });
  expect((await readFile(`${path}-next`)).some((byte) => byte !== 0)).toBe(false);
  await next.close();
  expect(await readFile(`${path}-next`)).toHaveLength(0);
});

import { crc32 } from 'node:zlib';

/** An archive of uncompressed files, under any names. */
export function zipOf(files: Record<string, string>): Buffer {
  const words = (...values: number[]) => Buffer.from(Uint16Array.from(values).buffer);
  const longs = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  let body = Buffer.alloc(0);
  let directory = Buffer.alloc(0);
  for (const [path, text] of Object.entries(files)) {
    const [name, data] = [Buffer.from(path), Buffer.from(text)];
    const shared = [
      words(20, 0, 0, 0, 33),
      longs(crc32(data), data.length, data.length),
      words(name.length, 0),
    ];
    const place = [words(0, 0, 0), longs(0, body.length)];
    directory = Buffer.concat([directory, longs(0x02014b50), words(20), ...shared, ...place, name]);
    body = Buffer.concat([body, longs(0x04034b50), ...shared, name, data]);
  }
  const count = Object.keys(files).length;
  const end = [longs(0x06054b50), words(0, 0, count, count), longs(directory.length, body.length), words(0)];
  return Buffer.concat([body, directory, ...end]);
}

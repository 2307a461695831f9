import { crc32, deflateRawSync } from 'node:zlib';

/** Little-endian numbers, each given as its length in bytes and its value. */
function numbers(...fields) {
  return Buffer.concat(
    fields.map(([length, value]) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes.subarray(0, length);
    }),
  );
}

/**
 * A zip file of `{ name: content }`. `claims` overrides what the directory says of every entry: its `flags`, `method`,
 * `crc` or `size`.
 */
export function zip(files, { isZip64 = false, ...claims } = {}) {
  const bodies = [];
  const directory = [];
  let offset = 0;
  for (const [name, content] of Object.entries(files)) {
    const bytes = Buffer.from(content);
    const packed = deflateRawSync(bytes);
    const { flags = 0, method = 8, crc = crc32(bytes), size = bytes.length } = claims;
    const spelt = Buffer.from(name);
    const extra = isZip64 ? numbers([2, 1], [2, 8], [8, size]) : Buffer.alloc(0);
    const shared = Buffer.concat([
      numbers([2, 45], [2, flags], [2, method], [2, 0], [2, 33], [4, crc], [4, packed.length]),
      numbers([4, isZip64 ? 0xffffffff : size], [2, spelt.length], [2, extra.length]),
    ]);
    const body = Buffer.concat([numbers([4, 0x04034b50]), shared, spelt, extra, packed]);
    directory.push(numbers([4, 0x02014b50], [2, 45]), shared, numbers([6, 0], [4, 0], [4, offset]), spelt, extra);
    bodies.push(body);
    offset += body.length;
  }
  const listed = Buffer.concat(directory);
  const count = bodies.length;
  const end64 = Buffer.concat([
    numbers(
      [4, 0x06064b50],
      [8, 44],
      [2, 45],
      [2, 45],
      [8, 0],
      [8, count],
      [8, count],
      [8, listed.length],
      [8, offset],
    ),
    numbers([4, 0x07064b50], [4, 0], [8, offset + listed.length], [4, 1]),
  ]);
  const shortCount = isZip64 ? 0xffff : count;
  const end = numbers(
    [4, 0x06054b50],
    [4, 0],
    [2, shortCount],
    [2, shortCount],
    [4, listed.length],
    [4, offset],
    [2, 0],
  );
  return Buffer.concat([...bodies, listed, ...(isZip64 ? [end64] : []), end]);
}
